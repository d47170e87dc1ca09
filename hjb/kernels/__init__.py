"""Compiled loops over plain arrays. None knows a model or a formula, so each is compiled once.

numba's cache does not notice an edit to a helper or constant in another file. After such an edit,
delete this folder's `__pycache__`.
"""
