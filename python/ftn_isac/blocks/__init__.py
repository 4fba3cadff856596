"""The GNU Radio blocks. They move samples, tags and messages; the mathematics is elsewhere."""
