"""From a user's samples to soft bits, one stage in each file."""
