"""A smaller chain from a larger one, by lumping states that move quickly to one another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from grids.arrays import Floats
from hjb.engine.kernels.jit import kernel

Indices = NDArray[np.uint32]

STRONG = 0.25
"""A move is strong if it has this share of the rate of its state's fastest. States pair only along those."""
EXCESS = 0.4
"""The share of a lumped chain's diffusion that is taken out. A half is right on average, but may overshoot."""
SETTLING_STEPS, WEIGHT_RANGE = 8, 1e3


class Moves(NamedTuple):
    """The rates between distinct states, as compressed sparse rows. Kernels read unsigned indices fastest."""

    starts: Indices
    targets: Indices
    rates: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "Moves":
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


class Aggregates(NamedTuple):
    """Each state's aggregate and its weight there, and the rates between the aggregates."""

    groups: Indices
    weights: Floats
    rates: csr_array


def aggregate(rates: csr_array, leaks: Floats, diagonal: Floats) -> Aggregates:
    """Lump the states about four at a time. `diagonal` is each one's leak plus its total rate.

    A state is weighted by the mass that it holds a few steps after an even start. Mass piles up where a
    drift meets a wall, as at an empty queue, and equal weights there can reverse the drift along the wall.
    """
    weights, inverse = np.ones(len(leaks)), 1 / diagonal
    staying, moving, inflow = 0.3 + 0.7 * leaks * inverse, 0.7 * inverse, rates.T
    for _ in range(SETTLING_STEPS):
        weights = staying * weights + moving * (inflow @ weights)
        weights.clip(1 / WEIGHT_RANGE, WEIGHT_RANGE, out=weights)
    pairs, halved = _halve(Moves.of(rates), weights)
    fours, (starts, targets, sums) = _halve(halved, np.ones(len(halved.starts) - 1))
    groups = fours[pairs]
    means = np.bincount(groups, weights) / np.bincount(groups)
    parts = sums / np.repeat(means, np.diff(starts)), targets.astype(np.int32), starts.astype(np.int32)
    lumped = csr_array(parts, shape=(len(means), len(means)))
    return Aggregates(groups, weights / means[groups], lumped - EXCESS * _diffusion(lumped))


def _diffusion(rates: csr_array) -> csr_array:
    """The part of the strong moves that is matched by a move back.

    Lumping keeps a drift but doubles a diffusion, as the steps get twice as long and only half as frequent.
    Left in, that compounds from level to level. Weak moves were not lumped along, and are right as they are.
    """
    matched = rates.minimum(rates.T.tocsr())
    fastest = np.maximum.reduceat(np.append(rates.data, 0), rates.indptr[:-1])
    lesser = np.minimum(np.repeat(fastest, np.diff(matched.indptr)), fastest[matched.indices])
    matched.data *= matched.data >= STRONG * lesser
    return matched


def _halve(moves: Moves, weights: Floats) -> tuple[Indices, Moves]:
    size, entries = len(weights), len(moves.rates)
    groups = np.full(size, size, np.uint32)
    count = _pair(moves, groups, groups.copy())
    starts, targets, rates = np.zeros(count + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)
    members = np.argsort(groups, kind="stable")
    _lump(moves, weights, groups, members, np.full(count, -1, np.int64), Moves(starts, targets, rates))
    return groups, Moves(starts, targets[: starts[-1]], rates[: starts[-1]])


@kernel
def _pair(moves: Moves, groups: Indices, fastest: Indices) -> int:
    """Pair each state with the free one that it moves to fastest, and return the number of groups.

    A state left over joins the pair that it moves to fastest. Those that never move form one group.
    Both arrays come filled with the number of states, which stands for none.
    """
    starts, targets, rates = moves
    none, count = len(groups), 0
    for state in range(none):
        if groups[state] != none:
            continue
        most, best, partner = 0.0, 0.0, np.int64(none)
        for at in range(starts[state], starts[state + 1]):
            if rates[at] > most:
                most, fastest[state] = rates[at], targets[at]
            # Near ties go to the first, which keeps the pairs of an even grid in step.
            if rates[at] > 1.2 * best and groups[targets[at]] == none:
                best, partner = rates[at], np.int64(targets[at])
        if best > STRONG * most:
            groups[state] = groups[partner] = count
            count += 1
    still = 0
    for state in range(none):
        if groups[state] == none:
            if fastest[state] == none:
                groups[state], still = count, 1
            else:
                groups[state] = groups[fastest[state]]
    return count + still


@kernel
def _lump(
    moves: Moves,
    weights: Floats,
    groups: Indices,
    members: NDArray[np.intp],
    places: NDArray[np.int64],
    lumped: Moves,
) -> None:
    """Sum the weighted rates between groups into `lumped`. `members` lists the states by group."""
    starts, targets, rates = moves
    firsts, others, sums = lumped
    end = 0
    for state in members:
        group = groups[state]
        for at in range(starts[state], starts[state + 1]):
            other = groups[targets[at]]
            if other == group:
                continue
            if places[other] < firsts[group]:
                places[other], others[end], sums[end] = end, other, 0.0
                end += 1
            sums[places[other]] += weights[state] * rates[at]
        firsts[group + 1] = end
