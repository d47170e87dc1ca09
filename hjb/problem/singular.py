"""Rates that are infinite where an axis begins, yet have a finite integral, as a falling Weibull hazard has.

Near the end such a rate is a power of the distance, d^p with -1 < p < 0. Its mean over the first gap h is its value at
h (1 + p)^(-1 / p), so the end's node takes the rate from there. Where the gap is summed by the trapezoid rule, the
node takes the rate that gives the same mean.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.schemes import Scheme
from hjb.problem.expression import Expr, substitute, symbol, walk, where
from hjb.problem.probing import Probe
from hjb.problem.process import ModeLaw

PROBED_DISTANCES = np.array([1e-9, 1e-8])
"""The power is measured at these shares of the first gap. They are a factor of 10 apart, which `_power` relies on."""
STEEPEST_POWER = -0.99
"""At -1 the integral is infinite. A measured power is not exact, so one this near to it counts as -1."""


def with_finite_rates(law: ModeLaw, grid: Mapping[str, Axis], scheme: Scheme) -> ModeLaw:
    """The law with each such rate made finite. Any other rate is left as it is, to be refused if it is not finite."""
    jumps = []
    for jump in law.jumps:
        if not jump.timer:
            jump = replace(jump, rate=_finite_rate(law, jump.rate, grid, scheme))
        jumps.append(jump)
    return replace(law, jumps=jumps)


def _finite_rate(law: ModeLaw, rate: Expr, grid: Mapping[str, Axis], scheme: Scheme) -> Expr:
    """A rate that is read a little inside each drifting axis at whose first node it is singular."""
    by_trapezoids = scheme == "midpoint" and len(law.drift) == 1
    for name, axis in grid.items():
        if name not in rate.names or name not in law.drift:
            continue
        power = _singular_power(law, rate, grid, name)
        if power is None:
            continue

        # Rates here are in units of the rate at the second node, and distances in units of the first gap.
        mean_over_gap = 1 / (1 + power)
        if by_trapezoids:
            rate_at_first_node = 2 * mean_over_gap - 1
        else:
            rate_at_first_node = mean_over_gap
        distance = rate_at_first_node ** (1 / power)

        first_node = axis.node(0)
        inside = first_node + axis.end_gap(-1) * distance
        read_at = where(symbol(name) == first_node, inside, symbol(name))
        rate = substitute(rate, {name: read_at})
    return rate


def _singular_power(law: ModeLaw, rate: Expr, grid: Mapping[str, Axis], name: str) -> float | None:
    """The power p of a rate at the start of an axis. None if the rate is finite there, or its integral is not."""
    origin = {other: axis.node(axis.origin) for other, axis in grid.items()}
    first_node = grid[name].node(0)
    at_end = Probe(law, origin | {name: first_node}, rows=2)
    if np.isfinite(at_end.table(rate)).all():
        return None

    near_points = first_node + grid[name].end_gap(-1) * PROBED_DISTANCES
    near_end = Probe(law, origin | {name: near_points}, rows=3)
    exprs = [rate]
    if not near_end.table(rate).any():
        # A rule may leave the machine idle at this state, and then only the rate's factors show the power.
        factors = [node for node in walk(rate) if node.names == {name}]
        exprs += reversed(factors)

    for expr in exprs:
        power = _power(near_end.table(expr))
        if power:
            return power if power > STEEPEST_POWER else None
    return None


def _power(table: Array) -> float:
    """The power of the distance with which a table grows toward the end, or 0 if it does not."""
    largest_by_point = table.reshape(len(table), -1).max(axis=1)
    # A formula that is the same at both distances may have only one row.
    nearer, further = np.broadcast_to(largest_by_point, len(PROBED_DISTANCES))
    if 0 < further < nearer < math.inf:
        return math.log10(further / nearer)
    return 0
