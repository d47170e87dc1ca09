"""Summing the simulated cycles of a renewal model.

By the renewal-reward theorem, a long-run rate is E[amount in a cycle] / E[length of a cycle]. A run
estimates it by the ratio of the two totals.
"""

from collections.abc import Callable

import numpy as np

from hjb.models.rule_based.distributions import Array

CYCLES = 50_000
Totals = dict[str, Array]


def sum_cycles(cycles: Callable[[int], Totals], time: float | None) -> Totals:
    """The totals of `CYCLES` cycles, or of the cycles that start before `time`."""
    sums: Totals = {"length": 0.0}
    while not sums["length"] or (time and sums["length"] < time):
        batch = cycles(CYCLES) | {"cycles": np.ones(CYCLES)}
        count = np.searchsorted(sums["length"] + np.cumsum(batch["length"]), time) + 1 if time else CYCLES
        sums = {name: sums.get(name, 0) + values[:count].sum() for name, values in batch.items()}
    return sums
