"""Work that the best policy may as well do at once as after standing idle.

A job of known length costs the same before a wait as after it, and then the grid's errors choose between the two. They
tend to put it off to the last moment, which leaves a thin zone that nobody could act on. So where a policy only drifts
along the line until it starts a sojourn, and starting at once costs next to nothing more, it starts at once.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from grids.arrays import Array, along
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.results.equation import ModeEquation
from hjb.engine.results.fields import variables_in, whole_grid
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import evaluate

TIE = 5e-4
"""The most that starting at once may add, as a share of the cost over the wait that it replaces."""


def without_idle_waits(solution: Solution, kept: Collection[str]) -> Solution:
    """A copy of the solution with those ties broken, except for the decisions that are to be `kept` as they are."""
    solution = replace(solution, policy=solution.policy.copy())
    chain = solution.chain
    for mode, law in enumerate(chain.process.laws):
        jobs = [
            decision.name
            for decision in law.decisions
            if chain.source.laws[decision.target].sojourn and decision.name not in kept
        ]
        if jobs and chain.line in law.drift and not law.noise:
            _start_at_once(solution, mode, jobs)
    return solution


def _start_at_once(solution: Solution, mode: int, jobs: Collection[str]) -> None:
    """Change the policy of a mode in place, where it stands idle before one of the decisions in `jobs`."""
    chain = solution.chain
    line = chain.layout.line
    shape = chain.layout.shapes[mode]
    points = solution.nodes[chain.line]
    equation = ModeEquation(solution, mode, chain.line)
    decisions = chain.layout.view(mode, solution.policy[equation.decision_row])

    variables = variables_in(solution, mode, whole_grid(len(solution.nodes)))
    starts_job = np.broadcast_to(sum(variables[job] for job in jobs) != 0, shape)
    formulas = chain.process.laws[mode].drift
    drifts = {axis: evaluate(formula, variables, lenient=True) for axis, formula in formulas.items()}
    speed = np.broadcast_to(drifts.pop(chain.line), shape)
    stays_on_line = sum(map(abs, drifts.values())) == 0
    waits = (decisions == NO_DECISION) & stays_on_line

    for way in (-1, 1):
        is_idle = waits & (way * speed > 0)
        end_of_wait = _end_of_wait(is_idle, line, way)
        index = np.nonzero(is_idle & np.take_along_axis(starts_job, end_of_wait, line))
        if not len(index[0]):
            continue

        later_decision = np.take_along_axis(decisions, end_of_wait, line)[index]
        actions = equation.actions(index)
        actions[equation.decision_row] = later_decision
        distance = points[end_of_wait[index]] - points[index[line]]
        waiting_time = abs(distance / speed[index])
        is_tied = equation.loss_by_deciding(index, actions) <= TIE * abs(solution.cost_rate) * waiting_time
        decisions[index] = np.where(is_tied, later_decision, NO_DECISION)


def _end_of_wait(is_idle: Array, line: int, way: int) -> Array:
    """By state: the first node down (-1) or up (1) the `line` that is not idle, or else the line's end."""
    size = is_idle.shape[line]
    nodes = along(np.arange(size), line, is_idle.ndim)
    # An idle node counts as lying past the end, so that any other is nearer.
    stops = np.where(is_idle, way * size, nodes)
    nearer = np.maximum if way < 0 else np.minimum
    against_the_drift = np.arange(size)[::-way]
    nearest_stop = nearer.accumulate(stops.take(against_the_drift, line), line)
    return np.clip(nearest_stop.take(against_the_drift, line), 0, size - 1)
