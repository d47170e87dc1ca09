"""How far a grid's cost is from the continuous problem's.

First each cut end is moved out until the cost stops changing: that is the error from the edges. Then
the wide grid is refined by halves. The scheme is first order, so 2 c(h/2) - c(h) estimates the limit,
and the change between two such estimates measures how far to trust it.
"""

import contextlib
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError
from grids.interpolation import nearest, regrid
from hjb.chain.ends import End, end_key
from hjb.errors import ConvergenceError
from hjb.memory import available_bytes
from hjb.problem import Problem
from hjb.results.surfaces import check_thresholds, find_surface
from hjb.solvers.solution import Solution
from hjb.solving import Runner
from hjb.studies.regridding import changed_settings, refined, size_of, steps_of, widened
from policies.format import stamp
from policies.thresholds import Status

MOST_STATES = 16_000_000
"""Finer grids than this are not tried, so that a check takes seconds rather than minutes."""
MOST_WIDENINGS, MOST_LEVELS = 8, 7
ROUNDED_FACTORS = (
    1,
    2,
    4,
    5,
    8,
    10,
    16,
    20,
    25,
    32,
    40,
    50,
    64,
    80,
    100,
    125,
    160,
    200,
    250,
    400,
    500,
    800,
    1000,
)
"""Refining by one of these keeps a step a short decimal."""


