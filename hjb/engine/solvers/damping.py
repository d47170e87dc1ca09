"""The discount rate at which policy iteration evaluates each policy.

With little or no discount, a poor policy can trap some states and have a huge bias, or none. So each step is taken
at a discount that lets the bias grow only so far. That changes the path to the answer, and not the answer.

Such a step looks only 1 / discount ahead, so the discount must end far below the rate of the slowest events.
"""

import math

import numpy as np

from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.support.errors import UndefinedAverageError

GROWTH = 10
"""One step may make the bias this many times larger. Rounding then costs at most a digit."""
MOST_SHARE = 0.1
"""Of the slowest mode's rate. With more, a step would gain no more than one of value iteration."""
LEAST_SHARE = 1e-7
"""Of the slowest mode's rate. Single precision cannot tell less from none, so it goes lower only at need."""
RAREST_SHARE = 1e-4
"""Of the rarest move's rate. A step then looks past a cycle of even a thousand such moves."""
ROUNDING_SHARE = 1e-15
"""Of the slowest mode's rate. Double precision cannot tell less from none."""
PATIENCE = 6
"""The bounds have stalled if they stand still for this many steps."""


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
        self.history: list[tuple[float, float]] = []

    def update(self, bounds: Bounds, stiff: bool) -> None:
        """Set the rate for the next step. A `stiff` chain is one whose fastest rates say little of its pace."""
        iterate, chain = self.iterate, self.iterate.chain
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
            growth_rate = min(growth_rate, self.cost_size or math.inf)
            slow_share = max(RAREST_SHARE * chain.rarest / chain.slowest, ROUNDING_SHARE)
            self.least_share = min(self.least_share, slow_share)
        self.span = span
        share = growth_rate / (GROWTH * span * chain.slowest) if span else MOST_SHARE
        # Each change of rate has all lines factored anew, so it moves only by whole powers of ten.
        power = math.floor(math.log10(np.clip(share, self.least_share, MOST_SHARE)))
        self.rate = max(iterate.discount, chain.slowest * 10**power)

    def _watch_for_a_stall(self, bounds: Bounds) -> None:
        """Let the rate fall further if the bounds stall, and refuse an average that depends on the start.

        Between closed classes with different averages, the bounds stand still while the biases part.

        So they do in a stiff chain, for as long as the damping is faster than its rarest move.
        """
        iterate, chain = self.iterate, self.iterate.chain
        self.history = [*self.history[-PATIENCE:], (bounds.half_width, np.ptp(iterate.bias))]
        if len(self.history) <= PATIENCE:
            return
        widths, spans = np.transpose(self.history)
        stalled = widths.min() > 0.9 * widths[0] and np.ptp(widths) < 0.5 * widths[0]
        lowest_rate = min(LEAST_SHARE * chain.rarest, iterate.discount or math.inf)
        if stalled and self.least_share > max(lowest_rate / chain.slowest, ROUNDING_SHARE):
            self.least_share /= 1000
            self.history = []
            return
        still = np.ptp(widths) < 0.01 * widths[0]
        parting = spans[-1] - spans[0] > widths[0] / self.rate
        if still and parting and not iterate.discount:
            raise UndefinedAverageError(
                f"the long-run average is not well defined: it depends on the starting state, by up to "
                f"{2 * bounds.half_width:.3g}, because some states can never reach others. "
                "Add a jump that links them, or use a discount_rate.",
                "objective.criterion",
            )
