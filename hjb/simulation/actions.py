"""A result's controls as the candidates that they were chosen from.

Off the grid a candidate is worked out afresh, so "the rate that holds the stock" holds it between nodes too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array, along
from hjb.engine.fixed_controls import without_constant_axes
from hjb.problem.expression import Expr, constant, evaluate
from hjb.problem.process import ActionSet, ModeLaw
from hjb.simulation.kernels.motion import SWITCH
from policies.switching import placed_thresholds, zone_entries


@dataclass(frozen=True)
class Actions:
    """The policy of one mode.

    `table` gives a row of `choices` by state: a row of each of the `action_sets`, then a decision or -1.
    """

    table: Array
    choices: Array
    action_sets: list[ActionSet]


def actions_in(result: xr.Dataset, law: ModeLaw, nodes: Mapping[str, Array]) -> Actions:
    """Read one mode's policy from a result, as the candidates that its settings came from."""
    values = {name: along(points, d, len(nodes)) for d, (name, points) in enumerate(nodes.items())}
    for name in law.controls:
        values[name] = without_constant_axes(result[name].sel(mode=law.name).values).astype(float)
    matches = [_match(action_set, values) for action_set in law.action_sets]
    decided = sum(
        (values[d.name] * number for number, d in enumerate(law.decisions, 1)), np.zeros((1,) * len(nodes))
    )
    columns = np.broadcast_arrays(*(rows for _, rows in matches), decided.astype(int))
    sizes = [len(action_set.rows) for action_set, _ in matches] + [len(law.decisions) + 1]
    used, table = np.unique(np.ravel_multi_index(columns, sizes), return_inverse=True)
    choices = np.stack(np.unravel_index(used, sizes), axis=1)
    choices[:, -1] -= 1
    table = table.reshape(columns[0].shape)
    for name in law.periodic:  # Its two ends are one point, and must not disagree.
        ends = np.moveaxis(table, list(nodes).index(name), 0)
        ends[-1] = ends[0]
    return Actions(
        without_constant_axes(table),
        choices,
        [action_set for action_set, _ in matches],
    )


def _match(action_set: ActionSet, values: Mapping[str, Array]) -> tuple[ActionSet, Array]:
    """The first candidate that gives each state's settings. Settings that none gives become new candidates."""
    memo: dict[Expr, Any] = {}
    found = np.full((), -1)
    for number, row in enumerate(action_set.rows):
        same = found < 0
        for name, cell in zip(action_set.names, row, strict=True):
            same = same & (abs(evaluate(cell, values, memo) - values[name]) <= 1e-9 * abs(values[name]))
        found = np.where(same, number, found)
    settings = np.stack(
        [np.broadcast_to(values[name], found.shape)[found < 0] for name in action_set.names], axis=1
    )
    others, which = np.unique(settings, axis=0, return_inverse=True)
    found[found < 0] = len(action_set.rows) + which.ravel()
    return ActionSet(
        action_set.names, [*action_set.rows, *(tuple(map(constant, row)) for row in others)]
    ), found


class Switches:
    """A result's thresholds that lie between nodes, gathered mode by mode for the kernel."""

    def __init__(self, result: xr.Dataset, nodes: Mapping[str, Array]) -> None:
        self.result, self.axes = result, list(nodes)
        self.records: list[tuple[int, int, int]] = []
        self.strides: list[list[int]] = []
        self.levels, self.entries = [np.zeros(0)], [np.zeros(0, np.int64)]

    def add(self, mode: str) -> tuple[int, int]:
        """Add those of a mode. Returns the number of the first, and that after the last."""
        first = len(self.records)
        for surface in (self.result[name] for name in placed_thresholds(self.result)):
            if mode in surface.attrs["modes"]:
                axis, levels = self.axes.index(surface.attrs["along"]), surface.sel(mode=mode).values
                direction, entries = zone_entries(self.result, str(surface.name), levels)
                strides = [math.prod(levels.shape[d + 1 :]) for d in range(levels.ndim)]
                self.records.append((axis, direction, sum(map(len, self.levels))))
                self.strides.append([*strides[:axis], 0, *strides[axis:]])
                self.levels.append(levels.ravel())
                self.entries.append(np.where(entries < 0, -2, entries).ravel())
        return first, len(self.records)

    def arrays(self) -> tuple[Array, Array, Array, Array]:
        strides = np.array(self.strides, np.int64).reshape(-1, len(self.axes))
        return (
            np.array(self.records, SWITCH),
            strides,
            np.concatenate(self.levels),
            np.concatenate(self.entries),
        )
