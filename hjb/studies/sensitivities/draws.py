"""The loss in a draw of all inputs together, quickly: two solves on one small grid that all draws share.

Today's case is priced on that grid too. How far it is off there is taken for the grid's error in every draw.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.guess import Guess
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.configured import opened
from hjb.studies.pricing import price
from hjb.studies.rules.trials import is_along_path
from hjb.studies.runner import Runner
from hjb.studies.sensitivities.advice import common_levels, kept_advice
from hjb.studies.sensitivities.covering import MOST_TIME_AT_END, Nodes, covering_grid, time_at_open_ends
from hjb.support.errors import ConvergenceError
from policies.attrs.sensitivity import CaseLoss

MOST_POINTS = 6000
"""Combinations of nodes on the shared grid. Building a chain of this size takes about as long as solving it."""
FURTHER = 2
"""Inputs that are off together take the process further than any alone, so each open end is so many times as far."""


class _Pair(NamedTuple):
    """A case on the shared grid."""

    best_cost: float
    loss: float
    time_at_ends: float


@dataclass(frozen=True)
class SharedGrid:
    """The grid of all draws, and what to add to a best cost and to a loss that are found on it."""

    resolution: Resolution
    cost_correction: float
    loss_correction: float
    most_time_at_ends: float

    def loss(self, config: Config, today: Config, advice: xr.Dataset, runner: Runner) -> CaseLoss | None:
        """The figures of a draw, or None if this grid cannot be trusted with it."""
        if not _has_same_ends(config.spec.problem, self.resolution):
            return None
        pair = _price_pair(config, today, advice, self.resolution, runner)
        if pair is None or pair.time_at_ends > self.most_time_at_ends:
            return None
        return {
            "best_cost": pair.best_cost + self.cost_correction,
            "loss": max(pair.loss + self.loss_correction, 0.0),
        }


def shared_grid(
    today: Config, advice: xr.Dataset, figures: CaseLoss, grids: Sequence[Nodes], runner: Runner
) -> SharedGrid | None:
    """A grid that covers the `grids` of the cases so far. `figures` are those of today's case.

    There is none for a written grid, which serves as it is, nor for a limit or clocks, which need grids of their own.
    """
    if not grids or "loss" not in figures:
        return None
    problem = today.spec.problem
    if problem.limit or is_along_path(problem, advice):
        return None
    levels = [common_levels(advice)]
    # A formula may not hold further out.
    for covered in ([*grids, _further_ends(problem, grids)], grids):
        resolution = Resolution(covering_grid(problem, covered, levels, MOST_POINTS), {})
        pair = _price_pair(today, today, advice, resolution, runner)
        if pair and math.isfinite(pair.time_at_ends):
            # A process may rest at an end at no cost, as an age does that has stopped mattering.
            most_time_at_ends = MOST_TIME_AT_END + FURTHER * pair.time_at_ends
            cost_correction = figures["best_cost"] - pair.best_cost
            return SharedGrid(resolution, cost_correction, figures["loss"] - pair.loss, most_time_at_ends)
    return None


def _further_ends(problem: Problem, grids: Sequence[Nodes]) -> Nodes:
    """The two ends of each axis, further from the start than on any of the grids."""
    start = compile_process(problem).start
    ends = {}
    for name in problem.grid:
        low = min(grid[name][0] for grid in grids)
        high = max(grid[name][-1] for grid in grids)
        ends[name] = [start[name] + FURTHER * (end - start[name]) for end in (low, high)]
    return ends


def _has_same_ends(problem: Problem, resolution: Resolution) -> bool:
    """Whether a grid has each end that a problem gives, such as the capacity of a store."""
    for name, written in problem.grid.items():
        axis = resolution.grid[name]
        for end, own_end in ((written.min, axis.min), (written.max, axis.max)):
            if math.isfinite(end) and end != own_end:
                return False
    return True


def _price_pair(
    config: Config, today: Config, advice: xr.Dataset, grid: Resolution, runner: Runner
) -> _Pair | None:
    try:
        with opened(config) as problem:
            guess = Guess.from_result(advice, compile_process(problem), problem.objective.discount)
            best = price(problem, runner, on=grid, guess=guess)
            ruled, hold = kept_advice(config, today, advice)
            kept = price(ruled, runner, hold, on=grid, guess=Guess.from_solution(best.outcome.solution))
            time_at_ends = max(time_at_open_ends(problem, priced) for priced in (best, kept))
    except (InputError, ConvergenceError):  # On grids of its own, the case either works or says why not.
        return None
    return _Pair(best.cost, kept.cost - best.cost, time_at_ends)
