"""How far a config's cost is from the continuous problem's, and why.

A study with every cut end open gives the continuous problem's cost. The config's own grid is then widened to
the ends that the study found, which shows the error from the edges; the rest is from the steps. A simulation
of the study's policy, which shares nothing with the chain, checks the study itself.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from grids.extrapolation import Extrapolation
from grids.grading import extended
from grids.interpolation import nearest
from hjb.engine.chain.ends import End, cut_ends_of, end_key
from hjb.engine.chain.size import require_budget
from hjb.engine.results.dataset import read_policy
from hjb.engine.results.surfaces import Found
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process, start_state
from hjb.problem.clocks import treatment
from hjb.problem.definition import Problem
from hjb.simulation.experiment import simulate_policy
from hjb.studies.adaptive.durations import shape_warnings
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.adaptive.study import FIRST_STATES, Study
from hjb.studies.configured import NODES
from hjb.studies.runner import Runner
from hjb.studies.solve import begin_study, extrapolated
from hjb.support.errors import ConvergenceError
from policies.format import stamp
from policies.thresholds import Status
from policies.wording.text import number

VISITED = 0.99
"""Thresholds are compared over the states that hold this share of the time."""
LEAST_ORDER = 0.35
SIMULATOR_BIAS = 0.003
"""The share of a cost by which the simulator's own steps may shift it."""
HALF_WIDTHS = 2
"""A simulated cost is within this many half-widths of its mean, except about once in 10,000."""


def verify_problem(problem: Problem, runner: Runner, accuracy: float, memory: float | None) -> xr.Dataset:
    """The study aims at a third of the `accuracy` by which the config's grid is judged."""
    solver = replace(problem.solver, method="policy_iteration", tolerance=min(problem.solver.tolerance, 1e-6))
    problem = replace(problem, solver=solver, start=start_state(problem))
    accuracy_sought, warnings = accuracy / 3, []
    if problem.automatic:
        own = begin_study(problem, runner, memory).run()
        written, first, grid_cost = own.levels[-1].problem, own.levels[-1].outcome.optimum, own.estimate.cost
        accuracy_sought = min(accuracy_sought, own.accuracy / 2)
    else:
        written, first, grid_cost = problem, None, math.nan
        try:
            require_budget(compile_process(problem), problem.objective, memory)
        except InputError as error:
            warnings.append(f"The config's own grid is not solved, since {error.message.split('. ')[0]}.")
        else:
            outcome = runner.optimise(problem)
            first, grid_cost, warnings = outcome.optimum, outcome.solution.cost, outcome.warnings
    cut = [
        end
        for end in cut_ends_of(compile_process(written))
        if math.isfinite(problem.grid[end[0]].end(end[1]))
    ]
    sought = replace(problem, solver=replace(solver, scheme="midpoint", accuracy=accuracy_sought))
    study = Study(sought, runner, memory, cut).run()
    states, needed = study.planner.size(study.levels[-1].problem)
    policy, thresholds = read_policy(problem, study.levels[-1].outcome.optimum, between_nodes=True)
    check = _simulated(study, extrapolated(study, policy, dict(thresholds)))
    estimate, doubts = _weighed(study, check)
    errors = _Errors(written, study)
    edge_errors = {end_key(end): errors.widen(end) for end in cut}
    edge_error = sum(edge_errors.values())
    off, allowed = abs(grid_cost - estimate.cost), accuracy * abs(estimate.cost)
    if off - estimate.error <= allowed < off + estimate.error and not doubts:
        doubts.append(
            "the estimate is too wide to tell. Ask for a smaller accuracy, or raise the memory budget"
        )
    if first is None:
        doubts.append("the config's own grid does not fit in the memory budget")
    good = not doubts and off <= allowed
    attrs: dict[str, Any] = {
        **stamp("verification"),
        "title": problem.title,
        "criterion": problem.objective.criterion,
        "units": _units(problem),
        "cost": estimate.cost,
        "error_estimate": float(estimate.error),
        "grid_cost": grid_cost,
        "error_bound": max(level.outcome.solution.error_bound for level in study.levels),
        "step_error": grid_cost - edge_error - estimate.cost,
        "edge_error": edge_error,
        "step_errors": {} if problem.automatic else errors.by_step(),
        "edge_errors": edge_errors,
        "order": estimate.order,
        "threshold_shifts": {} if first is None else _threshold_shifts(problem, first, study, thresholds),
        "states": study.levels[-1].states,
        "solve_seconds": runner.seconds,
        "advice": {
            "accuracy": accuracy,
            "settings": {} if good else _advice(problem, cut, accuracy),
            "states": round(states),
            "bytes": needed,
        },
        "verdict": "withheld" if doubts else "good" if good else "not good",
        "simulation": check,
        "warnings": [*(f"No verdict is given: {doubt}." for doubt in doubts), *study.warnings, *warnings],
    }
    variables = {
        "level_cost": ("refinement", [level.cost for level in study.levels]),
        "level_states": (
            "refinement",
            [level.states for level in study.levels],
        ),
    }
    verification = xr.Dataset(variables, {"refinement": [1.0, 2.0, 4.0]}, attrs)
    verification.encoding[NODES] = {name: axis.nodes for name, axis in study.levels[-1].problem.grid.items()}
    return verification


