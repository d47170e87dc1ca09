"""The equation of a node that blends in the node ahead on its line.

An action's drift f leads from node i to its neighbour n, a gap h away. With s = |f| / h, and R for the
rest of the equation (costs, moves off the line and the discount), both nodes share one slope:

    0 = (1 - t) (s_i (V_n - V_i) + R_i)  +  t (s_n (V_n - V_i) + R_n)

With t = 1/2 this is the trapezoid rule along the path, and with t = 0 the upwind scheme. It is the
equation of a Markov chain whose rate from i to n is s_i - t (s_i - s_n + L), where L is the discount plus
the rate of the moves off the line at n. So t is lowered as far as keeps that rate at or above 0.
docs/grids.md compares it with Kushner's upwind chain, which it extends.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, DOWN, LOWER, SCATTERED, SPREAD, TILT, UP, UPPER, Blend, Tables
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import fma, if_less, load, repeat, store


@helper
def minimise_blended(
    tables: Tables,
    blend: Blend,
    scalars: Any,
    line: int,
    changes: Floats,
    row: Floats,
    leaves: Floats,
    kept: Floats,
    sums: Floats,
    actions: NDArray[np.int16],
) -> None:
    """Take `sums`, each node's own part of its rest, to the least residual of a line's first two groups.

    `row` and `leaves` are room to work in.
    """
    width, mode, data = tables.width, tables.mode_of[line], tables.data
    fixed, chosen_group, drift = tables.groups[mode, 0], tables.groups[mode, 1], blend.drifts[mode]
    start, channel_of, offsets = tables.start[line], tables.channel_of[mode], blend.offsets[mode]
    terms = (start, channel_of, offsets, data, changes, leaves, width)
    zero, rate, tie = repeat(0.0), repeat(scalars.discount), scalars.tie
    _mark_leaving(tables, line, leaves)
    for i in range(0, width, LANES):
        store(row, i + 1, load(sums, i))
    for i in range(0, width, LANES):
        base, _ = _add_rest(fixed, terms, 0, i, 0, load(row, i + 1), zero)
        above, leak_above = _add_rest(fixed, terms, 0, i, 1, load(row, i + 2), rate)
        below, leak_below = _add_rest(fixed, terms, 0, i, -1, load(row, i), rate)
        local = add_local(fixed, start, channel_of, data, changes, width, 0, i, repeat(tie))
        least, chosen = repeat(np.inf), zero
        for action in range(chosen_group.size):
            own, _ = _add_rest(chosen_group, terms, action, i, 0, base, zero)
            pack = add_local(chosen_group, start, channel_of, data, changes, width, action, i, own + local)
            at = start[drift.term] + (action * width + i if drift.varies else action)
            most = repeat(blend.most_tilt)
            if drift.tilt >= 0:
                most = load(data, start[drift.tilt] + action * width + i)
            for way, direction in ((UP, 1), (DOWN, -1)):
                if not drift.varies and direction * data[np.uint64(at)] <= 0:
                    continue
                scale = load(blend.inverse_gaps, way * width + i) * repeat(float(direction))
                speed = speed_ahead = repeat(data[np.uint64(at)]) * scale
                if drift.varies:
                    speed, speed_ahead = (
                        load(data, at) * scale,
                        load(data, at + offsets[drift.term, way]) * scale,
                    )
                    speed = if_less(zero, speed, speed, zero)
                ahead, leak = (above, leak_above) if way == UP else (below, leak_below)
                ahead, leak = _add_rest(chosen_group, terms, action, i, direction, ahead, leak)
                slope = load(changes, way * width + i)
                tilt = _tilt(speed, speed_ahead, leak, most)
                pack = fma(tilt, fma(speed_ahead - speed, slope, ahead - own), fma(speed, slope, pack))
            pack = only_if_kept(pack, action, kept, i) if scalars.keeps else pack
            chosen = if_less(pack, least, repeat(float(action)), chosen)
            least = if_less(pack, least, pack - repeat(tie), least)
        store(sums, i, least)
        store(actions, i, chosen)


@helper
def only_if_kept(pack: Any, action: int, kept: Floats, i: int) -> Any:
    """An action's residual where it is the one to keep, and infinity elsewhere."""
    off = load(kept, i) - repeat(float(action))
    return if_less(off * off, repeat(0.5), pack, repeat(np.inf))


@helper
def add_local(
    group: Any,
    start: Any,
    channel_of: Any,
    data: Floats,
    changes: Floats,
    width: int,
    action: int,
    i: int,
    pack: Any,
) -> Any:
    """Add to a pack the local terms of one action of a group, at the nodes from i on."""
    for term in range(np.uint64(group.first), np.uint64(group.varying)):
        rate = repeat(data[np.uint64(start[term] + action)])
        pack = fma(rate, load(changes, channel_of[term] * width + i), pack)
    for term in range(np.uint64(group.varying), np.uint64(group.end)):
        rate = load(data, start[term] + action * width + i)
        pack = fma(rate, load(changes, channel_of[term] * width + i), pack)
    own = group.end + action * group.own
    for term in range(np.uint64(own), np.uint64(own + group.own)):
        pack = fma(load(data, start[term] + i), load(changes, channel_of[term] * width + i), pack)
    return pack


