"""Summing the simulated cycles of a renewal model.

By the renewal-reward theorem, a long-run rate is E[amount in a cycle] / E[length of a cycle]. A run
estimates it by the ratio of the two totals.
"""

from collections.abc import Callable

import numpy as np

from grids.arrays import Array

CYCLES = 50_000
"""The cycles that are drawn at a time, and all those of a run that is given no length."""


def sum_cycles(draw_cycles: Callable[[int], dict[str, Array]], time: float | None) -> dict[str, float]:
    """The totals of `CYCLES` cycles, or of the cycles that start before `time`, with their count as `cycles`.

    `draw_cycles` gives the amounts in each of so many cycles, by name. One of them must be the `length`.
    """
    totals = {"length": 0.0}
    while not totals["length"] or (time and totals["length"] < time):
        amounts = draw_cycles(CYCLES)
        amounts["cycles"] = np.ones(CYCLES)
        count = CYCLES
        if time:
            ends = totals["length"] + np.cumsum(amounts["length"])
            count = int(np.searchsorted(ends, time)) + 1
        for name, values in amounts.items():
            totals[name] = totals.get(name, 0) + values[:count].sum()
    return totals
