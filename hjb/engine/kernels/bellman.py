"""One pass of the Bellman operator: the best action at every state, and how far the value is from it.

With the value written as gain / discount + bias, the residual of an action is

    cost + source + sum of rate * (bias_there - bias) - discount * bias - gain.

Groups of controls share no term, so the least residual is a sum of one minimum for each group. An immediate decision
takes no time, so it has a gap instead of a residual:

    cost + sum of chance * (bias_there - bias).
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import ACROSS, DOWN, FIXED_CHANNELS, SCATTERED, SPREAD, UP, Blend, Tables
from hjb.engine.kernels.arrays import Actions, Flags, Singles
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.local_terms import add_local, only_if_kept
from hjb.engine.kernels.midpoint import BLENDED_GROUPS, minimise_blended
from hjb.engine.kernels.simd import fma, greatest_lane, if_less, least_lane, load, repeat, store
from hjb.engine.kernels.spreads import mean_there
from hjb.engine.kernels.threads import BLOCK

NO_DECISION = -1
"""In a policy: no immediate decision is taken, or no action has been chosen yet."""
SWING = 5
"""A threshold that moves this many nodes or more may be overshooting."""
PEAK_RATIO = 2
"""A move counts as an overshoot only if it gains over this many times more in its middle than at its ends."""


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
    policy: Actions,
    residual: Singles,
    changed: Flags,
    rank: int,
    size: int,
) -> tuple[float, float, float]:
    """Write into `policy` the actions with the least residual, and into `residual` that least, over `terms.unit`.

    `bias`, `source` and `residual` are by state. `source` is a further running cost, and counts as zero if it is
    empty. `changed` is by line, and is set where an action changed. This thread is number `rank` of `size`.

    Returns the least residual, the greatest where time passes, and the largest gap of a decision that is taken.
    """
    length = tables.length
    width = tables.width
    lines = len(tables.mode_of)
    channels = tables.link.shape[1]

    # Room for the line in hand.
    changes = np.ones(channels * width + 1)  # By channel and node. The plain cost's channel keeps its ones.
    row = np.zeros(width + 2)  # By node, with a margin of one at each end.
    leaves = np.zeros(channels)
    best = np.empty(width)  # By node: the least residual.
    actions = np.empty((tables.groups.shape[1], width), np.int16)  # By group and node: what gives it.
    kept = np.zeros(actions.shape)  # Likewise: the present actions, if they are to be kept.
    gaps = np.empty(width)  # By node: the least gap of a decision.
    offers = np.empty(width, np.int16)  # By node: the decision that gives it.

    lowest = repeat(np.inf)
    highest = repeat(-np.inf)
    largest_gap = 0.0
    run = max(BLOCK // width, 1)
    for first_line in range(rank * run, lines, size * run):
        for line in range(first_line, min(first_line + run, lines)):
            mode = tables.mode_of[line]
            here = line * width
            groups = np.int64(tables.modes[mode].groups)
            decides = tables.modes[mode].decides
            decisions_at = (groups - 1) * len(bias) + here

            # Begin with the part of the residual that no action changes.
            for i in range(0, width, LANES):
                pack = fma(load(bias, here + i), repeat(-terms.discount), repeat(-terms.gain))
                if len(source):
                    pack = pack + load(source, here + i)
                store(best, i, pack)

            # Add the least that each group can add.
            _fill_channels(tables, bias, line, row, changes)
            first_plain_group = 0
            if blend is not None:
                if terms.keeps:
                    for group in range(1, groups):
                        for i in range(width):
                            kept[group, i] = policy[(group - 1) * len(bias) + here + i]
                if blend.drifts[mode].term >= 0:
                    minimise_blended(
                        tables, blend, terms.discount, terms.tie, terms.keeps, line,
                        changes, row, leaves, kept[1], best, actions[1],
                    )  # fmt: skip
                    first_plain_group = BLENDED_GROUPS
            for group in range(first_plain_group, groups):
                _minimise(
                    tables, blend, terms, line, group, changes, terms.tie, kept[group], best, actions[group]
                )
            if blend is not None:  # noqa: SIM102 (numba leaves out only a branch on None alone.)
                if terms.keeps:
                    _drop_unknown(best, policy[decisions_at:], length, decides)

            # The lower bound must hold for every action, so it counts waiting even where a decision is taken.
            _pad(best, length)
            for i in range(0, width, LANES):
                pack = load(best, i)
                lowest = if_less(pack, lowest, pack, lowest)
                store(residual, here + i, pack * repeat(1 / terms.unit))

            if decides and not terms.keeps:
                for i in range(width):
                    gaps[i] = 0
                    actions[groups, i] = policy[decisions_at + i]
                for i in range(length, width):
                    residual[here + i] = 0
                _minimise(tables, None, terms, line, groups, changes, terms.decision_tie, row, gaps, offers)
                gap = _decide(terms, length, gaps, offers, best, actions[groups], residual[here:])
                largest_gap = max(largest_gap, gap)
                _pad(best, length)

            # The upper bound counts only states where time passes. The others now hold minus infinity.
            for i in range(0, width, LANES):
                pack = load(best, i)
                highest = if_less(highest, pack, pack, highest)

            # Write the new actions into the policy.
            if terms.keeps:
                continue
            for group in range(1, groups + decides):
                present = policy[(group - 1) * len(bias) + here :][:length]
                if not _differs(actions[group], present):
                    continue
                tie = 0.0
                if terms.cautious and group < groups:
                    _hold_back(actions[group], present, best, residual[here:])
                    tie = 2 * groups * terms.tie  # Each group may be off by a tie, either way.
                if _adopt(actions[group], present, best, tie):
                    changed[line] = True
    return least_lane(lowest), greatest_lane(highest), largest_gap


@helper
def _fill_channels(tables: Tables, bias: Floats, line: int, row: Floats, changes: Floats) -> None:
    """Write into `changes`, by channel and node, what the terms of a line multiply.

    For a move that is `bias_there - bias`, and for a weighted cost it is the weight. `row` is room to work in.
    """
    length = tables.length
    width = tables.width
    mode = tables.mode_of[line]
    here = line * width

    # Copy the line with each end repeated, so that a step off the line changes nothing.
    for i in range(0, width, LANES):
        store(row, i + 1, load(bias, here + i))
    row[0] = bias[here]
    row[length + 1] = bias[here + length - 1]

    for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
        kind = tables.channels[mode, channel].kind
        link = tables.link[line, channel]
        out = channel * width
        if kind == ACROSS:
            for i in range(0, width, LANES):
                store(changes, out + i, load(bias, link + i) - load(bias, here + i))
        elif kind == SCATTERED:
            for i in range(length):
                changes[out + i] = bias[tables.scattered[link + i]] - bias[here + i]
        elif kind >= SPREAD:
            for i in range(length):
                changes[out + i] = mean_there(tables, kind, link + i, bias) - bias[here + i]
        else:  # A weighted cost.
            for i in range(0, width, LANES):
                store(changes, out + i, load(tables.data, link + i))

    for i in range(0, width, LANES):
        bias_here = load(bias, here + i)
        store(changes, UP * width + i, load(row, i + 2) - bias_here)
        store(changes, DOWN * width + i, load(row, i) - bias_here)


@helper
def _minimise(
    tables: Tables,
    blend: Blend | None,
    terms: Terms,
    line: int,
    group: int | np.int64,
    changes: Floats,
    tie: float,
    kept: Floats,
    sums: Floats,
    actions: Actions,
) -> None:
    """Add to `sums` the least total of a group's terms, and write the `actions` that give it. Both are by node.

    An action must beat those listed before it by `tie`. If `terms.keeps`, only the action in `kept` is open.
    """
    width = tables.width
    mode = tables.mode_of[line]
    record = tables.groups[mode, group]
    start = tables.start[line]
    channel_of = tables.channel_of[mode]
    for i in range(0, width, LANES):
        least = repeat(np.inf)
        chosen = repeat(0.0)
        for action in range(record.size):
            # The sum starts from the tie, as a handicap that the winner gets back.
            total = add_local(record, start, channel_of, tables.data, changes, width, action, i, repeat(tie))
            if blend is not None:  # noqa: SIM102 (numba leaves out only a branch on None alone.)
                if terms.keeps:
                    total = only_if_kept(total, action, kept, i)
            chosen = if_less(total, least, repeat(float(action)), chosen)
            least = if_less(total, least, total - repeat(tie), least)
        store(sums, i, load(sums, i) + least)
        store(actions, i, chosen)


@helper
def _pad(best: Floats, length: int) -> None:
    """Fill a line's padding with its first number, which leaves its least and its greatest as they are."""
    first = best[0]
    for i in range(length, len(best)):
        best[np.uint64(i)] = first


