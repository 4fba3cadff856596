"""Runs the tasks of a study, here or on a cluster, and keeps what they give."""
