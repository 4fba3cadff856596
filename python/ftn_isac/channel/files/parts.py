"""Complex arrays that were saved as two real ones."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from .containers.stored import Contents, Stored

SPELLINGS = (
    ("real", "imag"),
    ("real", "imaginary"),
    ("re", "im"),
    ("inphase", "quadrature"),
    ("r", "i"),
    ("i", "q"),
)


def join_parts(contents: Contents) -> None:
    """Put H in place of H_real and H_imag, of Hr and Hi, or of a compound type's H.re and H.im."""
    arrays = contents.arrays
    for real in list(arrays):
        for imag, whole in _counterparts(real):
            if real not in arrays or imag not in arrays or arrays[real].shape != arrays[imag].shape:
                continue
            if arrays[real].is_complex or arrays[imag].is_complex:
                continue
            name = whole if whole and whole not in arrays else f"{real}+{imag}"
            arrays[name] = _joined(arrays.pop(real), arrays.pop(imag))
            contents.wholes |= {real: name, imag: name}


def _counterparts(name: str) -> Iterator[tuple[str, str]]:
    """If this is a real part: what the imaginary part may be called, and then the whole."""
    for real, imag in SPELLINGS:
        # One letter marks a part only at the name's end, or apart from the rest.
        pattern = real if len(real) > 1 else f"{real}$|(?<![a-z]){real}(?![a-z])"
        for mark in re.finditer(pattern, name, re.IGNORECASE):
            before, after = name[: mark.start()], name[mark.end() :]
            whole = (before + after.lstrip("_")).strip("_.")
            for spelt in (imag, imag.capitalize(), imag.upper()):
                yield before + spelt + after, whole


def _joined(real: Stored, imag: Stored) -> Stored:
    return replace(real, read=lambda: real.read() + 1j * imag.read(), is_complex=True)
