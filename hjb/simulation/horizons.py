"""How long a discounted path must be, and the value as a control variate for what lies beyond the ends of a path.

A discounted path ends once its costs have faded. That is measured on trial paths, since costs may grow with time.

Late costs count for little under a discount, so few paths need go on to them. In a group, all paths but one give the
mean cost up to a split, and the last gives the cost after it. The value at the split has the same mean on both, so its
difference is one more control variate.

For the long-run average, the value has the same mean at both ends of a path in its steady state. Where the warm-up
was too short to reach that, the difference corrects for it as far as the value is right.
"""

import math
from dataclasses import replace

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.problem.totals import COST
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import Design, Sample, sample_paths

GROUP = 16
"""The paths in a group. More make a path cheaper on average, and leave fewer to measure the late costs."""
FEWEST_GROUPS = 100
"""Each group counts as one path in the interval, so fewer groups than this are not formed."""
SPLIT = 0.28
"""The share of a path's length that comes before the split."""
WEIGHT_AT_SPLIT = 0.04
"""Costs may count for this much at the split. Before a near horizon they count for more, so every path must go on."""
GROUPED_LENGTH = ((GROUP - 1) * SPLIT + 1) / GROUP
"""The mean length of a group's paths, as a share of a whole one."""
LAST_PART = 0.1
"""The share of a trial path, at its end, whose costs show whether they have faded."""
FADED = 1e-4
"""The share of a path's cost that its `LAST_PART` may hold. At a steady cost it holds a fifth of this."""
LENGTH_MULTIPLES = (1, 1.5, 2, 4, 8, 16)
"""The multiples of the usual length to try. The last suits costs that grow at nine tenths of the discount rate."""


def faded_end(simulator: Simulator, trials: Design, threads: int) -> float | None:
    """The time by which the discounted costs of some trial paths have faded, or None if they do not."""
    for multiple in LENGTH_MULTIPLES:
        whole = replace(trials, end=multiple * trials.end)
        last_part = replace(whole, warm_up=(1 - LAST_PART) * whole.end)
        try:
            costs = sample_paths(simulator, whole, threads).totals[COST]
            late_costs = sample_paths(simulator, last_part, threads).totals[COST]
        except InputError:
            # The longer paths overflow. A fault within the usual length is met again by the paths that count.
            return None
        if abs(late_costs).sum() <= FADED * abs(costs).sum():
            return whole.end
    return None


def can_group(design: Design) -> bool:
    """Whether there are enough paths to run in groups, and their late costs count for little."""
    weight_at_split = math.exp(-design.discount * SPLIT * design.end)
    return design.controlled and weight_at_split <= WEIGHT_AT_SPLIT and design.count >= FEWEST_GROUPS * GROUP


def in_whole_groups(count: float) -> int:
    """A number of paths, rounded up to fill its last group."""
    return GROUP * math.ceil(count / GROUP)


def sample_costs(simulator: Simulator, design: Design, threads: int) -> Sample:
    """The paths of a design, with the value at their ends among the variates where that helps."""
    if can_group(design):
        return _sample_groups(simulator, design, threads)
    is_long_run = design.warm_up > 0
    if not (design.controlled and is_long_run):
        return sample_paths(simulator, design, threads)
    sample = sample_paths(simulator, replace(design, split=design.warm_up), threads)
    return replace(sample, variates=np.column_stack([sample.variates, sample.values]))


def _sample_groups(simulator: Simulator, design: Design, threads: int) -> Sample:
    """The groups of a design whose count is a multiple of `GROUP`, each as if it were one path."""
    groups = design.count // GROUP
    split = SPLIT * design.end
    early_design = replace(design, count=design.count - groups, first=groups, end=split, split=split)
    late_design = replace(design, count=groups, warm_up=split, split=split)
    early = sample_paths(simulator, early_design, threads)
    late = sample_paths(simulator, late_design, threads)

    def group_means(by_path: Floats) -> Floats:
        return by_path.reshape(groups, GROUP - 1, *by_path.shape[1:]).mean(axis=1)

    totals = {name: group_means(early.totals[name]) + late.totals[name] for name in late.totals}
    value_differences = late.values - group_means(early.values)
    variates = np.column_stack([group_means(early.variates) + late.variates, value_differences])
    return replace(late, totals=totals, variates=variates)
