"""Where a process ends up for good: in a mode in which nothing happens, or at a point that absorbs an axis."""

import numpy as np

from grids.arrays import Array, Window
from grids.axis import ROUNDING
from hjb.engine.results.fields import cut, summed_onto, variables_in
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import ZERO, Expr, evaluate, symbol

ALMOST_NEVER = 1e-6
"""A share of the time that may come from the restarts of the stationary distribution's solver alone."""
NOTICEABLE = 1e-3
"""With less of the time, an absorbing point hardly moves a long-run figure."""


def time_by_node(solution: Solution, shares: Array, name: str) -> Array:
    """The share of all time at each node of an axis. Modes in which the axis does not matter add nothing."""
    layout = solution.chain.layout
    dimension = list(layout.grid).index(name)
    times = np.zeros(layout.grid[name].size)
    for mode, shape in enumerate(layout.shapes):
        if shape[dimension] > 1:
            times += summed_onto(layout.view(mode, shares), dimension)
    return times


def final_mode(solution: Solution, shares: Array) -> str | None:
    """The commonest of the modes in which nothing happens, if the process is sure to end up in those."""
    chain = solution.chain
    times = {
        law.name: float(chain.layout.view(mode, shares).sum())
        for mode, law in enumerate(chain.process.laws)
        if not (law.drift or law.noise or law.moves)
    }
    if sum(times.values()) < 1 - ALMOST_NEVER:
        return None
    return max(times, key=times.__getitem__)


def absorbing_point(solution: Solution, shares: Array, name: str) -> float | None:
    """A node at which an axis stays for good, though from a node beside it the process may still move away.

    The price 0 of a geometric Brownian motion is one. Any chain falls into it in the end, whether the true process
    tends to it, runs away or does neither. A point that all motion leads to, as a set point does, is not one.
    """
    times = time_by_node(solution, shares, name)
    # The rest of the time is in modes that forget the axis, and so free it from any point.
    if times.sum() < 1 - NOTICEABLE:
        return None
    axis = solution.chain.process.grid[name]
    ends_and_commonest = {0, int(times.argmax()), axis.size - 1}
    for node in sorted(ends_and_commonest):
        is_start = axis.nodes[node] == solution.chain.process.start[name]
        if times[node] < NOTICEABLE or is_start:
            continue

        leaving = sum(_time_moving(solution, shares, name, node, node, way) for way in (-1, 1))
        if leaving > ALMOST_NEVER * times[node]:
            continue

        # From each node beside it, can the process move further away?
        ways = [way for way in (-1, 1) if 0 <= node + way < axis.size]
        escaping = sum(_time_moving(solution, shares, name, node, node + way, way) for way in ways)
        if escaping > ALMOST_NEVER * times[node]:
            return float(axis.nodes[node])
    return None


def time_pushing_past(solution: Solution, shares: Array, name: str, way: int) -> float:
    """The share of time at the lower (-1) or upper (1) end of an axis in states whose motion the end drops."""
    node = solution.chain.process.grid[name].size - 1 if way > 0 else 0
    return _time_moving(solution, shares, name, node, node, way)


def _time_moving(solution: Solution, shares: Array, name: str, node: int, moved_to: int, way: int) -> float:
    """The time at a `node` of an axis in states that, once `moved_to` another node, can move one way along it."""
    layout = solution.chain.layout

    def window(index: int) -> Window:
        return tuple(slice(index, index + 1) if axis == name else slice(None) for axis in layout.grid)

    total = 0.0
    for mode in range(len(layout.shapes)):
        times = cut(layout.view(mode, shares), window(node))
        can_move = _can_move(solution, mode, window(moved_to), name, way)
        total += float((times * can_move).sum())
    return total


def _can_move(solution: Solution, mode: int, window: Window, name: str, way: int) -> Array:
    """For each state of a window: whether, under the policy, anything moves an axis down (-1) or up (1)."""
    chain = solution.long_run_chain
    law = chain.process.laws[mode]

    # A rate that holds a stock level leaves a drift of rounding alone.
    least_drift = ROUNDING * chain.rates[mode] * chain.process.grid[name].gaps(1).min()
    drifts_that_way = way * law.drift.get(name, ZERO) > least_drift
    has_noise = law.noise.get(name, ZERO) != 0
    moves: Expr = has_noise | drifts_that_way

    events = [(jump, jump.rate) for jump in law.jumps]
    events += [(decision, symbol(decision.name)) for decision in law.decisions]
    for event, rate in events:
        if name in event.reset:
            shift = event.furthest(name, way) - symbol(name)
            moves = moves | ((rate > 0) & (way * shift > 0))
    return evaluate(moves, variables_in(solution, mode, window), lenient=True) != 0
