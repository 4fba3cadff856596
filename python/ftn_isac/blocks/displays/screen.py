"""Lets a program with a window run where there is no display, as over ssh."""

from __future__ import annotations

import os

_there_is_none = False


def allow_no_display(module_name: str) -> None:
    """Call it before Qt starts, which would otherwise end the program.

    Companion runs a block's imports too, so it acts only in the program's "__main__".
    """
    global _there_is_none
    chosen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if module_name == "__main__" and not chosen:
        os.environ["QT_QPA_PLATFORM"], _there_is_none = "offscreen", True


def is_seen() -> bool:
    """Whether drawing is of any use."""
    return not _there_is_none
