"""Long-run means under a solved policy, from the chain's stationary distribution."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grids import schemes
from grids.arrays import Array
from hjb.engine.chain.ends import end_key
from hjb.engine.results.fields import cut, slabs, variables_in
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, decision_rate, occupation
from hjb.problem.expression import ZERO, Expr, evaluate, maximum, symbol, where
from hjb.problem.path_steps import as_jumps
from hjb.problem.process import Edge, ModeLaw, Process
from hjb.problem.totals import COST, PRIVATE, Totals, add, at_end, edge_totals, event_totals, running_totals

AT_END = PRIVATE + "at "
"""Marks the share of time at a cut end."""
FORBIDDEN = 1e-6
"""A policy that breaks a condition of the model for more than this share of the time has no cost."""
INSIDE = 1e-9
"""A cell's two ends are read this share of it inside, so that a formula may jump at a node."""
POINTS_AT_ONCE = 2**16
"""The most states at which the totals are worked out together. Each part of each formula takes an array this long."""


class _Points(NamedTuple):
    """Some points that a mode visits: each one's share of the time, and the axes and controls there."""

    shares: Array
    variables: dict[str, Array]


def long_run_means(
    solution: Solution, known: Occupation | None = None, source: Process | None = None
) -> dict[str, float]:
    """The mean of each total of `hjb.problem.totals`, per unit of time.

    The long-run occupation may be `known`. The totals are those of the process `source`, if given.
    """
    chain = solution.long_run_chain
    process = as_jumps(replace(source, discount=0)) if source else chain.process
    occupied = known or occupation(chain, solution.policy)
    time_at_ends = {AT_END + end_key(end): at_end(process, *end) for end in chain.cut}
    totals = [_totals(process, law, decision_rate(chain)) | time_at_ends for law in process.laws]
    return _means(solution, occupied, totals)


def cost_of(solution: Solution) -> float:
    """The cost of whatever policy a solution holds, from the start node. It is infinite if the model forbids it."""
    chain = solution.chain
    totals = []
    for law in chain.process.laws:
        cost = _totals(chain.process, law, decision_rate(chain))[COST]
        totals.append({COST: cost, "breaches": _breaches(law)})

    occupied = occupation(chain, solution.policy, solution.discount)
    means = _means(solution, occupied, totals)
    if means["breaches"] > FORBIDDEN:
        return math.inf
    return means[COST] / solution.discount if solution.discount else means[COST]


def _breaches(law: ModeLaw) -> Expr:
    """A formula that is above 0 where a state waits under inadmissible controls, or takes a closed decision."""
    waits = sum((symbol(decision.name) for decision in law.decisions), ZERO) == 0
    broken_conditions = sum((condition == 0 for condition in law.admissible), ZERO)
    closed_decisions = sum((symbol(decision.name) * (decision.rate == 0) for decision in law.decisions), ZERO)
    # A state that decides is left at once, so its tiny share of the time is scaled up.
    return waits * broken_conditions + PENALTY_FACTOR * closed_decisions


def _means(solution: Solution, occupied: Occupation, totals: Sequence[Totals]) -> dict[str, float]:
    """The mean of some formulas, given for each mode."""
    means: dict[str, float] = defaultdict(float)
    for mode, formulas in enumerate(totals):
        for points in _visited(solution, mode, occupied):
            memo: dict[Expr, Array] = {}
            for name, formula in formulas.items():
                table = evaluate(formula, points.variables, memo)
                means[name] += _weighted_sum(table, points.shares)
    return dict(means)


def _weighted_sum(table: Array, shares: Array) -> float:
    total = table @ shares if table.ndim else table * shares.sum()
    if np.isfinite(total):
        return float(total)
    # Where a decision is forced, no time passes and the other controls may mean nothing.
    return float(np.sum(table * shares, where=np.isfinite(table)))


def _totals(process: Process, law: ModeLaw, decision_rate: float) -> Totals:
    """The rate at which each total grows in a mode: as time passes, by events, and at real ends."""
    totals = running_totals(process, law)
    for jump in law.jumps:
        add(totals, event_totals(jump), jump.rate)
    for decision in law.decisions:
        is_taken = symbol(decision.name)
        amounts = {name: where(is_taken, amount, 0) for name, amount in event_totals(decision).items()}
        add(totals, amounts, decision_rate)
    for edge in law.edges:
        if edge.axis in law.noise:
            is_at_edge = at_end(process, edge.axis, edge.direction)
            add(totals, edge_totals(edge), is_at_edge * _push_by_noise(process, law, edge))
    return totals


def _push_by_noise(process: Process, law: ModeLaw, edge: Edge) -> Expr:
    """How far, per unit of time, the chain's noise pushes a state on a real end past it."""
    axis = process.grid[edge.axis]
    inward_drift = maximum(-edge.direction * law.drift.get(edge.axis, 0), 0)
    variance_from_drift = inward_drift * axis.end_gap(edge.direction)
    variance = schemes.noise_variance(process.scheme, law.noise[edge.axis], variance_from_drift)
    end_node = -1 if edge.direction > 0 else 0
    return variance / float(schemes.noise_spans(process.scheme, axis)[end_node])


def _visited(solution: Solution, mode: int, occupied: Occupation) -> Iterator[_Points]:
    """The points that a mode visits, a slab at a time."""
    shares = solution.chain.layout.view(mode, occupied.shares)
    tilts = solution.chain.layout.view(mode, occupied.tilts)
    for window in slabs(shares.shape, POINTS_AT_ONCE):
        is_visited = cut(shares, window) > 0
        variables = {
            name: np.broadcast_to(table, is_visited.shape)[is_visited]
            for name, table in variables_in(solution, mode, window).items()
        }
        states = _Points(cut(shares, window)[is_visited], variables)
        tilt = cut(tilts, window)[is_visited]
        if tilt.any():
            yield from _at_both_ends_of_cells(solution, mode, states, tilt)
        else:
            yield states


def _at_both_ends_of_cells(solution: Solution, mode: int, states: _Points, tilt: Array) -> Iterator[_Points]:
    """The two points that each state stands for in the midpoint scheme: itself, and the node ahead.

    Both are under the state's own controls. `tilt` is the part of its time that counts ahead, signed by the way there.
    """
    chain = solution.chain
    line = chain.process.grid[chain.line]
    shares, variables = states
    waits = sum(variables[decision.name] for decision in chain.process.laws[mode].decisions) == 0
    tilt = np.where(waits, tilt, 0)

    here = variables[chain.line]
    node_ahead = np.searchsorted(line.nodes, here) + np.sign(tilt).astype(int)
    cell = line.nodes[node_ahead] - here
    # Where an age begins, a falling hazard is finite only on the node itself.
    is_start_of_age = (here == line.min) & (chain.flow[chain.line] > 0)
    near_end = here + np.where(is_start_of_age, 0, INSIDE) * cell
    far_end = here + (1 - INSIDE) * cell
    yield _Points(shares * (1 - abs(tilt)), variables | {chain.line: near_end})
    yield _Points(shares * abs(tilt), variables | {chain.line: far_end})
