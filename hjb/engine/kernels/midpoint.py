"""The equation of a node that blends in the node ahead on its line.

An action's drift f leads from node i to its neighbour n, a gap h away. With the *speed* s = |f| / h, and R for the
*rest* of the equation (costs, moves off the line and the discount), both nodes share one slope:

    0 = (1 - t) (s_i (V_n - V_i) + R_i)  +  t (s_n (V_n - V_i) + R_n)

The weight t is the *tilt*. With t = 1/2 this is the trapezoid rule along the path, and with t = 0 the upwind scheme.
It is the equation of a Markov chain whose rate from i to n is s_i - t (s_i - s_n + L), where the *leak* L is the
discount plus the rate of the moves off the line at n. So t is lowered as far as keeps that rate at or above 0.
docs/grids.md compares it with Kushner's upwind chain, which it extends.
"""

from typing import TypeAlias

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, DOWN, LOWER, SCATTERED, SPREAD, TILT, UP, UPPER, Blend, Tables
from hjb.engine.kernels.arrays import Actions, GroupRecord, Integers, Pack
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.local_terms import add_local, only_if_kept
from hjb.engine.kernels.simd import fma, if_less, load, repeat, store

BLENDED_GROUPS = 2
"""Only the first two groups have a rest: group 0, which has no choice, and group 1, which sets the drift."""

_LineTables: TypeAlias = tuple[Integers, Integers, Integers, Floats, Floats, Floats, int]
"""What `_add_rest` reads of a line: start, channel_of, offsets, data, changes, leaves and width."""


@helper
def minimise_blended(
    tables: Tables,
    blend: Blend,
    discount: float,
    tie: float,
    keeps: bool,
    line: int,
    changes: Floats,
    row: Floats,
    leaves: Floats,
    kept: Floats,
    sums: Floats,
    actions: Actions,
) -> None:
    """Write into `sums` the least residual of a line's first two groups, and into `actions` those of group 1.

    An action's residual is the equation above, rearranged, plus the terms that are not blended:

        local terms + R_i + s_i (V_n - V_i) + t ((s_n - s_i) (V_n - V_i) + R_n - R_i)

    `sums` comes holding `source - discount * bias - gain` by node, which is part of R. `changes` holds what the terms
    multiply, by channel and node. An action must beat those before it by `tie`. If `keeps`, only the action in `kept`
    is open at each node. `row` and `leaves` are room to work in.
    """
    width = tables.width
    data = tables.data
    mode = tables.mode_of[line]
    fixed = tables.groups[mode, 0]
    controlled = tables.groups[mode, 1]
    drift = blend.drifts[mode]
    start = tables.start[line]
    channel_of = tables.channel_of[mode]
    offsets = blend.offsets[mode]
    line_tables = (start, channel_of, offsets, data, changes, leaves, width)
    zero = repeat(0.0)
    _mark_leaving(tables, line, leaves)

    # Each pack reads its neighbours' part of `sums`, which is overwritten as the loop goes. So read from a copy.
    for i in range(0, width, LANES):
        store(row, i + 1, load(sums, i))

    for i in range(0, width, LANES):
        # What no action changes: here, a node up and a node down.
        fixed_rest, _ = _add_rest(fixed, line_tables, 0, i, 0, load(row, i + 1), zero)
        rest_above, leak_above = _add_rest(fixed, line_tables, 0, i, 1, load(row, i + 2), repeat(discount))
        rest_below, leak_below = _add_rest(fixed, line_tables, 0, i, -1, load(row, i), repeat(discount))
        # This sum starts from the tie, as a handicap that the winner gets back.
        fixed_local = add_local(fixed, start, channel_of, data, changes, width, 0, i, repeat(tie))

        least = repeat(np.inf)
        chosen = zero
        for action in range(controlled.size):
            rest, _ = _add_rest(controlled, line_tables, action, i, 0, fixed_rest, zero)
            residual = rest + fixed_local
            residual = add_local(controlled, start, channel_of, data, changes, width, action, i, residual)

            drift_offset = action * width + i if drift.varies else action
            drift_at = start[drift.term] + drift_offset
            most_tilt = repeat(blend.most_tilt)
            if drift.tilt >= 0:
                most_tilt = load(data, start[drift.tilt] + action * width + i)

            # The nodes of a pack may drift different ways. Each has a speed of 0 the way that it does not go.
            for way, direction in ((UP, 1), (DOWN, -1)):
                if not drift.varies and direction * data[np.uint64(drift_at)] <= 0:
                    continue
                speed_per_drift = load(blend.inverse_gaps, way * width + i) * repeat(float(direction))
                speed = repeat(data[np.uint64(drift_at)]) * speed_per_drift
                speed_ahead = speed
                if drift.varies:
                    speed = load(data, drift_at) * speed_per_drift
                    speed = if_less(zero, speed, speed, zero)
                    speed_ahead = load(data, drift_at + offsets[drift.term, way]) * speed_per_drift

                if way == UP:
                    rest_ahead = rest_above
                    leak = leak_above
                else:
                    rest_ahead = rest_below
                    leak = leak_below
                rest_ahead, leak = _add_rest(controlled, line_tables, action, i, direction, rest_ahead, leak)

                rise = load(changes, way * width + i)  # V_n - V_i
                tilt = _tilt(speed, speed_ahead, leak, most_tilt)
                upwind = fma(speed, rise, residual)
                excess_ahead = fma(speed_ahead - speed, rise, rest_ahead - rest)
                residual = fma(tilt, excess_ahead, upwind)

            if keeps:
                residual = only_if_kept(residual, action, kept, i)
            chosen = if_less(residual, least, repeat(float(action)), chosen)
            least = if_less(residual, least, residual - repeat(tie), least)
        store(sums, i, least)
        store(actions, i, chosen)


