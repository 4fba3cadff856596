"""What all stages of the radar take for clear, for resolved, and for a fault or for rounding."""

CLEARLY = 10.0
"""What is so many times the noise, or what it is set against, is no chance."""
RESOLVED = 1.5
"""In cells: targets that are closer are not told apart."""
FLANK = 0.3
"""In cells: where a main lobe is steepest. A linear model holds, and a neighbour pulls, so far."""
DEEPEST_FAULT = 0.3
"""No radio's gain varies by so much, as an RMS share: it is 17 degrees."""
DEEPEST_DROOP = 0.02
"""In radians RMS: a phase that drifts evenly by 4 degrees within a dwell."""
SINGLE_ROUNDING, DOUBLE_ROUNDING = 1e-6, 1e-9
"""A smaller share of the largest value may be only rounding, in either precision."""
