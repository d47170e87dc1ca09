"""A bound on the number of immediate decisions that can follow one another while no time passes.

A run of decisions lands on each state at most once, and changes only the axes that they reset. But a reset by less
than a gap may land on its own state, and is then repeated until it leaves.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from grids.axis import Axis
from hjb.engine.chain.groups import Group
from hjb.engine.chain.moves import Move, chance_of_leaving

WHOLE_NUMBER_SLACK = 1e-9
"""A bound that rounding has put this little above a whole number is not raised to the next."""


def most_decisions(grid: Mapping[str, Axis], modes: Sequence[Sequence[Group]]) -> int:
    """The bound, from the groups of each mode. It is 0 if no mode has a decision."""
    deciding = {mode: groups[-1] for mode, groups in enumerate(modes) if groups[-1].immediate}
    if not deciding:
        return 0
    longest_run = _states_to_decide_again(grid, deciding) + 1
    least_chance = min(_least_chance_of_leaving(grid, mode, group) for mode, group in deciding.items())
    return math.ceil(longest_run / least_chance - WHOLE_NUMBER_SLACK)


def _states_to_decide_again(grid: Mapping[str, Axis], deciding: Mapping[int, Group]) -> int:
    """A bound on the states that one run lands on in modes that have decisions, given each such mode's group."""
    moves: set[Move] = set()
    # The levels of a control together may reach every node of a mode, but no more.
    reached_anywhere: set[int] = set()
    for group in deciding.values():
        for term in group.terms:
            if not term.move:
                continue
            moves.add(term.move)
            if term.actions is not None:
                reached_anywhere.add(term.move.target)

    reset_axes: set[str] = set()
    for move in moves:
        reset_axes.update(move.index)
        if move.scatter:
            reset_axes.update(move.scatter.axes)

    states = 0
    for mode in deciding:
        if mode in reached_anywhere:
            states += math.prod(grid[name].size for name in reset_axes)
        else:
            states += sum(_states_reached(grid, move, reset_axes) for move in moves if move.target == mode)
    return states


def _states_reached(grid: Mapping[str, Axis], move: Move, reset_axes: set[str]) -> int:
    """A bound on the states that one move lands on within a run, in which only the `reset_axes` change."""
    states = 1
    for name in reset_axes:
        if name in move.index:
            states *= len(np.unique(move.index[name]))
        else:
            states *= grid[name].size
    return states


def _least_chance_of_leaving(grid: Mapping[str, Axis], mode: int, decisions: Group) -> float:
    """The least chance, other than 0, that a mode's decision leads to another state."""
    parts = []
    for term in decisions.terms:
        if term.move:
            leaves = chance_of_leaving(grid, mode, term.move)
            leaves = leaves.reshape((*leaves.shape[: len(grid)], 1))
            actions = slice(None) if term.actions is None else term.actions
            parts.append((actions, term.table * leaves))

    state_shape = np.broadcast_shapes(*{chances.shape[:-1] for _, chances in parts})
    total = np.zeros((*state_shape, decisions.size))
    for actions, chances in parts:
        total[..., actions] += chances
    return float(total.min(where=total > 0, initial=1))
