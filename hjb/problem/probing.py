"""A mode's formulas at scattered points, under a sample of its actions. Nothing is refused: a bad value is NaN."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from grids.arrays import Array, Floats, along
from hjb.problem.expression import Expr, evaluate
from hjb.problem.process import TIME, ModeLaw, Process
from hjb.problem.relevance import variables_used

PROBED_CANDIDATES = 12
"""The work multiplies by this for each action set, and a smaller sample is likelier to miss an extreme."""
DISTANCES_PAST_END = np.append(0, np.geomspace(0.01, 1e9, 45))
"""Where to look past an end, in lengths of the axis: at the end, and at four points in each power of ten."""
PLACES_ON_OTHER_AXES = (0, 0.5, 1)
"""The other axes are meanwhile all at their first, their middle or their last node."""
NEGLIGIBLE_CHANGE = 1e-5
"""A formula that changes by less than this share counts as the same, as one that only nears its limit must."""


class Probe:
    """Works out one mode's formulas at some points.

    `points` has an array for each axis, of one length or of length 1. Each action set is tried at `rows` rows.
    A table's first dimension runs over the `count` points, and each further one over the rows of an action set.
    """

    def __init__(self, law: ModeLaw, points: Mapping[str, ArrayLike], rows: int = PROBED_CANDIDATES) -> None:
        self.law = law
        self.ndim = 1 + len(law.action_sets)
        self._memo: dict[Expr, Floats] = {}

        if law.time is not None:
            points = {TIME: law.time, **points}
        self.values = {}
        for name, coordinates in points.items():
            vector = np.atleast_1d(coordinates).astype(float)
            self.values[name] = along(vector, 0, self.ndim)
        self.count = max(len(table) for table in self.values.values())

        # Candidates may use the controls before them, which are among the values by then.
        for dimension, action_set in enumerate(law.action_sets, start=1):
            even_places = np.linspace(0, len(action_set.rows) - 1, rows)
            sampled_rows = np.unique(even_places.round().astype(int))
            for column, name in enumerate(action_set.names):
                candidates = [self.table(action_set.rows[row][column]) for row in sampled_rows]
                self.values[name] = np.concatenate(np.broadcast_arrays(*candidates), dimension)

        self.allowed: Array | np.bool_ = np.True_
        for condition in law.admissible:
            self.allowed = self.allowed & (self.table(condition) != 0)

    def table(self, expr: Expr) -> Array:
        """By point, and by the row of each action set."""
        return np.array(evaluate(expr, self.values, self._memo, lenient=True), ndmin=self.ndim)

    def largest(self, table: Array) -> Array:
        """By point: the greatest entry among the admissible actions, and at least 0. NaN if any is."""
        table = np.where(self.allowed, table, 0)
        action_dimensions = tuple(range(1, self.ndim))
        return np.broadcast_to(table.max(axis=action_dimensions, initial=0), self.count)

    def size(self, expr: Expr) -> Array:
        """By point: the greatest absolute value of a formula."""
        return self.largest(abs(self.table(expr)))


def formulas(law: ModeLaw) -> list[Expr]:
    """The formulas of a mode's motion and costs, apart from its resets and its candidates."""
    return [
        *law.admissible,
        *(cost.formula for cost in law.costs),
        law.terminal_cost,
        *law.drift.values(),
        *law.noise.values(),
        *(move.rate for move in law.moves),
        *(move.cost for move in law.moves),
    ]


def stops_changing(process: Process, name: str, direction: int, figures: bool = False) -> bool:
    """Whether the model is the same everywhere past an end, at the ends and the middle of the other axes.

    With `figures`, the formulas of its long-run figures must be too.
    """
    axis = process.grid[name]
    length = axis.max - axis.min
    past_end = axis.end(direction) + direction * length * DISTANCES_PAST_END
    if axis.integer:
        past_end = np.round(past_end)

    for law in process.laws:
        exprs = formulas(law) + _resets_of_other_axes(law, name)
        if figures:
            exprs += law.kpi_formulas
        if name not in variables_used(law, exprs):
            continue
        for place in PLACES_ON_OTHER_AXES:
            probe = Probe(law, _nodes_at(process, place) | {name: past_end})
            if not all(_is_level(probe.table(expr)) for expr in exprs):
                return False
    return True


def _resets_of_other_axes(law: ModeLaw, name: str) -> list[Expr]:
    """The resets that could tell points on one axis apart. Its own, such as x + 1, differ even in a steady model."""
    resets = []
    for move in law.moves:
        resets += [expr for axis, expr in move.reset.items() if axis != name]
    return resets


def _nodes_at(process: Process, place: float) -> dict[str, float]:
    """The node of each axis that is a share of the way through its nodes."""
    return {name: axis.node(round(place * (axis.size - 1))) for name, axis in process.grid.items()}


def _is_level(table: Array) -> bool:
    """Whether a table is the same at every point as at the first."""
    with np.errstate(all="ignore"):
        return np.allclose(table, table[:1], rtol=NEGLIGIBLE_CHANGE, atol=0)
