"""The error from each end and each step of a written grid, measured by changing the grid bit by bit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from grids.errors import InputError
from grids.grading import extended
from hjb.engine.chain.ends import End, end_key
from hjb.problem.checking import compile_process
from hjb.problem.clocks import treatment
from hjb.problem.definition import Problem
from hjb.studies.adaptive.refinement import FIRST_STATES
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.adaptive.study import Study, discretised
from hjb.studies.pricing import price
from hjb.studies.runner import Runner
from hjb.support.errors import ConvergenceError

MOST_ITERATIONS = 200
"""A trial that takes more is stalling, and its part of the error is left out."""
MOST_GROWTH = 4
"""A trial on a large grid has at most this many times its states."""


@dataclass(frozen=True)
class ErrorParts:
    by_end: dict[str, float]
    """The error from each end, once those before it have moved out."""
    by_step: dict[str, float]


def error_parts(
    problem: Problem, cut: Sequence[End], study: Study, runner: Runner, with_steps: bool
) -> ErrorParts:
    """Move each `cut` end of a written grid as far as a study found it must go, and then halve each step."""
    # Changing the grid must not change the scheme or the durations along with it.
    solver = replace(
        problem.solver,
        scheme=compile_process(problem).scheme_name,
        durations=treatment(problem),
        max_iterations=MOST_ITERATIONS,
    )
    trials = _Trials(
        study, runner, most_states=max(FIRST_STATES, MOST_GROWTH * study.planner.size(problem).states)
    )
    problem = replace(problem, solver=solver)
    cost = trials.cost(problem)

    by_end = {}
    for end in cut:
        problem, wider_cost = trials.widened(problem, cost, end)
        by_end[end_key(end)] = cost - wider_cost if math.isfinite(cost) else 0.0
        cost = wider_cost
    by_step = trials.step_errors(problem, cost) if with_steps else {}
    return ErrorParts(by_end, by_step)


@dataclass(frozen=True)
class _Trials:
    study: Study
    runner: Runner
    most_states: float

    def cost(self, problem: Problem) -> float:
        """The cost on a written grid. It is NaN if the grid is too large, or the model fails on it."""
        planner = self.study.planner
        try:
            size = planner.size(problem)
            if size.bytes > planner.budget or size.states > self.most_states:
                return math.nan
            return price(problem, self.runner).cost
        except (InputError, ConvergenceError):
            return math.nan

    def widened(self, problem: Problem, cost: float, end: End) -> tuple[Problem, float]:
        """A problem with an end moved out, and its cost. If that cannot be done, both stay as they are."""
        name, way = end
        axis = problem.grid[name]
        needed = self.study.finest.problem.grid[name].end(way)
        # A coarse chain strays further than the study's did, so try half the axis more first.
        generous = way * max(way * needed, way * axis.end(way) + (axis.max - axis.min) / 2)
        for point in dict.fromkeys((generous, needed)):
            wider_axis = extended(axis, way, point)
            if wider_axis == axis:
                continue
            wider = replace(problem, grid={**problem.grid, name: wider_axis})
            wider_cost = self.cost(wider)
            if math.isfinite(wider_cost):
                return wider, wider_cost
        return problem, cost

    def step_errors(self, problem: Problem, cost: float) -> dict[str, float]:
        """The error from each step, roughly: twice what halving it alone changes."""
        grid = dict(problem.grid)
        halved = {}
        for name in self.study.planner.continuous:
            halved[name] = Resolution(grid | {name: grid[name].refined(2)}, {})
        for name in discretised(self.study.problem):
            halved[name] = Resolution(grid, {name: 2})

        errors = {}
        for name, resolution in halved.items():
            error = 2 * (cost - self.cost(resolution.applied(problem)))
            if math.isfinite(error):
                errors[name] = error
        return errors
