"""Work that the best policy may as well do at once as after standing idle.

A job of known length costs the same before a wait as after it, and then the grid's errors choose between the two. They
tend to put it off to the last moment, which leaves a thin zone that nobody could act on. So where a policy only drifts
along the line until it starts a sojourn, and starting at once costs next to nothing more, it starts at once.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from grids.arrays import along
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.results.fields import control_in
from hjb.engine.results.switching import Switches
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import evaluate

TIE = 5e-4
"""The most that starting at once may add, as a share of the cost over the wait that it replaces."""


def without_idle_waits(solution: Solution, kept: Collection[str]) -> Solution:
    """A copy of the solution with those ties broken, except for the decisions that are to be `kept` as they are."""
    solution, chain = replace(solution, policy=solution.policy.copy()), solution.chain
    for mode, law in enumerate(chain.process.laws):
        names = [d.name for d in law.decisions if chain.source.laws[d.target].sojourn and d.name not in kept]
        if names and chain.line in law.drift and not law.noise:
            _start_at_once(solution, mode, names)
    return solution


def _start_at_once(solution: Solution, mode: int, names: Collection[str]) -> None:
    chain, law = solution.chain, solution.chain.process.laws[mode]
    line, shape, whole = chain.layout.line, chain.layout.shapes[mode], (slice(None),) * len(solution.nodes)
    values = {name: along(x[: shape[d]], d, len(shape)) for d, (name, x) in enumerate(solution.nodes.items())}
    values |= {name: control_in(solution, name, mode, whole) for name in law.controls}
    drifts = {name: evaluate(expr, values, lenient=True) for name, expr in law.drift.items()}
    speed, starts = (
        np.broadcast_to(table, shape) for table in (drifts.pop(chain.line), sum(values[n] for n in names))
    )
    switches = Switches(solution, mode, chain.line)
    decisions = chain.layout.view(mode, solution.policy[switches.groups - 1])
    waits = (decisions == NO_DECISION) & (sum(map(abs, drifts.values())) == 0)
    nodes, points = along(np.arange(shape[line]), line, len(shape)), solution.nodes[chain.line]
    for way in (-1, 1):
        idle, order = waits & (way * speed > 0), np.arange(shape[line])[::-way]
        stops = np.where(idle, way * shape[line], nodes).take(order, line)
        reached = (np.maximum if way < 0 else np.minimum).accumulate(stops, line).take(order, line)
        reached = np.clip(reached, 0, shape[line] - 1)
        index = np.nonzero(idle & (np.take_along_axis(starts, reached, line) != 0))
        if len(index[0]):
            actions = switches.actions(index)
            actions[switches.groups - 1] = np.take_along_axis(decisions, reached, line)[index]
            wait = abs((points[reached[index]] - points[index[line]]) / speed[index])
            tied = switches.loss_by_deciding(index, actions) <= TIE * abs(solution.cost_rate) * wait
            decisions[index] = np.where(tied, actions[switches.groups - 1], NO_DECISION)
