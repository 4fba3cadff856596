"""The two ends of the closed loop, as plain objects that take and give samples."""
