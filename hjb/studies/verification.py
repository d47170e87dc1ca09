"""How far a config's cost is from the continuous problem's, and why.

A study with every cut end open gives the continuous problem's cost. The config's own grid is then widened to
the ends that the study found, which shows the error from the edges; the rest is from the steps.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from grids.interpolation import nearest
from hjb.chain.ends import End, cut_ends_of, end_key
from hjb.compiling import compile_process, start_state
from hjb.errors import ConvergenceError
from hjb.problem import Problem
from hjb.results.dataset import read_policy
from hjb.solvers.solution import Solution
from hjb.solving import Runner
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.adaptive.study import FIRST_STATES, Study
from hjb.studies.solve import begin_study
from policies.format import stamp
from policies.thresholds import Status

VISITED = 0.99
"""Thresholds are compared over the states that hold this share of the time."""


def verify_problem(problem: Problem, runner: Runner, accuracy: float, memory: float | None) -> xr.Dataset:
    """The study aims at a third of the `accuracy` by which the config's grid is judged."""
    solver = replace(problem.solver, method="policy_iteration", tolerance=min(problem.solver.tolerance, 1e-6))
    problem = replace(problem, solver=solver, start=start_state(problem))
    if problem.automatic:
        own = begin_study(problem, runner, memory).run()
        written, first, grid_cost = own.levels[-1].problem, own.levels[-1].outcome.optimum, own.estimate.cost
        accuracy_sought = min(accuracy / 3, own.accuracy)
    else:
        outcome = runner.optimise(problem)
        written, first, grid_cost = problem, outcome.optimum, outcome.solution.cost
        accuracy_sought = accuracy / 3
    cut = [
        end
        for end in cut_ends_of(compile_process(written))
        if math.isfinite(problem.grid[end[0]].end(end[1]))
    ]
    sought = replace(problem, solver=replace(solver, scheme="midpoint", accuracy=accuracy_sought))
    study = Study(sought, runner, memory, cut).run()
    estimate, (states, needed) = study.estimate, study.planner.size(study.levels[-1].problem)

    errors = _Errors(written, study)
    edge_errors = {end_key(end): errors.widen(end) for end in cut}
    edge_error = sum(edge_errors.values())
    good = abs(grid_cost - estimate.cost) + estimate.error <= accuracy * abs(estimate.cost)
    attrs: dict[str, Any] = {
        **stamp("verification"),
        "title": problem.title,
        "cost": estimate.cost,
        "error_estimate": float(estimate.error),
        "grid_cost": grid_cost,
        "error_bound": max(level.outcome.solution.error_bound for level in study.levels),
        "step_error": grid_cost - edge_error - estimate.cost,
        "edge_error": edge_error,
        "step_errors": {} if problem.automatic else errors.by_step(),
        "edge_errors": edge_errors,
        "order": estimate.order,
        "threshold_shifts": _threshold_shifts(problem, first, study),
        "states": study.levels[-1].states,
        "solve_seconds": runner.seconds,
        "advice": {
            "accuracy": accuracy,
            "settings": {} if good else _advice(problem, cut, accuracy),
            "states": round(states),
            "bytes": needed,
        },
        "warnings": study.warnings,
    }
    variables = {
        "level_cost": ("refinement", [level.cost for level in study.levels]),
        "level_states": (
            "refinement",
            [level.states for level in study.levels],
        ),
    }
    return xr.Dataset(variables, {"refinement": [1.0, 2.0, 4.0]}, attrs)


def _advice(problem: Problem, cut: list[End], accuracy: float) -> dict[str, Any]:
    """Where any axis is automatic, written ends stay, so the cut ones must be left out."""
    stay = any(axis.automatic for axis in problem.grid.values())
    advice: dict[str, Any] = {"solver.accuracy": accuracy}
    for name in dict.fromkeys(name for name, _ in cut if stay):
        axis = problem.grid[name]
        ends = {key: axis.end(way) for key, way in (("min", -1), ("max", 1)) if (name, way) not in cut}
        kept = {key: end for key, end in ends.items() if math.isfinite(end)} | (
            {"integer": True} if axis.integer else {}
        )
        advice[f"grid.{name}"] = kept or "auto"
    return advice


