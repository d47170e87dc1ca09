"""A formula for the next node down an axis, so that a rule can name the first node past a level on any grid."""

from dataclasses import replace
from functools import partial

import numpy as np

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.problem.expression import Expr, rewritten, symbol
from hjb.problem.process import ActionSet, Process


def node_below(axis: str) -> Expr:
    """For a control's candidates. Until `with_nodes_below` has filled in a grid, it is the axis itself."""
    return Expr("call", (symbol(axis),), _unplaced)


def with_nodes_below(process: Process) -> Process:
    """The process with each `node_below` reading its grid."""

    def placed(node: Expr) -> Expr | None:
        if node.payload is not _unplaced:
            return None
        axis = process.grid[node.args[0].payload]
        if axis.automatic or axis.size == 1:
            return None
        return Expr("call", node.args, partial(_one_node_down, axis.nodes))

    laws = []
    for law in process.laws:
        action_sets = []
        for action_set in law.action_sets:
            rows = [tuple(rewritten(candidate, placed) for candidate in row) for row in action_set.rows]
            action_sets.append(ActionSet(action_set.names, rows))
        laws.append(replace(law, action_sets=action_sets))
    return replace(process, laws=laws)


def _unplaced(points: Array) -> Array:
    return points


def _one_node_down(nodes: Array, points: Array) -> Array:
    """The node below that nearest each point. Below the first lies one more, as far off as the second."""
    lower_nodes = np.append(2 * nodes[0] - nodes[1], nodes[:-1])
    return lower_nodes[nearest(nodes, points)]
