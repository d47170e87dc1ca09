"""An axis of the grid: evenly spaced, listed node by node, or left for hjb to choose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from grids.errors import InputError

ROUNDING = 1e-9
"""The share of a step within which a point counts as lying on a node."""
MOST_STEPS = 1e15
"""No memory holds more steps, and doubles soon stop counting them exactly."""
NODE_DIGITS = 13
"""Even nodes are rounded to this many digits of the axis's largest number, which drops the noise of arithmetic."""
END_DIGITS = 14
"""The same for an end that is moved by some steps, in digits of that end."""
LEAST_RELATIVE_GAP = 1e-13
"""Listed nodes that differ by no more than this share of their size count as the same."""
SUGGESTED_STEPS = 10
"""The message that refuses a step of 0 suggests one that gives this many steps."""

_LEFT_OUT: Any = object()
"""The default of `step`, for which None has a meaning of its own."""


@dataclass(frozen=True, init=False)
class Axis:
    """One state variable, and the nodes at which a problem is solved along it.

    Parameters
    ----------
    min, max : float, optional
        The ends, both included. One that is left out is open: hjb finds how far it must go.
    step : float or None, optional
        The distance between nodes; 1 if both ends are given. With None, or with an open end, the
        axis is automatic: hjb places its nodes.
    integer : bool
        Whether the axis counts things. It then has a node at each whole number, and no drift.
    nodes : sequence of float, optional
        Instead of a step: every node, in rising order.
    periodic : bool
        Whether the two ends are one point, as on a calendar. Both must be given, and both are nodes.

    Raises
    ------
    InputError
        If the ends are swapped, the step does not divide the range, or the nodes do not rise.

    Examples
    --------
    >>> from hjb import Axis
    >>> Axis(0, 1, 0.25).nodes.tolist()
    [0.0, 0.25, 0.5, 0.75, 1.0]
    >>> Axis(nodes=[-20, -5, 0, 1]).max
    1.0
    >>> Axis(min=0).automatic
    True
    """

    min: float
    max: float
    step: float | None
    integer: bool
    periodic: bool
    listed: tuple[float, ...] = field(init=False, default=())
    step_is_given: bool = field(init=False, default=True, compare=False, repr=False)

    def __init__(
        self,
        min: float | None = None,
        max: float | None = None,
        step: float | None = _LEFT_OUT,
        integer: bool = False,
        *,
        nodes: Sequence[float] | Floats | None = None,
        periodic: bool = False,
    ) -> None:
        listed = () if nodes is None else _checked_nodes(nodes, min, max)
        step_is_given = step not in (None, _LEFT_OUT)
        if listed and (integer or step_is_given):
            raise InputError("cannot go with nodes. Remove one of them.", "integer" if integer else "step")

        if listed:
            min = listed[0]
            max = listed[-1]
            step = None
        elif not step_is_given:
            has_both_ends = min is not None and max is not None
            has_unit_step = integer or (step is _LEFT_OUT and has_both_ends)
            step = 1 if has_unit_step else None

        fields = {
            "min": -math.inf if min is None else min,
            "max": math.inf if max is None else max,
            "step": step,
            "integer": integer,
            "periodic": periodic,
            "listed": listed,
            "step_is_given": step_is_given,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)  # The class is frozen.
        self._check_ends()
        if step is not None:
            self._check_step(step)

    def _check_ends(self) -> None:
        for key, end, open_end in (("min", self.min, -math.inf), ("max", self.max, math.inf)):
            if end == open_end and self.periodic:
                raise InputError("is missing. A periodic axis needs both its ends.", key)
            if end == open_end:
                continue
            if not math.isfinite(end):
                raise InputError(f"must be a finite number, not {end}.", key)
            if self.integer and end % 1:
                raise InputError(f"must be a whole number, such as {round(end)}.", key)
        if self.max < self.min:
            raise InputError(
                f"min {self.min:g} is above max {self.max:g}. Swap them: min {self.max:g}, max {self.min:g}.",
                "min",
            )
        if self.periodic and self.max == self.min:
            raise InputError("must be above min on a periodic axis, by the period.", "max")

    def _check_step(self, step: float) -> None:
        if not math.isfinite(step):
            raise InputError(f"must be a finite number, not {step}.", "step")
        if self.integer and step != 1:
            raise InputError("must be 1 on an integer axis. Leave it out.", "step")
        if step <= 0:
            raise InputError(
                f"must be above 0, not {step:g}. Try {self._step_instead_of(step):.12g}.", "step"
            )
        if not self.automatic:
            self._check_step_divides(step)

    def _step_instead_of(self, step: float) -> float:
        """A step that divides the range, to suggest for one that is 0 or negative."""
        span = self.max - self.min
        if not math.isfinite(span):
            span = abs(step)
        if step:
            steps_held = min(span / -step, MOST_STEPS)
            steps = max(1, round(steps_held))
        else:
            steps = SUGGESTED_STEPS
        return span / steps or 1

    def _check_step_divides(self, step: float) -> None:
        span = self.max - self.min
        steps_held = span / step
        if steps_held > MOST_STEPS:
            raise InputError(f"gives {steps_held:.3g} states, beyond any memory. Use a larger step.", "step")
        whole_steps = round(steps_held)
        leaves_a_remainder = abs(steps_held - whole_steps) > ROUNDING * max(1, whole_steps)
        dwarfs_the_range = span > 0 and whole_steps == 0
        if leaves_a_remainder or dwarfs_the_range:
            nearest_step = span / max(1, whole_steps)
            next_max = self.min + math.ceil(steps_held) * step
            raise InputError(
                f"{step:g} does not divide the range {self.min:g} to {self.max:g}. The nearest step "
                f"that does is {nearest_step:.12g}; or set max to {next_max:.12g}.",
                "step",
            )

    @property
    def automatic(self) -> bool:
        """Whether hjb is to choose the nodes or an end. Until then the one node is the point nearest 0."""
        return not self.listed and (self.step is None or math.isinf(self.min) or math.isinf(self.max))

    @property
    def size(self) -> int:
        """The number of nodes."""
        if self.automatic or self.step is None:
            return len(self.listed) or 1
        return round((self.max - self.min) / self.step) + 1

    @property
    def nodes(self) -> Floats:
        """The nodes. Evenly spaced ones are rounded, so that 0.3 and 0 are what a user would type."""
        return self._nodes.copy()

    @cached_property
    def _nodes(self) -> Floats:
        """Made once, since building one chain asks for them dozens of times."""
        return self._nodes_at(np.arange(self.size))

    def node(self, index: int) -> float:
        """One node, without making them all."""
        return float(self._nodes_at(np.array([index]))[0])

    def _nodes_at(self, indices: NDArray[np.intp]) -> Floats:
        if self.automatic or self.step is None:
            nearest_to_zero = min(max(0, self.min), self.max)
            return np.array(self.listed or [nearest_to_zero], float)[indices]
        last = self.size - 1
        gap = (self.max - self.min) / max(last, 1)
        largest = max(abs(self.min), abs(self.max), self.step)
        decimals = NODE_DIGITS - math.ceil(math.log10(largest))
        nodes = np.round(indices * gap + self.min, decimals).astype(np.float64)
        nodes += 0.0  # This turns -0 into 0.
        nodes[indices == 0] = self.min
        nodes[indices == last] = self.max
        return nodes

    @property
    def origin(self) -> int:
        """The index of the node nearest 0."""
        return self.index(0)

    def index(self, point: float) -> int:
        """The index of the node nearest a point. Halfway goes up."""
        if self.automatic or self.step is None:
            # The search runs from the top, since it takes the first of two equal distances.
            from_top = int(np.argmin(abs(self.nodes[::-1] - point)))
            return self.size - 1 - from_top
        nearest = math.floor((point - self.min) / self.step + 0.5)
        return min(max(nearest, 0), self.size - 1)

    def end(self, direction: int) -> float:
        """The lower end for -1, and the upper for 1."""
        return self.max if direction > 0 else self.min

    def gaps(self, direction: int) -> Floats:
        """The distance from each node to the next one down (-1) or up (1), or one number if all are equal.

        Past an end, the last gap repeats.
        """
        if len(self.listed) < 2:
            return np.array([self.step or 1.0], float)
        gaps = np.diff(self._nodes)
        return np.append(gaps, gaps[-1]) if direction > 0 else np.append(gaps[0], gaps)

    def end_gap(self, direction: int) -> float:
        """The distance between the last two nodes at the lower (-1) or upper (1) end."""
        return float(self.gaps(direction)[-1 if direction > 0 else 0])

    def refined(self, factor: float) -> "Axis":
        """The same range in `factor` times the steps, rounded up. A factor below 1 coarsens."""
        if self.integer or self.size == 1:
            return self
        steps = max(math.ceil((self.size - 1) * factor - ROUNDING), 1)
        if not self.listed:
            return replace(self, step=(self.max - self.min) / steps)
        positions = np.linspace(0, self.size - 1, steps + 1)
        if factor < 1:  # A coarser axis keeps only nodes that this one has.
            positions = positions.round()
        nodes = np.interp(positions, range(self.size), self.listed)
        return Axis(nodes=nodes, periodic=self.periodic)

    def as_periodic(self, periodic: bool) -> "Axis":
        """The same nodes, with the two ends one point or not."""
        if self.listed:
            return Axis(nodes=self.listed, periodic=periodic)
        return replace(self, periodic=periodic)

    def widened(self, direction: int, count: int) -> "Axis":
        """The axis with `count` more nodes past its lower (`direction` -1) or upper (1) end, at its last gap."""
        outward_step = direction * self.end_gap(direction)
        if self.listed:
            further_nodes = self.end(direction) + outward_step * np.arange(count + 1)
            return Axis(nodes=np.union1d(self.listed, further_nodes))
        end = self.end(direction) + count * outward_step
        end = float(f"{end:.{END_DIGITS}g}")
        return replace(self, max=end) if direction > 0 else replace(self, min=end)


def _checked_nodes(
    nodes: Sequence[float] | Floats, low: float | None, high: float | None
) -> tuple[float, ...]:
    """The nodes of a listed axis, which must rise and agree with any ends that are given."""
    try:
        points = np.asarray(nodes, float) + 0.0  # The sum turns -0 into 0.
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise InputError("must be a list of finite numbers, such as [-20, -5, 0, 1, 2].", "nodes")
    fails_to_rise = np.diff(points) <= LEAST_RELATIVE_GAP * abs(points[1:])
    if fails_to_rise.any():
        at = np.argmax(fails_to_rise)
        raise InputError(
            f"must rise, but {points[at + 1]:.12g} follows {points[at]:.12g}. Sort them, and list each once.",
            "nodes",
        )
    for key, end, node in (("min", low, points[0]), ("max", high, points[-1])):
        if end not in (None, node):
            raise InputError(f"is {end:.12g}, but the nodes end at {node:.12g}. Leave it out.", key)
    return tuple(points.tolist())
