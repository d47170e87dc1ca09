"""A frozen policy's rates as a sparse matrix, which sparse LU and multigrid read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from grids.arrays import Array, Floats
from hjb.engine.chain.build import Chain
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, LOWER, PACKED, PIVOT, SCATTERED, SPREAD, TILT, UPPER
from hjb.engine.kernels import factors
from hjb.engine.kernels.alignment import aligned_empty
from hjb.engine.kernels.arrays import Actions


class _Entries(NamedTuple):
    """Some entries of the matrix. `rates` broadcasts to the shape of the other two."""

    sources: Array
    targets: Array
    rates: Floats


class _Channel(NamedTuple):
    """One channel of a mode, with the mode's lines. `hjb.engine.chain.tables` describes `kind`, `slot` and `term`."""

    lines: slice
    links: Array
    kind: int
    slot: int
    term: int


def frozen_exactly(
    chain: Chain, policy: Actions, chain_discount: float, discount: float, penalty_rate: float
) -> Floats:
    """A policy's rates and factors, as `factors.freeze` writes them, in double precision."""
    frozen = aligned_empty(chain.frozen_shape)
    every_line = np.ones(len(frozen), bool)
    # An integer among the rates would have the kernel compiled again for it.
    factors.freeze(
        chain.tables,
        chain.blend,
        policy.ravel(),
        float(chain_discount),
        float(discount),
        float(penalty_rate),
        every_line,
        frozen,
        rank=0,
        size=1,
    )
    return frozen


def most_rates(chain: Chain) -> int:
    """An upper bound on the entries of any policy's `rate_matrix`."""
    tables = chain.tables
    off_the_line = 0
    for channel in _channels(chain):
        if channel.kind in (ACROSS, SCATTERED):
            off_the_line += len(channel.links) * tables.length
        elif channel.kind >= SPREAD:
            at = channel.links[:, None] + np.arange(tables.length)
            firsts = tables.scattered[at + tables.width]
            ends = tables.scattered[at + 2 * tables.width]
            landings = int((ends - firsts).sum(dtype=np.int64))
            if channel.kind == PACKED:
                landings *= LANES
            off_the_line += landings
    if chain.blend:  # Each move may also land where the node ahead does.
        off_the_line *= 2
    along_the_line = 2 * chain.layout.states
    return along_the_line + off_the_line


def rate_matrix(chain: Chain, frozen: Floats) -> csr_array:
    """A frozen policy's rates between distinct states. Padding has none."""
    tables = chain.tables
    size = chain.layout.size
    states = np.arange(size, dtype=np.int32).reshape(-1, tables.width)[:, : tables.length]
    frozen = frozen[..., : tables.length]

    # The steps along the line are frozen as factors, which are their rates times the pivot.
    parts = [
        _Entries(states, states - 1, frozen[:, LOWER] / frozen[:, PIVOT]),
        _Entries(states, states + 1, frozen[:, UPPER] / frozen[:, PIVOT]),
    ]
    for channel in _channels(chain):
        if channel.kind in (ACROSS, SCATTERED):
            parts.extend(_sure_landings(chain, channel, states[channel.lines], frozen[channel.lines]))
        elif channel.kind >= SPREAD:
            parts.extend(_random_landings(chain, channel, states[channel.lines], frozen[channel.lines]))

    # scipy keeps the width of the indices that it is given, and all later work reads narrow ones faster.
    sources = np.concatenate([part.sources.ravel() for part in parts], dtype=np.int32)
    targets = np.concatenate([part.targets.ravel() for part in parts], dtype=np.int32)
    rates = np.concatenate([np.broadcast_to(part.rates, part.sources.shape).ravel() for part in parts])
    is_move = (rates > 0) & (sources != targets)
    return coo_array((rates[is_move], (sources[is_move], targets[is_move])), shape=(size, size)).tocsr()


def _channels(chain: Chain) -> Iterator[_Channel]:
    """Every channel of every mode."""
    tables = chain.tables
    first_line = chain.layout.first_line
    for mode, count in enumerate(tables.modes["channels"]):
        lines = slice(first_line[mode], first_line[mode + 1])
        for number, (kind, slot, term) in enumerate(tables.channels[mode, :count].tolist()):
            yield _Channel(lines, tables.link[lines, number], kind, slot, term)


def _sure_landings(chain: Chain, channel: _Channel, states: Array, frozen: Floats) -> Iterator[_Entries]:
    """The entries of a move that lands on one state. `states` and `frozen` hold the lines of its mode."""
    tables = chain.tables

    def targets(at: Array) -> Array:
        return at if channel.kind == ACROSS else tables.scattered[at]

    if channel.slot >= 0:
        rates = frozen[:, channel.slot]
    else:  # Each line has one rate.
        rates = tables.data[tables.start[channel.lines, channel.term, None]]
    at = channel.links[:, None] + np.arange(tables.length)
    yield _Entries(states, targets(at), rates)

    if chain.blend:
        ahead = at + np.sign(frozen[:, TILT]).astype(int)
        yield _Entries(states, targets(ahead), frozen[:, channel.slot + 1])


def _random_landings(chain: Chain, channel: _Channel, states: Array, frozen: Floats) -> Iterator[_Entries]:
    """The entries of a move that lands at random. `states` and `frozen` hold the lines of its mode."""
    tables = chain.tables
    # The chances, by entry and lane.
    if channel.kind == PACKED:
        chances = tables.packs.reshape(-1, LANES)
    else:
        chances = tables.chances[:, None]

    # On a blended chain the move has a second rate, of landing where the node ahead does.
    for nodes_ahead in range(2 if chain.blend else 1):
        rates = frozen[:, channel.slot + nodes_ahead]
        line, node = np.nonzero(rates)
        at = channel.links[line] + node
        if nodes_ahead:
            at = at + np.sign(frozen[line, TILT, node]).astype(int)

        # List the entries of the states that move, and then each entry's lanes that have a chance.
        mover_of_entry, entries, first_targets = tables.entries(channel.kind, at)
        listed, lane = np.nonzero(chances[entries])
        movers = mover_of_entry[listed]
        landing_rates = rates[line, node][movers] * chances[entries[listed], lane]
        yield _Entries(states[line, node][movers], first_targets[listed] + lane, landing_rates)
