"""Programs that Companion has generated import this name from here."""

from .runtime.guard import print_refusals_in_one_line

__all__ = ["print_refusals_in_one_line"]
