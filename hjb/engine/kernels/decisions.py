"""Making the value of immediate decisions exact, which the proof of the error bound relies on."""

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.chain.tables import ACROSS, COST, SCATTERED, SPREAD, UP, Tables
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.spreads import chance_of, mean_there


@kernel
def settle(tables: Tables, bias: Floats, policy: NDArray[np.int16]) -> float:
    """Give each state that decides at once the value of doing so. Returns the largest change."""
    width, largest = tables.width, 0.0
    for line in range(len(tables.mode_of)):
        mode = tables.mode_of[line]
        if not tables.modes[mode].decides:
            continue
        group = tables.modes[mode].groups
        for i in range(tables.length):
            state = line * width + i
            action = policy[(group - 1) * len(bias) + state]
            if action == NO_DECISION:
                continue
            change = _decision_gap(tables, bias, line, i, action)
            if not np.isfinite(change):  # Taken over from another grid, and not open here.
                policy[(group - 1) * len(bias) + state] = NO_DECISION
                continue
            bias[state] += change
            largest = max(largest, abs(change))
    return largest


@helper
def _decision_gap(tables: Tables, bias: Floats, line: int, i: int, action: int) -> float:
    """The value of a decision, repeated until it leaves the state, less the state's own."""
    mode, state = tables.mode_of[line], line * tables.width + i
    record = tables.groups[mode, tables.modes[mode].groups]
    gap, leaving = 0.0, 0.0
    for place in range(record.first, record.end + record.own):
        term, at = place, action if place < record.varying else action * tables.width + i
        if place >= record.end:
            term, at = place + action * record.own, i
        number = tables.data[tables.start[line, term] + at]
        channel = tables.channel_of[mode, term]
        kind, link = tables.channels[mode, channel].kind, tables.link[line, channel]
        if kind >= SPREAD:
            if number:
                gap += number * (mean_there(tables, kind, link + i, bias) - bias[state])
                leaving += number * (1 - chance_of(tables, kind, link + i, state))
            continue
        if kind == ACROSS:
            there = link + i
        elif kind == SCATTERED:
            there = tables.scattered[link + i]
        else:
            there = state - i + min(max(i + (1 if kind == UP else -1), 0), tables.length - 1)
        if kind == COST:
            gap += number
        elif there != state:
            gap += number * (bias[there] - bias[state])
            leaving += number
    return gap / leaving
