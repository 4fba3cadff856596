"""The radar: from echoes to the target response matrix."""
