"""The precoding problem and its solvers."""
