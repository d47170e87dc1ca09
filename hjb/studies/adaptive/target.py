"""The default accuracy: a share of the cost, and less where most of the cost is the same under any policy.

No policy can cost less for each unit of time than the cheapest action in the cheapest state. An axis that is
never reset must also move up as much as down in the long run, so its drift may be charged at any price without
changing the cost. The best price gives the bound: for a plant, what it costs just to make the parts demanded.
"""

import itertools
import math

import numpy as np

from grids.arrays import Array
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import constant
from hjb.problem.probing import Probe
from hjb.problem.process import Process

DEFAULT_ACCURACY = 0.005
TIGHTEST = 0.04
"""The default error is never less than this share of `DEFAULT_ACCURACY` times the cost."""
_POINTS = 400


def default_accuracy(solution: Solution) -> float:
    """The error to reach, as a share of the cost: at most twice `DEFAULT_ACCURACY` of what can be saved."""
    span = 1.0 if solution.times is None else float(solution.times[-1])
    if discount := solution.discount:
        span = 1 / discount if solution.times is None else -math.expm1(-discount * span) / discount
    with np.errstate(all="ignore"):
        avoidable = (solution.cost - span * _least_cost_rate(solution.chain.source)) / abs(solution.cost or 1)
    return DEFAULT_ACCURACY * (min(max(2 * avoidable, TIGHTEST), 1) if avoidable >= -1e-3 else 1)


def _least_cost_rate(process: Process) -> float:
    """A lower bound on the cost per unit of time under any policy.

    Lump costs of decisions are left out, and only some of the states and actions are tried.
    """
    each = max(round(_POINTS ** (1 / len(process.grid))), 2)
    samples = [
        np.union1d(axis.nodes[np.linspace(0, axis.size - 1, each).round().astype(int)], [process.start[name]])
        for name, axis in process.grid.items()
    ]
    points = dict(zip(process.grid, np.transpose(list(itertools.product(*samples))), strict=True))
    reset = {name for law in process.laws for move in (*law.jumps, *law.decisions) for name in move.reset}
    kept = [name for name in process.grid if name not in reset]
    costs, drifts = [], {name: list[Array]() for name in kept}
    for law in process.laws:
        probe = Probe(law, points, rows=round(1500 ** (1 / max(len(law.action_sets), 1))))
        total = sum(
            (cost for _, _, cost in law.costs), sum((j.rate * j.cost for j in law.jumps), constant(0))
        )
        tables = [probe.table(expr) for expr in (total, *(law.drift.get(name, constant(0)) for name in kept))]
        allowed, cost, *moves = np.broadcast_arrays(probe.allowed & np.isfinite(sum(tables)), *tables)
        costs.append(cost[allowed])
        for name, drift in zip(kept, moves, strict=True):
            drifts[name].append(drift[allowed])
    cost = np.concatenate(costs)
    bounds = [_at_best_price(process, name, cost, np.concatenate(drifts[name]), points) for name in kept]
    return float(max([cost.min(initial=math.inf), *bounds]))


def _at_best_price(process: Process, name: str, cost: Array, drift: Array, points: dict[str, Array]) -> float:
    """The greatest over prices of the least of cost - price * drift, by bisection. A real end caps the price."""
    if not (drift > 0).any() or not (drift < 0).any():
        return -math.inf
    high = float(np.ptp(cost) / np.median(abs(drift[drift != 0])))
    low = -high
    for law in process.laws:
        for edge in (edge for edge in law.edges if edge.axis == name):
            price = float(np.nanmin(Probe(law, points, rows=2).table(edge.cost)))
            low, high = (low, min(high, price)) if edge.direction < 0 else (max(low, -price), high)
    for _ in range(36):
        price = (low + high) / 2
        low, high = (price, high) if drift[np.argmin(cost - price * drift)] < 0 else (low, price)
    return float((cost - price * drift).min())
