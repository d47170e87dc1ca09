"""Making the value of immediate decisions exact, which the proof of the error bound relies on.

A state that decides at once must have the value

    bias = cost + sum of chance * bias_there.
"""

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.tables import ACROSS, COST, SCATTERED, SPREAD, UP, Tables
from hjb.engine.kernels.arrays import Actions
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.spreads import chance_of, mean_there


@kernel
def settle(tables: Tables, bias: Floats, policy: Actions) -> float:
    """Give each state that decides at once the `bias` of doing so, in one pass. Returns the largest change.

    A decision may lead to another, so the caller repeats this until nothing changes.
    """
    largest_change = 0.0
    for line in range(len(tables.mode_of)):
        mode = tables.mode_of[line]
        if not tables.modes[mode].decides:
            continue
        decisions_at = (tables.modes[mode].groups - 1) * len(bias)
        for i in range(tables.length):
            state = line * tables.width + i
            decision = policy[decisions_at + state]
            if decision == NO_DECISION:
                continue
            change = _decision_gap(tables, bias, line, i, decision)
            if not np.isfinite(
                change
            ):  # The decision was taken over from another grid, and is not open here.
                policy[decisions_at + state] = NO_DECISION
                continue
            bias[state] += change
            largest_change = max(largest_change, abs(change))
    return largest_change


@helper
def _decision_gap(tables: Tables, bias: Floats, line: int, i: int, decision: int) -> float:
    """The value of a decision at node i, repeated until it leaves the state, less the state's present value.

    That is `(cost + sum of chance * (bias_there - bias)) / chance of leaving`.
    """
    mode = tables.mode_of[line]
    here = line * tables.width
    state = here + i
    group = tables.groups[mode, tables.modes[mode].groups]
    gap = 0.0
    chance_of_leaving = 0.0
    for place in range(group.first, group.end + group.own):
        term = place
        if place < group.varying:  # The term has one number for each decision.
            offset = decision
        elif place < group.end:  # It has a line for each decision.
            offset = decision * tables.width + i
        else:  # Only this decision has it.
            term = place + decision * group.own
            offset = i
        cost_or_chance = tables.data[tables.start[line, term] + offset]

        channel = tables.channel_of[mode, term]
        kind = tables.channels[mode, channel].kind
        link = tables.link[line, channel]
        if kind == COST:
            gap += cost_or_chance
            continue

        chance = cost_or_chance
        if kind >= SPREAD:
            if chance:
                gap += chance * (mean_there(tables, kind, link + i, bias) - bias[state])
                chance_of_leaving += chance * (1 - chance_of(tables, kind, link + i, state))
            continue

        if kind == ACROSS:
            there = link + i
        elif kind == SCATTERED:
            there = tables.scattered[link + i]
        elif kind == UP:
            there = here + min(i + 1, tables.length - 1)
        else:
            there = here + max(i - 1, 0)
        if there != state:
            gap += chance * (bias[there] - bias[state])
            chance_of_leaving += chance
    return gap / chance_of_leaving
