"""A result's controls as the candidates that they were chosen from.

Off the grid a candidate is worked out afresh, so "the rate that holds the stock" holds it between nodes too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hjb.chain.scope import Table, along
from hjb.expression import Expr, constant, evaluate
from hjb.process import Law, Menu
from hjb.rules import without_constant_axes


@dataclass(frozen=True)
class Actions:
    """`table` gives a row of `choices` by state: a row of each of the `menus`, then a decision or -1."""

    table: Table
    choices: Table
    menus: list[Menu]


def actions_in(result: xr.Dataset, law: Law, nodes: Mapping[str, Table]) -> Actions:
    values = {name: along(points, d, len(nodes)) for d, (name, points) in enumerate(nodes.items())}
    for name in law.controls:
        values[name] = without_constant_axes(result[name].sel(mode=law.name).values).astype(float)
    matches = [_match(menu, values) for menu in law.menus]
    decided = sum(
        (values[d.name] * number for number, d in enumerate(law.decisions, 1)), np.zeros((1,) * len(nodes))
    )
    columns = np.broadcast_arrays(*(rows for _, rows in matches), decided.astype(int))
    sizes = [len(menu.rows) for menu, _ in matches] + [len(law.decisions) + 1]
    used, table = np.unique(np.ravel_multi_index(columns, sizes), return_inverse=True)
    choices = np.stack(np.unravel_index(used, sizes), axis=1)
    choices[:, -1] -= 1
    return Actions(
        without_constant_axes(table.reshape(columns[0].shape)), choices, [menu for menu, _ in matches]
    )


def _match(menu: Menu, values: Mapping[str, Table]) -> tuple[Menu, Table]:
    """The first candidate that gives each state's settings. Settings that none gives become new candidates."""
    memo: dict[Expr, Any] = {}
    found = np.full((), -1)
    for number, row in enumerate(menu.rows):
        same = found < 0
        for name, cell in zip(menu.names, row, strict=True):
            same = same & (abs(evaluate(cell, values, memo) - values[name]) <= 1e-9 * abs(values[name]))
        found = np.where(same, number, found)
    settings = np.stack(
        [np.broadcast_to(values[name], found.shape)[found < 0] for name in menu.names], axis=1
    )
    others, which = np.unique(settings, axis=0, return_inverse=True)
    found[found < 0] = len(menu.rows) + which.ravel()
    return Menu(menu.names, [*menu.rows, *(tuple(map(constant, row)) for row in others)]), found
