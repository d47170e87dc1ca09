"""Solving a problem on grids of hjb's own choosing, until its cost is known to an accuracy.

A survey on small grids finds each axis's ends and where its nodes should lie. Then three nested grids give
the cost and its error. If that is too large, the last solution shows what to refine for the next three.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from grids.extrapolation import Extrapolation
from hjb.engine.chain.ends import End
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.stationary import Occupation
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Transition
from hjb.studies.adaptive.along_path import with_scheme_chosen
from hjb.studies.adaptive.durations import shape_warnings
from hjb.studies.adaptive.levels import Level, LevelSolver
from hjb.studies.adaptive.planner import Planner
from hjb.studies.adaptive.refinement import Refined, refine
from hjb.studies.adaptive.resolution import CONTROLS, PHASES, POINTS, TIME, ranges_of
from hjb.studies.adaptive.shortfall import Halt, accuracy_warning, end_warnings, is_accurate
from hjb.studies.adaptive.survey import SURVEY_TOLERANCE, RanAway, survey
from hjb.studies.adaptive.target import target_for
from hjb.studies.runner import Hold, Runner, hold_nothing
from hjb.support.errors import ConvergenceError
from hjb.support.memory import available_bytes

MISLEADING_LEVELS = 0.25
"""If the control levels add this share to the cost, the survey followed a process that is too unlike the true one."""


@dataclass(frozen=True)
class Study:
    """What the search for a grid found."""

    planner: Planner
    levels: list[Level]
    """The last three solves, from coarse to fine."""
    estimate: Extrapolation
    accuracy: float
    """The error aimed at, as a share of the cost."""
    is_accurate: bool
    warnings: list[str]
    middle_long_run: Occupation | None = None
    """The stationary distribution of the middle level, if it has one."""
    errors_apart: Mapping[str, float] = field(default_factory=dict)
    """The parts of the cost's error from the control levels and the quadrature, which the three levels share."""

    @property
    def problem(self) -> Problem:
        return self.planner.problem

    @property
    def finest(self) -> Level:
        return self.levels[-1]


def run_study(
    problem: Problem,
    runner: Runner,
    memory: float | None = None,
    opened: Collection[End] = (),
    hold: Hold = hold_nothing,
    guess: Guess | None = None,
) -> Study:
    """Search for a grid, in at most `memory` bytes. Written ends stay, except those that are `opened`."""
    budget = available_bytes() / 2 if memory is None else memory
    problem = with_scheme_chosen(problem)
    planner = Planner(problem, opened, hold, budget)
    factors = planner.first_factors(discretised(problem))
    try:
        grids, halt = _survey_and_refine(LevelSolver(planner, runner, guess), factors)
    except RanAway as ran_away:
        return _without_an_estimate(planner, ran_away.level)

    estimate = grids.estimate
    warnings = []
    reached = is_accurate(grids) and not planner.runs_away
    if planner.runs_away:
        estimate = replace(estimate, error=math.inf)
    elif not reached:
        warnings.append(accuracy_warning(grids, planner, halt))
    elif halt == Halt.WAIT_OVER:
        warnings.append(
            "The solve was stopped early, on a rough grid. Its cost still has the accuracy asked for."
        )
    warnings += _grid_warnings(planner, grids.levels[-1])
    lesson = grids.lesson
    return Study(
        planner,
        grids.levels,
        estimate,
        lesson.target.accuracy,
        reached,
        warnings,
        lesson.long_run,
        grids.errors_apart,
    )


def discretised(problem: Problem) -> list[str]:
    """What a problem has besides its axes that a chain can only approximate."""
    process = compile_process(problem)
    names = []
    if problem.objective.criterion == "finite_horizon":
        names.append(TIME)
    if any(ranges_of(mode) for mode in problem.modes.values()):
        names.append(CONTROLS)
    if any(fit["fitted_cv"] > fit["cv"] for fit in process.fits.values()):
        names.append(PHASES)
    if any(_needs_quadrature(move) for law in process.laws for move in law.moves):
        names.append(POINTS)
    return names


def _needs_quadrature(move: Transition) -> bool:
    if move.drawn:
        return True
    return bool(move.timer and (move.timer.exact or move.timer.fitted))


def _survey_and_refine(solver: LevelSolver, factors: Mapping[str, float]) -> Refined:
    planner = solver.planner
    surveyed = survey(solver, factors)
    try:
        searched = None if planner.runs_away else solver.search(surveyed, SURVEY_TOLERANCE)
        if searched and surveyed.cost - searched.cost > MISLEADING_LEVELS * abs(searched.cost):
            surveyed = survey(solver, factors, searching=True)
        return refine(solver, factors, target_for(planner.problem, surveyed.outcome.solution))
    except ConvergenceError:
        if planner.runs_away:
            raise RanAway(surveyed) from None
        raise


def _without_an_estimate(planner: Planner, level: Level) -> Study:
    """The study of a process that runs away, with the last grid that could be solved in place of all three."""
    estimate = Extrapolation(level.cost, math.inf, 0, None)
    accuracy = target_for(planner.problem, level.outcome.solution).accuracy
    return Study(planner, [level] * 3, estimate, accuracy, False, _grid_warnings(planner, level))


def _grid_warnings(planner: Planner, finest: Level) -> list[str]:
    return shape_warnings(finest.outcome.solution.chain.process) + end_warnings(planner, finest.problem.grid)