@helper
def _drop_unknown(best: Floats, decisions: Actions, length: int, decides: int) -> None:
    """Leave no residual where a kept action is not admissible, or a decision is taken at once."""
    for i in range(length):
        if best[i] == np.inf or (decides and decisions[i] != NO_DECISION):
            best[i] = 0


@helper
def _decide(
    terms: Terms,
    length: int,
    gaps: Floats,
    offers: Actions,
    best: Floats,
    decisions: Actions,
    residual: Singles,
) -> float:
    """Take a decision where it lowers the value, and keep one until waiting is better. Returns the largest gap.

    All arrays are by node. `offers` holds the best decision and `gaps` its gap, and `best` the residual of waiting.
    Where a decision is taken, `best` becomes minus infinity, and `residual` that of a jump at the penalty rate.

    A decision already taken has no gap, so one that only ties is never added and they cannot cycle.
    """
    largest_gap = 0.0
    for i in range(length):
        is_taken = decisions[i] != NO_DECISION
        lowers_value = gaps[i] < -terms.decision_tie
        cannot_wait = best[i] == np.inf
        if lowers_value or (cannot_wait and not is_taken):
            decisions[i] = offers[i]
            gap = gaps[i]
        elif is_taken and best[i] >= -terms.tie:
            gap = 0.0
        else:
            decisions[i] = NO_DECISION
            continue
        residual[i] = gap * terms.penalty_rate / terms.unit
        best[i] = -np.inf
        largest_gap = max(largest_gap, abs(gap))
    return largest_gap


