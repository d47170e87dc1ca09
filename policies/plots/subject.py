"""A result made ready to draw: with a unit on each variable, and with its visits at hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from grids.arrays import Floats
from policies.atomic import PathLike
from policies.attrs.common import result_attrs
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs, control_attrs
from policies.format import is_integer, require_kind, with_role
from policies.store import as_result
from policies.visits import RARE, Visits, quantiles, visits_of
from policies.wording.units import units_of

Nodes: TypeAlias = Mapping[str, int]
"""A slice of a result: the index of a node on each of some dimensions."""

_NEXT_TO_NO_TIME = RARE**2
"""A slice with a smaller share of the time is never visited. One that is only rare still has a range to show."""


@dataclass(frozen=True)
class Subject:
    """What a plot is made from. All the plots of one subject share the sums of its visits."""

    dataset: xr.Dataset
    """A result, or a part of one, whose variables each have a `units` attribute."""
    visits: Visits | None
    """Those of the whole result, if it is a policy that has them."""


Result: TypeAlias = xr.Dataset | PathLike | Subject


def presented(result: Result, *kinds: str) -> Subject:
    """A result of one of some kinds, ready to draw. The result itself is left as it was."""
    if isinstance(result, Subject):
        require_kind(result.dataset, *kinds)
        return result
    given = as_result(result)
    require_kind(given, *kinds)
    dataset = _with_units(given)
    if result_attrs(given)["kind"] != "policy":
        return Subject(dataset, visits=None)
    for name in with_role(dataset, "threshold", "status"):
        dataset.variables[name].load()  # They are small, and read a line at a time.
    return Subject(dataset, visits_of(given))


def _with_units(result: xr.Dataset) -> xr.Dataset:
    """A shallow copy of a result, with a `units` attribute on each variable."""
    units = units_of(result)
    money_rate = ""
    if units.currency or units.of("time"):
        money_rate = units.money_rate("").strip()
    # A sweep of a rule-based model has no objective, and its goal is a rate too.
    objective = result_attrs(result).get("config", {}).get("objective", {"criterion": "average"})
    goal_unit = money_rate if objective.get("criterion") == "average" else units.currency
    unit_by_role = {"value": units.currency, "objective": money_rate, "goal": goal_unit}

    dataset = result.copy()
    for name, variable in dataset.variables.items():
        stated_unit = units.of("time" if name == "elapsed" else str(name))
        role = variable.attrs.get("role", "")
        variable.attrs["units"] = stated_unit or unit_by_role.get(role, "")
    return dataset


def shares_at(visits: Visits, at: Nodes, *dims: str) -> Floats:
    """The share of time at each node of `dims`, in the mode and at the counts of a slice.

    The slice's other axes are summed over, since one node of a continuous axis holds next to no time.
    """
    held = [dim for dim in at if dim not in dims and _is_mode_or_count(visits.dataset, dim)]
    nodes = tuple(at[dim] for dim in held)
    return visits.shares(*held, *dims)[nodes]


def _is_mode_or_count(dataset: xr.Dataset, dim: str) -> bool:
    if "default" in axis_attrs(dataset, dim):
        return False  # Such as a duration's phase, which nobody sees.
    return dim == "mode" or is_integer(dataset, dim)


def _is_passed_through(visits: Visits, at: Nodes) -> bool:
    """Whether the slice's mode is often reached, however little time passes there: its own decisions are taken."""
    if "mode" not in at:
        return False
    dataset = visits.dataset
    mode = dataset["mode"].values[at["mode"]]
    frequencies = {name: event["frequency"] for name, event in policy_attrs(dataset)["events"].items()}
    often = RARE * sum(frequencies.values())
    return any(
        control_attrs(dataset, name)["modes"] == [mode] and frequencies.get(name, 0) > often
        for name in with_role(dataset, "control")
    )


def visited_range(visits: Visits, at: Nodes, dim: str) -> tuple[float, float] | None:
    """The range of an axis that the process visits in a slice, to the next node. None if it is never there."""
    shares = shares_at(visits, at, dim)
    whole = visits.shares("mode")[at["mode"]] if _is_passed_through(visits, at) else 1
    if shares.sum() <= _NEXT_TO_NO_TIME * whole:
        return None
    nodes = visits.dataset[dim].values
    first, last = quantiles(np.arange(len(nodes)), shares, (RARE, 1 - RARE))
    before = max(first - 1, 0)
    after = min(last + 1, len(nodes) - 1)
    return float(nodes[before]), float(nodes[after])
