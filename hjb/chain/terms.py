"""The Bellman equation of one mode, as a sum of terms.

    discount * V = min over controls of   sum of costs  +  sum over moves of  rate * (V_there - V)

Each term is a table of costs, or of the rates of one move. An immediate decision gives terms too: its
cost, and moves whose rates are the chances of landing on each node.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from grids import upwind
from grids.errors import InputError
from grids.interpolation import bracket
from hjb.chain.scope import Scope, Table, along
from hjb.expression import Expr
from hjb.process import Transition


@dataclass(frozen=True, eq=False)
class Move:
    """A step to mode `target`. `index` holds the new node of each axis that changes, by state."""

    target: int
    index: Mapping[str, Table]
    is_reset: bool


@dataclass(frozen=True)
class Term:
    """The rates of `move`, or costs. A cost is `table` times `weight`, which uses no control."""

    table: Table
    move: Move | None = None
    weight: Table | None = None
    immediate: bool = False


def mode_terms(scope: Scope, mode: int, needed: Sequence[set[str]]) -> list[Term]:
    """All terms of a mode, given the axes that are `needed` in each mode."""
    terms = [*_running_costs(scope), *_motion(scope, mode, needed[mode])]
    for jump in scope.law.jumps:
        rate = scope.checked(jump.rate, f"{jump.key}.rate", low=0)
        if jump.cost.number != 0:
            terms.append(Term(rate * scope.checked(jump.cost, f"{jump.key}.cost", only=rate > 0)))
        terms += [Term(rate * share, move) for move, share in _landings(scope, jump, needed, rate > 0)]
    terms += _decisions(scope, mode, needed)
    return [term for term in terms if term.immediate or term.table.any()]


def _running_costs(scope: Scope) -> Iterator[Term]:
    """Costs split into their summands, so that a cost of stock and a cost of a control stay small tables."""
    sums: dict[tuple[int, ...], Table] = defaultdict(lambda: np.zeros(()))
    for _, key, cost in scope.law.costs:
        for factor, summand in summands(cost):
            table = scope.checked(summand, key)
            sums[table.shape] = sums[table.shape] + factor * table
    return map(Term, sums.values())


def summands(expr: Expr, factor: float = 1) -> Iterator[tuple[float, Expr]]:
    stack = [(factor, expr)]
    while stack:
        factor, expr = stack.pop()
        numbers = [arg.number for arg in expr.args]
        match expr.op, numbers:
            case "add" | "subtract", _:
                stack += [(factor if expr.op == "add" else -factor, expr.args[1]), (factor, expr.args[0])]
            case "multiply", [float(number), None] | [None, float(number)] if np.isfinite(number):
                stack.append((factor * number, expr.args[numbers.index(None)]))
            case _:
                yield factor, expr


def _motion(scope: Scope, mode: int, needed: set[str]) -> Iterator[Term]:
    """Drift and noise as steps of one node. A step past an end is dropped, and charged if it has a cost."""
    law, key = scope.law, f"modes.{scope.law.name}"
    for dimension, (name, axis) in enumerate(scope.grid.items()):
        if name not in needed or (name not in law.drift and name not in law.noise):
            continue
        nodes = along(np.arange(axis.size), dimension, scope.ndim)
        drift = scope.checked(law.drift[name], f"{key}.drift.{name}") if name in law.drift else None
        noise = scope.checked(law.noise[name], f"{key}.noise.{name}") if name in law.noise else None
        for direction in (1, -1):
            rates = [] if drift is None else [upwind.drift_rate(drift, axis.step, direction)]
            rates += [] if noise is None else [upwind.noise_rate(noise, axis.step)]
            there = np.clip(nodes + direction, 0, axis.size - 1)
            move = Move(mode, {name: there}, is_reset=False)
            yield from (Term(rate, move) for rate in rates)
            for edge in law.edges:
                if (edge.axis, edge.direction) == (name, direction):
                    price = axis.step * scope.checked(edge.cost, f"edge_costs.{edge.name}.cost")
                    yield from (Term(rate * price, weight=(there == nodes) * 1.0) for rate in rates)


def _landings(
    scope: Scope, transition: Transition, needed: Sequence[set[str]], happens: Table
) -> Iterator[tuple[Move, Table]]:
    """The moves that make up a transition, each with its share of it.

    A reset between nodes is split linearly between them. One that depends on a control is a
    separate move for each of its candidates.
    """
    resets = {
        name: scope.checked(expr, f"{transition.key}.reset.{name}", only=happens)
        for name, expr in transition.reset.items()
        if name in needed[transition.target]
    }
    first = len(scope.grid)
    choices = np.broadcast_shapes((1,) * scope.ndim, *(table.shape for table in resets.values()))[first:]
    for choice in np.ndindex(choices):
        chosen = np.zeros((1,) * first + choices)
        chosen[(..., *choice)] = 1
        corners = []
        for name, table in resets.items():
            pick: Any = (
                slice(c, c + 1) if n > 1 else slice(None)
                for c, n in zip(choice, table.shape[first:], strict=True)
            )
            below, above, weight = bracket(scope.grid[name].nodes, table[(..., *pick)])
            if weight.any() and scope.grid[name].integer:
                raise InputError(
                    f"must be a whole number, but is not at {scope.describe(weight > 0)}. Use floor or ceil.",
                    f"{transition.key}.reset.{name}",
                )
            corners.append([(below, 1 - weight), (above, weight)] if weight.any() else [(below, np.ones(()))])
        for corner in itertools.product(*corners):
            index = {name: nodes for name, (nodes, _) in zip(resets, corner, strict=True)}
            share = reduce(np.multiply, (weight for _, weight in corner), chosen)
            yield Move(transition.target, index, is_reset=True), share


def _decisions(scope: Scope, mode: int, needed: Sequence[set[str]]) -> Iterator[Term]:
    """A decision costs infinity where it is closed, or would change nothing."""
    decisions = scope.law.decisions
    position = {
        name: along(np.arange(a.size), d, scope.ndim) for d, (name, a) in enumerate(scope.grid.items())
    }
    for number, decision in enumerate(decisions):
        selected = along(np.arange(len(decisions)) == number, scope.ndim - 1, scope.ndim)
        is_open = scope.checked(decision.rate, f"{decision.key}.when") != 0
        moves_on = np.zeros((), bool)
        for move, share in _landings(scope, decision, needed, is_open):
            leaves = reduce(
                np.logical_or,
                (to != position[n] for n, to in move.index.items() if move.target == mode),
                move.target != mode,
            )
            moves_on = moves_on | (leaves & (share > 0))
            yield Term(share * selected, move, immediate=True)
        cost = scope.checked(decision.cost, f"{decision.key}.cost", only=is_open)
        yield Term(np.where(selected, np.where(is_open & moves_on, cost, np.inf), 0), immediate=True)
