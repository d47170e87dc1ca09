"""Solving ever finer nested grids, until the cost is accurate enough or nothing more is to be gained."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from grids.spacing import Need
from hjb.studies.adaptive.levels import LevelSolver
from hjb.studies.adaptive.nested import NestedGrids, solve_nested
from hjb.studies.adaptive.planner import FEWEST_GAPS, GridPlan, Planner
from hjb.studies.adaptive.resolution import APART, CONTROLS
from hjb.studies.adaptive.shortfall import Halt, is_accurate
from hjb.studies.adaptive.survey import SURVEY_STATES
from hjb.studies.adaptive.target import Target
from hjb.studies.waiting import WaitOver

FIRST_STATES = 1_200_000
"""The most states in the first round. The survey's errors are rough, and should not call for more on their own."""
MOST_STATES = 16_000_000
"""The most in any round, which then takes about a minute."""
MOST_PATH_STATES = 3_000_000
"""The same for clocks along the path, unless an accuracy is asked for."""
MOST_ROUNDS = 5
MOST_GROWTH = 16
"""A round has at most this many times the states of the last, so five can reach any size."""
LEAST_GROWTH = 1.15
"""With fewer times the states than this, a round would only repeat the last."""
LEAST_AXIS_GROWTH = 1.25
"""Every axis gains at least this, in case the indicators blame the wrong one. With many axes that is too dear."""
PATH_OVERSTATEMENT = 4
"""Along the path, the indicators count every landing as if it fell midway, and overstate about this many times."""
PATH_WORK = 8
"""Steps land all over the memory, so along the path a byte takes up to this many times as long."""
REPEATED_SOLVES = 4
"""Correcting a price takes about so many solves, and so does a search between a control's levels."""
FAIR_ACCURACY = 0.02
"""An error of this share is still well below the doubt in a plant's inputs."""
LONG_ROUND_BYTES = 3e9
"""A round's work goes with its memory, and one of this size takes about a minute. No clock is read, so that the
same config always gives the same answer."""
GOAL_SHARE = 0.7
"""A plan aims at this share of the error allowed, so that a small misjudgement does not cost another round."""


class Refined(NamedTuple):
    grids: NestedGrids
    halt: Halt | None


def refine(solver: LevelSolver, factors: Mapping[str, float], target: Target) -> Refined:
    """Go on from a survey, whose last grid gave the `target`."""
    planner = solver.planner
    wait = solver.runner.wait
    runs_away = planner.runs_away
    plan = _first_plan(planner, factors, target)
    planner.require_room(plan.resolution.applied(planner.problem))

    grids = None
    for _ in range(MOST_ROUNDS):
        began = time.perf_counter() - solver.runner.compile_seconds
        try:
            with wait.abandonable():
                grids = solve_nested(solver, plan, target.accuracy)
        except WaitOver:
            return Refined(grids or _rough_answer(solver, plan, target), Halt.WAIT_OVER)
        seconds = time.perf_counter() - solver.runner.compile_seconds - began
        target = grids.lesson.target
        if runs_away or _is_finished(grids, planner):
            break

        plan = _finer_plan(grids, planner)
        if not _is_worth_solving(plan, grids, planner):
            break
        next_bytes = planner.size(plan.resolution.applied(planner.problem)).bytes
        if _is_good_enough_for_now(grids, planner, next_bytes):
            return Refined(grids, Halt.TOO_MUCH_WORK)
        next_seconds = seconds * next_bytes / planner.size(grids.levels[-1].problem).bytes
        wait.tell(grids.estimate.cost, grids.estimate.error, next_seconds)
        if wait.is_over(in_seconds=next_seconds):
            return Refined(grids, Halt.WAIT_OVER)
    assert grids
    return Refined(grids, Halt.MEMORY if plan.is_cramped else None)


