"""The thresholds that are one number in a mode, as the opening states them."""

import math
from typing import NamedTuple

import xarray as xr

from policies.attrs.variables import threshold_attrs
from policies.format import error_name, status_name
from policies.states import is_hidden
from policies.summary.costs import with_error
from policies.summary.thresholds import supported_digits
from policies.thresholds import Status


class SingleLevel(NamedTuple):
    """A threshold in one mode. Its `error` is NaN if not known."""

    name: str
    mode: str
    level: float
    error: float

    @property
    def printed(self) -> float:
        """The level, with only the digits that are shown."""
        return float(supported_digits(self.level, self.error).replace(",", ""))

    @property
    def text(self) -> str:
        return with_error(self.level, self.error)


def single_levels(dataset: xr.Dataset, name: str) -> list[SingleLevel]:
    """A threshold in each mode where it has a level, if it depends on no axis. Under a horizon it is that at time 0."""
    other_axes = [str(dim) for dim in dataset[name].dims[1:]]
    has_horizon = dataset.attrs.get("criterion") == "finite_horizon"
    if not all(is_hidden(dataset, axis) or (has_horizon and axis == "time") for axis in other_axes):
        return []

    modes = dataset["mode"].values.tolist()

    def first(variable: str, mode: str) -> float:
        return float(dataset[variable].values[modes.index(mode)].flat[0])

    levels = []
    for mode in threshold_attrs(dataset, name)["modes"]:
        if mode in modes and first(status_name(name), mode) == Status.OK:
            error = first(error_name(name), mode) if error_name(name) in dataset else math.nan
            levels.append(SingleLevel(name, mode, first(name, mode), error))
    return levels
