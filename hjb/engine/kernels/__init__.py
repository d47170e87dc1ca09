"""Compiled loops over plain arrays. None knows a model or a formula, so each is compiled once."""