@helper
def _add_rest(
    group: GroupRecord, line_tables: _LineTables, action: int, i: int, direction: int, rest: Pack, leak: Pack
) -> tuple[Pack, Pack]:
    """Add one action's costs and moves off the line to `rest`, and the rates of those moves to `leak`.

    They are read at the nodes from i on if `direction` is 0, and otherwise a node up (1) or down (-1) from each.
    """
    start, channel_of, offsets, data, changes, leaves, width = line_tables

    # Terms with one rate for each action.
    for term in range(np.uint64(group.rest), np.uint64(group.rest_varying)):
        channel = np.uint32(channel_of[term])
        rate = repeat(data[np.uint64(start[term] + action)])
        rest = fma(rate, load(changes, channel * width + i + direction), rest)
        leak = fma(rate, repeat(leaves[channel]), leak)

    # Terms with a line of rates for each action.
    for term in range(np.uint64(group.rest_varying), np.uint64(group.first)):
        offset = 0
        if direction:
            way = UP if direction > 0 else DOWN
            offset = offsets[term, way]
        channel = np.uint32(channel_of[term])
        rate = load(data, start[term] + action * width + i + offset)
        rest = fma(rate, load(changes, channel * width + i + direction), rest)
        leak = fma(rate, repeat(leaves[channel]), leak)
    return rest, leak


@helper
def _tilt(speed: Pack, speed_ahead: Pack, leak: Pack, most_tilt: Pack) -> Pack:
    """The largest t up to `most_tilt` that keeps the rate to the node ahead at or above 0. It is 0 at rest."""
    loss = speed - speed_ahead + leak
    tilt = if_less(speed, most_tilt * loss, speed / loss, most_tilt)
    return if_less(repeat(0.0), speed, tilt, repeat(0.0))


@helper
def _mark_leaving(tables: Tables, line: int, leaves: Floats) -> None:
    """Write into `leaves`, by channel, 1 for a move off the line, and 0 for a cost or a move that stays put."""
    mode = tables.mode_of[line]
    for channel in range(tables.modes[mode].channels):
        kind = tables.channels[mode, channel].kind
        if kind == ACROSS:
            leaves[channel] = tables.link[line, channel] != line * tables.width
        else:
            leaves[channel] = kind == SCATTERED or kind >= SPREAD


