"""One pass of the Bellman operator: the best action at every state, and how far the value is from it.

With the value written as gain / discount + bias, the residual of an action is

    cost + source + sum of rate * (bias_there - bias) - discount * bias - gain.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, DOWN, FIXED_CHANNELS, SCATTERED, SPREAD, UP, Blend, Tables
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.midpoint import add_local, minimise_blended, only_if_kept
from hjb.engine.kernels.simd import fma, greatest_lane, if_less, least_lane, load, repeat, store
from hjb.engine.kernels.spreads import mean_there

BLOCK = 4096
"""Threads take turns at runs of lines with about this many states."""
NO_DECISION = -1
SWING = 5
"""A threshold that moves this many nodes or more may be overshooting."""


class Terms(NamedTuple):
    """The scalars of a pass."""

    gain: float
    discount: float
    tie: float
    """An action must beat those listed before it by this much."""
    decision_tie: float
    """An immediate decision must lower the value by this much."""
    penalty_rate: float
    """The rate at which a decision counts in the residual."""
    unit: float
    """The residual is stored in single precision, as a multiple of this."""
    cautious: bool
    """Whether to hold a moving threshold back, and to change no action for a tie.

    The bounds are still those of the greedy policy.
    """
    keeps: bool
    """On a blended chain: whether to keep the policy, and only write its residual. The bounds then prove nothing."""


@kernel
def improve(
    tables: Tables,
    blend: Blend | None,
    terms: Terms,
    bias: Floats,
    source: Floats,
    policy: NDArray[np.int16],
    residual: NDArray[np.float32],
    changed: NDArray[np.bool_],
    rank: int,
    size: int,
) -> tuple[float, float, float]:
    """Write the best actions and their residual, and mark the lines whose actions changed.

    Returns the least residual, the greatest where time passes, and the most by which a state that
    decides at once differs from where that takes it. An empty `source` counts as zero.
    """
    length, width, lines = tables.length, tables.width, len(tables.mode_of)
    changes = np.ones(tables.link.shape[1] * width + 1)
    row, leaves = np.zeros(width + 2), np.zeros(tables.link.shape[1])
    best, gaps = np.empty(width), np.empty(width)
    actions, offers = np.empty((tables.groups.shape[1], width), np.int16), np.empty(width, np.int16)
    kept = np.zeros(actions.shape)
    low, high, gap = repeat(np.inf), repeat(-np.inf), 0.0
    run = max(BLOCK // width, 1)
    for first in range(rank * run, lines, size * run):
        for line in range(first, min(first + run, lines)):
            mode, here = tables.mode_of[line], line * width
            _fill_channels(tables, bias, line, row, changes)
            for i in range(0, width, LANES):
                pack = fma(load(bias, here + i), repeat(-terms.discount), repeat(-terms.gain))
                store(best, i, pack + load(source, here + i) if len(source) else pack)
            groups, blended = tables.modes[mode].groups, 0
            if blend is not None:
                if terms.keeps:
                    for group in range(1, groups):
                        for i in range(width):
                            kept[group, i] = policy[(group - 1) * len(bias) + here + i]
                if blend.drifts[mode].term >= 0:
                    minimise_blended(
                        tables, blend, terms, line, changes, row, leaves, kept[1], best, actions[1]
                    )
                    blended = 2
            for group in range(blended, groups):
                _minimise(
                    tables, blend, terms, line, group, changes, terms.tie, kept[group], best, actions[group]
                )
            if blend is not None:  # noqa: SIM102 (numba leaves out only a branch on None alone.)
                if terms.keeps:
                    decisions = policy[(groups - 1) * len(bias) + here :][
                        : length * tables.modes[mode].decides
                    ]
                    _drop_unknown(best, decisions)
            best[length:] = best[0]
            for i in range(0, width, LANES):
                pack = load(best, i)
                low = if_less(pack, low, pack, low)
                store(residual, here + i, pack * repeat(1 / terms.unit))
            if tables.modes[mode].decides and not terms.keeps:
                gaps[:] = residual[here + length : here + width] = 0
                _minimise(tables, None, terms, line, groups, changes, terms.decision_tie, row, gaps, offers)
                for i in range(width):
                    actions[groups, i] = policy[(groups - 1) * len(bias) + here + i]
                gap = max(gap, _decide(terms, length, gaps, offers, best, actions[groups], residual[here:]))
                best[length:] = best[0]
            for i in range(0, width, LANES):
                pack = load(best, i)
                high = if_less(high, pack, pack, high)
            for group in range(1, 0 if terms.keeps else groups + tables.modes[mode].decides):
                present = policy[(group - 1) * len(bias) + here :][:length]
                if _differs(actions[group], present):
                    tie = 0.0
                    if terms.cautious and group < groups:
                        _hold_back(actions[group], present, best, residual[here:])
                        tie = 2 * groups * terms.tie
                    if _adopt(actions[group], present, best, tie):
                        changed[line] = True
    return least_lane(low), greatest_lane(high), gap


@helper
def _fill_channels(tables: Tables, bias: Floats, line: int, row: Floats, changes: Floats) -> None:
    """For each channel of a line, what its terms multiply."""
    length, width, mode = tables.length, tables.width, tables.mode_of[line]
    here = line * width
    for i in range(0, width, LANES):
        store(row, i + 1, load(bias, here + i))
    row[0], row[length + 1] = bias[here], bias[here + length - 1]
    for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
        kind, link, out = tables.channels[mode, channel].kind, tables.link[line, channel], channel * width
        if kind == ACROSS:
            for i in range(0, width, LANES):
                store(changes, out + i, load(bias, link + i) - load(bias, here + i))
        elif kind == SCATTERED:
            for i in range(length):
                changes[out + i] = bias[tables.scattered[link + i]] - bias[here + i]
        elif kind >= SPREAD:
            for i in range(length):
                changes[out + i] = mean_there(tables, kind, link + i, bias) - bias[here + i]
        else:
            for i in range(0, width, LANES):
                store(changes, out + i, load(tables.data, link + i))
    for i in range(0, width, LANES):
        own = load(bias, here + i)
        store(changes, UP * width + i, load(row, i + 2) - own)
        store(changes, DOWN * width + i, load(row, i) - own)


@helper
def _minimise(
    tables: Tables,
    blend: Blend | None,
    terms: Terms,
    line: int,
    group: int,
    changes: Floats,
    tie: float,
    kept: Floats,
    sums: Floats,
    actions: NDArray[np.int16],
) -> None:
    """Add to `sums` the least total of a group's terms, and write the actions that give it."""
    width, mode = tables.width, tables.mode_of[line]
    record, start, channel_of = tables.groups[mode, group], tables.start[line], tables.channel_of[mode]
    for i in range(0, width, LANES):
        least, chosen = repeat(np.inf), repeat(0.0)
        for action in range(record.size):
            pack = add_local(record, start, channel_of, tables.data, changes, width, action, i, repeat(tie))
            if blend is not None:
                pack = only_if_kept(pack, action, kept, i) if terms.keeps else pack
            chosen = if_less(pack, least, repeat(float(action)), chosen)
            least = if_less(pack, least, pack - repeat(tie), least)
        store(sums, i, load(sums, i) + least)
        store(actions, i, chosen)


