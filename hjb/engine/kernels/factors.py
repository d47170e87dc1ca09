"""Freezing a policy: writing out its rates, and factoring the equations of each line.

Along a line, the equations (discount - Q) x = right-hand side are tridiagonal:

    (leak_i + down_i + up_i) x_i - down_i x_(i-1) - up_i x_(i+1) = right_i + what flows in from other lines.

The leak is the discount plus the rate of leaving the line. The array `frozen` holds, by line, slot and node:

PIVOT          1 over the diagonal that Gaussian elimination leaves. It is 0 in the padding.
LOWER, UPPER   down_i and up_i, each times that pivot
TILT           on a blended chain, the weight of the node ahead, signed by the side on which it lies
further slots  the rates of the moves to other lines, at each channel's `slot`. On a blended chain the next slot has
               the rates of landing where the node ahead does.
"""

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import (
    ACROSS,
    FIXED_CHANNELS,
    LOWER,
    PIVOT,
    SCATTERED,
    SPREAD,
    TILT,
    UPPER,
    Blend,
    Tables,
)
from hjb.engine.kernels.arrays import Actions, Flags, Reals, Singles
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.midpoint import add_blended_rates
from hjb.engine.kernels.simd import load, repeat, store
from hjb.engine.kernels.threads import BLOCK

_NO_SINGLES = np.zeros(0, np.float32)
_NO_DOUBLES = np.zeros(0)


def freeze(
    tables: Tables,
    blend: Blend | None,
    policy: Actions,
    chain_discount: float,
    discount: float,
    penalty_rate: float,
    changed: Flags,
    frozen: Reals,
    rank: int,
    size: int,
) -> None:
    """Write the rates and factors of each `changed` line into `frozen`, and clear that line's mark.

    An immediate decision is frozen as a jump at the rate `penalty_rate`. The midpoint chain's rates depend on its
    own `chain_discount`, whatever `discount` the equations are then solved with.
    """
    # One kernel serves both precisions, so that it is compiled once.
    targets: tuple[Reals, Reals]
    if frozen.dtype == np.float32:
        targets = (frozen.ravel(), _NO_DOUBLES)
    else:
        targets = (_NO_SINGLES, frozen.ravel())
    _freeze(tables, blend, policy, chain_discount, discount, penalty_rate, changed, *targets, rank, size)


@kernel
def _freeze(
    tables: Tables,
    blend: Blend | None,
    policy: Actions,
    chain_discount: float,
    discount: float,
    penalty_rate: float,
    changed: Flags,
    singles: Singles,
    doubles: Floats,
    rank: int,
    size: int,
) -> None:
    """The kernel of `freeze`. One of `singles` and `doubles` is `frozen`, flattened, and the other is empty."""
    length = tables.length
    width = tables.width
    lines = len(tables.mode_of)
    slots = (len(singles) + len(doubles)) // (lines * width)

    # Room for the line in hand, which is always worked out in double precision.
    rates = np.empty((slots, width))
    leak = np.empty(width)
    leaves = np.zeros(tables.link.shape[1])

    run = max(BLOCK // width, 1)
    for first_line in range(rank * run, lines, size * run):
        for line in range(first_line, min(first_line + run, lines)):
            if not changed[line]:
                continue
            changed[line] = False
            _write_local_rates(tables, policy, penalty_rate, line, rates)
            if blend is not None:
                add_blended_rates(tables, blend, policy, chain_discount, line, leaves, leak, rates)
            _write_leak(tables, blend, discount, line, rates, leak)

            # No step leads off the ends of the line.
            rates[LOWER, 0] = 0
            rates[UPPER, length - 1] = 0

            # Gaussian elimination without a subtraction, in which a slight leak would be lost to rounding.
            # `escape` is 1 less the last upper factor: the chance of leaking away before coming back up.
            escape = 1.0
            for i in range(length):
                down = rates[LOWER, i]
                up = rates[UPPER, i]
                loss = leak[i] + down * escape
                pivot = 1 / (loss + up)
                rates[LOWER, i] = down * pivot
                rates[UPPER, i] = up * pivot
                rates[PIVOT, i] = pivot
                escape = loss * pivot

            for i in range(0, rates.size, LANES):
                if len(singles):
                    store(singles, line * rates.size + i, load(rates, i))
                else:
                    store(doubles, line * rates.size + i, load(rates, i))


@helper
def _write_local_rates(
    tables: Tables, policy: Actions, penalty_rate: float, line: int, rates: Floats
) -> None:
    """Write into `rates`, by slot and node, the sum of a line's local terms under the policy's actions."""
    width = tables.width
    mode = tables.mode_of[line]
    groups = tables.modes[mode].groups
    for i in range(0, rates.size, LANES):
        store(rates, i, repeat(0.0))

    for group in range(groups + tables.modes[mode].decides):
        record = tables.groups[mode, group]
        actions_at = ((group - 1) * len(tables.mode_of) + line) * width
        scale = 1.0
        if group == groups:  # The terms of immediate decisions hold chances, not rates.
            scale = penalty_rate

        # The terms that all actions have.
        for term in range(record.first, record.end):
            slot = tables.channels[mode, tables.channel_of[mode, term]].slot
            if slot < 0:  # A cost, or a move whose one rate is read from the tables.
                continue
            start = tables.start[line, term]
            slot_rates = rates[slot]
            if term < record.varying:
                action_stride = 1
                node_stride = 0
            else:
                action_stride = width
                node_stride = 1
            for i in range(tables.length):
                # Group 0 has one action, and no row in the policy.
                action = policy[np.uint64(actions_at + i)] if group else 0
                if action != NO_DECISION:
                    at = start + action * action_stride + i * node_stride
                    slot_rates[i] += scale * tables.data[np.uint64(at)]

        # The terms that only the chosen action has.
        if not record.own:
            continue
        for i in range(tables.length):
            action = policy[actions_at + i]
            if action == NO_DECISION:
                continue
            first_term = record.end + action * record.own
            for term in range(first_term, first_term + record.own):
                slot = tables.channels[mode, tables.channel_of[mode, term]].slot
                if slot >= 0:
                    rates[slot, i] += scale * tables.data[tables.start[line, term] + i]


@helper
def _write_leak(
    tables: Tables, blend: Blend | None, discount: float, line: int, rates: Floats, leak: Floats
) -> None:
    """Write into `leak`, by node, the discount plus the rate of leaving other than by a step along the line.

    A move that lands on its own state changes nothing, so it is taken out of `rates`.
    """
    width = tables.width
    mode = tables.mode_of[line]
    here = line * width
    for i in range(0, width, LANES):
        store(leak, i, repeat(discount))

    for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
        record = tables.channels[mode, channel]
        slot = record.slot
        link = tables.link[line, channel]
        if record.kind == SCATTERED:
            for i in range(tables.length):
                if tables.scattered[link + i] == here + i:
                    rates[slot, i] = 0
                leak[i] += rates[slot, i]
                if blend is not None:
                    ahead = i + int(np.sign(rates[TILT, i]))
                    if tables.scattered[link + ahead] == here + i:
                        rates[slot + 1, i] = 0
                    leak[i] += rates[slot + 1, i]

        elif record.kind >= SPREAD or (record.kind == ACROSS and link != here):
            for i in range(0, width, LANES):
                if slot < 0:  # The whole line has one rate.
                    rate = repeat(tables.data[tables.start[line, record.term]])
                else:
                    rate = load(rates, slot * width + i)
                pack = load(leak, i) + rate
                if blend is not None:
                    pack = pack + load(rates, (slot + 1) * width + i)
                store(leak, i, pack)
