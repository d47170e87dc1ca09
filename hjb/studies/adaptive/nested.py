"""Three nested grids, each with half the gaps of the one before. Their costs give the true cost and its error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from grids.errors import InputError
from grids.extrapolation import Extrapolation, extrapolate
from hjb.engine.control_search import amounts
from hjb.engine.solvers.guess import Guess
from hjb.problem.definition import Problem
from hjb.problem.kinks import is_smooth
from hjb.problem.process import ModeLaw
from hjb.problem.settings import Solver
from hjb.studies.adaptive.along_path import switches_to_and_fro
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.levels import Lesson, Level, LevelSolver
from hjb.studies.adaptive.planner import GridPlan
from hjb.studies.adaptive.resolution import APART, CONTROLS, NESTING, Resolution, ranges_of

SOLVER_SHARE = 0.01
"""The share of the error allowed that is left to the solver. The estimate counts it three times."""
LEVELS_SHARE = 0.1
"""Continuous controls keep to their levels if that costs less than this share of the error allowed."""
LEAST_ERROR = 0.002
"""The estimate holds this share of the error allowed, for what is too small to be told from chance."""
CHANGE_MARGIN = 1.5
"""A trial with finer levels or points has an error of its own, so the true one is put at this times the change."""
TRIAL_LEVELS = 4096
TRIAL_WORK = 2e7
"""The most control levels, and states times levels, in a trial solve that takes a fraction of a second."""


@dataclass(frozen=True)
class CoarseTrials:
    """The coarsest of the nested grids, on which it is cheap to try other time steps, levels, phases or points."""

    solver: LevelSolver
    problem: Problem
    resolution: Resolution
    level: Level
    """Its solve as it is, before any search between the control levels."""

    def change(self, name: str, factor: float) -> float:
        """How far the cost moves with `factor` times as many of one of those."""
        problem = self.resolution.finer(name, factor).applied(self.problem, NESTING)
        self.solver.planner.require_room(problem)
        trial = self.solver.try_from(problem, Guess.from_solution(self.level.outcome.optimum))
        return abs(trial.cost - self.level.cost)

    def error_from(self, name: str) -> float:
        """The error from the control levels, or from the quadrature."""
        try:
            factor = self._levels_factor() if name == CONTROLS else 4
            return CHANGE_MARGIN * self.change(name, factor)
        except InputError:  # So many cannot be built, or do not fit. Half as many overstate the error.
            return self.change(name, 1 / 2)

    def _levels_factor(self) -> int:
        """On a range that is far too wide, four times the levels may still miss the best, and change nothing."""
        problem = self.level.problem
        states = self.solver.planner.size(problem).states
        for factor in (1024, 256, 64, 16):
            joint_levels = 1
            for mode in problem.modes.values():
                gaps = [factor * (control.levels - 1) for control in ranges_of(mode).values()]
                joint_levels = max(joint_levels, math.prod(gaps))
            if joint_levels <= TRIAL_LEVELS and states * joint_levels <= TRIAL_WORK:
                return factor
        return 4


@dataclass(frozen=True)
class NestedGrids:
    """One round of a study."""

    plan: GridPlan
    levels: list[Level]
    """From coarse to fine."""
    lesson: Lesson
    """That of the middle one."""
    estimate: Extrapolation
    errors_apart: Mapping[str, float]
    """The parts of the estimate from the control levels and the quadrature."""
    levels_error: float | None
    """What keeping to the control levels adds to the cost, if a search has measured it."""
    trials: CoarseTrials

    @property
    def solver_error(self) -> float:
        return max(level.outcome.solution.error_bound for level in self.levels)


def solve_nested(solver: LevelSolver, plan: GridPlan, accuracy: float) -> NestedGrids:
    """Solve the three grids of a plan, and estimate the cost and its error."""
    problem = _with_tolerance(solver.planner.problem, accuracy)
    resolution = plan.resolution
    coarse = solver.solve(resolution.applied(problem, NESTING))
    searched = solver.search(coarse, SOLVER_SHARE * accuracy)
    middle = solver.solve(resolution.applied(problem, NESTING // 2))
    _tell_first_cost(solver, coarse, middle)
    fine = solver.solve(resolution.applied(problem))
    levels = [coarse, middle, fine]

    # The search on the coarse grid shows what the control levels cost. If that matters, the others are searched too.
    errors_apart = {}
    levels_error = None
    if searched:
        levels_error = CHANGE_MARGIN * abs(coarse.cost - searched.cost) + searched.unsettled
        errors_apart[CONTROLS] = levels_error
        matters = levels_error > LEVELS_SHARE * accuracy * abs(searched.cost)
        if matters or amounts(coarse.outcome.solution.chain):
            finer = _search_both(solver, middle, fine, SOLVER_SHARE * accuracy)
            if finer:
                levels = [searched, *finer]
                errors_apart[CONTROLS] = max(level.unsettled for level in levels)

    lesson = solver.learn_from(levels[1], surveying=False)
    estimate = _extrapolated(levels, {name: lesson.profiles[name] for name in solver.planner.continuous})

    trials = CoarseTrials(solver, problem, resolution, coarse)
    for name in APART:
        if name in resolution.factors and name not in errors_apart:
            errors_apart[name] = trials.error_from(name)
    other_errors = limit_gap(levels[-1]) + LEAST_ERROR * lesson.target.allowed
    other_errors += sum(solver.planner.end_errors.values())
    estimate = replace(estimate, error=estimate.error + sum(errors_apart.values()) + other_errors)
    return NestedGrids(plan, levels, lesson, estimate, errors_apart, levels_error, trials)


def _tell_first_cost(solver: LevelSolver, coarse: Level, middle: Level) -> None:
    """The first round may be the longest, so its two coarser grids give a cost to wait with."""
    wait = solver.runner.wait
    if not wait.has_told:
        seconds = middle.outcome.seconds * middle.states / coarse.states
        wait.tell(middle.cost, CHANGE_MARGIN * abs(middle.cost - coarse.cost), seconds)


def limit_gap(level: Level) -> float:
    """How much less a policy that meets the limit exactly may cost. With discounting, the bound is too loose to use."""
    return 0.0 if level.problem.objective.discount else level.outcome.gap


def _with_tolerance(problem: Problem, accuracy: float) -> Problem:
    tolerance = SOLVER_SHARE * accuracy
    if problem.solver.tolerance < Solver.tolerance:  # The user has asked for more than the default.
        tolerance = min(tolerance, problem.solver.tolerance)
    return replace(problem, solver=replace(problem.solver, tolerance=tolerance))


def _search_both(solver: LevelSolver, middle: Level, fine: Level, tolerance: float) -> list[Level] | None:
    """Both levels searched, or None. The fine one comes first, since it is the one that may not fit."""
    searched_fine = solver.search(fine, tolerance)
    if not searched_fine:
        return None
    searched_middle = solver.search(middle, tolerance)
    if not searched_middle:
        return None
    return [searched_middle, searched_fine]


def _extrapolated(levels: list[Level], middle_profiles: Mapping[str, Profile]) -> Extrapolation:
    """The limit of the three costs, with the error from the steps."""
    line = levels[1].outcome.optimum.chain.line
    # The middle grid's errors are twice and four times the finest's.
    first_order = 0.0
    second_order = 0.0
    for name, profile in middle_profiles.items():
        if name == line:  # Its first-order error does not extrapolate well, so it counts with the second.
            second_order += float((profile.second_order + profile.first_order).sum()) / 4
        else:
            first_order += float(profile.first_order.sum()) / 2
            second_order += float(profile.second_order.sum()) / 4

    is_kinked = _may_be_kinked(levels[-1].outcome.solution.chain.process.laws)
    solver_error = max(level.outcome.solution.error_bound for level in levels)
    costs = [level.cost for level in levels]
    estimate = extrapolate(costs, first_order, second_order, solver_error, is_kinked)

    # Steps fall in and out of phase with a calendar or a threshold, so the cost may stop short of where it was heading.
    if levels[-1].outcome.solution.chain.source.steps_along_path:
        return replace(estimate, error=max(estimate.error, abs(estimate.cost - costs[-1])))
    return estimate


def _may_be_kinked(laws: Sequence[ModeLaw]) -> bool:
    """Whether the value may have a kink along the best path. With smooth formulas, that path leaves any kink."""
    # Nothing smooths the value where several axes move without noise or jumps.
    keeps_kinks = any(len(law.drift) > 1 and not (law.noise or law.jumps) for law in laws)
    return switches_to_and_fro(laws) or (keeps_kinks and not all(map(is_smooth, laws)))