@helper
def _drop_unknown(best: Floats, decisions: Any) -> None:
    """Leave no residual where a kept action is not admissible, or a decision is taken at once."""
    for i in range(len(best)):
        if best[i] == np.inf or (i < len(decisions) and decisions[i] != NO_DECISION):
            best[i] = 0


@helper
def _differs(actions: Any, present: Any) -> bool:
    differences = 0
    for i in range(len(present)):
        differences |= present[i] ^ actions[i]
    return differences != 0


@helper
def _hold_back(actions: Any, present: Any, best: Floats, residual: Any) -> None:
    """Move a threshold only as far as the node that gains most.

    At a hedging point the value is flat wherever the point lies. The greedy step then lands as far
    beyond the best place as it started short of it, and the swings die down by one node a time.
    The gain peaks halfway.
    """
    first, length = 0, len(present)
    while first < length:
        end, peak = first, first
        while end < length and actions[end] != present[end]:
            peak, end = end if best[end] < best[peak] else peak, end + 1
        inside = 0 < first <= end - SWING and end < length
        if (
            inside
            and abs(2 * peak + 1 - first - end) < (end - first) / 3
            and -np.inf < best[peak] < 2 * min(best[first], best[end - 1])
        ):
            upward = actions[peak] == present[first - 1]
            if upward != (actions[peak] == present[end]):
                for i in range(peak + 1, end) if upward else range(first, peak):
                    actions[i], residual[i] = present[i], 0
        first = end + 1


@helper
def _adopt(actions: Any, present: Any, best: Floats, tie: float) -> bool:
    """Take up the best actions, except where they have no residual either, to within `tie`. Says if any changed.

    Policy iteration ends because every change is a gain. The first listed of two tied actions may be worse by
    rounding. If it also stays in its state for long, that loss adds up to more than a tie, and the two take turns.
    """
    changed = False
    for i in range(len(present)):
        if actions[i] == present[i]:
            continue
        if abs(best[i]) < tie and present[i] != NO_DECISION:
            continue
        present[i] = actions[i]
        changed = True
    return changed


@helper
def _decide(
    terms: Terms, length: int, gaps: Floats, offers: Any, best: Floats, actions: Any, residual: Any
) -> float:
    """Take a decision where it lowers the value, and keep one until waiting is better.

    A decision already taken has no gap, so one that only ties is never added and they cannot cycle.
    """
    largest = 0.0
    for i in range(length):
        if gaps[i] < -terms.decision_tie or (best[i] == np.inf and actions[i] == NO_DECISION):
            actions[i], gap = offers[i], gaps[i]
        elif actions[i] != NO_DECISION and best[i] >= -terms.tie:
            gap = 0.0
        else:
            actions[i] = NO_DECISION
            continue
        residual[i], best[i] = gap * terms.penalty_rate / terms.unit, -np.inf
        largest = max(largest, abs(gap))
    return largest
