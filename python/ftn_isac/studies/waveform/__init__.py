"""Studies of the real waveform: shaped, sent through the channel and noise, and received."""