def _units(problem: Problem) -> dict[str, float | str]:
    """A problem's units, with those of its thresholds: a verification has no variables that name their axes."""
    axes = {name: threshold.along for name, threshold in problem.thresholds.items()}
    return {name: problem.units[axis] for name, axis in axes.items() if axis in problem.units} | {
        **problem.units
    }


def _simulated(study: Study, result: xr.Dataset) -> dict[str, Any]:
    """The cost of the finest grid's policy by simulation, or why there is none."""
    if study.planner.runs_away:
        return {"skipped": "the process runs away"}
    lowest, highest = _agreeing_costs(study)

    def surely_agrees(cost: float, half_width: float) -> bool:
        """Whether no longer simulation could disagree, however narrow its interval."""
        margin = HALF_WIDTHS * half_width
        return lowest <= cost - margin and cost + margin <= highest

    threads = study.runner.options.threads
    try:
        found = simulate_policy(
            result, study.problem, 0, None, None, threads, cost_only=True, suffices=surely_agrees
        )
    except InputError as error:
        return {"skipped": error.message.split(". ")[0]}
    if any("too short" in warning for warning in found.warnings):
        return {"skipped": "it would take too long to see every mode"}
    return {"cost": found.cost, "half_width": found.half_width}


def _agreeing_costs(study: Study) -> tuple[float, float]:
    """The range in which a simulation with no error of sampling must fall, if the study is right."""
    estimate = study.estimate
    slack = estimate.error + SIMULATOR_BIAS * abs(estimate.cost)
    # No policy beats the optimum, and the finest grid's may fall short of it by about that grid's error.
    shortfall = 2 * abs(study.levels[-1].cost - estimate.cost)
    return estimate.cost - slack, estimate.cost + slack + shortfall


def _weighed(study: Study, check: dict[str, Any]) -> tuple[Extrapolation, list[str]]:
    """The study's estimate, widened to take in a simulation that disagrees, and all the reasons not to trust it."""
    estimate, doubts = study.estimate, []
    if study.planner.runs_away:
        doubts.append("the process reaches an end that cannot be moved far enough")
    if shape_warnings(study.levels[-1].outcome.solution.chain.process):
        doubts.append("the estimate leaves out the shape of a duration")
    if estimate.order is not None and estimate.order < LEAST_ORDER and not study.is_accurate:
        doubts.append(f"the costs hardly settle as the grid is refined, at an order of {estimate.order:.2f}")
    if "cost" in check:
        lowest, highest = _agreeing_costs(study)
        margin = HALF_WIDTHS * check["half_width"]
        if not lowest - margin <= check["cost"] <= highest + margin:
            doubts.append(
                f"a simulation of the policy gives {number(check['cost'])} +/- {number(check['half_width'], 2)}, "
                "which disagrees"
            )
            gap = check["cost"] - estimate.cost
            estimate = replace(estimate, error=max(estimate.error, abs(gap) + check["half_width"]))
    return estimate, doubts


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
            replace(
                problem,
                solver=replace(
                    problem.solver, scheme=scheme, durations=treatment(problem), max_iterations=200
                ),
            ),
            study,
        )
        self.most_states = max(FIRST_STATES, 4 * study.planner.size(problem)[0])
        self.cost = self._cost(self.problem)

    def widen(self, end: End) -> float:
        """Move an end out, after those before it. Returns the error that it caused.

        It goes as far as the study's, and if it can by half the axis, since a coarse chain strays further.
        """
        (name, way), before = end, self.cost
        far, axis = self.study.levels[-1].problem.grid[name].end(way), self.problem.grid[name]
        further = way * max(way * far, way * axis.end(way) + (axis.max - axis.min) / 2)
        for wanted in dict.fromkeys((further, far)):
            wider = replace(self.problem, grid={**self.problem.grid, name: extended(axis, way, wanted)})
            if wider.grid[name] != axis and math.isfinite(cost := self._cost(wider)):
                self.problem, self.cost = wider, cost
                break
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
        """The cost on a written grid. It is NaN if the grid is too large, or the model fails on it."""
        try:
            states, needed = self.study.planner.size(problem)
            fits = needed <= self.study.planner.budget and states <= self.most_states
            return self.study.runner.optimise(problem).solution.cost if fits else math.nan
        except (InputError, ConvergenceError):
            return math.nan


def _threshold_shifts(
    problem: Problem, first: Solution, study: Study, new: Mapping[str, Found]
) -> dict[str, dict[str, float]]:
    """The mean and the largest move of each threshold, over the states that the process visits."""
    _, middle, fine = study.levels
    old = read_policy(problem, first, first.chain.process.scheme == "midpoint")[1]
    rough = middle.outcome.optimum
    shifts = {}
    for name, threshold in problem.thresholds.items():
        modes = np.arange(len(old[name].levels))
        before, after = (
            _on_nodes(
                rough, threshold.along, np.where(found.status == Status.OK, found.levels, np.nan), solution
            )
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


def _on_nodes(rough: Solution, along: str, levels: np.ndarray, solution: Solution) -> np.ndarray:
    """A solution's threshold at the nodes of another, and at the first of any phases that the other lacks."""
    own = {axis: nodes for axis, nodes in solution.nodes.items() if axis != along}
    levels = levels[(slice(None), *(slice(None) if axis in rough.nodes else 0 for axis in own))]
    return levels[
        np.ix_(np.arange(len(levels)), *(nearest(own[a], rough.nodes[a]) for a in own if a in rough.nodes))
    ]
