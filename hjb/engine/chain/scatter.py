"""The chances with which a random landing reaches each node, as a sparse matrix."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from grids.arrays import Array, Floats, along
from grids.axis import Axis
from grids.errors import InputError
from grids.interpolation import bracket
from hjb.problem.expression import Expr, evaluate
from hjb.problem.spread import RandomLanding, in_batches

NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Scatter:
    """`rows` gives, by state, a row of `chances`. Its columns number the nodes of the `axes`, the last fastest."""

    axes: tuple[str, ...]
    rows: Array
    chances: csr_array

    def staying(self, grid: Mapping[str, Axis]) -> Array:
        """By state: the chance of landing on its own nodes."""
        nodes = [
            along(np.arange(grid[axis].size), list(grid).index(axis), self.rows.ndim) for axis in self.axes
        ]
        rows, own = np.broadcast_arrays(
            self.rows, np.ravel_multi_index(nodes, [grid[a].size for a in self.axes])
        )
        return np.asarray(self.chances[rows.ravel(), own.ravel()]).reshape(rows.shape)


def scatter(
    spread: RandomLanding,
    axes: Sequence[str],
    values: Mapping[str, Array],
    grid: Mapping[str, Axis],
    key: str,
) -> Scatter:
    """Share out each outcome between the nodes around it, from the states at which the variables have `values`."""
    sizes, parts = [grid[axis].size for axis in axes], []
    for count, columns in in_batches(values):
        with np.errstate(all="ignore"):
            chances, points = spread.outcomes(columns, axes)
        # What is not finite belongs to a choice that is not open, or has been refused already.
        chances = np.broadcast_to(np.nan_to_num(chances, nan=1), (count, chances.shape[1]))
        sides = [
            _sides(grid[axis], axis, np.nan_to_num(points[axis]), spread.borders[axis], f"{key}.reset.{axis}")
            for axis in axes
        ]
        part = csr_array((count, math.prod(sizes)))
        for corner in itertools.product(*sides):
            nodes, shares = zip(*corner, strict=True)
            weights, columns_hit = np.broadcast_arrays(
                chances * math.prod(shares), np.ravel_multi_index(nodes, sizes)
            )
            kept = weights > NEGLIGIBLE
            part = (
                part
                + coo_array((weights[kept], (np.nonzero(kept)[0], columns_hit[kept])), part.shape).tocsr()
            )
        part.data /= np.repeat(part.sum(axis=1), np.diff(part.indptr))
        parts.append(part)
    matrix = csr_array(vstack(parts, format="csr"))
    shape = np.broadcast_shapes(*(table.shape for table in values.values()))
    return Scatter(tuple(axes), np.arange(matrix.shape[0]).reshape(shape), matrix)


def on_own_side(nodes: Floats, axis: str, points: Floats, borders: Sequence[Expr]) -> Floats:
    """The points, each moved onto one of the two nodes around it if the other lies across one of the `borders`."""
    if not borders:
        return points
    below, above, _ = bracket(nodes, points)
    apart_below = apart_above = np.zeros(points.shape, bool)
    for border in borders:
        side, sides = (evaluate(border, {axis: x}, lenient=True) for x in (points, nodes))
        apart_below, apart_above = apart_below | (sides[below] != side), apart_above | (sides[above] != side)
    return np.where(apart_below == apart_above, points, nodes[np.where(apart_below, above, below)])


def _sides(
    axis: Axis, name: str, points: Floats, borders: Sequence[Expr], key: str
) -> list[tuple[Array, Array]]:
    """The nodes below and above each point, with their shares."""
    below, above, share = bracket(
        axis.nodes, points if axis.integer else on_own_side(axis.nodes, name, points, borders)
    )
    if axis.integer and share.any():
        raise InputError(
            f"must be a whole number, but may be {points[share > 0][0]:g}. Use floor or ceil.", key
        )
    return [(below, 1 - share), (above, share)]
