"""A result made ready to draw: with a unit on each variable, and with its visits at hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.atomic import PathLike
from policies.format import is_integer, require_kind
from policies.store import as_result
from policies.visits import RARE, Visits, quantiles, visits_of
from policies.wording.units import units_of

Result = xr.Dataset | PathLike


def presented(result: Result, *kinds: str) -> xr.Dataset:
    """A shallow copy of a result of one of some kinds, whose variables have a `units` attribute.

    The copy carries its visits, so that all the plots made from it share their sums.
    """
    given = as_result(result)
    require_kind(given, *kinds)
    if "visits" in given.encoding:
        return given
    dataset, units = given.copy(), units_of(given)
    rate = units.money_rate("").strip() if units.currency or units.of("time") else ""
    by_role = {"value": units.currency, "objective": rate}
    # A sweep of a rule-based model has no objective, and its goal is a rate too.
    objective = given.attrs.get("config", {}).get("objective", {"criterion": "average"})
    by_role["goal"] = rate if objective.get("criterion") == "average" else units.currency
    for name, variable in dataset.variables.items():
        own = units.of("time" if name == "elapsed" else str(name))
        variable.attrs["units"] = own or by_role.get(variable.attrs.get("role", ""), "")
        if given.attrs["kind"] == "policy" and variable.attrs.get("role") in ("threshold", "status"):
            variable.load()  # They are small, and read a line at a time.
    dataset.encoding["visits"] = visits_of(given) if given.attrs["kind"] == "policy" else None
    return dataset


def visits_in(dataset: xr.Dataset) -> Visits | None:
    """The visits of the whole result that a presented dataset, or a slice of one, comes from."""
    return dataset.encoding.get("visits")


def shares_at(visits: Visits, at: Mapping[str, int], *dims: str) -> NDArray[np.float64]:
    """The share of time at each node of `dims`, in the mode and at the counts of a slice.

    The slice's other axes are summed over, since one node of a continuous axis holds next to no time.
    """
    whole = [dim for dim in at if dim not in dims and (dim == "mode" or is_integer(visits.dataset, dim))]
    whole = [dim for dim in whole if "default" not in visits.dataset[dim].attrs]
    return visits.shares(*whole, *dims)[tuple(at[dim] for dim in whole)]


def visited_range(visits: Visits, at: Mapping[str, int], dim: str) -> tuple[float, float] | None:
    """The range of an axis that the process visits in a slice, to the next node. None if it is never there."""
    weights, nodes = shares_at(visits, at, dim), visits.dataset[dim].values
    if weights.sum() < RARE**2:
        return None
    first, last = quantiles(np.arange(len(nodes)), weights, (RARE, 1 - RARE))
    return float(nodes[max(first - 1, 0)]), float(nodes[min(last + 1, len(nodes) - 1)])


def is_met(dataset: xr.Dataset, name: str, levels: NDArray[Any]) -> NDArray[np.bool_]:
    """Which levels of a threshold are advice, and not an effect of a far end of the grid. Without visits, all."""
    visits = visits_in(dataset)
    return visits.meets(name, levels) if visits else ~np.isnan(levels)
