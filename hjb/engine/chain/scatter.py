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

NEGLIGIBLE_CHANCE = 1e-15
"""A smaller chance is about the rounding of a row's sum, and gets no entry."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """A `RandomLanding` on the nodes of a grid."""

    axes: tuple[str, ...]
    """The axes that land at random."""
    rows: Array
    """By state: its row of `chances`. States that land alike share one."""
    chances: csr_array
    """Its columns number the nodes of the `axes`, the last fastest. Each row adds up to 1."""

    def staying(self, grid: Mapping[str, Axis]) -> Array:
        """By state: the chance of landing on its own nodes."""
        sizes = [grid[name].size for name in self.axes]
        nodes = [
            along(np.arange(grid[name].size), list(grid).index(name), self.rows.ndim) for name in self.axes
        ]
        rows, columns = np.broadcast_arrays(self.rows, np.ravel_multi_index(nodes, sizes))
        chances = self.chances[rows.ravel(), columns.ravel()]
        return np.asarray(chances).reshape(rows.shape)


def scatter(
    spread: RandomLanding,
    axes: Sequence[str],
    values: Mapping[str, Array],
    grid: Mapping[str, Axis],
    key: str,
) -> Scatter:
    """Share out each outcome between the nodes around it, from the states at which the variables have `values`."""
    sizes = [grid[name].size for name in axes]
    batches = []
    for row_count, columns in in_batches(values):
        with np.errstate(all="ignore"):
            chances, points = spread.outcomes(columns, axes)
        # What is not finite belongs to a choice that is not open, or has been refused already.
        chances = np.nan_to_num(chances, nan=1)
        chances = np.broadcast_to(chances, (row_count, chances.shape[1]))
        sides = [
            _sides(grid[name], name, np.nan_to_num(points[name]), spread.borders[name], f"{key}.reset.{name}")
            for name in axes
        ]
        batches.append(_chances_of_nodes(chances, sides, sizes))

    matrix = csr_array(vstack(batches, format="csr"))
    state_shape = np.broadcast_shapes(*(table.shape for table in values.values()))
    rows = np.arange(matrix.shape[0]).reshape(state_shape)
    return Scatter(tuple(axes), rows, matrix)


def _chances_of_nodes(
    chances: Floats, sides: Sequence[Sequence[tuple[Array, Array]]], sizes: Sequence[int]
) -> csr_array:
    """Turn the chances of outcomes, by row and outcome, into those of nodes, given each axis's `_sides`."""
    matrix = csr_array((len(chances), math.prod(sizes)))
    for corner in itertools.product(*sides):
        nodes, shares = zip(*corner, strict=True)
        weights, columns = np.broadcast_arrays(
            chances * math.prod(shares), np.ravel_multi_index(nodes, sizes)
        )
        kept = weights > NEGLIGIBLE_CHANCE
        rows = np.nonzero(kept)[0]
        of_corner = coo_array((weights[kept], (rows, columns[kept])), matrix.shape)
        matrix = matrix + of_corner.tocsr()

    # Each row is scaled to add up to 1.
    entries_per_row = np.diff(matrix.indptr)
    matrix.data /= np.repeat(matrix.sum(axis=1), entries_per_row)
    return matrix


def _sides(
    axis: Axis, name: str, points: Floats, borders: Sequence[Expr], key: str
) -> list[tuple[Array, Array]]:
    """The nodes below and above each point, with their shares."""
    if not axis.integer:
        points = on_own_side(axis.nodes, name, points, borders)
    below, above, share = bracket(axis.nodes, points)
    if axis.integer and share.any():
        example = points[share > 0][0]
        raise InputError(f"must be a whole number, but may be {example:g}. Use floor or ceil.", key)
    return [(below, 1 - share), (above, share)]


def on_own_side(nodes: Floats, axis: str, points: Floats, borders: Sequence[Expr]) -> Floats:
    """The points, each moved onto one of the two nodes around it if the other lies across one of the `borders`."""
    if not borders:
        return points
    below, above, _ = bracket(nodes, points)
    below_is_across = np.zeros(points.shape, bool)
    above_is_across = np.zeros(points.shape, bool)
    for border in borders:
        side_of_point = evaluate(border, {axis: points}, lenient=True)
        side_of_node = evaluate(border, {axis: nodes}, lenient=True)
        below_is_across = below_is_across | (side_of_node[below] != side_of_point)
        above_is_across = above_is_across | (side_of_node[above] != side_of_point)
    node_on_own_side = np.where(below_is_across, above, below)
    return np.where(below_is_across == above_is_across, points, nodes[node_on_own_side])
