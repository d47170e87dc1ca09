"""The parts of an action's residual that the plain chain and the blended one work out alike."""

import numpy as np

from grids.arrays import Floats
from hjb.engine.kernels.arrays import GroupRecord, Integers, Pack
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import fma, if_less, load, repeat


@helper
def add_local(
    group: GroupRecord,
    start: Integers,
    channel_of: Integers,
    data: Floats,
    changes: Floats,
    width: int,
    action: int,
    i: int,
    residual: Pack,
) -> Pack:
    """Return `residual + sum of rate * change` over one action's local terms, for the nodes from i on.

    `start` and `channel_of` are by term: where its rates start in `data`, and the row of `changes` that they
    multiply. A term is local if it counts at its own node alone, as every term of the plain chain does.
    """
    # Terms with one rate for each action.
    for term in range(np.uint64(group.first), np.uint64(group.varying)):
        rate = repeat(data[np.uint64(start[term] + action)])
        change = load(changes, channel_of[term] * width + i)
        residual = fma(rate, change, residual)

    # Terms with a line of rates for each action.
    for term in range(np.uint64(group.varying), np.uint64(group.end)):
        rate = load(data, start[term] + action * width + i)
        change = load(changes, channel_of[term] * width + i)
        residual = fma(rate, change, residual)

    # Terms that only this action has, with one line of rates each.
    first_term = group.end + action * group.own
    for term in range(np.uint64(first_term), np.uint64(first_term + group.own)):
        rate = load(data, start[term] + i)
        change = load(changes, channel_of[term] * width + i)
        residual = fma(rate, change, residual)
    return residual


@helper
def only_if_kept(residual: Pack, action: int, kept: Floats, i: int) -> Pack:
    """An action's residual at the nodes where it is the one in `kept`, and infinity at the others."""
    # Packs have no test for equality, but two whole numbers are equal if their squared difference is below 1/2.
    difference = load(kept, i) - repeat(float(action))
    return if_less(difference * difference, repeat(0.5), residual, repeat(np.inf))
