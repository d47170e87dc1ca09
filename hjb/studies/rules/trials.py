"""Many rules priced quickly, on small copies of a result's grid that have a node on each number of one rule.

Only differences of cost are taken from these grids. Most of a grid's error is the same under any rule, and cancels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.axis import Axis
from grids.grading import graded, thinned
from grids.schemes import SchemeName
from hjb.engine.solvers.guess import Guess
from hjb.models.grid_spec import SimpleRule
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.kinks import find_kinks
from hjb.problem.path_steps import clock_speeds
from hjb.problem.process import Process
from hjb.studies.adaptive.along_path import clock_axes
from hjb.studies.adaptive.resolution import NESTING, Resolution
from hjb.studies.pricing import Price, price
from hjb.studies.rules.given_rules import held_to_own_rule, with_policy
from hjb.studies.runner import Hold, Runner, hold_nothing
from hjb.support.errors import ConvergenceError, NoChoiceError, UndefinedAverageError
from policies.attrs.policy import policy_attrs
from policies.visits import Visits

QUICK_TRIAL_STATES = 15_000
"""The finer copy aims at this many states, so that building its chain still takes longer than solving it."""
USUAL_TAIL = 0.01
"""The usual range of an axis leaves out this share of the time at each end."""
USUAL_GAPS = 28
"""The finer copy has at least so many gaps in that range, or the two disagree by more than is to be measured."""
FAR_GAP_GROWTH = 4
"""One such range further out, its gaps may be this many times longer still. A rule's room seldom reaches there."""
GAP_GROWTH = 0.25
"""A gap is at most this share longer than its neighbour, as on the grids of a study."""
REACH = 2 / 3
"""The limit lies this share of the last change past the finer copy: midway between first and second order."""
SLOWEST_REACH = 1 / (math.sqrt(2) - 1)
"""The same if the error falls only with the square root of the step, as where a stock tops out just before a stop."""
FASTEST_REACH = 1 / 3
"""The same at second order."""


class Difference(NamedTuple):
    """How much more one rule costs than another."""

    cost: float
    error: float
    most: float
    """What it comes to at the least favourable order of convergence."""


@dataclass(frozen=True)
class RuleTrials:
    """Prices rules of one config on the same `grids`: a coarse and a fine one, or None for its own written grid."""

    config: Config
    runner: Runner
    grids: Sequence[Resolution | None]

    @property
    def is_on_own_grid(self) -> bool:
        return self.grids[0] is None

    def nodes(self, axis: str) -> Array:
        """The levels along an axis that all the grids price exactly."""
        coarsest = self.grids[0] or self.config.spec.problem
        return coarsest.grid[axis].nodes

    def of_optimum(self, guess: Guess) -> list[Price]:
        """The best policy's price on each grid."""
        return self._prices(self.config.spec.problem, hold_nothing, [guess] * len(self.grids))

    def of_rule(self, rule: SimpleRule, near: Sequence[Price]) -> list[Price] | None:
        """A rule's price on each grid, solved from those of a `near` one. None if it cannot be followed."""
        guesses = [Guess.from_solution(priced.outcome.solution) for priced in near]
        try:
            return self._prices(*_held_to_rule(self.config, rule), guesses)
        except (NoChoiceError, UndefinedAverageError, ConvergenceError):
            return None

    def _prices(self, problem: Problem, hold: Hold, guesses: Sequence[Guess]) -> list[Price]:
        return [
            price(problem, self.runner, hold, on=grid, guess=guess)
            for grid, guess in zip(self.grids, guesses, strict=True)
        ]


def difference(prices: Sequence[Price] | None, base: Sequence[Price]) -> Difference:
    """What a rule adds to the cost of another, by Richardson extrapolation if there are two grids."""
    if prices is None:
        return Difference(math.inf, 0.0, math.inf)
    differences = [priced.cost - other.cost for priced, other in zip(prices, base, strict=True)]
    finest = differences[-1]
    change = finest - differences[0]
    solver_error = prices[-1].error + base[-1].error
    most = finest + max(SLOWEST_REACH * change, FASTEST_REACH * change) + solver_error
    return Difference(finest + REACH * change, abs(REACH * change) + solver_error, most)


