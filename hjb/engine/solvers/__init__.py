"""Solvers of a chain's Bellman equation. Their outer loops are Python, so progress and Ctrl-C work."""