@helper
def _differs(actions: Actions, present: Actions) -> bool:
    """Whether any action differs from the present one. Most lines have none, so the loop has no branch."""
    differing_bits = 0
    for i in range(len(present)):
        differing_bits |= present[i] ^ actions[i]
    return differing_bits != 0


@helper
def _hold_back(actions: Actions, present: Actions, best: Floats, residual: Singles) -> None:
    """Move a threshold only as far as the node that gains most. All arrays are by node.

    At a hedging point the value is flat wherever the point lies. The greedy step then lands as far
    beyond the best place as it started short of it, and the swings die down by one node a time.
    The gain peaks halfway. A gain is a negative residual in `best`.
    """
    length = len(present)
    end = -1
    while end + 1 < length:
        # Find the next run of nodes whose actions change, and its node that gains most.
        first = end + 1
        end = first
        peak = first
        while end < length and actions[end] != present[end]:
            if best[end] < best[peak]:
                peak = end
            end += 1

        # A swing is a long run inside the line, with a clear peak in its middle third.
        if first == 0 or end == length or end - first < SWING:
            continue
        is_central = abs(2 * peak + 1 - first - end) < (end - first) / 3
        is_peaked = -np.inf < best[peak] < PEAK_RATIO * min(best[first], best[end - 1])
        if not (is_central and is_peaked):
            continue

        # The threshold comes from the side that has the new action already. Undo the changes beyond the peak.
        moves_up = actions[peak] == present[first - 1]
        moves_down = actions[peak] == present[end]
        if moves_up == moves_down:
            continue
        if moves_up:
            beyond_peak = range(peak + 1, end)
        else:
            beyond_peak = range(first, peak)
        for i in beyond_peak:
            actions[i] = present[i]
            residual[i] = 0


@helper
def _adopt(actions: Actions, present: Actions, best: Floats, tie: float) -> bool:
    """Copy the best `actions` into `present`, except where their residual is within `tie` of 0. Says if any changed.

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