def rule_trials(
    config: Config, visits: Visits, rule: SimpleRule, runner: Runner, most_states: float
) -> RuleTrials | None:
    """The trials for rules near one, or None if even a small copy of the grid would have over `most_states`."""
    problem = config.spec.problem
    result = visits.dataset
    states = policy_attrs(result)["distinct_states"]
    if not problem.automatic and states <= most_states:
        return RuleTrials(config, runner, [None])

    own_grid = {name: axis_of(problem, result, name) for name in problem.grid}
    continuous = [name for name, axis in own_grid.items() if not axis.integer and axis.size > 1]
    stretch = max(states / QUICK_TRIAL_STATES, 1) ** (1 / max(len(continuous), 1))
    ruled, hold = _held_to_rule(config, rule)
    process = hold(compile_process(ruled))

    fine = dict(own_grid)
    anchors = {}
    for name in continuous:
        axis = own_grid[name]
        anchors[name] = [*find_kinks(process, name, {-1: axis.min, 1: axis.max}), process.start[name]]
        gaps = np.minimum(stretch * np.diff(axis.nodes), _longest_gaps(visits, name))
        fine[name] = graded(axis.nodes, gaps, anchors[name], GAP_GROWTH, multiple=2)
    scheme: SchemeName | None = None
    if is_along_path(problem, result):
        scheme = "path"
        fine |= _even_clocks(process, {name: own_grid[name] for name in continuous}, anchors)

    states *= math.prod(fine[name].size / own_grid[name].size for name in continuous)
    if states > most_states:
        return None
    coarse = {name: thinned(axis, 2) for name, axis in fine.items()}
    return RuleTrials(config, runner, [Resolution(coarse, {}, scheme), Resolution(fine, {}, scheme)])


def is_along_path(problem: Problem, result: xr.Dataset) -> bool:
    """Whether hjb chose a result's grid for steps along the path, so that its clocks must keep in step."""
    return problem.automatic and policy_attrs(result).get("scheme") == "path"


def _even_clocks(
    process: Process, own_grid: Mapping[str, Axis], anchors: Mapping[str, Sequence[float]]
) -> dict[str, Axis]:
    """The clocks at a result's own step of time, with a node on each anchor.

    A longer step would blur a window, and with it the very choice that is to be priced.
    """
    speeds = {name: speed for name, speed in clock_speeds(process).items() if name in own_grid}
    if not speeds:
        return {}
    clocks = {name: own_grid[name] for name in speeds}
    step = min(float(np.median(np.diff(axis.nodes))) / speeds[name] for name, axis in clocks.items())
    ends = {name: axis.max for name, axis in clocks.items()}
    periodic = [name for name in clocks if process.grid[name].periodic]
    # The windows' edges are on the coarser copy's nodes. An edge of the rule's own between those would halve the step.
    anchors = dict(anchors)
    for name in periodic:
        coarse_nodes = clocks[name].nodes[::2]
        anchors[name] = [point for point in anchors[name] if np.isclose(coarse_nodes, point).any()]
    return clock_axes(clocks, speeds, anchors, ends, step, periodic, multiple=2)


def nested_grid(grid: Mapping[str, Axis], states: float, most_states: float) -> tuple[dict[str, Axis], float]:
    """The finest of a study's three grids with at most so many states, or else the coarsest, and its states."""
    every = 1
    copy = dict(grid)
    copy_states = states
    while copy_states > most_states and every < NESTING:
        every *= 2
        copy = {name: thinned(axis, every) for name, axis in grid.items()}
        copy_states = states * math.prod(copy[name].size / axis.size for name, axis in grid.items())
    return copy, copy_states


def axis_of(problem: Problem, result: xr.Dataset, name: str) -> Axis:
    """An axis as a result has it."""
    nodes = result[name].values
    if problem.grid[name].integer:
        return Axis(nodes[0], nodes[-1], integer=True)
    return Axis(nodes=nodes)


def _longest_gaps(visits: Visits, name: str) -> Array:
    """For each gap of a result's axis: the most that one of the finer copy may be there."""
    nodes = visits.dataset[name].values
    low, high = visits.extent(name, USUAL_TAIL)
    if low == high:
        return np.full(len(nodes) - 1, np.inf)
    # Gaps are short where the process lives, and get longer with the distance from there.
    distances = np.maximum(np.maximum(low - nodes[1:], nodes[:-1] - high), 0)
    return (high - low + FAR_GAP_GROWTH * distances) / USUAL_GAPS


def _held_to_rule(config: Config, rule: SimpleRule) -> tuple[Problem, Hold]:
    return held_to_own_rule(with_policy(config, rule.block))
