"""Lets a program with a window run where there is no display, as over ssh."""

from __future__ import annotations

import os
import sys

NO_SCREEN = "FTN_ISAC_NO_SCREEN"


def allow_no_display() -> None:
    """Call it before Qt starts, which would otherwise end the program."""
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        os.environ.update({"QT_QPA_PLATFORM": "offscreen", NO_SCREEN: "1"})
        print("ftn_isac: there is no display, so no window opens", file=sys.stderr)


def is_seen() -> bool:
    """Whether drawing is of any use."""
    return NO_SCREEN not in os.environ
