"""Evenly spaced axes, and the finer, coarser and wider axes made from them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError

ROUNDING = 1e-9
"""The share of a step within which a point counts as lying on a node."""


@dataclass(frozen=True)
class Axis:
    """Nodes from `min` to `max`, both included, `step` apart.

    An `integer` axis counts things: it has no drift, and is never refined.
    """

    min: float
    max: float
    step: float = 1
    integer: bool = False

    def __post_init__(self) -> None:
        for key in ("min", "max", "step"):
            if not math.isfinite(getattr(self, key)):
                raise InputError(f"must be a finite number, not {getattr(self, key)}.", key)
            if self.integer and getattr(self, key) % 1:
                raise InputError(f"must be a whole number, such as {round(getattr(self, key))}.", key)
        span = self.max - self.min
        if span < 0:
            raise InputError(
                f"min {self.min:g} is above max {self.max:g}. Swap them: min {self.max:g}, max {self.min:g}.",
                "min",
            )
        if self.step <= 0:
            steps = max(1, round(min(span / -self.step, 1e15))) if self.step else 10
            raise InputError(f"must be above 0, not {self.step:g}. Try {span / steps or 1:.12g}.", "step")
        if self.integer and self.step != 1:
            raise InputError("must be 1 on an integer axis. Leave it out.", "step")
        steps_held = span / self.step
        if steps_held > 1e15:
            raise InputError(f"gives {steps_held:.3g} states, beyond any memory. Use a larger step.", "step")
        whole = round(steps_held)
        if abs(steps_held - whole) > ROUNDING * max(1, whole) or (span and not whole):
            raise InputError(
                f"{self.step:g} does not divide the range {self.min:g} to {self.max:g}. The nearest step "
                f"that does is {span / max(1, whole):.12g}; or set max to "
                f"{self.min + math.ceil(steps_held) * self.step:.12g}.",
                "step",
            )

    @property
    def size(self) -> int:
        return round((self.max - self.min) / self.step) + 1

    @property
    def nodes(self) -> NDArray[np.float64]:
        """The nodes, rounded so that 0.3 and 0 are what a user would type."""
        nodes = np.linspace(self.min, self.max, self.size)
        reach = max(abs(self.min), abs(self.max), self.step)
        nodes[1:-1] = np.round(nodes[1:-1], 13 - math.ceil(math.log10(reach))) + 0.0
        return nodes

    @property
    def origin(self) -> int:
        """The index of the node nearest 0."""
        return min(max(math.floor(-self.min / self.step + 0.5), 0), self.size - 1)

    def end(self, direction: int) -> float:
        """The lower end for -1, and the upper for 1."""
        return self.max if direction > 0 else self.min

    def refined(self, factor: float) -> "Axis":
        """The same range in `factor` times the steps, rounded up. A factor below 1 coarsens."""
        if self.integer or self.size == 1:
            return self
        steps = math.ceil((self.size - 1) * factor - ROUNDING)
        return replace(self, step=(self.max - self.min) / max(steps, 1))

    def widened(self, direction: int, nodes: int) -> "Axis":
        """With more nodes past the lower (`direction` -1) or upper (1) end."""
        end = float(f"{self.end(direction) + direction * nodes * self.step:.14g}")
        return replace(self, max=end) if direction > 0 else replace(self, min=end)
