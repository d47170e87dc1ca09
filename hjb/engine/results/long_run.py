"""Long-run means under a solved policy, from the chain's stationary distribution."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grids import schemes
from grids.arrays import Array, along
from hjb.engine.chain.ends import end_key
from hjb.engine.results.fields import control_in, cut, slabs
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, decision_rate, occupation
from hjb.problem.expression import ZERO, Expr, evaluate, maximum, symbol, where
from hjb.problem.process import ModeLaw, Process
from hjb.problem.sojourns import with_sojourns_integrated
from hjb.problem.totals import COST, PRIVATE, Totals, add, at_end, edge_totals, event_totals, running_totals

AT_END = PRIVATE + "at "
"""Marks the share of time at a cut end."""
FORBIDDEN = 1e-6
"""A policy that breaks a condition of the model for more than this share of the time has no cost."""
INSIDE = 1e-9
"""A cell's two ends are read this share of it inside, so that a formula may jump at a node."""


def long_run_means(
    solution: Solution, known: Occupation | None = None, source: Process | None = None
) -> dict[str, float]:
    """The mean of each total of `hjb.problem.totals`, per unit of time.

    The long-run occupation may be `known`. The totals are those of the process `source`, if given.
    """
    chain = solution.long_run_chain
    process = with_sojourns_integrated(replace(source, discount=0)) if source else chain.process
    occupied = known or occupation(chain, solution.policy)
    ends = {AT_END + end_key(end): at_end(process, *end) for end in chain.cut}
    return _means(
        solution, occupied, [_totals(process, law, decision_rate(chain)) | ends for law in process.laws]
    )


def cost_of(solution: Solution) -> float:
    """The cost of whatever policy a solution holds, from the start node. It is infinite if the model forbids it."""
    chain, totals = solution.chain, []
    for law in chain.process.laws:
        waits = sum((symbol(d.name) for d in law.decisions), ZERO) == 0
        forbidden = waits * sum((condition == 0 for condition in law.admissible), ZERO)
        closed = sum((symbol(d.name) * (d.rate == 0) for d in law.decisions), ZERO)
        cost = _totals(chain.process, law, decision_rate(chain))[COST]
        totals.append({COST: cost, "forbidden": forbidden + PENALTY_FACTOR * closed})
    means = _means(solution, occupation(chain, solution.policy, solution.discount), totals)
    return math.inf if means["forbidden"] > FORBIDDEN else means[COST] / (solution.discount or 1)


def _means(solution: Solution, occupied: Occupation, totals: Sequence[Totals]) -> dict[str, float]:
    """The mean of some formulas, given for each mode."""
    means: dict[str, float] = defaultdict(float)
    for mode, own in enumerate(totals):
        for share, values in _visited(solution, mode, occupied):
            memo: dict[Expr, Any] = {}
            for name, expr in own.items():
                table = evaluate(expr, values, memo)
                mean = table @ share if table.ndim else table * share.sum()
                # Where a decision is forced, no time passes and the other controls may mean nothing.
                means[name] += float(
                    mean if np.isfinite(mean) else np.sum(table * share, where=np.isfinite(table))
                )
    return dict(means)


def _totals(process: Process, law: ModeLaw, decision_rate: float) -> Totals:
    totals = running_totals(process, law)
    for jump in law.jumps:
        add(totals, event_totals(jump), jump.rate)
    for decision in law.decisions:
        taken = {name: where(symbol(decision.name), expr, 0) for name, expr in event_totals(decision).items()}
        add(totals, taken, decision_rate)
    for edge in law.edges:
        if edge.axis in law.noise:
            axis, drift = process.grid[edge.axis], law.drift.get(edge.axis, 0)
            from_drift = maximum(-edge.direction * drift, 0) * axis.end_gap(edge.direction)
            span = schemes.noise_spans(process.scheme, axis)[-1 if edge.direction > 0 else 0]
            push = schemes.noise_variance(process.scheme, law.noise[edge.axis], from_drift) / float(span)
            add(totals, edge_totals(edge), at_end(process, edge.axis, edge.direction) * push)
    return totals


def _visited(solution: Solution, mode: int, occupied: Occupation) -> Iterator[tuple[Array, dict[str, Array]]]:
    """The points that a mode visits, a slab at a time: their shares, and their axes and controls.

    In the midpoint scheme a state stands for two points, itself and the node ahead, under its own controls.
    """
    chain, law = solution.chain, solution.chain.process.laws[mode]
    shares, tilts = (chain.layout.view(mode, vector) for vector in occupied)
    line = chain.process.grid[chain.line]
    for window in slabs(shares.shape, 2**16):
        visited = cut(shares, window) > 0
        share, tilt = cut(shares, window)[visited], cut(tilts, window)[visited]
        values = {
            name: cut(along(axis.nodes[: shares.shape[d]], d, shares.ndim), window)
            for d, (name, axis) in enumerate(chain.process.grid.items())
        }
        values |= {name: control_in(solution, name, mode, window) for name in law.controls}
        values = {name: np.broadcast_to(table, visited.shape)[visited] for name, table in values.items()}
        if not tilt.any():
            yield share, values
            continue
        tilt = tilt * (sum(values[decision.name] for decision in law.decisions) == 0)
        here = values[chain.line]
        cell = line.nodes[np.searchsorted(line.nodes, here) + np.sign(tilt).astype(int)] - here
        # Where an age begins, a falling hazard is finite only on the node itself.
        inside = np.where((here == line.min) & (chain.flow[chain.line] > 0), 0, INSIDE)
        yield share * (1 - abs(tilt)), values | {chain.line: here + inside * cell}
        yield share * abs(tilt), values | {chain.line: here + (1 - INSIDE) * cell}
