"""The S parameters between some ports of a Touchstone file, which scikit-rf parses."""

from __future__ import annotations

import codecs
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .... import checks
from ....advice import bad_value
from .stored import Contents, Refusal, Stored, reading

Ports = tuple[list[int], list[int]]
"""Those that transmit and those that receive, counted from 1 as on the analyser."""

HEAD_BYTES = 2**18
"""Comments may precede the option line; simulators write thousands."""
MAX_TEXT_BYTES = 2**26
EXTENSION = re.compile(r"\.[syzgh][1-9]\d{0,2}p", re.IGNORECASE)
OPTION_LINE = re.compile(
    r"\[version\]|#(\s*([kmg]?hz|[syzgh]|db|ma|ri|r\s+\S+)\b)*\s*$", re.IGNORECASE
)


def checked_ports(ports: str) -> Ports:
    """The ports of "1,2:3,4" or "1-2:3-4"."""
    sides: list[list[int]] = []
    for side in str(ports).split(":"):
        spans = [re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", one.strip()) for one in side.split(",")]
        known = [span for span in spans if span] if all(spans) else []
        sides.append(
            [n for span in known for n in range(int(span[1]), int(span[2] or span[1]) + 1)]
        )
    if len(sides) != 2 or not all(0 < len(set(side)) == len(side) and min(side) for side in sides):
        raise bad_value(
            "ports",
            f"{ports!r} is not allowed: give the transmitting ports, a colon and the "
            "receiving ports, counted from 1, such as 1,2:3,4",
        )
    return sides[0], sides[1]


def is_touchstone(path: Path, head: bytes) -> bool:
    """Whether the first line that is no comment is Touchstone's, or else the name is."""
    lines = (line.partition("!")[0].strip() for line in _decoded(head).splitlines())
    first = next(filter(None, lines), "")[:200]
    return bool(OPTION_LINE.match(first) or (head and EXTENSION.fullmatch(path.suffix)))


def touchstone_contents(path: Path, ports: Ports | None, pairs: tuple[int, int]) -> Contents:
    """S (receiving ports, transmitting ports, frequencies) and freq_hz."""
    parsed = _parsed(path)
    hertz, matrices = parsed.get_sparameter_arrays()
    count = matrices.shape[1]
    if ports is None and count != 2:
        n_tx = max(min(pairs[1], count - min(pairs[0], count // 2)), 1)
        sides = (range(1, n_tx + 1), range(min(n_tx + 1, count), count + 1))
        example = ":".join(",".join(map(str, side)) for side in sides)
        raise Refusal(
            f"Touchstone does not say which of its {count} ports transmit: give the transmitting "
            f"ports, a colon and the receiving ports, such as `ports='{example}'`"
        )
    transmit, receive = ports or ([1], [2])
    if max(*transmit, *receive) > count:
        raise Refusal(f"it has {count} ports: give `ports` from 1 to {count}")
    response = np.moveaxis(matrices, 0, 2)[np.array(receive)[:, None] - 1, np.array(transmit) - 1]
    arrays = {
        "S": Stored(response.shape, lambda: response, is_complex=True),
        "freq_hz": Stored(hertz.shape, lambda: hertz),
    }
    contents = Contents("Touchstone", arrays)
    contents.note(f"of {count} ports, {transmit} transmit and {receive} receive")
    if set(getattr(parsed, "port_modes", "S")) != {"S"}:
        contents.warn("some ports are differential or common modes: check `ports`")
    return contents


def _decoded(raw: bytes) -> str:
    """Only comments can hold anything but ASCII, so no code page needs to be known."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    return text.rstrip("\x1a")  # Old instruments end a file with DOS's mark.


def _parsed(path: Path) -> Any:
    try:
        # Not skrf.Network, which tries to unpickle a file first.
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise Refusal(
            f"Touchstone needs the package scikit-rf ({error}): {checks.pip_cure('scikit-rf')}"
        ) from None
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise Refusal(f"it is past the limit of {MAX_TEXT_BYTES >> 20} MiB: save fewer points")
    lines = [line.partition("!")[0].strip() for line in _decoded(path.read_bytes()).splitlines()]
    whole = "\n".join(filter(None, lines)) + "\n"
    second_version = whole.lower().startswith("[version]")
    if not second_version:  # Y, G and H are normalised as Z is, and scikit-rf scales them as Z.
        whole = re.sub(r"(?im)^(#.*\s[ygh]\s+(?:db|ma|ri))\b.*$", r"\1 R 1", whole, count=1)
    elif re.search(r"(?i)\[matrix format\]\s*(upper|lower)", whole):
        whole = whole.replace("21_12", "12_21")  # A triangle has no order; scikit-rf would use it.
    text = io.StringIO(whole)
    if not second_version and not EXTENSION.fullmatch(path.suffix):
        raise Refusal(
            "it is Touchstone 1, whose number of ports only the name tells: "
            "rename it to end in .s2p, .s4p or the like"
        )
    if not any(line.startswith("#") for line in lines):
        raise Refusal("it lacks Touchstone's line of units, such as # Hz S RI R 50: add that")
    if comma := next((line for line in lines if "," in line and line[0] not in "[#"), None):
        raise Refusal(f"its line {comma[:40]!r} has commas: save it with points and spaces")
    if not second_version and re.search(r"(?im)^#.*\b[ygh]\b(?!.* R 1$)", whole):
        raise Refusal("its line of units is out of order: save it as S parameters")
    text.name = "file.ts" if second_version else "file" + path.suffix
    with reading(), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        parsed = Touchstone(text)  # type: ignore[arg-type]
        found = len(parsed.get_sparameter_arrays()[0])
        if not found or parsed.frequency_nb not in (None, found):
            raise EOFError(f"it has {found} frequencies")
    if parsed.noise is not None and parsed.noise.shape[1] != 5:
        # Version 1 marks the start of noise figures by a frequency that does not rise.
        raise Refusal("its frequencies do not rise: sort them")
    return parsed
