"""A best policy's rates as a person keeps them when the plant changes: by their thresholds.

The policy's table holds rates such as today's demand, which would be stale under another.
"""

from functools import partial

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.models.machine.card import INSPECTED_SHARE, REMANUFACTURE_BELOW, STOCK_TARGET
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING
from hjb.models.machine.plant import STOCK, Plant
from hjb.models.machine.stated_card import inspects_to_aoql
from hjb.models.machine.stock_holding import stops_and_starts
from hjb.problem.expression import Expr, constant, symbol, where
from hjb.problem.node_tables import read_at_nearest_node
from policies.attrs.variables import axis_attrs
from policies.format import state_dims, threshold_parts
from policies.thresholds import threshold_at
from policies.visits import visits_of

RATE_CONTROLS = ("production_rate", INSPECTED_SHARE, "remanufacturing_rate")
"""The controls that the rule sets, in a machine with a stock."""


def kept_rates(spec: MachineKeys, result: xr.Dataset) -> dict[str, Expr | str]:
    """The `policy` block that sets the rates of a machine with a stock by a result's thresholds."""
    phases = [dim for dim in state_dims(result) if "default" in axis_attrs(result, dim)]
    running = result.sel(mode=RUNNING, drop=True).isel(dict.fromkeys(phases, 0), drop=True)
    visits = visits_of(result)
    target = _level_formula(running, STOCK_TARGET)
    block: dict[str, Expr | str] = {STOCK_TARGET: target}
    if visits and stops_and_starts(spec, visits):  # Slowing down to the demand would cost more, even today.
        block = {"production_rate": where(STOCK < target, Plant(spec).full_rate("production"), 0)}
    if spec.remanufacturing:
        block[REMANUFACTURE_BELOW] = _level_formula(running, REMANUFACTURE_BELOW)
    if spec.inspection:
        is_nominal = visits is not None and inspects_to_aoql(spec, visits)
        is_hard_limit = spec.quality is not None and spec.quality.enforce == "instant"
        # Under a hard limit, a share from another age would be too low by a little, and so not be allowed.
        block[INSPECTED_SHARE] = "nominal" if is_nominal and is_hard_limit else _share_formula(running)
    return block


def _level_formula(running: xr.Dataset, name: str) -> Expr:
    """A threshold as a formula of the other axes. Where there is none, the machine keeps to its full rate."""
    surface = running[threshold_parts(running, name)].assign_coords(stock=running["stock"])
    levels = np.where(np.isnan(surface[name].values), np.inf, surface[name].values)
    if (levels == levels.flat[0]).all():
        return constant(float(levels.flat[0]))
    surface[name] = surface[name].copy(data=levels)
    axes = [str(dim) for dim in surface[name].dims]
    return Expr("call", tuple(map(symbol, axes)), partial(_levels_at, surface, name))


def _levels_at(surface: xr.Dataset, name: str, *points: Array) -> Array:
    distinct = {}
    positions = []
    for axis, along_axis in zip(surface[name].dims, points, strict=True):
        distinct[str(axis)], position = np.unique(along_axis, return_inverse=True)
        positions.append(position.reshape(np.shape(along_axis)))
    return threshold_at(surface, name, distinct)[name][tuple(positions)]


def _share_formula(running: xr.Dataset) -> Expr:
    """The inspected share. Where nothing is made the table has none, so that of the next lower stock holds."""
    shares = running[INSPECTED_SHARE]
    stock = shares.dims.index("stock")
    is_making = np.moveaxis(running["production_rate"].values > 0, stock, -1)
    last_making = np.maximum.accumulate(is_making * np.arange(is_making.shape[-1]), axis=-1)
    table = np.take_along_axis(shares.values, np.moveaxis(last_making, -1, stock), stock)
    return read_at_nearest_node(table.astype(float), {str(dim): running[dim].values for dim in shares.dims})
