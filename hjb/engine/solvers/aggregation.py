"""A smaller chain from a larger one, by lumping states that move quickly to one another.

The states are paired, and the pairs are paired again, so an *aggregate* has about four states.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from grids.arrays import Floats
from hjb.engine.kernels.jit import kernel

Indices: TypeAlias = NDArray[np.uint32]

STRONG_SHARE = 0.25
"""A move is strong if it has this share of the rate of its state's fastest. States pair only along those."""
CLEARLY_FASTER = 1.2
"""A later partner must be this many times faster. Near ties go to the first, so an even grid's pairs stay in step."""
CLEARLY_FASTER_IN_DIFFUSION = 3.0
"""The same where diffusion prevails. Pairs that follow a slight drift fall out of step, and make ragged aggregates."""
PREVAILING_SHARE = 0.7
"""Diffusion prevails if this share of the rates is matched by moves back. Below it, pairs must follow the drift."""
SAMPLED_STATES = 1000
"""That share is read from about this many states, which costs little beside a pass over all."""
EXCESS_DIFFUSION = 0.4
"""The share of a lumped chain's diffusion that is taken out. A half is right on average, but may overshoot."""
SETTLING_STEPS = 8
"""The weights need be right only between neighbours, so a few steps of the chain are enough."""
MOVING_SHARE = 0.7
"""The share of a state's mass that moves in one such step. Were it all, the mass could swing to and fro."""
STAYING_SHARE = 0.3
"""The remainder. It is written out, since 1 - 0.7 rounds to another number."""
WEIGHT_RANGE = 1e3
"""No weight is further from 1 than this factor, so that no state drops out of its aggregate."""


class Moves(NamedTuple):
    """The rates between distinct states, as compressed sparse rows. Kernels read unsigned indices fastest.

    The moves of state i are those from `starts[i]` up to `starts[i + 1]` in `targets` and `rates`.
    """

    starts: Indices
    targets: Indices
    rates: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "Moves":
        starts = matrix.indptr.astype(np.int32, copy=False)
        targets = matrix.indices.astype(np.int32, copy=False)
        return cls(starts.view(np.uint32), targets.view(np.uint32), matrix.data)


class Aggregates(NamedTuple):
    """Each state's aggregate and its weight there, and the rates between the aggregates."""

    groups: Indices
    weights: Floats
    rates: csr_array


def aggregate(rates: csr_array, leaks: Floats, diagonal: Floats) -> Aggregates:
    """Lump the states about four at a time. `diagonal` is each one's leak plus its total rate."""
    weights = _settled_mass(rates, leaks, diagonal)
    clearly_faster = CLEARLY_FASTER_IN_DIFFUSION if _diffusion_prevails(rates) else CLEARLY_FASTER
    pair_of_state, between_pairs = _halve(Moves.of(rates), weights, clearly_faster)
    pair_count = len(between_pairs.starts) - 1
    group_of_pair, between_groups = _halve(between_pairs, np.ones(pair_count), clearly_faster)
    groups = group_of_pair[pair_of_state]

    # Scale the weights to a mean of 1 in each aggregate, and with them the rates out of it.
    mean_weights = np.bincount(groups, weights) / np.bincount(groups)
    starts, targets, sums = between_groups
    scaled_sums = sums / np.repeat(mean_weights, np.diff(starts))
    count = len(mean_weights)
    lumped = csr_array((scaled_sums, targets.astype(np.int32), starts.astype(np.int32)), shape=(count, count))

    lumped = lumped - EXCESS_DIFFUSION * _diffusion(lumped)
    return Aggregates(groups, weights / mean_weights[groups], lumped)


def _settled_mass(rates: csr_array, leaks: Floats, diagonal: Floats) -> Floats:
    """The mass that each state holds a few steps after an even start, which is its weight in its aggregate.

    Mass piles up where a drift meets a wall, as at an empty queue, and equal weights there can reverse the drift
    along the wall.
    """
    holding_times = 1 / diagonal
    staying = STAYING_SHARE + MOVING_SHARE * leaks * holding_times
    moving = MOVING_SHARE * holding_times
    inflow = rates.T
    mass = np.ones(len(leaks))
    for _ in range(SETTLING_STEPS):
        arriving = inflow @ mass
        arriving *= moving
        mass *= staying
        mass += arriving
        mass.clip(1 / WEIGHT_RANGE, WEIGHT_RANGE, out=mass)
    return mass


