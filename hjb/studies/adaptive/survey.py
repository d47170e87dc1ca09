"""Solving on small grids, to find each axis's ends and where its nodes should lie."""

import math
from collections.abc import Mapping
from dataclasses import replace

from hjb.engine.chain.build import build_chain
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.settings import Objective
from hjb.studies.adaptive.levels import Level, LevelSolver
from hjb.studies.adaptive.resolution import PHASES, TIME
from hjb.support.errors import ConvergenceError, UndefinedAverageError

SURVEY_STATES = 40_000
"""The most states of a survey's grid, which then solves in a few hundredths of a second."""
SURVEY_TIME_STEPS = 12
SURVEY_TOLERANCE = 1e-2
"""Both are enough to show where the process goes."""
SURVEY_ERROR = 10
"""A survey's grid aims at this many times the error allowed, with a third of the least gaps, or half for clocks."""
MOST_SURVEYS = 30
"""An end that moves out each time has then covered any scale."""
SETTLED_SPREAD = 0.6
"""The nodes resolve the process once its spread changes by less than this factor from one grid to the next."""
CROWDED_ITERATIONS = 400
"""A process that runs away gets ever harder to solve, so give up on it sooner."""
SLIGHT_DISCOUNT = 1e-4
"""As a share of the slowest mode's rate: it looks ahead over many cycles, and still solves quickly."""


class RanAway(Exception):
    """The solver failed on a process that runs away, and that no grid would give a cost. `level` is the last solved."""

    def __init__(self, level: Level) -> None:
        super().__init__()
        self.level = level


def survey(solver: LevelSolver, factors: Mapping[str, float], searching: bool = False) -> Level:
    """Solve on small grids until the ends and the spread of the process stand still. Returns the last.

    If `searching`, continuous controls are optimised between their levels on each.
    """
    planner = solver.planner
    rough = replace(planner.problem, solver=replace(planner.problem.solver, tolerance=SURVEY_TOLERANCE))
    factors = _rough_factors(rough, factors)
    problem = planner.first(factors).applied(rough)
    planner.require_room(problem)

    level = None
    spreads = dict.fromkeys(planner.continuous, math.inf)
    for _ in range(MOST_SURVEYS):
        try:
            level = _solve_roughly(solver, problem)
            if searching:
                level = solver.search(level, SURVEY_TOLERANCE) or level
            target = solver.learn_from(level, surveying=True).target
        except ConvergenceError:
            if level and planner.runs_away:
                raise RanAway(level) from None
            raise

        earlier_spreads = spreads
        spreads = {name: axis_spacing.spread for name, axis_spacing in planner.spacings.items()}
        is_settled = all(_is_close(earlier_spreads[name], spread) for name, spread in spreads.items())
        is_swamped = any(end.is_past_ceiling(problem.grid[end.name]) for end in planner.ends.values())
        if is_settled and not planner.is_growing and not is_swamped:
            break

        least = dict.fromkeys(planner.continuous, planner.least_gaps / (2 if planner.clocks else 3))
        goal = SURVEY_ERROR * target.allowed
        plan = planner.plan(planner.needs, least, goal, SURVEY_STATES, factors, multiple=1)
        problem = plan.resolution.applied(rough)
        if planner.size(problem).bytes > planner.budget:
            break
    assert level
    return level


def _rough_factors(problem: Problem, factors: Mapping[str, float]) -> dict[str, float]:
    """Few time steps, and as many phases as the coarsest of the nested grids will have."""
    rough = dict(factors)
    if PHASES in rough:
        rough[PHASES] /= 4
    if TIME in rough:
        rough[TIME] = SURVEY_TIME_STEPS / (problem.objective.time.size - 1)
    return rough


def _is_close(earlier_spread: float, spread: float) -> bool:
    return SETTLED_SPREAD * earlier_spread <= spread <= earlier_spread / SETTLED_SPREAD


def _solve_roughly(solver: LevelSolver, problem: Problem) -> Level:
    if solver.planner.is_crowded and not problem.solver.max_iterations:
        problem = replace(problem, solver=replace(problem.solver, max_iterations=CROWDED_ITERATIONS))
    try:
        return solver.solve(problem)
    except UndefinedAverageError:
        # Ends that are too near can leave the average undefined. A slight discount then shows which they are.
        discount = SLIGHT_DISCOUNT * build_chain(compile_process(problem)).slowest
        return solver.solve(replace(problem, objective=Objective(discount_rate=discount)))