@dataclass
class Verification:
    """Errors are the grid's cost less the true one. `levels` holds (refinement, states, cost)."""

    problem: Problem
    runner: Runner
    accuracy: float
    budget: float
    solver_error: float = 0
    unsettled: float = 0
    warnings: list[str] = field(default_factory=list)
    levels: list[tuple[float, int, float]] = field(default_factory=list)

    def run(self) -> None:
        first = self._solve(self.problem)
        self.cut = first.chain.cut
        self.grid_cost = self.wide_cost = _cost_at_start(self.problem, first)
        self.wide, self.edge_errors = self.problem, {end_key(end): 0.0 for end in self.cut}
        for end in self.cut:
            self._widen(end)
        self.threshold_shifts = _threshold_shifts(self.problem, first, self._refine())
        self.step_errors = {
            name: 2 * (self.wide_cost - _cost_at_start(self.problem, self._solve(finer)))
            if self.fits(finer)
            else math.nan
            for name in steps_of(self.wide)
            for finer in [refined(self.wide, {name: 2})]
        }

    def fits(self, problem: Problem, most_states: float = math.inf) -> bool:
        try:
            states, needed = size_of(problem)
        except InputError:
            return False
        return needed <= self.budget and states <= most_states

    def _solve(self, problem: Problem) -> Solution:
        solver = replace(
            problem.solver, method="policy_iteration", tolerance=min(problem.solver.tolerance, 1e-6)
        )
        solution = self.runner.optimise(replace(problem, solver=solver)).solution
        self.solver_error = max(self.solver_error, solution.error_bound)
        return solution

    def _widen(self, end: End) -> None:
        """Add half the axis again for as long as that moves the cost by a noticeable share of the accuracy."""
        change, reason = math.inf, "the cost keeps changing"
        for _ in range(MOST_WIDENINGS):
            wider = widened(self.wide, end, max(self.wide.grid[end[0]].size // 2, 2))
            try:
                if not self.fits(wider):
                    reason = "a wider grid does not fit in the memory budget"
                    break
                cost = _cost_at_start(self.problem, self._solve(wider))
            except InputError as error:
                reason = f"on a wider grid, {error.key} {error.message.split('. ')[0]}"
                break
            except ConvergenceError:
                break
            change = self.wide_cost - cost
            if abs(change) <= max(self.accuracy / 20 * abs(cost), 2 * self.solver_error):
                self.unsettled += 2 * abs(change)
                return
            self.edge_errors[end_key(end)] += change
            self.wide, self.wide_cost = wider, cost
        self.unsettled += abs(change) if math.isfinite(change) else 0
        self.warnings.append(
            f"The error from {end_key(end)} is not known in full, and may be above the estimate: {reason}. "
            "If that end is real, give it an edge cost; 0 will do."
        )

    def _refine(self) -> Solution:
        """Halve the steps until the estimate is well within the accuracy, and return the finest solution.

        If two finer grids do not fit, coarser ones make up the three that an estimate needs.
        """
        names = steps_of(self.wide)

        def at(factor: float) -> Problem:
            return refined(self.wide, dict.fromkeys(names, factor), self.cut)

        factor = next((finest / 4 for finest in (4, 2) if self.fits(at(finest), MOST_STATES)), 1 / 4)
        while True:
            solution = self._solve(at(factor))
            self.levels.append((factor, solution.chain.layout.states, _cost_at_start(self.problem, solution)))
            factor *= 2
            if len(self.levels) >= 3:
                self._extrapolate()
                enough = (
                    self.error - self.unsettled <= self.accuracy / 3 * abs(self.cost)
                    or len(self.levels) == MOST_LEVELS
                )
                if enough or not self.fits(at(factor), MOST_STATES):
                    return solution

    def _extrapolate(self) -> None:
        coarse, middle, fine = (cost for _, _, cost in self.levels[-3:])
        self.cost = 2 * fine - middle
        self.error = 1.5 * abs(self.cost - (2 * middle - coarse)) + 0.1 * abs(fine - middle)
        self.error += self.unsettled + 3 * self.solver_error
        settled = abs(fine - middle) <= 4 * self.solver_error or (coarse - middle) / (middle - fine) <= 0
        self.order = None if settled else math.log2((coarse - middle) / (middle - fine))

    def advice(self, looser: float = 1) -> Problem:
        """The grid for `looser` times the accuracy. Steps share the error equally, which takes the fewest states."""
        allowed = (
            max(self.accuracy * abs(self.cost) - self.error, 0.5 * self.accuracy * abs(self.cost))
            * 0.9
            * looser
        )
        whole = abs(self.wide_cost - self.cost)
        errors = {
            name: whole if math.isnan(error) else abs(error) for name, error in self.step_errors.items()
        }
        scale = max(whole / (sum(errors.values()) or 1), 1)
        factors = {}
        for count, name in enumerate(sorted(errors, key=errors.__getitem__)):
            wanted = scale * errors[name] * (len(errors) - count) / allowed if allowed > 0 else 1
            factors[name] = next((f for f in ROUNDED_FACTORS if f >= wanted), math.ceil(wanted / 1000) * 1000)
            allowed -= scale * errors[name] / factors[name]
        return refined(self.wide, factors)

    def dataset(self) -> xr.Dataset:
        advised = self.advice()
        factors, states, costs = map(list, zip(*self.levels, strict=True))
        attrs: dict[str, Any] = {
            **stamp("verification"),
            "title": self.problem.title,
            "cost": self.cost,
            "error_estimate": self.error,
            "grid_cost": self.grid_cost,
            "error_bound": self.solver_error,
            "step_error": self.wide_cost - self.cost,
            "edge_error": self.grid_cost - self.wide_cost,
            "step_errors": {name: error for name, error in self.step_errors.items() if math.isfinite(error)},
            "edge_errors": self.edge_errors,
            "order": self.order,
            "threshold_shifts": self.threshold_shifts,
            "states": states[-1],
            "solve_seconds": self.runner.seconds,
            "advice": {"accuracy": self.accuracy, "settings": changed_settings(self.problem, advised)},
            "warnings": self.warnings,
        }
        with contextlib.suppress(InputError):  # It may have more control levels than can be built.
            attrs["advice"] |= dict(zip(("states", "bytes"), size_of(advised), strict=True))
        variables = {"level_cost": ("refinement", costs), "level_states": ("refinement", states)}
        return xr.Dataset(variables, {"refinement": factors}, attrs)


def verify_problem(problem: Problem, runner: Runner, accuracy: float, memory: float | None) -> Verification:
    study = Verification(problem, runner, accuracy, available_bytes() / 2 if memory is None else memory)
    study.run()
    return study


def _cost_at_start(problem: Problem, solution: Solution) -> float:
    """Interpolated at 0, since the node nearest 0 may move as the grid is refined."""
    layout = solution.chain.layout
    if problem.objective.criterion == "average":
        return solution.cost
    values = layout.view(0, solution.value if solution.times is None else solution.value[0])
    return float(
        regrid(values, [axis.nodes for axis in layout.grid.values()], [np.zeros(1)] * values.ndim).item()
    )


def _threshold_shifts(problem: Problem, first: Solution, finest: Solution) -> dict[str, dict[str, float]]:
    """The mean and the largest move of each threshold, where both grids place it."""
    shifts = {}
    for name, surface in check_thresholds(problem, first.chain.process).items():
        (old, old_status), (new, new_status) = (
            find_surface(surface, solution) for solution in (first, finest)
        )
        same = [
            nearest(finest.nodes[axis], nodes) for axis, nodes in first.nodes.items() if axis != surface.along
        ]
        index = np.ix_(np.arange(len(old)), *same)
        both = (old_status == Status.OK) & (new_status[index] == Status.OK)
        if both.any():
            moves = new[index][both] - old[both]
            shifts[name] = {"mean": float(moves.mean()), "largest": float(moves[abs(moves).argmax()])}
    return shifts
