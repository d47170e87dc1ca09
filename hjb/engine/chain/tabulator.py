"""Formulas of one mode as tables.

A table has one dimension for each axis, one for each action set of controls, and a last one for the choice
among immediate decisions. It has length 1 in every dimension that its formula does not use.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from grids.arrays import Array, along, shifted
from grids.axis import Axis
from hjb.problem.expression import Expr, evaluate, first_state, require
from hjb.problem.process import TIME, ModeLaw


class Tabulator:
    """Works out the formulas of one mode on a grid, each once, and refuses values that are out of range.

    Attributes
    ----------
    ndim : int
        The number of dimensions of every table.
    decision_dimension : int
        The last of them, which holds the choice among decisions.
    action_counts : dict
        The number of candidates in each dimension that follows those of the axes.
    values : dict
        The table of each variable that a formula may use: the axes, the time and the controls.
    conditions : list
        The table of each condition that a choice of the controls must meet.
    """

    def __init__(self, law: ModeLaw, grid: Mapping[str, Axis]) -> None:
        self.law = law
        self.grid = grid
        counts = [len(action_set.rows) for action_set in law.action_sets] + [len(law.decisions)]
        self.action_counts = dict(enumerate(counts, len(grid)))
        self.ndim = len(grid) + len(counts)
        self.decision_dimension = self.ndim - 1
        self._memo: dict[Expr, Array] = {}
        self._refuses = True

        self.values = {name: self.along(name, axis.nodes) for name, axis in grid.items()}
        if law.time is not None:
            self.values.setdefault(TIME, np.full((1,) * self.ndim, law.time))
        # The candidates of a control may use the axes and the controls before it.
        for dimension, action_set in enumerate(law.action_sets, len(grid)):
            for column, name in enumerate(action_set.names):
                table = self._candidates([row[column] for row in action_set.rows], dimension)
                self._require(table, -math.inf, f"modes.{law.name}.controls.{name}")
                self.values[name] = table
        self.conditions = [self.table(condition) != 0 for condition in law.admissible]

    @property
    def settings(self) -> dict[str, Array]:
        """The table of each control's candidates."""
        return {name: self.values[name] for action_set in self.law.action_sets for name in action_set.names}

    def dimension(self, name: str) -> int:
        """The dimension that an axis has in a table."""
        return list(self.grid).index(name)

    def along(self, name: str, by_node: Array) -> Array:
        """A table that varies only along one axis."""
        return along(by_node, self.dimension(name), self.ndim)

    def beside(self, name: str, direction: int) -> "Tabulator":
        """The formulas at the next node along an axis, with the controls still set as they are here."""
        next_nodes = shifted(self.values[name], self.dimension(name), direction)
        tabulator = copy.copy(self)
        tabulator.values = self.values | {name: next_nodes}
        tabulator._memo = {expr: table for expr, table in self._memo.items() if name not in expr.names}
        # A setting that is admissible here need not be so at the next node, and that is no fault of the model.
        tabulator._refuses = False
        return tabulator

    def table(self, expr: Expr) -> Array:
        """The values of a formula, unchecked."""
        table = evaluate(expr, self.values, self._memo)
        return table if table.ndim else table.reshape((1,) * self.ndim)

    def checked(self, expr: Expr, key: str, low: float = -math.inf, only: Array | None = None) -> Array:
        """A table that must be finite and at least `low` for every admissible choice (`only` where given).

        Elsewhere, a value that is out of range becomes 0.
        """
        table = self.table(expr)
        least = table.min()
        if math.isfinite(least) and least >= low and math.isfinite(table.max()):
            return table
        if self._refuses:
            matters = reduce(np.logical_and, self.conditions, np.True_ if only is None else only)
            self._require(np.where(matters, table, 0), low, key)
        return np.where(np.isfinite(table) & (table >= low), table, 0)

    def describe(self, mask: Array) -> str:
        """The first state at which `mask` holds."""
        return first_state(mask, self._variables_within(mask)) or "every state"

    def _candidates(self, formulas: Sequence[Expr], dimension: int) -> Array:
        """The table of one control, with its candidates laid along a dimension."""
        if any(formula.names for formula in formulas):
            tables = np.broadcast_arrays(*map(self.table, formulas))
            return np.concatenate(tables, dimension)
        numbers = np.array([formula.number for formula in formulas])
        return along(numbers, dimension, self.ndim)

    def _require(self, table: Array, low: float, key: str) -> None:
        require(table, self._variables_within(table), low, math.inf, False, key)

    def _variables_within(self, table: Array) -> dict[str, Array]:
        """The variables that vary only where the table does."""
        return {
            name: values
            for name, values in self.values.items()
            if values.size > 1 and np.broadcast_shapes(values.shape, table.shape) == table.shape
        }
