"""A frozen policy's equations by sparse LU: the way out where sweeps converge slowly.

They do if the process crosses between lines very many times before it forgets its start, as a stock
in heavy traffic does. The factors take much more memory than a sweep, so this is only for small chains.
Multigrid reads the same matrix of rates.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from grids.arrays import Floats
from hjb.engine.chain.build import Chain
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, LOWER, PACKED, PIVOT, SCATTERED, SPREAD, TILT, UPPER
from hjb.engine.kernels import factors
from hjb.support.errors import ConvergenceError

DIRECT_STATES = 400_000


def frozen_exactly(
    chain: Chain, policy: NDArray[np.int16], chain_discount: float, discount: float, penalty_rate: float
) -> Floats:
    """A policy's rates and factors, as `factors.freeze` writes them, in double precision."""
    frozen = np.empty(chain.frozen_shape)
    numbers, changed = (
        (float(chain_discount), float(discount), float(penalty_rate)),
        np.ones(len(frozen), bool),
    )
    factors.freeze(chain.tables, chain.blend, policy.ravel(), *numbers, changed, frozen, 0, 1)
    return frozen


def most_rates(chain: Chain) -> int:
    """An upper bound on the entries of any policy's `rate_matrix`."""
    tables, count = chain.tables, 0
    for mode, record in enumerate(tables.modes):
        links = tables.link[slice(*chain.layout.first_line[mode : mode + 2])]
        for channel, kind in enumerate(tables.channels[mode, : record["channels"]]["kind"]):
            if kind in (ACROSS, SCATTERED):
                count += len(links) * tables.length
            elif kind >= SPREAD:
                at = links[:, channel, None] + tables.width + np.arange(tables.length)
                entries = (tables.scattered[at + tables.width] - tables.scattered[at]).sum(dtype=np.int64)
                count += int(entries) * (LANES if kind == PACKED else 1)
    return 2 * chain.layout.states + count * (2 if chain.blend else 1)


def rate_matrix(chain: Chain, frozen: Floats) -> csr_array:
    """A frozen policy's rates between distinct states. Padding has none."""
    tables, size = chain.tables, chain.layout.size
    states = np.arange(size).reshape(-1, tables.width)[:, : tables.length]
    frozen = frozen[..., : tables.length]
    moves = [
        (states, states + step, frozen[:, slot] / frozen[:, PIVOT])
        for slot, step in ((LOWER, -1), (UPPER, 1))
    ]
    for mode, record in enumerate(tables.modes):
        own = slice(*chain.layout.first_line[mode : mode + 2])
        for channel, (kind, slot, term) in enumerate(tables.channels[mode, : record["channels"]].tolist()):
            if kind in (ACROSS, SCATTERED):
                there = tables.link[own, channel, None] + np.arange(tables.length)
                rates = frozen[own, slot] if slot >= 0 else tables.data[tables.start[own, term, None]]
                moves.append((states[own], there if kind == ACROSS else tables.scattered[there], rates))
                if chain.blend:
                    there = there + np.sign(frozen[own, TILT]).astype(int)
                    ahead = there if kind == ACROSS else tables.scattered[there]
                    moves.append((states[own], ahead, frozen[own, slot + 1]))
            elif kind >= SPREAD:
                chances = tables.packs.reshape(-1, LANES) if kind == PACKED else tables.chances[:, None]
                for side in range(2 if chain.blend else 1):
                    line, node = used = np.nonzero(rates := frozen[own, slot + side])
                    ahead = side * np.sign(frozen[own, TILT][used]).astype(int)
                    place, entry, there = tables.entries(kind, tables.link[own, channel][line] + node + ahead)
                    each, lane = np.nonzero(chances[entry])
                    flows = rates[used][place[each]] * chances[entry[each], lane]
                    moves.append((states[own][used][place[each]], there[each] + lane, flows))
    source, target, rate = (
        np.concatenate([np.broadcast_to(move[i], move[0].shape).ravel() for move in moves]) for i in range(3)
    )
    real = (rate > 0) & (source != target)
    return coo_array((rate[real], (source[real], target[real])), shape=(size, size)).tocsr()


def factorise(chain: Chain, frozen: Floats, discount: float) -> Callable[[Floats, bool], Floats]:
    """A function that solves (discount - Q) x = right-hand side, or the transposed equations."""
    rates, size = rate_matrix(chain, frozen), chain.layout.size
    scale = 1 / (discount + rates.sum(axis=1))
    try:
        factors = splu((diags_array(np.ones(size)) - diags_array(scale) @ rates).tocsc())
    except RuntimeError:
        raise ConvergenceError(
            "the equations are singular to rounding: some rates lie too far apart. Bring them closer."
        ) from None
    return lambda right, transposed: (
        scale * factors.solve(right, "T") if transposed else factors.solve(scale * right)
    )
