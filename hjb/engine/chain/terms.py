"""The Bellman equation of one mode, as a sum of terms.

    discount * V = min over controls of   sum of costs  +  sum over moves of  rate * (V_there - V)

Each term is a table of costs, or of the rates of one move. An immediate decision gives terms too: its
cost, and moves whose rates are the chances of landing on each node.

In the midpoint scheme, and along an uneven line, the kernels work out the rates along the line
themselves, since tables of them would be as large as the states times the actions. The line's drift is
then a term of its own, and the *rest*, all that is not motion along the line, is marked as such.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from grids import schemes
from grids.arrays import Array, along, shifted
from hjb.engine.chain.moves import (
    Choice,
    Landing,
    Move,
    chance_of_leaving,
    jump_rate,
    landings,
    step_along,
    under,
    where_open,
)
from hjb.engine.chain.tabulator import Tabulator
from hjb.problem.expression import Expr
from hjb.problem.process import Edge, Transition

Recipe: TypeAlias = Callable[[Tabulator], Array]
"""Makes a term's table. It is called for the nodes themselves, and may be again for their neighbours on the line."""
Cause: TypeAlias = Callable[[Array | float, int, Tabulator], Array]
"""Gives the rate at which drift or noise steps across a gap, in a direction."""


class Role(IntEnum):
    """How a term enters the equation of a node. A group's terms are stored in this order.

    The *tilt* t is the weight of the node ahead on the line. `grids.schemes` explains it.
    """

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
    """One summand of the Bellman equation: the rates of a move, or costs."""

    table: Array
    move: Move | None = None
    weight: Array | None = None
    """A factor of a cost that uses no control. It is kept apart so that the table stays small."""
    immediate: bool = False
    """Whether it belongs to a decision."""
    role: Role = Role.LOCAL
    beside: tuple[Array, ...] = ()
    """The table at the next nodes up and down the line, where that is not just a shift of it."""
    choice: Choice = field(default_factory=dict)
    """If given, the term is 0 under any other choice, and its tables hold only this one."""
    actions: Array | None = None
    """In a group this takes the place of the choice: it lists the joint actions that the table holds."""

    @property
    def steers(self) -> bool:
        """Whether the kernels work out the rates along the line from it."""
        return self.role in (Role.DRIFT, Role.TILT)

    @property
    def is_cost(self) -> bool:
        return self.move is None and not self.steers


def mode_terms(
    tabulator: Tabulator, mode: int, needed: Sequence[set[str]], scheme: schemes.Scheme, line: str | None
) -> list[Term]:
    """All terms of a mode, given the axes that are `needed` in each mode.

    `line` names the axis whose rates are left to the kernels. It is None on the plain chain.
    """
    maker = _TermMaker(tabulator, mode, scheme, line)
    terms = _running_costs(maker)
    for name in tabulator.grid:
        if name in needed[mode]:
            terms += _Motion(maker, name).terms()
    for jump in tabulator.law.jumps:
        terms += _jump_terms(maker, jump, needed)
    for number in range(len(tabulator.law.decisions)):
        terms += _decision_terms(tabulator, mode, number, needed)

    if tabulator.law.time is not None:  # The controls must fall into the same groups at every time.
        return terms
    return [term for term in terms if _has_effect(term)]


def _has_effect(term: Term) -> bool:
    # A decision that costs 0 is still a decision, and a most tilt of 0 is still a bound.
    if term.immediate or term.role == Role.TILT:
        return True
    return any(table.any() for table in (term.table, *term.beside))


class _TermMaker:
    """Makes the terms of a mode that act while time passes, with what blending needs of the node ahead."""

    def __init__(self, tabulator: Tabulator, mode: int, scheme: schemes.Scheme, line: str | None) -> None:
        self.tabulator = tabulator
        self.mode = mode
        self.scheme = scheme
        self.line = line
        self.blends = scheme == "midpoint" and line in tabulator.law.drift
        self._line_dimension = tabulator.dimension(line) if line else 0

        # The node ahead is read under this node's settings. Where those vary along the line, a table's
        # next entry has other settings, so the formulas are worked out again.
        self._neighbours: dict[int, Tabulator] = {}
        if line and self.blends and any(map(self._varies_along_line, tabulator.settings.values())):
            self._neighbours = {direction: tabulator.beside(line, direction) for direction in (1, -1)}

    def term(
        self,
        recipe: Recipe,
        *,
        share: Array | None = None,
        role: Role = Role.REST,
        move: Move | None = None,
        weight: Array | None = None,
        choice: Choice | None = None,
    ) -> Term:
        """The term whose table a recipe makes, times the `share` of a landing if given.

        In a mode that does not blend, the rest is local.
        """
        if role == Role.REST and not self.blends:
            role = Role.LOCAL
        table = recipe(self.tabulator)
        if share is not None:
            table = table * share
        beside: tuple[Array, ...] = ()
        if role != Role.LOCAL and self._varies_along_line(table):
            beside = tuple(self._tables_beside(recipe, share))
        return Term(table, move, weight, role=role, beside=beside, choice=choice or {})

    def _varies_along_line(self, table: Array) -> bool:
        return table.shape[self._line_dimension] > 1

    def _tables_beside(self, recipe: Recipe, share: Array | None) -> Iterator[Array]:
        for direction, neighbour in self._neighbours.items():
            table = recipe(neighbour)
            if share is not None:
                table = table * shifted(share, self._line_dimension, direction)
            yield table


