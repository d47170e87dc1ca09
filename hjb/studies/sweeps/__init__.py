"""Solving one config for many values of some of its keys. docs/sweeps.md is the manual."""

from hjb.studies.sweeps.running import sweep

__all__ = ["sweep"]