@helper
def _add_rest(group: Any, terms: Any, action: int, i: int, direction: int, pack: Any, leak: Any) -> Any:
    """Add the rest of one action to a pack, and its rates to `leak`: here (0), or a node up (1) or down (-1)."""
    start, channel_of, offsets, data, changes, leaves, width = terms
    for term in range(np.uint64(group.rest), np.uint64(group.rest_varying)):
        channel, rate = np.uint32(channel_of[term]), repeat(data[np.uint64(start[term] + action)])
        pack = fma(rate, load(changes, channel * width + i + direction), pack)
        leak = fma(rate, repeat(leaves[channel]), leak)
    for term in range(np.uint64(group.rest_varying), np.uint64(group.first)):
        offset = offsets[term, UP if direction > 0 else DOWN] if direction else 0
        channel, rate = np.uint32(channel_of[term]), load(data, start[term] + action * width + i + offset)
        pack = fma(rate, load(changes, channel * width + i + direction), pack)
        leak = fma(rate, repeat(leaves[channel]), leak)
    return pack, leak


@helper
def _tilt(speed: Any, speed_ahead: Any, leak: Any, most: Any) -> Any:
    """The largest t up to `most` that keeps the rate to the node ahead at or above 0."""
    loss = speed - speed_ahead + leak
    tilt = if_less(speed, most * loss, speed / loss, most)
    return if_less(repeat(0.0), speed, tilt, repeat(0.0))


@helper
def _mark_leaving(tables: Tables, line: int, leaves: Floats) -> None:
    """1 for each channel that is a move off the line, and 0 for a cost or a move that is dropped."""
    mode = tables.mode_of[line]
    for channel in range(tables.modes[mode].channels):
        kind = tables.channels[mode, channel].kind
        leaves[channel] = (
            kind == SCATTERED
            or kind >= SPREAD
            or (kind == ACROSS and tables.link[line, channel] != line * tables.width)
        )


@helper
def add_blended_rates(
    tables: Tables,
    blend: Blend,
    policy: NDArray[np.int16],
    discount: float,
    line: int,
    leaves: Floats,
    work: Floats,
    rates: Floats,
) -> None:
    """Add to a line's `rates` those of its drift and its rest under a policy, and write its tilts."""
    length, width, mode, data = tables.length, tables.width, tables.mode_of[line], tables.data
    drift, start, offsets = blend.drifts[mode], tables.start[line], blend.offsets[mode]
    if drift.term < 0:
        return
    actions, tilts = policy[line * width :], rates[TILT]
    _mark_leaving(tables, line, leaves)

    # First the signed speed goes into `tilts`, and what the rate ahead loses for each unit of t into `work`.
    for i in range(length):
        at = start[drift.term] + (actions[i] * width + i if drift.varies else actions[i])
        way = UP if data[at] > 0 else DOWN
        tilts[i], work[i] = data[at] * blend.inverse_gaps[way, i], discount
        if drift.varies:
            loss = (data[at] - data[at + offsets[drift.term, way]]) * blend.inverse_gaps[way, i]
            work[i] += loss if way == UP else -loss
    for group in range(2):
        record = tables.groups[mode, group]
        for term in range(record.rest, record.first):
            if leaves[tables.channel_of[mode, term]]:
                for i in range(length):
                    work[i] += _rates_of(
                        tables, record, offsets, line, term, actions[i] * group, i, tilts[i]
                    )[1]
    for i in range(length):
        speed, tilt = abs(tilts[i]), blend.most_tilt
        if drift.tilt >= 0:
            tilt = data[start[drift.tilt] + actions[i] * width + i]
        tilt = 0.0 if not speed else speed / work[i] if speed < tilt * work[i] else tilt
        rates[UPPER if tilts[i] > 0 else LOWER, i] += max(speed - tilt * work[i], 0.0)
        tilts[i] = tilt if tilts[i] > 0 else -tilt
    for group in range(2):
        record = tables.groups[mode, group]
        for term in range(record.rest, record.first):
            if leaves[tables.channel_of[mode, term]]:
                slot = tables.channels[mode, tables.channel_of[mode, term]].slot
                for i in range(length):
                    here, ahead = _rates_of(
                        tables, record, offsets, line, term, actions[i] * group, i, tilts[i]
                    )
                    rates[slot, i] += (1 - abs(tilts[i])) * here
                    rates[slot + 1, i] += abs(tilts[i]) * ahead


@helper
def _rates_of(
    tables: Tables, group: Any, offsets: Any, line: int, term: int, action: int, i: int, direction: float
) -> tuple[float, float]:
    """A term's rate at a node, and at the next one in a direction."""
    start = tables.start[line, term]
    if term < group.rest_varying:
        return tables.data[np.uint64(start + action)], tables.data[np.uint64(start + action)]
    at = start + action * tables.width + i
    return tables.data[np.uint64(at)], tables.data[
        np.uint64(at + offsets[term, UP if direction > 0 else DOWN])
    ]
