"""The physical layer: pulse, receive window, constellations."""
