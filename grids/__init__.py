"""Axes, interpolation between their nodes, and upwind rates. Knows nothing of machines."""