class _CostPart(NamedTuple):
    """A summand of a running cost, with its constant factor and the config key to name if it is out of range."""

    factor: float
    formula: Expr
    key: str


def _running_costs(maker: _TermMaker) -> list[Term]:
    """Costs split into their summands, so that a cost of stock and a cost of a control stay small tables."""
    by_shape: dict[tuple[int, ...], list[_CostPart]] = {}
    for _, key, cost in maker.tabulator.law.costs:
        for factor, summand in summands(cost):
            shape = maker.tabulator.table(summand).shape
            by_shape.setdefault(shape, []).append(_CostPart(factor, summand, key))
    return [maker.term(partial(_total_cost, parts)) for parts in by_shape.values()]


def _total_cost(parts: Sequence[_CostPart], tabulator: Tabulator) -> Array:
    tables = (part.factor * tabulator.checked(part.formula, part.key) for part in parts)
    return reduce(np.add, tables)


def summands(expr: Expr) -> Iterator[tuple[float, Expr]]:
    """The parts of a sum, each with its constant factor: 2 * (a - b) gives (2, a) and (-2, b)."""
    # The right operand goes on the stack first, so that the parts come out from left to right.
    stack: list[tuple[float, Expr]] = [(1, expr)]
    while stack:
        factor, expr = stack.pop()
        numbers = [arg.number for arg in expr.args]
        match expr.op, numbers:
            case "add", _:
                left, right = expr.args
                stack += [(factor, right), (factor, left)]
            case "subtract", _:
                left, right = expr.args
                stack += [(-factor, right), (factor, left)]
            case "multiply", [float(number), None] | [None, float(number)] if np.isfinite(number):
                other_operand = expr.args[numbers.index(None)]
                stack.append((factor * number, other_operand))
            case _:
                yield factor, expr


class _Motion:
    """Drift and noise along one axis, as steps of one node.

    A step past an end is dropped, and charged if it has a cost. On a periodic axis it goes on from the other end.
    """

    def __init__(self, maker: _TermMaker, name: str) -> None:
        self.maker = maker
        self.name = name
        self.law = maker.tabulator.law
        self.axis = maker.tabulator.grid[name]
        self.is_line = name == maker.line
        self.role = Role.LOCAL if self.is_line else Role.REST

    def terms(self) -> Iterator[Term]:
        has_drift = self.name in self.law.drift
        has_noise = self.name in self.law.noise
        if self.is_line and has_drift:
            yield from self._steering_terms()

        for direction in (1, -1):
            step = step_along(self.maker.tabulator, self.maker.mode, self.name, direction)
            if has_drift:
                if not self.is_line:
                    yield self._step_term(self._rate_by_drift, direction, step)
                yield from self._end_terms(self._rate_by_drift, direction)
            if has_noise:
                yield self._step_term(self._rate_by_noise, direction, step)
                yield from self._end_terms(self._rate_by_noise, direction)

    def _steering_terms(self) -> Iterator[Term]:
        """The terms from which the kernels work out the drift's steps along the line."""
        yield self.maker.term(self._drift, role=Role.DRIFT)
        if self.name in self.law.noise and self.maker.scheme == "midpoint":
            tabulator = self.maker.tabulator
            most_tilt = schemes.most_tilt(self._noise(tabulator), self._drift_variance(tabulator))
            yield Term(most_tilt, role=Role.TILT)

    def _step_term(self, cause: Cause, direction: int, step: Move) -> Term:
        gaps = self._along(self.axis.gaps(direction))
        return self.maker.term(partial(cause, gaps, direction), role=self.role, move=step)

    def _end_terms(self, cause: Cause, direction: int) -> Iterator[Term]:
        """What becomes of a step past the end in a direction."""
        at_end = np.zeros(self.axis.size)
        at_end[-1 if direction > 0 else 0] = 1
        at_end = self._along(at_end)

        if self.name in self.law.periodic:
            # The two ends are one point, so the step crosses the gap at the other end, and lands beside that end.
            node = 1 if direction > 0 else self.axis.size - 2
            around = Move(self.maker.mode, {self.name: self._along(np.array([node]))}, is_reset=True)
            rate = partial(cause, self.axis.end_gap(-direction), direction)
            yield self.maker.term(rate, share=at_end, role=self.role, move=around)
        for edge in self.law.edges:
            if edge.axis == self.name and edge.direction == direction:
                yield self.maker.term(partial(_edge_cost, cause, edge), role=self.role, weight=at_end)

    def _rate_by_drift(self, gap: Array | float, direction: int, tabulator: Tabulator) -> Array:
        return schemes.drift_rate(self._drift(tabulator), gap, direction)

    def _rate_by_noise(self, gap: Array | float, direction: int, tabulator: Tabulator) -> Array:
        scheme = self.maker.scheme
        from_drift: Array | float = 0
        if scheme == "midpoint" and self.name in self.law.drift:
            from_drift = self._drift_variance(tabulator)
        variance = schemes.noise_variance(scheme, self._noise(tabulator), from_drift)
        spans = schemes.noise_spans(scheme, self.axis, self.name in self.law.periodic)
        return variance / (gap * self._along(spans))

    def _drift(self, tabulator: Tabulator) -> Array:
        return tabulator.checked(self.law.drift[self.name], f"modes.{self.law.name}.drift.{self.name}")

    def _noise(self, tabulator: Tabulator) -> Array:
        return tabulator.checked(self.law.noise[self.name], f"modes.{self.law.name}.noise.{self.name}")

    def _drift_variance(self, tabulator: Tabulator) -> Array:
        below = self._along(schemes.inner_gaps(self.axis, -1))
        above = self._along(schemes.inner_gaps(self.axis, 1))
        return schemes.drift_variance(self._drift(tabulator), below, above)

    def _along(self, by_node: Array) -> Array:
        return self.maker.tabulator.along(self.name, by_node)