class _Errors:
    """Changes a written grid bit by bit, and measures what each change does to the cost."""

    def __init__(self, problem: Problem, study: Study) -> None:
        scheme = compile_process(problem).scheme
        self.problem, self.study = (
            replace(problem, solver=replace(problem.solver, scheme=scheme, max_iterations=200)),
            study,
        )
        self.most_states = max(FIRST_STATES, 4 * study.planner.size(problem)[0])
        self.cost = self._cost(self.problem)

    def widen(self, end: End) -> float:
        """Move an end out as far as the study's, after those before it. Returns the error that it caused."""
        (name, way), before = end, self.cost
        far, axis = self.study.levels[-1].problem.grid[name].end(way), self.problem.grid[name]
        wider = replace(self.problem, grid={**self.problem.grid, name: extended(axis, way, far)})
        if wider.grid[name] != axis and math.isfinite(cost := self._cost(wider)):
            self.problem, self.cost = wider, cost
        return before - self.cost if math.isfinite(before) else 0.0

    def by_step(self) -> dict[str, float]:
        """The error from each step, roughly: twice what halving it alone changes."""
        grid: dict[str, Axis] = dict(self.problem.grid)
        finer = {
            name: Resolution(grid | {name: grid[name].refined(2)}, {})
            for name in self.study.planner.continuous
        }
        finer |= {name: Resolution(grid, {name: 2}) for name in self.study.factors}
        errors = {
            name: 2 * (self.cost - self._cost(own.applied(self.problem))) for name, own in finer.items()
        }
        return {name: error for name, error in errors.items() if math.isfinite(error)}

    def _cost(self, problem: Problem) -> float:
        """NaN if the grid is too large, or the model fails on it."""
        try:
            states, needed = self.study.planner.size(problem)
            fits = needed <= self.study.planner.budget and states <= self.most_states
            return self.study.runner.optimise(problem).solution.cost if fits else math.nan
        except (InputError, ConvergenceError):
            return math.nan


def _threshold_shifts(problem: Problem, first: Solution, study: Study) -> dict[str, dict[str, float]]:
    """The mean and the largest move of each threshold, over the states that the process visits."""
    _, middle, fine = study.levels
    old = read_policy(problem, first, first.chain.process.scheme == "midpoint")[1]
    new, rough = read_policy(problem, fine.outcome.optimum, True)[1], middle.outcome.optimum
    shifts = {}
    for name, threshold in problem.thresholds.items():
        others = {axis: nodes for axis, nodes in rough.nodes.items() if axis != threshold.along}
        modes = np.arange(len(old[name].levels))
        before, after = (
            np.where(found.status == Status.OK, found.levels, np.nan)[
                np.ix_(modes, *(nearest(solution.nodes[axis], nodes) for axis, nodes in others.items()))
            ]
            for found, solution in ((old[name], first), (new[name], fine.outcome.optimum))
        )
        weights = np.ones(before.shape)
        if middle.long_run:
            along = list(rough.nodes).index(threshold.along)
            for mode in range(len(modes)):
                weights[mode] = rough.chain.layout.view(mode, middle.long_run.shares).sum(along)
        known = np.isfinite(after - before) & (weights > 0)
        if known.any():
            order = np.argsort(-weights[known])
            moves, weights = (after - before)[known][order], weights[known][order]
            usual = moves[np.cumsum(weights) - weights <= VISITED * weights.sum()]
            shifts[name] = {
                "mean": float(np.average(moves, weights=weights)),
                "largest": float(usual[abs(usual).argmax()]),
            }
    return shifts
