"""A result's controls as the candidates that they were chosen from.

Off the grid a candidate is worked out afresh, so "the rate that holds the stock" holds it between nodes too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from grids.arrays import Array, along
from hjb.engine.fixed_controls import without_constant_axes
from hjb.problem.expression import Expr, constant, evaluate
from hjb.problem.process import ActionSet, ModeLaw
from hjb.simulation.kernels.layout import NO_ENTRY, SWITCH
from policies.attrs.variables import threshold_attrs
from policies.switching import placed_thresholds, zone_entries

NO_DECISION = -1
NO_ROW = -1
SAME_SETTING = 1e-9
"""A candidate gives a setting if they differ by at most this share, which allows for rounding."""


@dataclass(frozen=True)
class Actions:
    """The policy of one mode."""

    table: Array
    """By state: a row of `choices`."""
    choices: Array
    """Each row is an action: the number of a row of each of the `action_sets`, then a decision or `NO_DECISION`."""
    action_sets: list[ActionSet]


def actions_in(result: xr.Dataset, law: ModeLaw, nodes: Mapping[str, Array]) -> Actions:
    """Read one mode's policy from a result, as the candidates that its settings came from."""
    values = {name: along(nodes[name], axis, len(nodes)) for axis, name in enumerate(nodes)}
    for name in law.controls:
        values[name] = without_constant_axes(result[name].sel(mode=law.name).values).astype(float)

    action_sets = []
    columns = []
    for action_set in law.action_sets:
        completed, rows = _match(action_set, values)
        action_sets.append(completed)
        columns.append(rows)
    # A decision's control is 1 where it is taken. They are numbered from 1 here, which leaves 0 for none.
    decided = np.zeros((1,) * len(nodes))
    for number, decision in enumerate(law.decisions, 1):
        decided = decided + values[decision.name] * number
    columns.append(decided.astype(int))

    # Each combination that is used becomes an action.
    sizes = [len(action_set.rows) for action_set in action_sets] + [len(law.decisions) + 1]
    combinations = np.ravel_multi_index(np.broadcast_arrays(*columns), sizes)
    used, table = np.unique(combinations, return_inverse=True)
    table = table.reshape(combinations.shape)
    choices = np.stack(np.unravel_index(used, sizes), axis=1)
    choices[:, -1] -= 1

    for name in law.periodic:  # Its two ends are one point, and must not disagree.
        by_node = np.moveaxis(table, list(nodes).index(name), 0)
        by_node[-1] = by_node[0]
    return Actions(without_constant_axes(table), choices, action_sets)


def _match(action_set: ActionSet, values: Mapping[str, Array]) -> tuple[ActionSet, Array]:
    """The first candidate that gives each state's settings. Settings that none gives become new candidates."""
    memo: dict[Expr, Array] = {}
    matched_rows = np.full((), NO_ROW)
    for number, row in enumerate(action_set.rows):
        matches = matched_rows == NO_ROW
        for name, formula in zip(action_set.names, row, strict=True):
            difference = abs(evaluate(formula, values, memo) - values[name])
            matches = matches & (difference <= SAME_SETTING * abs(values[name]))
        matched_rows = np.where(matches, number, matched_rows)

    unmatched = matched_rows == NO_ROW
    settings = [np.broadcast_to(values[name], unmatched.shape)[unmatched] for name in action_set.names]
    new_settings, new_numbers = np.unique(np.stack(settings, axis=1), axis=0, return_inverse=True)
    matched_rows[unmatched] = len(action_set.rows) + new_numbers.ravel()
    new_rows = [tuple(map(constant, setting)) for setting in new_settings]
    return ActionSet(action_set.names, [*action_set.rows, *new_rows]), matched_rows


class Switches:
    """A result's thresholds that lie between nodes, gathered mode by mode for the kernel."""

    def __init__(self, result: xr.Dataset, nodes: Mapping[str, Array]) -> None:
        self._result = result
        self._axes = list(nodes)
        self._records: list[tuple[int, int, int]] = []
        self._strides: list[list[int]] = []
        self._levels = [np.zeros(0)]
        self._entries = [np.zeros(0, np.int64)]

    def add(self, mode: str) -> tuple[int, int]:
        """Add those of a mode. Returns the number of the first, and that after the last."""
        first = len(self._records)
        for name in placed_thresholds(self._result):
            threshold = threshold_attrs(self._result, name)
            if mode not in threshold["modes"]:
                continue
            axis = self._axes.index(threshold["along"])
            levels = self._result[name].sel(mode=mode).values
            direction, entries = zone_entries(self._result, str(name), levels)
            # The levels have every axis but the threshold's own.
            strides = [math.prod(levels.shape[other + 1 :]) for other in range(levels.ndim)]
            strides.insert(axis, 0)

            self._records.append((axis, direction, sum(map(len, self._levels))))
            self._strides.append(strides)
            self._levels.append(levels.ravel())
            self._entries.append(np.where(entries < 0, NO_ENTRY, entries).ravel())
        return first, len(self._records)

    def arrays(self) -> tuple[Array, Array, Array, Array]:
        """The `switches`, `switch_strides`, `levels` and `entries` of the kernel's `Model`."""
        return (
            np.array(self._records, SWITCH),
            np.array(self._strides, np.int64).reshape(-1, len(self._axes)),
            np.concatenate(self._levels),
            np.concatenate(self._entries),
        )
