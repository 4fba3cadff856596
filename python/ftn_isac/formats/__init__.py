"""The files that the module reads and writes."""
