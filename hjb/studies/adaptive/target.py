"""The default accuracy: a share of the cost, and less where most of the cost is the same under any policy.

No policy can cost less for each unit of time than the cheapest action in the cheapest state. An axis that is
never reset must also move up as much as down in the long run, so its drift may be charged at any price without
changing the cost. The best price gives the bound: for a plant, what it costs just to make the parts demanded.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from hjb.engine.solvers.solution import Solution
from hjb.problem.definition import Problem
from hjb.problem.expression import ZERO
from hjb.problem.probing import Probe
from hjb.problem.process import Process

DEFAULT_ACCURACY = 0.005
"""Far below the doubt in any plant's inputs, and quick to reach."""
TIGHTEST = 0.04
"""The default error is never less than this share of `DEFAULT_ACCURACY` times the cost."""
SAMPLED_STATES = 400
SAMPLED_ACTIONS = 1500
"""The bound is taken over about so many states and actions of each mode, which takes a few milliseconds."""
BROKEN_BOUND = 1e-3
"""If the cost is this share of itself below the bound, the samples missed something, and the bound is ignored."""
PRICE_HALVINGS = 36
"""Enough for ten digits of the price."""


@dataclass(frozen=True)
class Target:
    """The error to reach: as a share of the cost, and in the cost's own unit."""

    accuracy: float
    allowed: float


def target_for(problem: Problem, solution: Solution) -> Target:
    """The error to reach, judged by a solution on some grid."""
    accuracy = problem.solver.accuracy or default_accuracy(solution)
    return Target(accuracy, accuracy * abs(solution.cost))


def default_accuracy(solution: Solution) -> float:
    """The error to reach, as a share of the cost: at most twice `DEFAULT_ACCURACY` of what can be saved."""
    with np.errstate(all="ignore"):
        least_cost = _counted_time(solution) * _least_cost_rate(solution.chain.source)
        avoidable_share = (solution.cost - least_cost) / abs(solution.cost or 1)
    if not avoidable_share >= -BROKEN_BOUND:
        return DEFAULT_ACCURACY
    return DEFAULT_ACCURACY * min(max(2 * avoidable_share, TIGHTEST), 1)


def _counted_time(solution: Solution) -> float:
    """What a steady cost of 1 for each unit of time adds to the cost."""
    discount = solution.discount
    if solution.times is None:
        return 1 / discount if discount else 1.0
    horizon = float(solution.times[-1])
    return -math.expm1(-discount * horizon) / discount if discount else horizon


def _least_cost_rate(process: Process) -> float:
    """A lower bound on the cost per unit of time under any policy. Lump costs of decisions are left out."""
    points = _sample_states(process)
    reset_axes = {name for law in process.laws for move in law.moves for name in move.reset}
    balanced_axes = [name for name in process.grid if name not in reset_axes]
    costs, *drifts = _sample_actions(process, points, balanced_axes)

    bounds = [costs.min(initial=math.inf)]
    for name, drift in zip(balanced_axes, drifts, strict=True):
        if (drift > 0).any() and (drift < 0).any():
            low, high = _price_range(process, name, points, costs, drift)
            bounds.append(_bound_at_best_price(costs, drift, low, high))
    return float(max(bounds))


def _sample_states(process: Process) -> dict[str, Array]:
    """Every combination of some nodes of each axis, the start's among them."""
    nodes_each = max(round(SAMPLED_STATES ** (1 / len(process.grid))), 2)
    samples = []
    for name, axis in process.grid.items():
        indices = np.linspace(0, axis.size - 1, nodes_each).round().astype(int)
        samples.append(np.union1d(axis.nodes[indices], [process.start[name]]))
    columns = np.transpose(list(itertools.product(*samples)))
    return dict(zip(process.grid, columns, strict=True))


def _sample_actions(process: Process, points: dict[str, Array], axes: list[str]) -> list[Array]:
    """The cost rate, and then the drift of some axes, for the admissible actions of all modes at some points."""
    by_mode = []
    for law in process.laws:
        rows_each = round(SAMPLED_ACTIONS ** (1 / max(len(law.action_sets), 1)))
        probe = Probe(law, points, rows=rows_each)
        lump_costs = sum((jump.rate * jump.cost for jump in law.jumps), ZERO)
        cost_rate = sum((cost for _, _, cost in law.costs), lump_costs)
        tables = [probe.table(cost_rate)]
        tables += [probe.table(law.drift.get(name, ZERO)) for name in axes]
        counts, *tables = np.broadcast_arrays(probe.allowed & np.isfinite(sum(tables)), *tables)
        by_mode.append([table[counts] for table in tables])
    return [np.concatenate(column) for column in zip(*by_mode, strict=True)]


def _price_range(
    process: Process, name: str, points: dict[str, Array], costs: Array, drift: Array
) -> tuple[float, float]:
    """The prices to search. At a real end, motion can be had for the edge cost, which caps the price."""
    high = float(np.ptp(costs) / np.median(abs(drift[drift != 0])))
    low = -high
    for law in process.laws:
        for edge in law.edges:
            if edge.axis != name or not edge.is_real:
                continue
            edge_cost = float(np.nanmin(Probe(law, points, rows=2).table(edge.cost)))
            if edge.direction < 0:
                high = min(high, edge_cost)
            else:
                low = max(low, -edge_cost)
    return low, high


def _bound_at_best_price(costs: Array, drift: Array, low: float, high: float) -> float:
    """The greatest over prices of the least of cost - price * drift. That is concave, so bisect on its slope."""
    for _ in range(PRICE_HALVINGS):
        price = (low + high) / 2
        cheapest = np.argmin(costs - price * drift)
        if drift[cheapest] < 0:
            low = price
        else:
            high = price
    return float((costs - price * drift).min())
