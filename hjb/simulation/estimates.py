"""The 95% interval of a cost, or of the difference of two, from controlled paths.

The control variates can leave less error from sampling than from the simulator's own steps, so the half-width allows
for both. The error of steps with noise is in proportion to their length, and is measured by stretching them.
Where something else holds them back, so that they hardly stretch, it is measured by shrinking them.
"""

from dataclasses import dataclass, replace

import numpy as np

from grids.arrays import Floats
from hjb.problem.totals import COST
from hjb.simulation.control_variates import corrected_sample
from hjb.simulation.horizons import in_whole_groups, sample_costs
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import LONG_RUNS, Design, Sample
from hjb.support.intervals import half_width

STRETCH = 4
"""Steps with noise are checked against ones this many times as long."""
LEAST_GROWTH = 2.5
"""Stretched steps that grow by less than this on average are held back, and may match the usual cost by chance."""
SHRINK = 1 / STRETCH
MARGIN = 1.5
"""The half-width takes this many times the measured error of steps with noise, which is itself an estimate."""
STEP_ERROR = 5e-5
"""The share of a cost that is allowed for the steps without noise, and for ending a discounted path."""


@dataclass(frozen=True)
class Costs:
    """The paths of one policy, and if it has noise, paths whose steps are `stretch` times as long."""

    usual: Sample
    stretched: Sample | None
    stretch: float
    per: float
    """What a path's total is divided by: the time that counts in a long run, and otherwise 1."""


def measure_costs(simulator: Simulator, design: Design, threads: int, stretch: float | None) -> Costs:
    """Run the paths of a design, and those that measure the error of their steps.

    `stretch` is `STRETCH`, `SHRINK`, or None to shrink the steps only if they hardly stretch.
    """
    per = design.end - design.warm_up if design.stream == LONG_RUNS else 1
    usual = sample_costs(simulator, design, threads)
    has_noise = any(law.noise for law in simulator.process.laws)
    if not (design.controlled and has_noise):
        return Costs(usual, None, STRETCH, per)

    if stretch != SHRINK:
        stretched = sample_costs(simulator, replace(design, stretch=STRETCH * design.stretch), threads)
        if stretch == STRETCH or usual.steps.mean() >= LEAST_GROWTH * stretched.steps.mean():
            return Costs(usual, stretched, STRETCH, per)

    # Shorter steps are dearer, so half the paths must do.
    count = min(in_whole_groups(design.count / 2), design.count)
    shrunk = sample_costs(simulator, replace(design, count=count, stretch=SHRINK * design.stretch), threads)
    return Costs(usual, shrunk, SHRINK, per)


def interval(costs: Costs, rival: Costs | None = None) -> tuple[float, float]:
    """The mean cost, less that of any `rival` policy on the same random numbers, and its half-width."""
    by_path = _corrected_costs(costs.usual, rival.usual if rival else None) / costs.per
    mean = float(by_path.mean())
    width = half_width(by_path)

    variates_vary = np.ptp(costs.usual.variates, axis=0).any()
    if variates_vary:
        width += STEP_ERROR * abs(float(costs.usual.totals[COST].mean())) / costs.per

    if costs.stretched and (rival is None or rival.stretched):
        stretched = _corrected_costs(costs.stretched, rival.stretched if rival else None)
        change = float(stretched.mean()) / costs.per - mean
        # The error is in proportion to the steps' length, so it changed by (stretch - 1) times its usual size.
        width += MARGIN * abs(change / (costs.stretch - 1))
    return mean, width


def _corrected_costs(sample: Sample, rival: Sample | None) -> Floats:
    """Each path's cost, less that of any `rival`, corrected by the control variates."""
    if rival is None:
        return corrected_sample(sample.totals[COST], sample.variates)
    differences = sample.totals[COST] - rival.totals[COST]
    return corrected_sample(differences, np.hstack([sample.variates, -rival.variates]))
