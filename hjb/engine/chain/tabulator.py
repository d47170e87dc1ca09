"""Formulas of one mode as tables.

A table has one dimension for each axis, one for each action set of controls, and a last one for the choice
among immediate decisions. It has length 1 in every dimension that its formula does not use.
"""

import copy
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from grids.arrays import Array, along, shifted
from grids.axis import Axis
from hjb.problem.expression import Expr, evaluate, first_state, require
from hjb.problem.process import TIME, ModeLaw


class Tabulator:
    """Works out the formulas of one mode on a grid, each once, and refuses values that are out of range."""

    def __init__(self, law: ModeLaw, grid: Mapping[str, Axis]) -> None:
        self.law, self.grid = law, grid
        self.ndim = len(grid) + len(law.action_sets) + 1
        self.values = {name: along(axis.nodes, d, self.ndim) for d, (name, axis) in enumerate(grid.items())}
        if law.time is not None:
            self.values.setdefault(TIME, np.full((1,) * self.ndim, law.time))
        self._memo: dict[Expr, Any] = {}
        self._refuses = True
        for dimension, action_set in enumerate(law.action_sets, len(grid)):
            for column, name in enumerate(action_set.names):
                cells = [row[column] for row in action_set.rows]
                if any(cell.names for cell in cells):
                    table = np.concatenate(np.broadcast_arrays(*map(self.table, cells)), dimension)
                else:
                    table = along(np.array([cell.number for cell in cells]), dimension, self.ndim)
                self._require(table, -math.inf, f"modes.{law.name}.controls.{name}")
                self.values[name] = table
        self.conditions = [self.table(condition) != 0 for condition in law.admissible]

    def beside(self, name: str, direction: int) -> "Tabulator":
        """The formulas at the next node along an axis, with the controls still set as they are here."""
        tabulator = copy.copy(self)
        tabulator.values = self.values | {
            name: shifted(self.values[name], list(self.grid).index(name), direction)
        }
        tabulator._memo = {expr: table for expr, table in self._memo.items() if name not in expr.names}
        tabulator._refuses = False
        return tabulator

    def table(self, expr: Expr) -> Array:
        table = evaluate(expr, self.values, self._memo)
        return table if table.ndim else table.reshape((1,) * self.ndim)

    def checked(self, expr: Expr, key: str, low: float = -math.inf, only: Array | None = None) -> Array:
        """A table that must be finite and at least `low` for every admissible choice (`only` where given)."""
        table = self.table(expr)
        least, most = table.min(), table.max()
        if math.isfinite(least) and math.isfinite(most) and least >= low:
            return table
        if self._refuses:
            matters = reduce(np.logical_and, self.conditions, np.True_ if only is None else only)
            self._require(np.where(matters, table, 0), low, key)
        return np.where(np.isfinite(table) & (table >= low), table, 0)

    def describe(self, mask: Array) -> str:
        """The first state at which `mask` holds."""
        return first_state(mask, self._spanned(mask)) or "every state"

    def _require(self, table: Array, low: float, key: str) -> None:
        require(table, self._spanned(table), low, math.inf, False, key)

    def _spanned(self, table: Array) -> dict[str, Array]:
        """The variables that vary only where the table does."""
        return {
            name: values
            for name, values in self.values.items()
            if values.size > 1 and np.broadcast_shapes(values.shape, table.shape) == table.shape
        }
