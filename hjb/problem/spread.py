"""Where a jump or decision lands when that is random, and formulas whose values take a quadrature to find."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from grids.arrays import Floats
from hjb.problem.expression import Expr, constant, evaluate, symbol

Columns: TypeAlias = Mapping[str, Floats]
"""Some variables at some states: a column for each variable, with a row for each state."""
Outcomes: TypeAlias = tuple[Floats, dict[str, Floats]]
"""The chances of some outcomes, and the new value of some axes in each: a row for each state, or one for all."""
ROWS = 512
"""The most states that are worked on at once."""


@dataclass(frozen=True)
class Spread:
    """The random part of a landing.

    `needs` gives, for each axis that lands at random, the variables that decide how. `outcomes` takes those and
    some of the axes. `borders` holds the comparisons of each axis across which the cost to come may jump.
    """

    needs: Mapping[str, frozenset[str]]
    outcomes: Callable[[Columns, Collection[str]], Outcomes]
    borders: Mapping[str, Sequence[Expr]]

    def mean(self, axis: str) -> Expr:
        """Where an axis lands on average."""
        return self._summary(axis, lambda chances, points, _: (chances * points).sum(1))

    def distance(self, axis: str) -> Expr:
        """How far an axis moves on average, either way."""
        return self._summary(
            axis, lambda chances, points, at: (chances * abs(points - at[axis])).sum(1), axis
        )

    def furthest(self, axis: str, direction: int) -> Expr:
        """The lowest (-1) or highest (1) point at which an axis lands."""
        return direction * self._summary(
            axis, lambda chances, points, _: np.where(chances > 0, direction * points, -np.inf).max(1)
        )

    def _summary(self, axis: str, reduce: Callable[[Floats, Floats, Columns], Floats], *more: str) -> Expr:
        def summarise(columns: Columns) -> Floats:
            chances, points = self.outcomes(columns, [axis])
            return reduce(chances, points[axis], columns)

        return computed(summarise, self.needs[axis].union(more))


def computed(function: Callable[[Columns], Floats], names: Collection[str]) -> Expr:
    """A formula that calls `function` on columns of the variables, once for each distinct state."""
    if not names:
        with np.errstate(all="ignore"):
            return constant(function({}).item())
    return Expr("call", tuple(map(symbol, sorted(names))), partial(_on_distinct, function, sorted(names)))


def at_columns(expr: Expr, columns: Columns) -> Floats:
    """A formula with a row for each state, or one for all. It is NaN where a part leaves its range."""
    return np.atleast_2d(evaluate(expr, columns, lenient=True))


def in_batches(values: Mapping[str, Any]) -> Iterator[tuple[int, Columns]]:
    """Arrays that broadcast, as columns of at most `ROWS` rows, with the number of rows."""
    flat = [array.reshape(-1, 1) for array in np.broadcast_arrays(*values.values())]
    count = len(flat[0]) if flat else 1
    for first in range(0, count, ROWS):
        columns = {name: column[first : first + ROWS] for name, column in zip(values, flat, strict=True)}
        yield min(ROWS, count - first), columns


def _on_distinct(function: Callable[[Columns], Floats], names: Sequence[str], *args: Floats) -> Floats:
    code = np.zeros((), np.int64)
    for arg in args:
        levels, which = np.unique(arg, return_inverse=True)
        code = code * len(levels) + which.reshape(arg.shape)
        if code.max(initial=0) > 2**31:
            code = np.unique(code, return_inverse=True)[1].reshape(code.shape)
    _, first, which = np.unique(code, return_index=True, return_inverse=True)
    distinct = {
        name: np.broadcast_to(arg, code.shape).flat[first] for name, arg in zip(names, args, strict=True)
    }
    parts = [np.broadcast_to(function(columns), rows) for rows, columns in in_batches(distinct)]
    return np.concatenate([np.zeros(0), *parts])[which.reshape(code.shape)]
