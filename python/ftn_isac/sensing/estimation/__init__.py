"""From a waveform and its echo to the target response matrix (TRM)."""
