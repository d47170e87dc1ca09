"""Telling how policy iteration fares: whether it gains, meets setbacks, or goes round in a circle."""

import math
import zlib

from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.support.errors import ConvergenceError

SETBACKS = 4
"""After this many steps that leave the bound no lower, a chain may be treated as stiff. Most solves have fewer."""
STIFF_RATIO = 1e3
"""A stiff chain's fastest rate is over this many times its rarest. Other setbacks come from moving thresholds."""
MOST_REPEATS = 50
"""A solve ends after this many steps in a row that bring back an old policy with no lower a bound.

By then the damping can fall no further.
"""


class StallWatch:
    """Follows the bound and the policy from step to step."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate
        self.stiff = False
        """Whether the chain's rates lie far apart, and the bound has often failed to fall."""
        self.least_width = math.inf
        """The half-width of the closest bounds so far."""
        self.setbacks = 0
        self.repeats = 0
        self.policy_widths: dict[int, float] = {}
        """The closest bounds of each policy met in a setback, by its checksum."""

    def restart(self) -> None:
        """Begin on a new goal, or new costs. A chain that was stiff stays so."""
        self.least_width = math.inf
        self.setbacks = 0
        self.repeats = 0
        self.policy_widths.clear()

    def has_gained(self, bounds: Bounds) -> bool:
        """Note the bounds of a step, and say if they are the closest yet. Raises if more steps are of no use."""
        if bounds.half_width < self.least_width:
            self.least_width = bounds.half_width
            self.repeats = 0
            return True
        self.setbacks += 1
        rates_far_apart = self.iterate.speed > STIFF_RATIO * self.iterate.chain.rarest
        if self.setbacks >= SETBACKS and rates_far_apart:
            self.stiff = True
        self._count_repeats(bounds)
        return False

    def _count_repeats(self, bounds: Bounds) -> None:
        """Count the steps that only bring back an old policy, and raise after too many.

        A threshold may move for hundreds of steps before the bound falls, but each of its policies is new.
        """
        checksum = zlib.crc32(self.iterate.policy.data)
        if bounds.half_width < self.policy_widths.get(checksum, math.inf):
            self.policy_widths[checksum] = bounds.half_width
            self.repeats = 0
            return
        self.repeats += 1
        if self.repeats >= MOST_REPEATS:
            raise self._stalled(bounds)

    def _stalled(self, bounds: Bounds) -> ConvergenceError:
        iterate = self.iterate
        return ConvergenceError(
            f"the error bound has stopped falling, at {iterate.relative_error(bounds):.2g} of the cost, and more "
            f"iterations would not help: the policy's equations cannot be solved more closely. The chain's rates "
            f"run from {iterate.chain.rarest:.2g} to {iterate.speed:.2g}. Bring them closer, as a coarser grid "
            "does, or raise solver.tolerance."
        )
