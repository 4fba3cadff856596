"""The way to the C++ kernels."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import NoReturn

REBUILD = "install the module again, or in a checkout run scripts/setup"


def _lacking(name: str) -> NoReturn:
    raise AttributeError(f"the C++ kernel has no {name}, so it is of another version: {REBUILD}")


@cache
def kernel() -> ModuleType:
    """The native module. There is no quiet fallback if it is missing."""
    try:
        module = importlib.import_module("._kernel", __package__)
    except ImportError as error:
        raise ImportError(
            f"the C++ kernel of ftn_isac does not load ({error}): {REBUILD}"
        ) from error
    vars(module)["__getattr__"] = _lacking  # As after a git pull that brought new C++.
    return module


class Abandoned(BaseException):
    """A long solve was ended, since its result is no longer wanted."""


_thread = threading.local()


def abandon_when(unwanted: Callable[[], bool]) -> None:
    """Have this thread's long solves end with Abandoned once that holds."""
    _thread.unwanted = unwanted


def check_interrupt() -> None:
    """A long solve calls it ten times a second. In the main thread, Ctrl-C is raised here."""
    if getattr(_thread, "unwanted", bool)():
        raise Abandoned
