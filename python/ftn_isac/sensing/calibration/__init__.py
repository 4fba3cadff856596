"""The phase and gain of each of a radio's chains."""
