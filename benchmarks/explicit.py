"""A chain written out as a discrete-time decision process with a sparse matrix, as other solvers need it.

It is the reduced chain: axes that cannot matter are dropped, and repeated actions left out. It is
uniformised at its fastest total rate, which gives the lowest discount factor that the chain allows.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from hjb.engine.chain.build import Chain
from hjb.engine.chain.tables import ACROSS, COST, DOWN, SCATTERED, UP, WEIGHTED


@dataclass(frozen=True)
class Explicit:
    """One row for each state and action, sorted by state. The value is minus the expected reward."""

    states: NDArray[np.int64]
    rewards: NDArray[np.float64]
    transitions: Any
    discount_factor: float

    @property
    def first_rows(self) -> NDArray[np.int64]:
        """Each state's first row, and then the number of rows."""
        return np.flatnonzero(np.diff(self.states, prepend=-1, append=-1))


def in_explicit_order(chain: Chain, vector: NDArray[Any]) -> NDArray[Any]:
    """States run from the oldest to the newest, which suits a peer's Gauss-Seidel sweeps."""
    return vector.reshape(-1, chain.layout.width)[:, : chain.layout.length].ravel()[::-1]


def write_out(chain: Chain, discount: float) -> Explicit:
    count = chain.layout.states
    lines = np.arange(len(chain.tables.mode_of))[::-1]
    runs = np.split(
        lines, np.flatnonzero((np.diff(chain.tables.mode_of[lines]) != 0) | (lines[1:] % 256 == 0)) + 1
    )
    parts = [_rows(chain, run) for run in runs]
    states, costs, lengths, columns, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
    del parts
    starts = np.append(0, np.cumsum(lengths))
    leaving = np.add.reduceat(rates, starts[:-1])
    fastest = leaving.max()
    rates[starts[:-1]] = fastest - leaving
    rates /= fastest
    matrix = csr_matrix((rates, columns, starts), shape=(len(states), count))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Explicit(states, -costs / (fastest + discount), matrix, fastest / (fastest + discount))


def _rows(chain: Chain, lines: NDArray[np.int64]) -> tuple[NDArray[Any], ...]:
    """The rows of some lines of one mode. Each row's first entry is the state itself, still at rate 0."""
    tables, length, width = chain.tables, chain.layout.length, chain.layout.width
    mode, node = tables.mode_of[lines[0]], np.arange(length)[::-1]
    groups = tables.groups[mode, : tables.modes[mode]["groups"]]
    kinds = tables.channels[mode, : tables.modes[mode]["channels"]]["kind"]
    actions = np.array(list(itertools.product(*(range(size) for size in groups["size"]))))

    numbers = np.zeros((len(lines), length, len(actions), len(kinds)))
    for group, action in zip(groups, actions.T, strict=True):
        for term in range(group["first"], group["end"]):
            offset = action if term < group["varying"] else action * width + node[:, None]
            numbers[..., tables.channel_of[mode, term]] += tables.data[
                tables.start[lines, term][:, None, None] + offset
            ]

    here = lines[:, None] * width + node
    targets, costs = [here], numbers[..., COST].copy()
    moves = [channel for channel, kind in enumerate(kinds) if kind not in (COST, WEIGHTED)]
    for channel, kind in enumerate(kinds):
        at = tables.link[lines, channel][:, None] + node
        if kind in (UP, DOWN):
            targets.append(here - node + np.clip(node + (1 if kind == UP else -1), 0, length - 1))
        elif kind in (ACROSS, SCATTERED):
            targets.append(at if kind == ACROSS else tables.scattered[at])
        elif kind == WEIGHTED:
            costs += numbers[..., channel] * tables.data[at][..., None]
    target = np.stack(targets, axis=-1)[:, :, None]
    rates = numbers[..., [COST, *moves]].copy()
    rates[np.broadcast_to(target == here[..., None, None], rates.shape)] = 0
    columns = np.broadcast_to(
        chain.layout.states - 1 - (target // width * length + target % width), rates.shape
    )

    allowed = np.isfinite(costs)
    kept = ((rates > 0) | (np.arange(rates.shape[-1]) == 0)) & allowed[..., None]
    return (
        columns[..., 0][allowed],
        costs[allowed],
        kept.sum(-1)[allowed],
        columns[kept].astype(np.int32),
        rates[kept],
    )
