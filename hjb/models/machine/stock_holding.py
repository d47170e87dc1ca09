"""How a machine's policy brings the stock to its target and keeps it there, read from the states that it visits."""

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.models.machine.card import STOCK_TARGET
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING
from hjb.models.machine.plant import Plant
from hjb.models.machine.readings import (
    levels_within_reach,
    mean_along,
    only_in,
    runs_in_batches,
    time_on_lines,
)
from hjb.problem.expression import ZERO, Expr, evaluate, symbol
from policies.format import with_role
from policies.visits import Visits
from policies.wording.rule import ALWAYS, Situation

_SAME_RATE = 1e-3
"""Rates that differ by less than this share of the full one are the same to a person."""
_LEAST_STOPPED_TIME = 0.01
"""Stopping and starting is worth a remark if the stops take this share of the time in which the machine is up."""
_LEAST_EASED_TIME = 0.05
"""Slowing down is worth one if it takes this share. Less may come from a single node beside the target."""


def stock_target_by_age(spec: MachineKeys, visits: Visits, situation: Situation = ALWAYS) -> Array:
    """The mean stock target at each age in a situation. It is NaN where the process never is."""
    if runs_in_batches(spec, visits):
        return _full_rate_stock_by_age(spec, visits, situation)
    targets = levels_within_reach(visits, STOCK_TARGET).sel(mode=RUNNING)
    time = time_on_lines(visits, STOCK_TARGET).sel(mode=RUNNING)
    if eases_off(spec, visits):
        # The threshold is where the machine begins to slow down. The stock comes to rest further up.
        low, high = visits.extent("stock")
        stocks = visits.dataset["stock"]
        resting = stocks.where(~_is_rising(spec, visits), high).min("stock")
        targets = resting.clip(low, high)
    return mean_along(targets, only_in(situation, time), "age")


def _full_rate_stock_by_age(spec: MachineKeys, visits: Visits, situation: Situation) -> Array:
    """By age: the stock below which the machine spends as much of its runs as it does at its full rate.

    A machine that is switched off and on changes its rate with the whole run ahead, which no one threshold says.
    """
    rate = _while_running(visits, "production_rate")
    full_rate = _on_states(Plant(spec).full_rate("production"), visits)
    time = only_in(situation, _while_running(visits, with_role(visits.dataset, "visits")[0]))
    others = [dim for dim in time.dims if dim not in ("stock", "age")]
    time_at_full_rate = time.where(rate > (1 - _SAME_RATE) * full_rate, 0).sum([*others, "stock"])
    time_up_to = time.sum(others).cumsum("stock")
    nodes = (time_up_to < (1 - _SAME_RATE) * time_at_full_rate).sum("stock").values
    stocks = visits.dataset["stock"].values[nodes].clip(*visits.extent("stock"))
    return np.where(time_up_to.max("stock").values > 0, stocks, np.nan)


def stops_and_starts(spec: MachineKeys, visits: Visits) -> bool:
    """Whether the machine often stands still at one node of the stock, and raises it one node lower."""
    plant = Plant(spec)
    # Where wear and cost go only with the parts made, that is the chain's way to hold a stock between two nodes.
    can_matter = plant.age_in_time or plant.given("production.rates") or plant.uses_production_rate
    can_matter = can_matter or plant.lowest_rate().number != 0
    if spec.switches_off or not (spec.stock and can_matter):
        return False
    rate = _while_running(visits, "production_rate")
    is_stopped = rate < _SAME_RATE * rate.max()
    rises_below = _is_rising(spec, visits).shift(stock=1, fill_value=False)
    runs_below = ~is_stopped.shift(stock=1, fill_value=True)
    return _share_of_running_time(visits, is_stopped & rises_below & runs_below) > _LEAST_STOPPED_TIME


def eases_off(spec: MachineKeys, visits: Visits) -> bool:
    """Whether the machine often raises the stock at a rate between its lowest and its full one."""
    if not spec.stock:
        return False
    rate = _while_running(visits, "production_rate")
    plant = Plant(spec)
    full_rate = _on_states(plant.full_rate("production"), visits)
    lowest_rate = _on_states(plant.lowest_rate(), visits)
    is_slow = (rate > lowest_rate + _SAME_RATE * full_rate) & (rate < (1 - _SAME_RATE) * full_rate)
    return _share_of_running_time(visits, is_slow & _is_rising(spec, visits)) > _LEAST_EASED_TIME


def _is_rising(spec: MachineKeys, visits: Visits) -> xr.DataArray:
    """By state of the running machine: whether more goes into the stock than is demanded."""
    plant = Plant(spec)
    remanufactured = symbol("remanufacturing_rate") if spec.remanufacturing else ZERO
    flows = plant.flows(plant.running_rate, plant.running_share, remanufactured)
    return _on_states(flows.out > (1 + _SAME_RATE) * plant.demand, visits) > 0


def _on_states(formula: Expr, visits: Visits) -> xr.DataArray:
    """A formula of the axes and controls, in each state of the running machine."""
    rate = _while_running(visits, "production_rate")
    values = {
        name: _while_running(visits, name).variable.set_dims(rate.dims).values for name in formula.names
    }
    return rate.copy(data=np.broadcast_to(evaluate(formula, values, lenient=True), rate.shape))


def _while_running(visits: Visits, name: str) -> xr.DataArray:
    variable = visits.dataset[name]
    return variable.sel(mode=RUNNING) if "mode" in variable.dims else variable


def _share_of_running_time(visits: Visits, states: xr.DataArray) -> float:
    time = _while_running(visits, with_role(visits.dataset, "visits")[0])
    return float(time.where(states, 0).sum() / time.sum())
