"""The algorithms of the paper, on dense matrices."""
