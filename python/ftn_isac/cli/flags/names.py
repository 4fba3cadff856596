"""Puts the command line's flags in place of Python's argument names, in errors and warnings.

Code outside `cli` knows no flags. A message marks an argument in one of two ways, and nothing
else in it is touched:

- in backticks, alone or with a value: `gain`, `domain='taps'`, `fresh=True`;
- as its very first word, before an equals sign, as the functions of `checks` do: gain=0 is ...

An argument's flag is its name with hyphens, unless RENAMED lists it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ...advice import WITHOUT_FRAMES, narrowed

RENAMED = {
    "source": "--channel",
    "gain": "--channel-gain",
    "variable": "--channel-variable",
    "axes": "--channel-axes",
    "domain": "--channel-domain",
    "ports": "--channel-ports",
    "raw_format": "--format",
    "address": "--scheduler",
}
MARK = r"(?<![^\s(])`(?P<name>\w+)(?:=(?P<value>[^`\s]+))?`|^(?P<first>\w+)(?==)"


def _flag_of(name: str) -> str:
    return RENAMED.get(name, "--" + name.replace("_", "-"))


def followable(message: str, flags: Collection[str], framed: bool) -> str:
    """The message without the remedies that a command has no flag for, or would refuse.

    `framed` says whether the command makes the closed loop's frames.
    """

    def possible(way: str) -> bool:
        names = [mark["name"] for mark in re.finditer(MARK, way) if mark["name"]]
        refused = framed and way.startswith(WITHOUT_FRAMES)
        return not refused and all(_flag_of(name) in flags for name in names)

    message = narrowed(message, possible)
    # Flags that go together follow each other, so that they can be pasted.
    message = re.sub(r"use (`\w+=[^`\s]+`, )+`", lambda run: run[0].replace("`, ", "` "), message)
    return message if framed else message.replace(WITHOUT_FRAMES, "")


def with_flags(message: str, flags: Collection[str], typed: Sequence[str] = ()) -> str:
    """The message as the user of a command should read it.

    Args:
        message: An error or a warning.
        flags: Those that the command has. An argument with no flag among them keeps its name.
        typed: The command line. Its words stay as they are, so no file name is taken for a mark.
    """

    def translate(mark: re.Match[str]) -> str:
        name, value = mark["name"] or mark["first"] or "", mark["value"]
        if (flag := _flag_of(name)) not in flags:
            return mark[0]
        return flag if value in (None, "True") else flag + " " + value.strip("'")

    values = [word.partition("=")[2] if word.startswith("--") else word for word in typed]
    verbatim = [re.escape(value) for value in values if "`" in value or "=" in value]
    return re.sub("|".join([*verbatim, MARK]), translate, message)
