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
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cache, partial, reduce
from typing import Any, TypeAlias

import numpy as np

from grids import schemes
from grids.arrays import Array, along, shifted
from grids.axis import Axis
from grids.errors import InputError
from grids.interpolation import bracket
from hjb.engine.chain.scatter import Scatter, scatter
from hjb.engine.chain.tabulator import Tabulator
from hjb.problem.expression import Expr, constant
from hjb.problem.process import Edge, Transition

Choice: TypeAlias = Mapping[int, int]
"""One candidate of some action sets, or one decision, by the dimension that each has in a table."""


@dataclass(frozen=True, eq=False)
class Move:
    """A step to mode `target`. `index` holds the new node of each axis that changes, by state.

    The axes of its `scatter`, if it has one, land at random instead.
    """

    target: int
    index: Mapping[str, Array]
    is_reset: bool
    scatter: Scatter | None = None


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

    A term with a `choice` is 0 under any other, and its tables hold only that one. In a group, `actions` takes
    the place of the choice: it lists the actions that the table holds.
    """

    table: Array
    move: Move | None = None
    weight: Array | None = None
    immediate: bool = False
    role: Role = Role.LOCAL
    beside: tuple[Array, ...] = ()
    choice: Choice = field(default_factory=dict)
    actions: Array | None = None

    @property
    def is_cost(self) -> bool:
        return self.move is None and self.role <= Role.LOCAL


class _Line:
    """Makes the terms of a mode that depend on which axis is the line. `name` is None on the plain chain."""

    def __init__(self, tabulator: Tabulator, scheme: schemes.Scheme, name: str | None) -> None:
        self.tabulator, self.scheme, self.name = tabulator, scheme, name
        self.dimension = list(tabulator.grid).index(name) if name else 0
        self.rest = Role.REST if scheme == "midpoint" and name in tabulator.law.drift else Role.LOCAL
        controls = [
            tabulator.values[control]
            for action_set in tabulator.law.action_sets
            for control in action_set.names
        ]
        varying = self.rest == Role.REST and any(table.shape[self.dimension] > 1 for table in controls)
        self.neighbours = {way: tabulator.beside(name, way) for way in (1, -1)} if name and varying else {}

    def term(
        self,
        make: Callable[[Tabulator], Array],
        share: Array | None = None,
        role: Role | None = None,
        **more: Any,
    ) -> Term:
        """The term whose table is `make(tabulator)`, times the `share` of a landing if given."""
        table = make(self.tabulator) if share is None else make(self.tabulator) * share
        beside = tuple(
            make(tabulator) * (1 if share is None else shifted(share, self.dimension, way))
            for way, tabulator in self.neighbours.items()
            if table.shape[self.dimension] > 1 and role != Role.LOCAL
        )
        return Term(table, role=self.rest if role is None else role, beside=beside, **more)


def mode_terms(
    tabulator: Tabulator, mode: int, needed: Sequence[set[str]], scheme: schemes.Scheme, line: str | None
) -> list[Term]:
    """All terms of a mode, given the axes that are `needed` in each mode.

    `line` names the axis whose rates are left to the kernels, if there is one.
    """
    maker = _Line(tabulator, scheme, line)
    terms = list(_running_costs(maker))
    for name in tabulator.grid:
        if name in needed[mode]:
            terms += _motion(maker, mode, name)
    for jump in tabulator.law.jumps:
        rate = cache(partial(Tabulator.checked, expr=jump.rate, key=f"{jump.key}.rate", low=0))
        if jump.cost.number != 0:
            terms.append(maker.term(partial(_jump_cost, jump, rate)))
        for choice, move, share in _landings(tabulator, jump, needed, rate(tabulator) > 0):
            if maker.rest == Role.REST:  # A jump that changes nothing must not lower the tilt.
                share = share * (chance_of_leaving(tabulator.grid, mode, move) > 0)
            terms.append(maker.term(partial(_rate_under, choice, rate), share, move=move, choice=choice))
    terms += _decisions(tabulator, mode, needed)
    if tabulator.law.time is not None:  # The controls must fall into the same groups at every time.
        return terms
    return [
        term
        for term in terms
        if term.immediate or term.role == Role.TILT or any(t.any() for t in (term.table, *term.beside))
    ]


def moves_made(tabulator: Tabulator, mode: int, needed: Sequence[set[str]]) -> Iterator[Move]:
    """The moves that some state and action of a mode make, apart from what lands at random."""
    law = tabulator.law
    for name in needed[mode]:
        drift, noise = (tabulator.table(motion.get(name, constant(0))) for motion in (law.drift, law.noise))
        for direction in (1, -1):
            if (direction * drift > 0).any() or (abs(noise) > 0).any():
                yield _step(tabulator, mode, name, direction)
    for jump in law.jumps:
        happens = tabulator.checked(jump.rate, f"{jump.key}.rate", low=0) > 0
        landings = _landings(tabulator, _sure_part(jump), needed, happens)
        yield from (move for choice, move, share in landings if (_under(choice, happens) * share).any())
    for decision in law.decisions:
        is_open = tabulator.checked(decision.rate, f"{decision.key}.when") != 0
        yield from (move for _, move, _ in _landings(tabulator, _sure_part(decision), needed, is_open))


def _sure_part(move: Transition) -> Transition:
    random = move.spread.needs if move.spread else ()
    return replace(move, reset={axis: x for axis, x in move.reset.items() if axis not in random}, spread=None)


def _rate_under(choice: Choice, rate: Callable[[Tabulator], Array], tabulator: Tabulator) -> Array:
    return _under(choice, rate(tabulator))


def _jump_cost(jump: Transition, rate: Callable[[Tabulator], Array], tabulator: Tabulator) -> Array:
    return rate(tabulator) * tabulator.checked(jump.cost, f"{jump.key}.cost", only=rate(tabulator) > 0)


def _running_costs(line: _Line) -> Iterator[Term]:
    """Costs split into their summands, so that a cost of stock and a cost of a control stay small tables."""

    def total(parts: list[tuple[float, Expr, str]], tabulator: Tabulator) -> Array:
        return reduce(np.add, (factor * tabulator.checked(summand, key) for factor, summand, key in parts))

    by_shape: dict[tuple[int, ...], list[tuple[float, Expr, str]]] = {}
    for _, key, cost in line.tabulator.law.costs:
        for factor, summand in summands(cost):
            by_shape.setdefault(line.tabulator.table(summand).shape, []).append((factor, summand, key))
    return (line.term(partial(total, parts)) for parts in by_shape.values())


def summands(expr: Expr, factor: float = 1) -> Iterator[tuple[float, Expr]]:
    """The parts of a sum, each with its constant factor: 2 * (a - b) gives (2, a) and (-2, b)."""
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


def _step(tabulator: Tabulator, mode: int, name: str, direction: int) -> Move:
    size = tabulator.grid[name].size
    nodes = along(np.arange(size), list(tabulator.grid).index(name), tabulator.ndim)
    return Move(mode, {name: np.clip(nodes + direction, 0, size - 1)}, is_reset=False)


def _motion(line: _Line, mode: int, name: str) -> Iterator[Term]:
    """Drift and noise as steps of one node.

    A step past an end is dropped, and charged if it has a cost. On a periodic axis it goes on from the other end.
    """
    law, axis, key = line.tabulator.law, line.tabulator.grid[name], f"modes.{line.tabulator.law.name}"
    laid = partial(along, dimension=list(line.tabulator.grid).index(name), ndim=line.tabulator.ndim)

    def drift(tabulator: Tabulator) -> Array:
        return tabulator.checked(law.drift.get(name, constant(0)), f"{key}.drift.{name}")

    def noise(tabulator: Tabulator) -> Array:
        return tabulator.checked(law.noise[name], f"{key}.noise.{name}")

    def from_drift(tabulator: Tabulator) -> Array:
        return schemes.drift_variance(
            drift(tabulator), *(laid(schemes.inner_gaps(axis, way)) for way in (-1, 1))
        )

    def by_drift(gap: Any, direction: int, tabulator: Tabulator) -> Array:
        return schemes.drift_rate(drift(tabulator), gap, direction)

    def by_noise(gap: Any, direction: int, tabulator: Tabulator) -> Array:
        used = from_drift(tabulator) if line.scheme == "midpoint" and name in law.drift else 0
        spans = laid(schemes.noise_spans(line.scheme, axis, name in law.periodic))
        return schemes.noise_variance(line.scheme, noise(tabulator), used) / (gap * spans)

    def charge(flow: Callable[[Tabulator], Array], edge: Edge, tabulator: Tabulator) -> Array:
        return flow(tabulator) * tabulator.checked(edge.cost, f"edge_costs.{edge.name}.cost")

    on_line, role = name == line.name, Role.LOCAL if name == line.name else None
    if on_line and name in law.drift:
        yield line.term(drift, role=Role.DRIFT)
        if name in law.noise and line.scheme == "midpoint":
            yield Term(schemes.most_tilt(noise(line.tabulator), from_drift(line.tabulator)), role=Role.TILT)
    causes = [cause for cause, motion in ((by_drift, law.drift), (by_noise, law.noise)) if name in motion]
    for direction, cause in itertools.product((1, -1), causes):
        if cause is causes[0]:
            move = _step(line.tabulator, mode, name, direction)
        if not (on_line and cause is by_drift):
            yield line.term(partial(cause, laid(axis.gaps(direction)), direction), role=role, move=move)
        at_end = laid(np.arange(axis.size) == (axis.size - 1 if direction > 0 else 0)) * 1.0
        if name in law.periodic:
            around = Move(
                mode, {name: laid(np.array([1 if direction > 0 else axis.size - 2]))}, is_reset=True
            )
            yield line.term(partial(cause, axis.end_gap(-direction), direction), at_end, role, move=around)
        for edge in law.edges:
            if (edge.axis, edge.direction) == (name, direction):
                yield line.term(
                    partial(charge, partial(cause, 1.0, direction), edge), role=role, weight=at_end
                )


def _landings(
    tabulator: Tabulator, transition: Transition, needed: Sequence[set[str]], happens: Array
) -> Iterator[tuple[Choice, Move, Array]]:
    """The moves that make up a transition, each with the choice that makes it and its share of the transition.

    A reset between nodes is split linearly between them. One that depends on a control is a
    separate move for each of its candidates.
    """
    resets = {
        name: tabulator.checked(expr, f"{transition.key}.reset.{name}", only=happens)
        for name, expr in transition.reset.items()
        if name in needed[transition.target]
    }
    first = len(tabulator.grid)
    choices = np.broadcast_shapes((1,) * tabulator.ndim, *(table.shape for table in resets.values()))[first:]
    spread = transition.spread
    random = [name for name in resets if spread and name in spread.needs]
    resets = {name: table for name, table in resets.items() if name not in random}
    for rows in np.ndindex(choices):
        choice = {first + d: row for d, row in enumerate(rows) if choices[d] > 1}
        corners, scattered = [], None
        if spread and random:
            names = sorted(frozenset[str]().union(*(spread.needs[name] for name in random)))
            values = {name: _under(choice, tabulator.values[name]) for name in names}
            scattered = scatter(
                spread, random, values or {"": tabulator.table(constant(0))}, tabulator.grid, transition.key
            )
        for name, table in resets.items():
            below, above, weight = bracket(tabulator.grid[name].nodes, _under(choice, table))
            if weight.any() and tabulator.grid[name].integer:
                raise InputError(
                    f"must be a whole number, but is not at {tabulator.describe(weight > 0)}. Use floor or ceil.",
                    f"{transition.key}.reset.{name}",
                )
            corners.append([(below, 1 - weight), (above, weight)] if weight.any() else [(below, np.ones(()))])
        for corner in itertools.product(*corners):
            index = {name: nodes for name, (nodes, _) in zip(resets, corner, strict=True)}
            share = reduce(np.multiply, (weight for _, weight in corner), np.ones((1,) * tabulator.ndim))
            yield choice, Move(transition.target, index, True, scattered), share


def _under(choice: Choice, table: Array) -> Array:
    """A table under one choice of the controls."""
    rows = {d: slice(row, row + 1) for d, row in choice.items() if table.shape[d] > 1}
    return table[tuple(rows.get(d, slice(None)) for d in range(table.ndim))]


def chance_of_leaving(grid: Mapping[str, Axis], mode: int, move: Move) -> Array:
    """By state of a mode: the chance that a move leads to another state."""
    changes = (
        move.index[name] != along(np.arange(axis.size), d, move.index[name].ndim)
        for d, (name, axis) in enumerate(grid.items())
        if name in move.index and move.target == mode
    )
    surely = reduce(np.logical_or, changes, np.array(move.target != mode))
    if not move.scatter or surely.all():
        return surely
    return np.where(surely, 1, np.round(1 - move.scatter.staying(grid), 9))


def _decisions(tabulator: Tabulator, mode: int, needed: Sequence[set[str]]) -> Iterator[Term]:
    """A decision costs infinity where it is closed, or would change nothing."""
    decisions = tabulator.law.decisions
    for number, decision in enumerate(decisions):
        selected = along(np.arange(len(decisions)) == number, tabulator.ndim - 1, tabulator.ndim)
        is_open = tabulator.checked(decision.rate, f"{decision.key}.when") != 0
        landings = list(_landings(tabulator, decision, needed, is_open))
        leaves = [chance_of_leaving(tabulator.grid, mode, move) * share > 0 for _, move, share in landings]
        shape = np.broadcast_shapes(*{table.shape for table in leaves})
        last = landings[-1][0]
        moves_on = np.zeros([last[d] + 1 if d in last else size for d, size in enumerate(shape)], bool)
        for (choice, move, share), table in zip(landings, leaves, strict=True):
            _under(choice, moves_on)[...] |= table
            if choice:
                yield Term(share, move, immediate=True, choice={**choice, tabulator.ndim - 1: number})
            else:
                yield Term(share * selected, move, immediate=True)
        cost = tabulator.checked(decision.cost, f"{decision.key}.cost", only=is_open)
        yield Term(np.where(selected, np.where(is_open & moves_on, cost, np.inf), 0), immediate=True)
