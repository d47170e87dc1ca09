"""The Bellman equation of one mode, as a sum of terms.

    discount * V = min over controls of   sum of costs  +  sum over moves of  rate * (V_there - V)

Each term is a table of costs, or of the rates of one move. An immediate decision gives terms too: its
cost, and moves whose rates are the chances of landing on each node.

In the midpoint scheme, and along an uneven line, the kernels work out the rates along the line
themselves, since tables of them would be as large as the states times the actions. The line's drift is
then a term of its own, and the *rest*, all that is not motion along the line, is marked as such.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial, reduce
from typing import Any

import numpy as np

from grids import schemes
from grids.axis import Axis
from grids.errors import InputError
from grids.interpolation import bracket
from hjb.engine.chain.scope import Scope, Table, along, shifted
from hjb.problem.expression import Expr, constant
from hjb.problem.process import Edge, Transition


@dataclass(frozen=True, eq=False)
class Move:
    """A step to mode `target`. `index` holds the new node of each axis that changes, by state."""

    target: int
    index: Mapping[str, Table]
    is_reset: bool


class Role(IntEnum):
    """How a term enters the equation of a node."""

    REST = 0
    """With weight 1 - t here, and t at the node ahead on the line."""
    LOCAL = 1
    """Here alone."""
    DRIFT = 2
    """The drift along the line."""
    TILT = 3
    """The most that t may be."""


@dataclass(frozen=True)
class Term:
    """The rates of `move`, or costs. A cost is `table` times `weight`, which uses no control.

    `beside` holds the table at the next nodes up and down the line, where that is not just a shift of it.
    """

    table: Table
    move: Move | None = None
    weight: Table | None = None
    immediate: bool = False
    role: Role = Role.LOCAL
    beside: tuple[Table, ...] = ()

    @property
    def is_cost(self) -> bool:
        return self.move is None and self.role <= Role.LOCAL


class _Line:
    """Makes the terms of a mode that depend on which axis is the line. `name` is None on the plain chain."""

    def __init__(self, scope: Scope, scheme: schemes.Scheme, name: str | None) -> None:
        self.scope, self.scheme, self.name = scope, scheme, name
        self.dimension = list(scope.grid).index(name) if name else 0
        self.rest = Role.REST if scheme == "midpoint" and name in scope.law.drift else Role.LOCAL
        controls = [scope.values[control] for menu in scope.law.menus for control in menu.names]
        varying = self.rest == Role.REST and any(table.shape[self.dimension] > 1 for table in controls)
        self.neighbours = {way: scope.beside(name, way) for way in (1, -1)} if name and varying else {}

    def term(
        self,
        make: Callable[[Scope], Table],
        share: Table | None = None,
        role: Role | None = None,
        **more: Any,
    ) -> Term:
        """The term whose table is `make(scope)`, times the `share` of a landing if given."""
        table = make(self.scope) if share is None else make(self.scope) * share
        beside = tuple(
            make(scope) * (1 if share is None else shifted(share, self.dimension, way))
            for way, scope in self.neighbours.items()
            if table.shape[self.dimension] > 1 and role != Role.LOCAL
        )
        return Term(table, role=self.rest if role is None else role, beside=beside, **more)


def mode_terms(
    scope: Scope, mode: int, needed: Sequence[set[str]], scheme: schemes.Scheme, line: str | None
) -> list[Term]:
    """All terms of a mode, given the axes that are `needed` in each mode.

    `line` names the axis whose rates are left to the kernels, if there is one.
    """
    maker = _Line(scope, scheme, line)
    terms = list(_running_costs(maker))
    for name in scope.grid:
        if name in needed[mode]:
            terms += _motion(maker, mode, name)
    for jump in scope.law.jumps:
        rate = partial(Scope.checked, expr=jump.rate, key=f"{jump.key}.rate", low=0)
        if jump.cost.number != 0:
            terms.append(maker.term(partial(_jump_cost, jump, rate)))
        landings = _landings(scope, jump, needed, rate(scope) > 0)
        if maker.rest == Role.REST:  # A jump that changes nothing must not lower the tilt.
            landings = ((move, share * leads_away(scope.grid, mode, move)) for move, share in landings)
        terms += [maker.term(rate, share, move=move) for move, share in landings]
    terms += _decisions(scope, mode, needed)
    return [
        term
        for term in terms
        if term.immediate or term.role == Role.TILT or any(t.any() for t in (term.table, *term.beside))
    ]


def moves_made(scope: Scope, mode: int, needed: Sequence[set[str]]) -> Iterator[Move]:
    """The moves that some state and action of a mode make."""
    law = scope.law
    for name in needed[mode]:
        drift, noise = (scope.table(motion.get(name, constant(0))) for motion in (law.drift, law.noise))
        for direction in (1, -1):
            if (direction * drift > 0).any() or (abs(noise) > 0).any():
                yield _step(scope, mode, name, direction)
    for jump in law.jumps:
        happens = scope.checked(jump.rate, f"{jump.key}.rate", low=0) > 0
        yield from (
            move for move, share in _landings(scope, jump, needed, happens) if (happens * share).any()
        )
    yield from (term.move for term in _decisions(scope, mode, needed) if term.move)


def _jump_cost(jump: Transition, rate: Callable[[Scope], Table], scope: Scope) -> Table:
    return rate(scope) * scope.checked(jump.cost, f"{jump.key}.cost", only=rate(scope) > 0)


def _running_costs(line: _Line) -> Iterator[Term]:
    """Costs split into their summands, so that a cost of stock and a cost of a control stay small tables."""

    def total(parts: list[tuple[float, Expr, str]], scope: Scope) -> Table:
        return reduce(np.add, (factor * scope.checked(summand, key) for factor, summand, key in parts))

    by_shape: dict[tuple[int, ...], list[tuple[float, Expr, str]]] = {}
    for _, key, cost in line.scope.law.costs:
        for factor, summand in summands(cost):
            by_shape.setdefault(line.scope.table(summand).shape, []).append((factor, summand, key))
    return (line.term(partial(total, parts)) for parts in by_shape.values())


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


def _step(scope: Scope, mode: int, name: str, direction: int) -> Move:
    size = scope.grid[name].size
    nodes = along(np.arange(size), list(scope.grid).index(name), scope.ndim)
    return Move(mode, {name: np.clip(nodes + direction, 0, size - 1)}, is_reset=False)


def _motion(line: _Line, mode: int, name: str) -> Iterator[Term]:
    """Drift and noise as steps of one node. A step past an end is dropped, and charged if it has a cost."""
    law, axis, key = line.scope.law, line.scope.grid[name], f"modes.{line.scope.law.name}"
    laid = partial(along, dimension=list(line.scope.grid).index(name), ndim=line.scope.ndim)

    def drift(scope: Scope) -> Table:
        return scope.checked(law.drift.get(name, constant(0)), f"{key}.drift.{name}")

    def noise(scope: Scope) -> Table:
        return scope.checked(law.noise[name], f"{key}.noise.{name}")

    def from_drift(scope: Scope) -> Table:
        return schemes.drift_variance(drift(scope), *(laid(schemes.inner_gaps(axis, way)) for way in (-1, 1)))

    def by_drift(gap: Any, direction: int, scope: Scope) -> Table:
        return schemes.drift_rate(drift(scope), gap, direction)

    def by_noise(gap: Any, direction: int, scope: Scope) -> Table:
        used = from_drift(scope) if line.scheme == "midpoint" and name in law.drift else 0
        spans = laid(schemes.noise_spans(line.scheme, axis))
        return schemes.noise_variance(line.scheme, noise(scope), used) / (gap * spans)

    def charge(flow: Callable[[Scope], Table], edge: Edge, scope: Scope) -> Table:
        return flow(scope) * scope.checked(edge.cost, f"edge_costs.{edge.name}.cost")

    on_line, role = name == line.name, Role.LOCAL if name == line.name else None
    if on_line and name in law.drift:
        yield line.term(drift, role=Role.DRIFT)
        if name in law.noise and line.scheme == "midpoint":
            yield Term(schemes.most_tilt(noise(line.scope), from_drift(line.scope)), role=Role.TILT)
    causes = [cause for cause, motion in ((by_drift, law.drift), (by_noise, law.noise)) if name in motion]
    for direction, cause in itertools.product((1, -1), causes):
        if cause is causes[0]:
            move = _step(line.scope, mode, name, direction)
        if not (on_line and cause is by_drift):
            yield line.term(partial(cause, laid(axis.gaps(direction)), direction), role=role, move=move)
        for edge in law.edges:
            if (edge.axis, edge.direction) == (name, direction):
                at_end = laid(np.arange(axis.size) == (axis.size - 1 if direction > 0 else 0)) * 1.0
                yield line.term(
                    partial(charge, partial(cause, 1.0, direction), edge), role=role, weight=at_end
                )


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


def leads_away(grid: Mapping[str, Axis], mode: int, move: Move) -> Table:
    """By state of a mode: whether a move leads to another state."""
    changes = (
        move.index[name] != along(np.arange(axis.size), d, move.index[name].ndim)
        for d, (name, axis) in enumerate(grid.items())
        if name in move.index and move.target == mode
    )
    return reduce(np.logical_or, changes, np.array(move.target != mode))


def _decisions(scope: Scope, mode: int, needed: Sequence[set[str]]) -> Iterator[Term]:
    """A decision costs infinity where it is closed, or would change nothing."""
    decisions = scope.law.decisions
    for number, decision in enumerate(decisions):
        selected = along(np.arange(len(decisions)) == number, scope.ndim - 1, scope.ndim)
        is_open = scope.checked(decision.rate, f"{decision.key}.when") != 0
        moves_on = np.zeros((), bool)
        for move, share in _landings(scope, decision, needed, is_open):
            moves_on = moves_on | (leads_away(scope.grid, mode, move) & (share > 0))
            yield Term(share * selected, move, immediate=True)
        cost = scope.checked(decision.cost, f"{decision.key}.cost", only=is_open)
        yield Term(np.where(selected, np.where(is_open & moves_on, cost, np.inf), 0), immediate=True)
