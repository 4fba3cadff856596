"""The uplink's MAC: who gets the slots, short reports, and the two ends of each user's stream."""
