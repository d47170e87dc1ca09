"""Formulas of one mode as tables.

A table has one dimension for each axis, one for each menu of controls, and a last one for the choice
among immediate decisions. It has length 1 in every dimension that its formula does not use.
"""

import copy
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from grids.axis import Axis
from hjb.problem.expression import Expr, evaluate, first_state, require
from hjb.problem.process import Law

Table: TypeAlias = NDArray[Any]


def along(vector: Table, dimension: int, ndim: int) -> Table:
    """A vector laid along one dimension of a table."""
    return vector.reshape([-1 if d == dimension else 1 for d in range(ndim)])


def shifted(table: Table, dimension: int, direction: int) -> Table:
    """Each entry replaced by that of the next node down (-1) or up (1). The last node keeps its own."""
    size = table.shape[dimension]
    return table.take(np.clip(np.arange(size) + direction, 0, size - 1), dimension)


class Scope:
    def __init__(self, law: Law, grid: Mapping[str, Axis]) -> None:
        self.law, self.grid = law, grid
        self.ndim = len(grid) + len(law.menus) + 1
        self.values = {name: along(axis.nodes, d, self.ndim) for d, (name, axis) in enumerate(grid.items())}
        self._memo: dict[Expr, Any] = {}
        self._refuses = True
        for dimension, menu in enumerate(law.menus, len(grid)):
            for column, name in enumerate(menu.names):
                cells = [row[column] for row in menu.rows]
                if any(cell.names for cell in cells):
                    table = np.concatenate(np.broadcast_arrays(*map(self.table, cells)), dimension)
                else:
                    table = along(np.array([cell.number for cell in cells]), dimension, self.ndim)
                self._require(table, -math.inf, f"modes.{law.name}.controls.{name}")
                self.values[name] = table
        self.conditions = [self.table(condition) != 0 for condition in law.admissible]

    def beside(self, name: str, direction: int) -> "Scope":
        """The formulas at the next node along an axis, with the controls still set as they are here."""
        scope = copy.copy(self)
        scope.values = self.values | {
            name: shifted(self.values[name], list(self.grid).index(name), direction)
        }
        scope._memo = {expr: table for expr, table in self._memo.items() if name not in expr.names}
        scope._refuses = False
        return scope

    def table(self, expr: Expr) -> Table:
        table = evaluate(expr, self.values, self._memo)
        return table if table.ndim else table.reshape((1,) * self.ndim)

    def checked(self, expr: Expr, key: str, low: float = -math.inf, only: Table | None = None) -> Table:
        """A table that must be finite and at least `low` for every admissible choice (`only` where given)."""
        table = self.table(expr)
        least, most = table.min(), table.max()
        if math.isfinite(least) and math.isfinite(most) and least >= low:
            return table
        if self._refuses:
            matters = reduce(np.logical_and, self.conditions, np.True_ if only is None else only)
            self._require(np.where(matters, table, 0), low, key)
        return np.where(np.isfinite(table) & (table >= low), table, 0)

    def describe(self, mask: Table) -> str:
        """The first state at which `mask` holds."""
        return first_state(mask, self._spanned(mask)) or "every state"

    def _require(self, table: Table, low: float, key: str) -> None:
        require(table, self._spanned(table), low, math.inf, False, key)

    def _spanned(self, table: Table) -> dict[str, Table]:
        """The variables that vary only where the table does."""
        return {
            name: values
            for name, values in self.values.items()
            if values.size > 1 and np.broadcast_shapes(values.shape, table.shape) == table.shape
        }
