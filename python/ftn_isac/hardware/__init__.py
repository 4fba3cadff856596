"""Radios as plain objects: devices, burst timing, echo matching, levels and advice."""