@helper
def add_blended_rates(
    tables: Tables,
    blend: Blend,
    policy: Actions,
    discount: float,
    line: int,
    leaves: Floats,
    losses: Floats,
    rates: Floats,
) -> None:
    """Add to a line's `rates`, by slot and node, those of its drift and its rest under a policy. Write its tilts too.

    The step to the node ahead gets the rate s_i - t (s_i - s_n + L). A move off the line gets 1 - t times its rate
    here in its own slot, and t times its rate at the node ahead in the next. `leaves` and `losses` are room to work in.
    """
    length = tables.length
    width = tables.width
    data = tables.data
    mode = tables.mode_of[line]
    drift = blend.drifts[mode]
    start = tables.start[line]
    offsets = blend.offsets[mode]
    if drift.term < 0:  # The mode has no drift along the line.
        return
    actions = policy[line * width :]  # Those of group 1.
    _mark_leaving(tables, line, leaves)

    # Find the signed speeds, and begin the losses, s_i - s_n + L. The speeds borrow the slot of the tilts.
    velocities = rates[TILT]
    for i in range(length):
        drift_offset = actions[i] * width + i if drift.varies else actions[i]
        drift_at = start[drift.term] + drift_offset
        way = UP if data[drift_at] > 0 else DOWN
        inverse_gap = blend.inverse_gaps[way, i]
        velocities[i] = data[drift_at] * inverse_gap
        losses[i] = discount
        if drift.varies:
            drift_ahead = data[drift_at + offsets[drift.term, way]]
            slowing = (data[drift_at] - drift_ahead) * inverse_gap
            losses[i] += slowing if way == UP else -slowing

    # Complete the losses with the moves off the line at the node ahead.
    for group in range(BLENDED_GROUPS):
        record = tables.groups[mode, group]
        for term in range(record.rest, record.first):
            if not leaves[tables.channel_of[mode, term]]:
                continue
            for i in range(length):
                action = actions[i] * group  # Group 0 has only action 0. A product is quicker than a branch.
                _, rate_ahead = _rates_of(data, start, offsets, width, record, term, action, i, velocities[i])
                losses[i] += rate_ahead

    # Choose the tilts as `_tilt` does, and add the steps along the line.
    tilts = velocities
    for i in range(length):
        speed = abs(velocities[i])
        tilt = blend.most_tilt
        if drift.tilt >= 0:
            tilt = data[start[drift.tilt] + actions[i] * width + i]
        if not speed:
            tilt = 0.0
        elif speed < tilt * losses[i]:
            tilt = speed / losses[i]
        slot = UPPER if velocities[i] > 0 else LOWER
        rates[slot, i] += max(speed - tilt * losses[i], 0.0)
        tilts[i] = tilt if velocities[i] > 0 else -tilt

    # Share each move off the line between this node and the one ahead.
    for group in range(BLENDED_GROUPS):
        record = tables.groups[mode, group]
        for term in range(record.rest, record.first):
            channel = tables.channel_of[mode, term]
            if not leaves[channel]:
                continue
            slot = tables.channels[mode, channel].slot
            for i in range(length):
                action = actions[i] * group
                rate, rate_ahead = _rates_of(data, start, offsets, width, record, term, action, i, tilts[i])
                rates[slot, i] += (1 - abs(tilts[i])) * rate
                rates[slot + 1, i] += abs(tilts[i]) * rate_ahead


@helper
def _rates_of(
    data: Floats,
    start: Integers,
    offsets: Integers,
    width: int,
    group: GroupRecord,
    term: int,
    action: int,
    i: int,
    direction: float,
) -> tuple[float, float]:
    """A term's rate at node i, and at the next node: up if `direction` is positive, and otherwise down."""
    if term < group.rest_varying:
        rate = data[np.uint64(start[term] + action)]
        return rate, rate
    at = start[term] + action * width + i
    way = UP if direction > 0 else DOWN
    return data[np.uint64(at)], data[np.uint64(at + offsets[term, way])]
