"""The discount rate at which policy iteration evaluates each policy.

With little or no discount, a poor policy can trap some states and have a huge bias, or none. So each step is taken
at a discount that lets the bias grow only so far. That changes the path to the answer, and not the answer.

Such a step looks only 1 / discount ahead, so the discount must end far below the rate of the slowest events.
"""

import math
from collections import deque

import numpy as np

from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.support.errors import UndefinedAverageError

MOST_BIAS_GROWTH = 10
"""One step may make the bias this many times larger. Rounding then costs at most a digit."""
MOST_SHARE = 0.1
"""The most damping, as a share of the slowest mode's rate. With more, a step gains no more than value iteration's."""
LEAST_SHARE = 1e-7
"""The usual least, as such a share. Single precision cannot tell less from none, so it goes lower only at need."""
ROUNDING_SHARE = 1e-15
"""The very least, as such a share. Double precision cannot tell less from none."""
RAREST_SHARE = 1e-4
"""The least on a stiff chain, as a share of its rarest move's rate. A step then looks past a thousand such moves."""
STALL_STEPS = 6
"""The bounds have stalled if they stand still for this many steps."""
STALLED_ABOVE = 0.9
"""Stalled bounds never fall below this share of the width that they began with."""
STALLED_RANGE = 0.5
"""They also vary by less than this share of it. Wider swings show a policy that is still changing."""
STILL_RANGE = 0.01
"""Bounds that vary by less than this share stand quite still. The test is strict, since it may end in an error."""
FALL_AFTER_STALL = 1000
"""The factor by which the least damping falls after a stall. It is large, since each stall costs several steps."""


class Damping:
    """Chooses the discount `rate` of each step. It falls with the residual, in powers of ten."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate
        self.rate = math.inf
        self.least_share = LEAST_SHARE
        self.span = math.inf
        """The range of the bias before the last step."""
        self.cost_size = 0.0
        """The size of a policy's cost per unit of time, as far as the steps have shown it."""
        self.history: deque[tuple[float, float]] = deque(maxlen=STALL_STEPS + 1)
        """The half-width of the bounds and the range of the bias, at each of the latest steps."""

    def update(self, bounds: Bounds, stiff: bool) -> None:
        """Set the rate for the next step. A `stiff` chain is one whose fastest rates say little of its pace."""
        iterate = self.iterate
        chain = iterate.chain
        if self.rate > iterate.discount:
            self._watch_for_a_stall(bounds)
        span = float(np.ptp(iterate.bias[iterate.sample]))
        self.cost_size = max(self.cost_size, abs(iterate.cost_rate))

        # The bias of a trapped state grows at most as fast as its residual.
        growth_rate = bounds.half_width
        if stiff:
            # A fast move makes a huge residual of a slight error. But a trap's bias grows only at the
            # difference between two average costs. Should that exceed the costs seen so far, the last step shows it.
            self.cost_size = max(self.cost_size, self.rate * (span - self.span))
            if self.cost_size:
                growth_rate = min(growth_rate, self.cost_size)
            slow_share = max(RAREST_SHARE * chain.rarest / chain.slowest, ROUNDING_SHARE)
            self.least_share = min(self.least_share, slow_share)
        self.span = span

        # In one step the bias grows by at most growth_rate / rate.
        share = MOST_SHARE
        if span:
            share = growth_rate / (MOST_BIAS_GROWTH * span * chain.slowest)
        share = np.clip(share, self.least_share, MOST_SHARE)
        # Each change of rate has all lines factored anew, so it moves only by whole powers of ten.
        power = math.floor(math.log10(share))
        self.rate = max(iterate.discount, chain.slowest * 10**power)

    def _watch_for_a_stall(self, bounds: Bounds) -> None:
        """Let the rate fall further if the bounds stall, and refuse an average that depends on the start.

        Between closed classes with different averages, the bounds stand still while the biases part. So they do in
        a stiff chain, for as long as the damping is faster than its rarest move. That cause is ruled out first.
        """
        self.history.append((bounds.half_width, np.ptp(self.iterate.bias)))
        if len(self.history) <= STALL_STEPS:
            return
        widths, spans = np.transpose(list(self.history))
        first_width = widths[0]
        width_range = np.ptp(widths)

        is_stalled = widths.min() > STALLED_ABOVE * first_width and width_range < STALLED_RANGE * first_width
        if is_stalled and self.least_share > self._lowest_useful_share():
            self.least_share /= FALL_AFTER_STALL
            self.history.clear()
            return

        stands_still = width_range < STILL_RANGE * first_width
        biases_part = spans[-1] - spans[0] > first_width / self.rate
        if stands_still and biases_part and not self.iterate.discount:
            raise UndefinedAverageError(
                f"the long-run average is not well defined: it depends on the starting state, by up to "
                f"{2 * bounds.half_width:.3g}, because some states can never reach others. "
                "Add a jump that links them, or use a discount_rate.",
                "objective.criterion",
            )

    def _lowest_useful_share(self) -> float:
        """The share of the slowest mode's rate below which less damping can make no difference."""
        chain = self.iterate.chain
        lowest_rate = LEAST_SHARE * chain.rarest
        if self.iterate.discount:
            lowest_rate = min(lowest_rate, self.iterate.discount)
        return max(lowest_rate / chain.slowest, ROUNDING_SHARE)
