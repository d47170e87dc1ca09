"""A formula for the next node down an axis, so that a rule can name the first node past a level on any grid."""

from dataclasses import replace

import numpy as np

from grids.arrays import Array
from hjb.problem.expression import Expr, rewritten, symbol
from hjb.problem.node_tables import read_at_nearest_node
from hjb.problem.process import ActionSet, Process


def node_below(axis: str) -> Expr:
    """For a control's candidates. Until `with_nodes_below` has filled in a grid, it is the axis itself."""
    return Expr("call", (symbol(axis),), _unplaced)


def with_nodes_below(process: Process) -> Process:
    """The process with each `node_below` reading its grid."""

    def placed(node: Expr) -> Expr | None:
        if node.payload is not _unplaced:
            return None
        name = node.args[0].payload
        axis = process.grid[name]
        if axis.automatic or axis.size == 1:
            return None
        # Below the first node lies one more, as far off as the second.
        nodes = axis.nodes
        lower_nodes = np.append(2 * nodes[0] - nodes[1], nodes[:-1])
        return read_at_nearest_node(lower_nodes, {name: nodes})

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
