"""The simulator's inner loops, compiled by numba."""