def _edge_cost(cause: Cause, edge: Edge, tabulator: Tabulator) -> Array:
    """The cost for each unit of time of what drift or noise pushes past an edge."""
    # The flow is the rate times the gap, which is the rate across a gap of 1.
    flow = cause(1.0, edge.direction, tabulator)
    return flow * tabulator.checked(edge.cost, f"edge_costs.{edge.name}.cost")


def _jump_terms(maker: _TermMaker, jump: Transition, needed: Sequence[set[str]]) -> Iterator[Term]:
    """The cost of a jump for each unit of time, and the rate of each of its landings."""

    @cache
    def rate(tabulator: Tabulator) -> Array:
        return jump_rate(tabulator, jump)

    def cost_rate(tabulator: Tabulator) -> Array:
        cost = tabulator.checked(jump.cost, f"{jump.key}.cost", only=rate(tabulator) > 0)
        return rate(tabulator) * cost

    def rate_under(choice: Choice, tabulator: Tabulator) -> Array:
        return under(choice, rate(tabulator))

    if jump.cost.number != 0:
        yield maker.term(cost_rate)
    happens = rate(maker.tabulator) > 0
    for choice, move, share in landings(maker.tabulator, jump, needed, happens):
        if maker.blends:  # A jump that changes nothing must not lower the tilt.
            can_leave = chance_of_leaving(maker.tabulator.grid, maker.mode, move) > 0
            share = share * can_leave
        yield maker.term(partial(rate_under, choice), share=share, move=move, choice=choice)


def _decision_terms(
    tabulator: Tabulator, mode: int, number: int, needed: Sequence[set[str]]
) -> Iterator[Term]:
    """The chances of the landings of a mode's decision, and its cost.

    It costs infinity where it is closed, or would change nothing.
    """
    decisions = tabulator.law.decisions
    decision = decisions[number]
    dimension = tabulator.decision_dimension
    is_chosen = along(np.arange(len(decisions)) == number, dimension, tabulator.ndim)
    is_open = where_open(tabulator, decision)

    all_landings = list(landings(tabulator, decision, needed, is_open))
    for choice, move, share in all_landings:
        if choice:
            yield Term(share, move, immediate=True, choice={**choice, dimension: number})
        else:
            yield Term(share * is_chosen, move, immediate=True)

    cost = tabulator.checked(decision.cost, f"{decision.key}.cost", only=is_open)
    is_of_use = is_open & _changes_the_state(tabulator, mode, all_landings)
    cost_if_chosen = np.where(is_of_use, cost, np.inf)
    yield Term(np.where(is_chosen, cost_if_chosen, 0), immediate=True)


def _changes_the_state(tabulator: Tabulator, mode: int, all_landings: Sequence[Landing]) -> Array:
    """By state and action: whether any landing of a decision may lead to another state."""
    leaves = [chance_of_leaving(tabulator.grid, mode, move) * share > 0 for _, move, share in all_landings]
    shape = list(np.broadcast_shapes(*{table.shape for table in leaves}))
    # Each landing holds only its own choice, and the result holds them all.
    for dimension in all_landings[0].choice:
        shape[dimension] = tabulator.action_counts[dimension]

    changes = np.zeros(shape, bool)
    for landing, table in zip(all_landings, leaves, strict=True):
        under(landing.choice, changes)[...] |= table
    return changes
