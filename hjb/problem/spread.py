"""Where a jump or decision lands when that is random, and formulas whose values take a quadrature to find."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from grids.arrays import Array, Floats
from hjb.problem.expression import Expr, constant, evaluate, symbol

Columns: TypeAlias = Mapping[str, Floats]
"""Some variables at some states: a column for each variable, with a row for each state."""
Outcomes: TypeAlias = tuple[Floats, dict[str, Floats]]
"""The chances of some outcomes, and the new value of some axes in each: a row for each state, or one for all."""

STATES_PER_BATCH = 512
"""Each state has a row of quadrature points, so a larger batch trades memory for fewer calls of numpy."""
LARGEST_STATE_CODE = 2**31
"""Codes of states are renumbered above this, so that the digit of one more variable cannot overflow 64 bits."""


@dataclass(frozen=True)
class RandomLanding:
    """The random part of where a jump or decision lands."""

    needs: Mapping[str, frozenset[str]]
    """For each axis that lands at random, the variables that decide how."""
    outcomes: Callable[[Columns, Collection[str]], Outcomes]
    """Given those variables and some of the axes, where these land together."""
    borders: Mapping[str, Sequence[Expr]]
    """The comparisons of each axis across which the cost to come may jump."""
    is_sure: bool = False
    """Whether there is only one outcome, as at the end of a fixed duration."""

    def mean(self, axis: str) -> Expr:
        """Where an axis lands on average."""

        def mean_point(columns: Columns) -> Floats:
            chances, points = self.outcomes(columns, [axis])
            return (chances * points[axis]).sum(axis=1)

        return computed(mean_point, self.needs[axis])

    def distance(self, axis: str) -> Expr:
        """How far an axis moves on average, either way."""

        def mean_distance(columns: Columns) -> Floats:
            chances, points = self.outcomes(columns, [axis])
            distances = abs(points[axis] - columns[axis])
            return (chances * distances).sum(axis=1)

        return computed(mean_distance, self.needs[axis] | {axis})

    def furthest(self, axis: str, direction: int) -> Expr:
        """The lowest (-1) or highest (1) point at which an axis lands."""

        def furthest_outward(columns: Columns) -> Floats:
            chances, points = self.outcomes(columns, [axis])
            outward = direction * points[axis]
            return np.where(chances > 0, outward, -np.inf).max(axis=1)

        return direction * computed(furthest_outward, self.needs[axis])


def computed(function: Callable[[Columns], Floats], names: Collection[str]) -> Expr:
    """A formula that calls `function` on columns of the variables, once for each distinct state."""
    if not names:
        with np.errstate(all="ignore"):
            return constant(function({}).item())
    ordered_names = sorted(names)
    arguments = tuple(symbol(name) for name in ordered_names)
    return Expr("call", arguments, partial(_on_distinct_states, function, ordered_names))


def at_columns(expr: Expr, columns: Columns) -> Floats:
    """A formula with a row for each state, or one for all. It is NaN where a part leaves its range."""
    return np.atleast_2d(evaluate(expr, columns, lenient=True))


def in_batches(values: Mapping[str, Array]) -> Iterator[tuple[int, Columns]]:
    """Arrays that broadcast, as columns of at most `STATES_PER_BATCH` rows. Each batch comes after its row count."""
    whole_columns = [table.reshape(-1, 1) for table in np.broadcast_arrays(*values.values())]
    # With no variables there is still one state.
    states = len(whole_columns[0]) if whole_columns else 1
    for first in range(0, states, STATES_PER_BATCH):
        end = min(first + STATES_PER_BATCH, states)
        batch = {name: column[first:end] for name, column in zip(values, whole_columns, strict=True)}
        yield end - first, batch


def _on_distinct_states(
    function: Callable[[Columns], Floats], names: Sequence[str], *tables: Floats
) -> Floats:
    """A function's value at each entry of the variables' tables, which broadcast."""
    codes = _state_codes(tables)
    _, first_entries, state_of_entry = np.unique(codes, return_index=True, return_inverse=True)
    distinct_states = {}
    for name, table in zip(names, tables, strict=True):
        distinct_states[name] = np.broadcast_to(table, codes.shape).flat[first_entries]

    # Empty tables give no batch, and numpy cannot join nothing.
    batches = [np.zeros(0)]
    for rows, columns in in_batches(distinct_states):
        batches.append(np.broadcast_to(function(columns), rows))
    by_state = np.concatenate(batches)
    return by_state[state_of_entry.reshape(codes.shape)]


def _state_codes(tables: Sequence[Floats]) -> Array:
    """An integer for each entry, equal where all tables are. It has a digit for each: the rank of its value."""
    codes = np.zeros((), np.int64)
    for table in tables:
        levels, ranks = np.unique(table, return_inverse=True)
        codes = codes * len(levels) + ranks.reshape(table.shape)
        if codes.max(initial=0) > LARGEST_STATE_CODE:
            _, renumbered = np.unique(codes, return_inverse=True)
            codes = renumbered.reshape(codes.shape)
    return codes
