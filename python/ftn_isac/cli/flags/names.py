"""Words errors and warnings for the command line, with flags in place of Python's arguments.

Code outside `cli` knows no flags. A Message's fields say which argument is refused, and which
ones each remedy sets. Its prose may also mention one in backticks, alone or with a value, as
`gain` or `domain='taps'`. That is markup: it is set as a flag, and nothing is decided from it.

An argument's flag is its name with hyphens, unless RENAMED lists it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ...advice import Message, Remedy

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
MARKUP = r"(?<![^\s(])`(?P<name>\w+)(?:=(?P<value>[^`\s]+))?`"


def _flag_of(name: str) -> str:
    return RENAMED.get(name, "--" + name.replace("_", "-"))


def _as_typed(name: str, value: str | None) -> str:
    return _flag_of(name) if value in (None, "True") else f"{_flag_of(name)} {value}"


def for_command(message: Message, flags: Collection[str], framed: bool) -> Message:
    """The message with flags in its fields, and with only the remedies that a command accepts.

    Args:
        message: An error or a warning.
        flags: Those that the command has. An argument with no flag among them keeps its name.
        framed: Whether the command makes the closed loop's frames.
    """

    def possible(remedy: Remedy) -> bool:
        has_flags = all(_flag_of(name) in flags for name in remedy.settings)
        return has_flags and (remedy.allows_frames or not framed)

    def to_paste(remedy: Remedy) -> Remedy:
        settings = (_as_typed(name, str(value)) for name, value in remedy.settings.items())
        return Remedy(" ".join([remedy.words, *settings])) if possible(remedy) else remedy

    flag = _flag_of(message.argument)
    remedies = map(to_paste, message.narrowed(possible).remedies)
    argument = flag if flag in flags else message.argument
    return Message(message.cause, remedies, argument, message.context)


def with_flags(text: str, flags: Collection[str], typed: Sequence[str] = ()) -> str:
    """The text with each argument in backticks set as its flag, if that is among these.

    The words that were `typed` stay as they are, so that no file's name is taken for markup.
    """

    def as_flag(mark: re.Match[str]) -> str:
        if not mark["name"] or _flag_of(mark["name"]) not in flags:
            return mark[0]
        return _as_typed(mark["name"], mark["value"] and mark["value"].strip("'"))

    values = [word.partition("=")[2] if word.startswith("--") else word for word in typed]
    verbatim = [re.escape(value) for value in values if "`" in value]
    return re.sub("|".join([*verbatim, MARKUP]), as_flag, text)
