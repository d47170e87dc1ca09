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

_DISTANCES = np.array([1e-9, 1e-8])


def with_finite_rates(law: ModeLaw, grid: Mapping[str, Axis], scheme: Scheme) -> ModeLaw:
    """The law with each such rate made finite. Any other rate is left as it is, to be refused if it is not finite."""
    return replace(
        law, jumps=[j if j.timer else replace(j, rate=_finite(law, j.rate, grid, scheme)) for j in law.jumps]
    )


def _finite(law: ModeLaw, rate: Expr, grid: Mapping[str, Axis], scheme: Scheme) -> Expr:
    for name in (name for name in grid if name in rate.names and not grid[name].integer):
        first, gap = grid[name].node(0), grid[name].end_gap(-1)
        others = {other: axis.node(axis.origin) for other, axis in grid.items()}
        if name not in law.drift or np.isfinite(Probe(law, others | {name: first}, rows=2).table(rate)).all():
            continue
        probe = Probe(law, others | {name: first + gap * _DISTANCES}, rows=3)
        # A rule may leave the machine idle at this state, and then only the rate's factors show the power.
        factors = [] if probe.table(rate).any() else [node for node in walk(rate) if node.names == {name}]
        powers = (_power(probe.table(expr)) for expr in (rate, *reversed(factors)))
        if (power := next(filter(None, powers), -1)) > -0.99:
            mean, trapezoid = 1 / (1 + power), scheme == "midpoint" and len(law.drift) == 1
            inside = first + gap * (2 * mean - 1 if trapezoid else mean) ** (1 / power)
            rate = substitute(rate, {name: where(symbol(name) == first, inside, symbol(name))})
    return rate


def _power(table: Array) -> float:
    """The power of the distance with which a table grows toward the end, or 0 if it does not."""
    nearer, near = table.reshape(len(table), -1).max(axis=1) * np.ones(2)
    return math.log10(near / nearer) if 0 < near < nearer < math.inf else 0
