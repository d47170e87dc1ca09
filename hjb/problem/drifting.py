"""The path along which a drift takes some states. An axis stops at its ends, as on the chain."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.axis import Axis
from hjb.problem.expression import Expr
from hjb.problem.spread import Columns, at_columns

MOST_SUBSTEPS = 30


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
        found = []
        for axis, pushes in self.pushes.items():
            if pushes.any():
                first, lengths = np.argmax(pushes != 0, axis=1)[:, None], np.diff(times)
                within = np.nan_to_num(1 - pushes / (pushes + np.diff(self.points[axis])))
                found.append(np.take_along_axis(times[:, :-1] + (pushes != 0) * within * lengths, first, 1))
        return found


def follow_drift(
    drift: Mapping[str, Expr],
    start: Columns,
    times: Floats,
    grid: Mapping[str, Axis],
    periodic: Collection[str],
) -> Path:
    """Follow a drift from the time 0 through each row of `times`: in closed form if it is steady."""

    def held(axis: str, x: Floats) -> Floats:
        return x if axis in periodic else np.clip(x, grid[axis].min, grid[axis].max)

    def placed(axis: str, x: Floats) -> Floats:
        low, high = grid[axis].min, grid[axis].max
        return low + (x - low) % (high - low) if axis in periodic else held(axis, x)

    if all(expr.names.isdisjoint(drift) for expr in drift.values()):
        free = {axis: start[axis] + at_columns(expr, start) * times for axis, expr in drift.items()}
        return Path(
            {axis: placed(axis, x) for axis, x in free.items()},
            {axis: placed(axis, (x[:, 1:] + x[:, :-1]) / 2) for axis, x in free.items()},
            {axis: np.diff(x - held(axis, x)) for axis, x in free.items()},
        )

    def slopes(x: Floats) -> Floats:
        values, found = (
            {**start, **{axis: placed(axis, own) for axis, own in zip(drift, x, strict=True)}},
            0 * x,
        )
        for row, expr in enumerate(drift.values()):
            found[row] = at_columns(expr, values)
        return found

    points, pushes = [np.stack([start[axis] for axis in drift])], []
    for length in np.diff(times).T[
        ..., None
    ]:  # By the classical Runge-Kutta rule, in substeps where it is stiff.
        x, first = points[-1], slopes(points[-1])
        second = slopes(x + length / 2 * first)
        stiffness = np.nan_to_num(
            2 * abs(second - first).max(axis=(1, 2)) / abs(first).max(axis=(1, 2))
        ).max()
        count, pushed = math.ceil(np.clip(2 * stiffness, 1, MOST_SUBSTEPS)), 0 * x
        for _ in range(count):
            step = length / count
            if count > 1:
                first = slopes(x)
                second = slopes(x + step / 2 * first)
            third = slopes(x + step / 2 * second)
            free_end = x + step / 6 * (first + 2 * second + 2 * third + slopes(x + step * third))
            x = np.stack([held(axis, own) for axis, own in zip(drift, free_end, strict=True)])
            pushed += free_end - x
        points.append(x)
        pushes.append(pushed)
    paths = dict(zip(drift, np.concatenate(points, axis=2), strict=True))
    return Path(
        {axis: placed(axis, x) for axis, x in paths.items()},
        {axis: placed(axis, (x[:, 1:] + x[:, :-1]) / 2) for axis, x in paths.items()},
        dict(zip(drift, np.concatenate(pushes, axis=2), strict=True)),
    )
