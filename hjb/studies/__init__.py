"""Questions that take many solves: how accurate a grid is, and what a simple rule costs."""
