"""The flags that several commands share, a group in each file."""
