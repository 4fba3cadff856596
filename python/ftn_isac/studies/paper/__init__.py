"""The figures of the paper, with the parameters of its captions."""
