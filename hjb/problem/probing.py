"""A mode's formulas at scattered points, under a sample of its actions. Nothing is refused: a bad value is NaN."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from grids.arrays import Array, along
from hjb.problem.expression import Expr, evaluate
from hjb.problem.process import TIME, ModeLaw, Process
from hjb.problem.relevance import variables_used


class Probe:
    """Works out one mode's formulas at some points.

    `points` has an array for each axis, of one length or of length 1. Each action set is tried at `rows` rows.
    """

    def __init__(self, law: ModeLaw, points: Mapping[str, Any], rows: int = 12) -> None:
        self.law, self.ndim = law, 1 + len(law.action_sets)
        points = points if law.time is None else {TIME: law.time, **points}
        self.values = {
            name: along(np.atleast_1d(x).astype(float), 0, self.ndim) for name, x in points.items()
        }
        self.count = max(len(x) for x in self.values.values())
        self._memo: dict[Expr, Any] = {}
        for dimension, action_set in enumerate(law.action_sets, 1):
            picks = np.unique(np.linspace(0, len(action_set.rows) - 1, rows).round().astype(int))
            for column, name in enumerate(action_set.names):
                cells = np.broadcast_arrays(*(self.table(action_set.rows[row][column]) for row in picks))
                self.values[name] = np.concatenate(cells, dimension)
        self.allowed = reduce(np.logical_and, (self.table(c) != 0 for c in law.admissible), np.True_)

    def table(self, expr: Expr) -> Array:
        """By point, and by the row of each action set."""
        return np.array(evaluate(expr, self.values, self._memo, lenient=True), ndmin=self.ndim)

    def largest(self, table: Array) -> Array:
        """By point: the greatest entry among the admissible actions, and at least 0. NaN if any is."""
        table = np.where(self.allowed, table, 0)
        return np.broadcast_to(table.max(axis=tuple(range(1, self.ndim)), initial=0), self.count)

    def size(self, expr: Expr) -> Array:
        """By point: the greatest absolute value of a formula."""
        return self.largest(abs(self.table(expr)))


def formulas(law: ModeLaw) -> list[Expr]:
    """The formulas of a mode's motion and costs, apart from its resets and its candidates."""
    moves = (*law.jumps, *law.decisions)
    return [
        *law.admissible,
        *(cost for _, _, cost in law.costs),
        law.terminal_cost,
        *law.drift.values(),
        *law.noise.values(),
        *(move.rate for move in moves),
        *(move.cost for move in moves),
    ]


def stops_changing(process: Process, name: str, direction: int, figures: bool = False) -> bool:
    """Whether the model is the same everywhere past an end, at the ends and the middle of the other axes.

    With `figures`, the formulas of its long-run figures must be too.
    """
    axis = process.grid[name]
    beyond = axis.end(direction) + direction * (axis.max - axis.min) * np.append(
        0, np.geomspace(0.01, 1e9, 45)
    )
    for law in process.laws:
        moves = (*law.jumps, *law.decisions)
        exprs = [*formulas(law), *(x for move in moves for other, x in move.reset.items() if other != name)]
        if figures:
            exprs += [expr for pair in law.kpis.values() for expr in pair if expr is not None]
        for place in (0, 0.5, 1) if name in variables_used(law, exprs) else ():
            others = {other: own.node(round(place * (own.size - 1))) for other, own in process.grid.items()}
            probe = Probe(law, others | {name: np.round(beyond) if axis.integer else beyond})
            with np.errstate(all="ignore"):
                if not all(
                    np.allclose(table, table[:1], rtol=1e-5, atol=0) for table in map(probe.table, exprs)
                ):
                    return False
    return True
