"""Where the steps, jumps and decisions of one mode lead, as nodes of the grid."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.arrays import Array, along
from grids.axis import Axis
from grids.errors import InputError
from grids.interpolation import bracket
from hjb.engine.chain.scatter import Scatter, scatter
from hjb.engine.chain.tabulator import Tabulator
from hjb.problem.expression import constant
from hjb.problem.process import Transition

CHANCE_DECIMALS = 9
"""A chance of leaving is rounded to this many decimals, so that the rounding of a sum does not count as leaving."""

Choice: TypeAlias = Mapping[int, int]
"""One candidate of some action sets, or one decision, by the dimension that each has in a table."""


@dataclass(frozen=True, eq=False)
class Move:
    """A way to another state. Terms that hold the same `Move` object share a channel of the kernels."""

    target: int
    """The mode that it leads to."""
    index: Mapping[str, Array]
    """The new node of each axis that changes, by state."""
    is_reset: bool
    """False for a step of drift or noise to the next node."""
    scatter: Scatter | None = None
    """The chances of the nodes of any axes that land at random."""


class Landing(NamedTuple):
    """One of the moves that make up a jump or decision."""

    choice: Choice
    """The candidates under which it is made. It is empty if no reset uses a control."""
    move: Move
    share: Array
    """Its share of the jump or decision, by state."""


def under(choice: Choice, table: Array) -> Array:
    """A view of a table under one choice of the controls."""
    window = [slice(None)] * table.ndim
    for dimension, candidate in choice.items():
        if table.shape[dimension] > 1:
            window[dimension] = slice(candidate, candidate + 1)
    return table[tuple(window)]


def step_along(tabulator: Tabulator, mode: int, name: str, direction: int) -> Move:
    """The move to the next node down (-1) or up (1) an axis. At the end it stays put."""
    size = tabulator.grid[name].size
    nodes = tabulator.along(name, np.arange(size))
    return Move(mode, {name: np.clip(nodes + direction, 0, size - 1)}, is_reset=False)


def jump_rate(tabulator: Tabulator, jump: Transition) -> Array:
    """The rate of a jump, by state and action."""
    return tabulator.checked(jump.rate, f"{jump.key}.rate", low=0)


def where_open(tabulator: Tabulator, decision: Transition) -> Array:
    """Whether a decision may be made, by state and action."""
    return tabulator.checked(decision.rate, f"{decision.key}.when") != 0


def landings(
    tabulator: Tabulator, transition: Transition, needed: Sequence[set[str]], happens: Array
) -> Iterator[Landing]:
    """The moves that make up a transition, whose resets must be finite wherever it `happens`.

    A reset between nodes is split linearly between them. One that depends on a control is a
    separate move for each of its candidates.
    """
    resets = {
        name: tabulator.checked(expr, f"{transition.key}.reset.{name}", only=happens)
        for name, expr in transition.reset.items()
        if name in needed[transition.target]
    }
    random_axes = [name for name in resets if name in axes_at_random(transition)]
    sure_axes = [name for name in resets if name not in random_axes]

    for choice in _choices(tabulator, list(resets.values())):
        random_part = _scatter_under(choice, tabulator, transition, random_axes)
        sides = [_sides(tabulator, transition, name, under(choice, resets[name])) for name in sure_axes]
        for corner in itertools.product(*sides):
            index = {}
            share = np.ones((1,) * tabulator.ndim)
            for name, (nodes, weight) in zip(sure_axes, corner, strict=True):
                index[name] = nodes
                share = share * weight
            move = Move(transition.target, index, is_reset=True, scatter=random_part)
            yield Landing(choice, move, share)


def axes_at_random(transition: Transition) -> set[str]:
    """The axes that a transition resets at random."""
    return set(transition.spread.needs) if transition.spread else set()


def _choices(tabulator: Tabulator, tables: Sequence[Array]) -> Iterator[Choice]:
    """Each combination of candidates of the action sets that some tables depend on."""
    shape = np.broadcast_shapes((1,) * tabulator.ndim, *(table.shape for table in tables))
    dimensions = [dimension for dimension in tabulator.action_counts if shape[dimension] > 1]
    for candidates in itertools.product(*(range(shape[dimension]) for dimension in dimensions)):
        yield dict(zip(dimensions, candidates, strict=True))


def _scatter_under(
    choice: Choice, tabulator: Tabulator, transition: Transition, axes: Sequence[str]
) -> Scatter | None:
    """Where some random `axes` land under one choice, or None if there are none."""
    spread = transition.spread
    if not spread or not axes:
        return None
    variables = {name for axis in axes for name in spread.needs[axis]}
    values = {name: under(choice, tabulator.values[name]) for name in sorted(variables)}
    if not values:  # All states land alike. A nameless variable still gives the one row a table's dimensions.
        values = {"": tabulator.table(constant(0))}
    return scatter(spread, axes, values, tabulator.grid, transition.key)


def _sides(
    tabulator: Tabulator, transition: Transition, name: str, points: Array
) -> list[tuple[Array, Array]]:
    """The one or two nodes between which the reset of an axis to `points` is split, each with its weight."""
    axis = tabulator.grid[name]
    below, above, weight = bracket(axis.nodes, points)
    if not weight.any():
        return [(below, np.ones(()))]
    if axis.integer:
        raise InputError(
            f"must be a whole number, but is not at {tabulator.describe(weight > 0)}. Use floor or ceil.",
            f"{transition.key}.reset.{name}",
        )
    return [(below, 1 - weight), (above, weight)]


def moves_made(tabulator: Tabulator, mode: int, needed: Sequence[set[str]]) -> Iterator[Move]:
    """The moves that some state and action of a mode make, apart from what lands at random."""
    law = tabulator.law
    for name in needed[mode]:
        drift = tabulator.table(law.drift.get(name, constant(0)))
        noise = tabulator.table(law.noise.get(name, constant(0)))
        for direction in (1, -1):
            if (direction * drift > 0).any() or (abs(noise) > 0).any():
                yield step_along(tabulator, mode, name, direction)

    for jump in law.jumps:
        happens = jump_rate(tabulator, jump) > 0
        for choice, move, share in landings(tabulator, _sure_part(jump), needed, happens):
            if (under(choice, happens) * share).any():
                yield move

    for decision in law.decisions:
        is_open = where_open(tabulator, decision)
        for landing in landings(tabulator, _sure_part(decision), needed, is_open):
            yield landing.move


def _sure_part(transition: Transition) -> Transition:
    """A transition without its random resets."""
    random_axes = axes_at_random(transition)
    reset = {name: expr for name, expr in transition.reset.items() if name not in random_axes}
    return replace(transition, reset=reset, spread=None)


def chance_of_leaving(grid: Mapping[str, Axis], mode: int, move: Move) -> Array:
    """By state of a mode: the chance that a move leads to another state."""
    if move.target != mode:
        return np.array(True)
    surely_leaves: Array = np.array(False)
    for dimension, (name, axis) in enumerate(grid.items()):
        if name in move.index:
            nodes = along(np.arange(axis.size), dimension, move.index[name].ndim)
            surely_leaves = surely_leaves | (move.index[name] != nodes)
    if not move.scatter or surely_leaves.all():
        return surely_leaves
    at_random = np.round(1 - move.scatter.staying(grid), CHANCE_DECIMALS)
    return np.where(surely_leaves, 1, at_random)
