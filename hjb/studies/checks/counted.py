"""The error of a written grid whose axes all count.

Such a grid has no step of its own. Its cost is exact, unless time, a control, a duration or a random amount is
discretised, or the process reaches an end at which the grid is cut.
"""

import math
from dataclasses import replace

from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.studies.adaptive.ends import EFFECT_MARGIN
from hjb.studies.adaptive.indicators import profiles
from hjb.studies.adaptive.study import run_study
from hjb.studies.adaptive.tails import RARE_AT_END
from hjb.studies.adaptive.target import DEFAULT_ACCURACY
from hjb.studies.runner import Hold, Runner, Solved
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import Accuracy

MOST_STATES_TO_CHECK = 100_000
"""On a larger chain, finding the time spent at a cut end would be a noticeable wait."""
MOST_STATES_TO_REFINE = 2_000
"""A study solves a dozen chains, which takes about a second at this size."""


def counted_accuracy(problem: Problem, outcome: Solved, runner: Runner, hold: Hold) -> Accuracy | None:
    """The `accuracy` attribute of a written grid, or None where only `verify` can measure the error."""
    solution = outcome.solution
    if not all(axis.integer for axis in problem.grid.values()):
        return None
    error_from_ends = _error_from_cut_ends(outcome)
    if math.isinf(error_from_ends):
        return None

    limit_of_costs = solution.cost
    error = solution.error_bound + outcome.gap
    is_discretised = _is_discretised(solution.chain.source)
    if is_discretised:
        if not problem.leaves_a_step_open or solution.chain.layout.states > MOST_STATES_TO_REFINE:
            return None
        refined = replace(problem, solver=replace(problem.solver, accuracy=DEFAULT_ACCURACY))
        estimate = run_study(refined, runner, hold=hold).estimate
        limit_of_costs = estimate.cost
        error = abs(solution.cost - estimate.cost) + estimate.error

    negligible = problem.solver.tolerance * abs(solution.cost)
    return {
        "target": None,
        "exact": not is_discretised and error_from_ends + outcome.gap <= negligible,
        "error_estimate": float(error + error_from_ends),
        "extrapolated_cost": limit_of_costs,
        "grid_cost": solution.cost,
        "settings": {},
    }


def _is_discretised(process: Process) -> bool:
    """Whether the chain only approximates a horizon, a continuous control, a duration or a random amount."""
    has_range = any(action_set.levels for law in process.laws for action_set in law.action_sets)
    has_distribution = any(move.timer or move.drawn for law in process.laws for move in law.moves)
    return process.horizon is not None or has_range or has_distribution


def _error_from_cut_ends(outcome: Solved) -> float:
    """What the motion that is dropped at the cut ends may change. It is infinite unless they are seldom reached."""
    solution = outcome.optimum
    ends = solution.chain.cut
    if not ends:
        return 0.0
    if solution.chain.layout.states > MOST_STATES_TO_CHECK:
        return math.inf
    try:
        by_axis = profiles(solution, [name for name, _ in ends], outcome.occupied)
    except ConvergenceError:
        return math.inf

    error = 0.0
    for name, way in ends:
        node = -1 if way > 0 else 0
        if by_axis[name].presence[node] > RARE_AT_END:
            return math.inf
        error += EFFECT_MARGIN * float(by_axis[name].cut_effect[node])
    return error