def _diffusion_prevails(rates: csr_array) -> bool:
    """Whether most of the rates are matched by a move back, as on a fine grid with noise."""
    stride = max(rates.shape[0] // SAMPLED_STATES, 1)
    sample = rates[::stride].tocoo()
    if not sample.nnz:
        return False
    rates_back = rates[sample.col, sample.row * stride]
    return np.minimum(sample.data, rates_back).sum() > PREVAILING_SHARE * sample.data.sum()


def _diffusion(rates: csr_array) -> csr_array:
    """The part of the strong moves that is matched by a move back.

    Lumping keeps a drift but doubles a diffusion, as the steps get twice as long and only half as frequent.
    Left in, that compounds from level to level. Weak moves were not lumped along, and are right as they are.
    """
    matched = rates.minimum(rates.T.tocsr())
    # The appended 0 gives a last state with no moves something to read.
    fastest = np.maximum.reduceat(np.append(rates.data, 0), rates.indptr[:-1])
    fastest_at_source = np.repeat(fastest, np.diff(matched.indptr))
    fastest_at_target = fastest[matched.indices]
    is_weak = matched.data < STRONG_SHARE * np.minimum(fastest_at_source, fastest_at_target)
    matched.data[is_weak] = 0
    return matched


def _halve(moves: Moves, weights: Floats, clearly_faster: float) -> tuple[Indices, Moves]:
    """Pair the states. Returns each one's group, and the weighted rates between the groups."""
    states = len(weights)
    groups = np.full(states, states, np.uint32)
    count = _pair(moves, clearly_faster, groups, groups.copy())

    # Lumping never adds a move, so there is room enough in as many as there are now.
    room = len(moves.rates)
    lumped = Moves(np.zeros(count + 1, np.uint32), np.empty(room, np.uint32), np.empty(room))
    members = np.argsort(groups, kind="stable")
    places = np.full(count, -1, np.int64)
    _lump(moves, weights, groups, members, places, lumped)
    used = lumped.starts[-1]
    return groups, Moves(lumped.starts, lumped.targets[:used], lumped.rates[:used])


@kernel
def _pair(moves: Moves, clearly_faster: float, groups: Indices, fastest: Indices) -> int:
    """Pair each state with the free one that it moves to fastest, and return the number of groups.

    A later move counts as faster only if it is `clearly_faster` times as fast. By state, `groups` gets its group and
    `fastest` the target of its fastest move. Both come filled with the number of states, which stands for none.
    """
    starts, targets, rates = moves
    states = len(groups)
    none = states
    pairs = 0
    for state in range(states):
        if groups[state] != none:
            continue
        fastest_rate = 0.0
        partner_rate = 0.0
        partner = np.int64(none)
        for at in range(starts[state], starts[state + 1]):
            if rates[at] > fastest_rate:
                fastest_rate = rates[at]
                fastest[state] = targets[at]
            if rates[at] > clearly_faster * partner_rate and groups[targets[at]] == none:
                partner_rate = rates[at]
                partner = np.int64(targets[at])
        if partner_rate > STRONG_SHARE * fastest_rate:
            groups[state] = pairs
            groups[partner] = pairs
            pairs += 1

    # A state left over joins the pair that it moves to fastest. Those that never move form one more group.
    count = pairs
    for state in range(states):
        if groups[state] != none:
            continue
        if fastest[state] == none:
            groups[state] = pairs
            count = pairs + 1
        else:
            groups[state] = groups[fastest[state]]
    return count


@kernel
def _lump(
    moves: Moves,
    weights: Floats,
    groups: Indices,
    members: NDArray[np.intp],
    places: NDArray[np.int64],
    lumped: Moves,
) -> None:
    """Write into `lumped` the rates between distinct groups: the sum of `weight * rate` over their states' moves.

    `weights` and `groups` are by state, and `members` lists the states in the order of their groups. `places` comes
    filled with -1, and holds for each group the place in `lumped` of the latest move to it.
    """
    starts, targets, rates = moves
    lumped_starts, lumped_targets, lumped_rates = lumped
    end = 0
    for state in members:
        group = groups[state]
        for at in range(starts[state], starts[state + 1]):
            target_group = groups[targets[at]]
            if target_group == group:
                continue
            if places[target_group] < lumped_starts[group]:  # This group's row has no such move yet.
                places[target_group] = end
                lumped_targets[end] = target_group
                lumped_rates[end] = 0.0
                end += 1
            lumped_rates[places[target_group]] += weights[state] * rates[at]
        lumped_starts[group + 1] = end
