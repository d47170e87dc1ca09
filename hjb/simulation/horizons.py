"""The value as a control variate for what lies beyond the ends of a path.

Late costs count for little under a discount, so few paths need go on to them. In a group, all paths but one give the
mean cost up to a split, and the last gives the cost after it. The value at the split has the same mean on both, so its
difference is one more control variate.

For the long-run average, the value has the same mean at both ends of a path in its steady state. Where the warm-up
was too short to reach that, the difference corrects for it as far as the value is right.
"""

from dataclasses import replace

import numpy as np

from grids.arrays import Floats
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import Design, Sample, sample_paths

GROUP, FEWEST_GROUPS = 16, 100
SPLIT = 0.28
"""The share of a path's length that comes before the split, where costs count for 4%."""
WORK = ((GROUP - 1) * SPLIT + 1) / GROUP
"""The mean length of a group's paths, as a share of a whole one."""


def can_group(design: Design) -> bool:
    """Whether there are enough discounted paths to run in groups."""
    return bool(design.discount and design.controlled) and design.count >= FEWEST_GROUPS * GROUP


def sample_costs(simulator: Simulator, design: Design, threads: int) -> Sample:
    """The paths of a design, with the value at their ends among the variates where that helps."""
    if can_group(design):
        return _sample_groups(simulator, design, threads)
    if not (design.controlled and design.warm_up):
        return sample_paths(simulator, design, threads)
    sample = sample_paths(simulator, replace(design, split=design.warm_up), threads)
    return replace(sample, variates=np.column_stack([sample.variates, sample.values]))


def _sample_groups(simulator: Simulator, design: Design, threads: int) -> Sample:
    """The groups of a design whose count is a multiple of `GROUP`, each as if it were one path."""
    groups, split = design.count // GROUP, SPLIT * design.end
    early = replace(design, count=design.count - groups, first=groups, end=split, split=split)
    heads = sample_paths(simulator, early, threads)
    tails = sample_paths(simulator, replace(design, count=groups, warm_up=split, split=split), threads)

    def mean(rows: Floats) -> Floats:
        return rows.reshape(groups, GROUP - 1, *rows.shape[1:]).mean(axis=1)

    totals = {name: mean(heads.totals[name]) + late for name, late in tails.totals.items()}
    variates = np.column_stack([mean(heads.variates) + tails.variates, tails.values - mean(heads.values)])
    return replace(tails, totals=totals, variates=variates)
