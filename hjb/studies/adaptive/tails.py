"""How much of a solved process lies toward one end of an axis.

Positions here are *outward*: they rise toward the end. For a lower end they are the axis's own with the sign turned.
"""

from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from hjb.studies.adaptive.indicators import Profile

RARE_AT_END = 1e-6
"""An end is far enough for the cost if the process spends less than this share of its time there."""
RARE_IN_THE_LONG_RUN = 1e-5
"""The same for the long-run figures, which are printed to fewer digits."""
NEGLIGIBLE_URGENCY = 0.01
"""Nodes that are a hundred times rarer than an end may be are as good as never visited."""
BULK_TAIL = 0.01
"""The bulk of the process leaves out this share of the time on each side."""
NEVER = 1e-9
"""A share of the time that cannot be told from the error of the distribution."""
LONG_RUN_REACH = 30
"""For the long-run figures of a discounted problem, an end goes at most this many times further than the cost needs."""


@dataclass(frozen=True)
class Tail:
    """Each array has an entry for each node, which sums that node and all beyond it."""

    nodes: Array
    time: Array
    """The share of the time that the cost counts."""
    cut_effect: Array
    """What the cost would change by if motion stopped there."""
    urgency: Array
    """How many times more those two are than an end may have. Above 1, the axis must go further."""
    long_run_urgency: Array
    """The same for the share of time in the long run."""
    median: float
    furthest: float
    """The last node that matters to the cost at all."""
    bulk: float
    """The length over which the process spends nearly all its time. It is the scale for moving the end."""
    distance: float
    """How far the end is from the process."""

    @property
    def end(self) -> float:
        return float(self.nodes[-1])

    @property
    def is_at_one_point(self) -> bool:
        """Whether the process never leaves one node."""
        return not _length_holding(self.nodes, self.time, NEVER)


def tail_of(nodes: Array, profile: Profile, way: int, start: float, allowed: float) -> Tail | None:
    """The tail toward the lower (`way` -1) or upper (1) end, which may change the cost by `allowed`.

    It is None if the process spends no time in the modes in which the axis matters.
    """

    def from_each_node_on(by_node: Array) -> Array:
        return np.cumsum(by_node[::-way])[::-1]

    nodes = way * nodes[::way]
    start = way * start
    time = from_each_node_on(profile.presence)
    if not time[0]:
        return None

    cut_effect = from_each_node_on(profile.cut_effect)
    urgency = time / RARE_AT_END
    if allowed:
        urgency = np.maximum(urgency, cut_effect / allowed)

    median = nodes[time >= 0.5][-1]
    furthest = nodes[urgency >= NEGLIGIBLE_URGENCY][-1]
    # A process that sits on one node shows no length, so a part of the present range stands in.
    bulk = _length_holding(nodes, time, BULK_TAIL) or np.ptp(nodes) / 4
    distance = max(nodes[-1] - median, nodes[-1] - start, bulk)

    # A discounted process may drift off for ever, and its long run must not drag the end along.
    is_followed = nodes - start < LONG_RUN_REACH * max(furthest - start, bulk)
    long_run_time = np.where(is_followed, from_each_node_on(profile.long_run), 0)
    long_run_urgency = long_run_time / RARE_IN_THE_LONG_RUN
    return Tail(nodes, time, cut_effect, urgency, long_run_urgency, median, furthest, bulk, distance)


def _length_holding(nodes: Array, time_from: Array, left_out: float) -> float:
    """The length of the range that leaves out a share of the time on each side."""
    time_beyond = np.append(time_from[1:], 0)
    is_inside = (time_from >= left_out) & (time_beyond <= 1 - left_out)
    return np.ptp(nodes[is_inside])
