"""The path along which a drift takes some states. An axis stops at its ends, as on the chain."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.axis import Axis
from hjb.problem.expression import Expr
from hjb.problem.spread import Columns, at_columns

SUBSTEPS_PER_STIFFNESS = 2
"""A step's stiffness is its length times |d drift / dx|. Each substep is kept to a stiffness of a half."""
MOST_SUBSTEPS = 30
"""This bounds the work on a very stiff drift, at the price of following it less closely."""


class Path(NamedTuple):
    """By axis, with a row for each state."""

    points: dict[str, Floats]
    """At each time."""
    middles: dict[str, Floats]
    """Halfway through each step."""
    pushes: dict[str, Floats]
    """How far each step went past the upper end, or as a negative number past the lower."""

    def arrivals(self, times: Floats) -> list[Floats]:
        """For each axis that reaches an end: when it first does, or 0 from a state where it does not."""
        arrivals = []
        for axis, pushes in self.pushes.items():
            if not pushes.any():
                continue
            is_pushing = pushes != 0
            # At a steady speed, the share of a step spent at the end is the share of its motion that was lost.
            free_motion = pushes + np.diff(self.points[axis])
            share_before_end = np.nan_to_num(1 - pushes / free_motion)
            arrival_by_step = times[:, :-1] + np.where(is_pushing, share_before_end, 0) * np.diff(times)
            first_push = np.argmax(is_pushing, axis=1, keepdims=True)
            arrivals.append(np.take_along_axis(arrival_by_step, first_push, axis=1))
        return arrivals


def follow_drift(
    drift: Mapping[str, Expr],
    start: Columns,
    times: Floats,
    grid: Mapping[str, Axis],
    periodic: Collection[str],
) -> Path:
    """Follow a drift from the time 0 through each row of `times`: in closed form if it is steady."""
    flow = _Flow(drift, start, grid, periodic)
    is_steady = all(expr.names.isdisjoint(drift) for expr in drift.values())
    if is_steady:
        points, pushes = flow.in_closed_form(times)
    else:
        points, pushes = flow.by_runge_kutta(times)

    # A periodic axis is wrapped last, or the middle of a step across its ends would lie on the far side.
    on_axes = {}
    middles = {}
    for axis, unwrapped in points.items():
        on_axes[axis] = flow.on_axis(axis, unwrapped)
        middles[axis] = flow.on_axis(axis, (unwrapped[:, 1:] + unwrapped[:, :-1]) / 2)
    return Path(on_axes, middles, pushes)


@dataclass(frozen=True)
class _Flow:
    """The equation dx/dt = drift(x) from some states.

    Both ways to solve it give, by axis, the points at each time, and how far each step pushes past an end. Those
    points are yet to be put `on_axis`. An array `x` runs over the drifting axes, then the states, then one time.
    """

    drift: Mapping[str, Expr]
    start: Columns
    grid: Mapping[str, Axis]
    periodic: Collection[str]

    def stopped(self, axis: str, points: Floats) -> Floats:
        """The points, with any past an end held at that end. A periodic axis has no end to stop at."""
        if axis in self.periodic:
            return points
        return np.clip(points, self.grid[axis].min, self.grid[axis].max)

    def on_axis(self, axis: str, points: Floats) -> Floats:
        """The points, held at the ends or wrapped into the period."""
        if axis not in self.periodic:
            return self.stopped(axis, points)
        low = self.grid[axis].min
        period = self.grid[axis].max - low
        return low + (points - low) % period

    def in_closed_form(self, times: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Solve a drift that uses no drifting axis, and so keeps its first speed."""
        points = {}
        pushes = {}
        for axis, expr in self.drift.items():
            unhindered = self.start[axis] + at_columns(expr, self.start) * times
            points[axis] = unhindered
            pushes[axis] = np.diff(unhindered - self.stopped(axis, unhindered))
        return points, pushes

    def by_runge_kutta(self, times: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Solve any drift, one step in time after another."""
        x = np.stack([self.start[axis] for axis in self.drift])
        points = [x]
        pushes = []
        for length_by_state in np.diff(times).T:
            x, pushed = self._step(x, length_by_state[:, None])
            points.append(x)
            pushes.append(pushed)
        return self._by_axis(np.concatenate(points, axis=2)), self._by_axis(np.concatenate(pushes, axis=2))

    def _step(self, x: Floats, length: Floats) -> tuple[Floats, Floats]:
        """One step by the classical Runge-Kutta rule, in substeps where it is stiff: the new x, and the pushes."""
        first = self._slopes(x)
        second = self._slopes(x + length / 2 * first)
        substeps = _substeps_needed(first, second)
        substep = length / substeps

        pushed = np.zeros_like(x)
        for _ in range(substeps):
            # If the step is taken whole, the slopes that measured its stiffness serve again.
            if substeps > 1:
                first = self._slopes(x)
                second = self._slopes(x + substep / 2 * first)
            third = self._slopes(x + substep / 2 * second)
            fourth = self._slopes(x + substep * third)
            unhindered = x + substep / 6 * (first + 2 * second + 2 * third + fourth)
            x = np.stack([self.stopped(axis, points) for axis, points in self._by_axis(unhindered).items()])
            pushed += unhindered - x
        return x, pushed

    def _slopes(self, x: Floats) -> Floats:
        variables = dict(self.start)
        for axis, points in self._by_axis(x).items():
            variables[axis] = self.on_axis(axis, points)
        slopes = np.empty_like(x)
        for index, expr in enumerate(self.drift.values()):
            slopes[index] = at_columns(expr, variables)
        return slopes

    def _by_axis(self, x: Floats) -> dict[str, Floats]:
        return dict(zip(self.drift, x, strict=True))


def _substeps_needed(slopes_at_start: Floats, slopes_halfway: Floats) -> int:
    """Into how many parts to cut a step, from the share by which the slope of any axis changes over it."""
    change_over_step = 2 * abs(slopes_halfway - slopes_at_start).max(axis=(1, 2))
    steepest = abs(slopes_at_start).max(axis=(1, 2))
    stiffness = np.nan_to_num(change_over_step / steepest).max()
    return math.ceil(np.clip(SUBSTEPS_PER_STIFFNESS * stiffness, 1, MOST_SUBSTEPS))
