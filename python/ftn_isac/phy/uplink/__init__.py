"""The uplink's PHY: slots between the frames, a user's bursts, and their receiver."""
