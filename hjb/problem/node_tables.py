"""Tables on the nodes of a grid, as formulas."""

from collections.abc import Mapping
from functools import partial

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.problem.expression import Expr, symbol


def read_at_nearest_node(table: Array, nodes: Mapping[str, Array]) -> Expr:
    """The formula that reads a table at the nearest node. The table has a dimension for each axis of `nodes`."""
    return Expr("call", tuple(map(symbol, nodes)), partial(_look_up, table, list(nodes.values())))


def _look_up(table: Array, nodes: list[Array], *points: Array) -> Array:
    return table[tuple(map(nearest, nodes, points))]