def _first_plan(planner: Planner, factors: Mapping[str, float], target: Target) -> GridPlan:
    least = dict.fromkeys(planner.continuous, float(planner.least_gaps))
    most_states = SURVEY_STATES if planner.runs_away else FIRST_STATES
    goal = _goal(planner, target)
    if planner.problem.solver.scheme == "path":
        goal *= PATH_OVERSTATEMENT
        # Problems that are solved again and again also have more landings for each state.
        most_states = min(most_states, FIRST_STATES // _solves_of_each_grid(planner, factors) ** 2)
    return planner.plan(planner.needs, least, goal, most_states, factors)


def _solves_of_each_grid(planner: Planner, factors: Mapping[str, float]) -> int:
    """About how often each grid is solved: again for each price of a limit, or each round of a search."""
    return REPEATED_SOLVES if planner.problem.limit or CONTROLS in factors else 1


def _rough_answer(solver: LevelSolver, abandoned: GridPlan, target: Target) -> NestedGrids:
    """A cost with an error, for a wait that is over before the first round is.

    It ends on about that round's middle grid if the user has seen that cost, and otherwise is as small as can be.
    """
    planner = solver.planner
    least = dict.fromkeys(planner.continuous, 2.0 * FEWEST_GAPS)
    most_states: float = SURVEY_STATES
    if solver.runner.wait.has_told:
        least = {name: max(abandoned.counts[name] / 2, count) for name, count in least.items()}
        most_states = FIRST_STATES
    plan = planner.plan(planner.needs, least, math.inf, most_states, abandoned.resolution.factors)
    return solve_nested(solver, plan, target.accuracy)


def _is_good_enough_for_now(grids: NestedGrids, planner: Planner, next_bytes: float) -> bool:
    """Whether nobody asked for more than has been reached, and the next round would take minutes."""
    is_fair = grids.estimate.error <= FAIR_ACCURACY * abs(grids.estimate.cost) and not planner.is_crowded
    work = next_bytes
    if planner.problem.solver.scheme == "path":
        work *= PATH_WORK * _solves_of_each_grid(planner, grids.plan.resolution.factors)
    return planner.problem.solver.accuracy is None and is_fair and work > LONG_ROUND_BYTES


def _goal(planner: Planner, target: Target) -> float:
    """The error from the steps that the next grid aims at. Far below that of the ends, it only adds rounding."""
    error_from_ends = sum(planner.end_errors.values())
    return max(GOAL_SHARE * target.allowed, error_from_ends / 10)


def _is_finished(grids: NestedGrids, planner: Planner) -> bool:
    if planner.is_crowded:
        return False
    return is_accurate(grids) or _converges_too_slowly(grids, planner) or _is_past_refining(grids, planner)


def _converges_too_slowly(grids: NestedGrids, planner: Planner) -> bool:
    """Whether the grid is large already, and at its order below 1 the accuracy would take too many states."""
    states = planner.size(grids.levels[-1].problem).states
    order = grids.estimate.order or 1
    if not (0 < order < 1 and states > FIRST_STATES):
        return False
    # To cut the error k times takes k^(axes / order) times the states.
    times_too_large = grids.estimate.error / (grids.lesson.target.allowed or math.inf)
    log_growth = len(planner.continuous) / order * math.log(max(times_too_large, 1))
    return log_growth > math.log(MOST_STATES / states)


def _is_past_refining(grids: NestedGrids, planner: Planner) -> bool:
    """Whether rounding, and the ends that stay where they are, leave more error than is allowed."""
    finest = grids.levels[-1]
    lasting_error = 3 * finest.outcome.solution.rounding_bound
    for name, error in planner.end_errors.items():
        axis = finest.problem.grid[name]
        if planner.ranges[name] == (axis.min, axis.max):
            lasting_error += error
    return lasting_error > max(grids.lesson.target.allowed, grids.estimate.error / 2)


def _is_worth_solving(plan: GridPlan, grids: NestedGrids, planner: Planner) -> bool:
    size = planner.size(plan.resolution.applied(planner.problem))
    if size.bytes > planner.budget:
        return False
    has_more_states = size.states > LEAST_GROWTH * planner.size(grids.levels[-1].problem).states
    return planner.is_crowded or has_more_states or plan.resolution.factors != grids.plan.resolution.factors


def _finer_plan(grids: NestedGrids, planner: Planner) -> GridPlan:
    """The next grid. It has more control levels only if it is too large to search between them."""
    needs = _needs(grids, planner)
    least = {name: need.count for name, need in needs.items()}
    least_growth = 1 if planner.has_many_axes and not planner.clocks else LEAST_AXIS_GROWTH
    for name in planner.continuous:
        least[name] = least_growth * grids.plan.counts[name]
    goal = _goal(planner, grids.lesson.target)
    most_states = min(MOST_GROWTH * planner.size(grids.levels[-1].problem).states, MOST_STATES)
    if planner.clocks and planner.problem.solver.accuracy is None:
        most_states = min(most_states, MOST_PATH_STATES)
    factors = grids.plan.resolution.factors

    if grids.levels_error is not None:
        other_needs = {name: need for name, need in needs.items() if name != CONTROLS}
        other_least = {name: least[name] for name in other_needs}
        plan = planner.plan(other_needs, other_least, goal, most_states, factors)
        if planner.can_search(plan.resolution.applied(planner.problem)):
            return plan
        needs[CONTROLS] = replace(needs[CONTROLS], error=grids.levels_error)
    return planner.plan(needs, least, goal, most_states, factors)


def _needs(grids: NestedGrids, planner: Planner) -> dict[str, Need]:
    """What each axis, and each other thing that is discretised, adds to the last estimate."""
    factors = grids.plan.resolution.factors
    counts = {**factors, **grids.plan.counts}

    # The indicators give each axis's part, and a trial that of the time steps and of the phases.
    needs = planner.needs
    for name in sorted(factors.keys() - set(APART)):
        # The finest grid's error is half of what doubling gains on the coarsest. Extrapolating leaves a quarter.
        needs[name] = Need(counts[name], grids.trials.change(name, 2) / 8, 1)

    # Those are only proportions. Scale them to the error that was seen.
    expected = sum(need.error_at(counts[name]) for name, need in needs.items())
    seen = grids.estimate.error - sum(grids.errors_apart.values())
    for name, need in needs.items():
        if expected:
            needs[name] = replace(need, error=need.error * seen / expected)
        else:
            needs[name] = Need(counts[name], seen, 1)

    for name, error in grids.errors_apart.items():
        needs[name] = Need(counts[name], error, 2)
    return needs
