"""The 95% interval of a cost, or of the difference of two, from controlled paths.

The control variates can leave less error from sampling than from the simulator's own steps, so the half-width allows
for both. The error of steps with noise is in proportion to their length, and is measured by stretching them.
Where something else holds them back, so that they hardly stretch, it is measured by shrinking them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hjb.problem.totals import COST
from hjb.simulation.control_variates import controlled
from hjb.simulation.sampling import Sample
from hjb.support.intervals import half_width

STRETCH = 4
"""Steps with noise are checked against ones this many times as long."""
LEAST_GROWTH = 2.5
"""Stretched steps that grow by less than this on average are held back, and may match the usual cost by luck."""
SHRINK = 1 / STRETCH
MARGIN = 1.5
"""The half-width takes this many times the measured error of steps with noise."""
STEP_ERROR = 5e-5
"""The share of a cost that is allowed for the steps without noise, and for ending a discounted path."""


@dataclass(frozen=True)
class Costs:
    """The paths of one policy, and if it has noise, paths whose steps are `stretch` times as long.

    A path's total is divided by `per`.
    """

    usual: Sample
    stretched: Sample | None
    stretch: float
    per: float


def interval(own: Costs, other: Costs | None = None) -> tuple[float, float]:
    """The mean cost, less that of the `other` policy on the same random numbers, and its half-width."""
    both = [own, other] if other else [own]
    sample = _net([costs.usual for costs in both]) / own.per
    mean, width = float(sample.mean()), half_width(sample)
    if np.ptp(own.usual.variates, axis=0).any():
        width += STEP_ERROR * abs(float(own.usual.totals[COST].mean())) / own.per
    if len(stretched := [costs.stretched for costs in both if costs.stretched]) == len(both):
        gap = float(_net(stretched).mean()) / own.per - mean
        width += MARGIN * abs(gap / (own.stretch - 1))
    return mean, width


def _net(samples: Sequence[Sample]) -> np.ndarray:
    """The controlled costs of one sample, or of the first less the second."""
    signed = list(zip((1, -1), samples, strict=False))
    costs = np.sum([sign * sample.totals[COST] for sign, sample in signed], axis=0)
    return controlled(costs, np.hstack([sign * sample.variates for sign, sample in signed]))
