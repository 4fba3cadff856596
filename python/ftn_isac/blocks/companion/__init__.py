"""What the blocks' YAML calls inside Companion. No generated program uses it."""

from .refusals import check
from .variables import ports, value

__all__ = ["check", "ports", "value"]
