"""Faster-than-Nyquist symbol-level precoding for integrated sensing and communication."""

from .link import Link

__all__ = ["Link"]
