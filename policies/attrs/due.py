"""The attributes of a due list."""

from typing import TypedDict, cast

import xarray as xr

RUN_TO_FAILURE = "run to failure"
"""The action of a machine with no work ahead."""


class DueAttrs(TypedDict):
    title: str
    delay: float
    """The time by which `delay_cost` puts the work off."""
    units: dict[str, str]
    """The word for `time`, for `money` and for each axis. One that is not known is empty or left out."""
    notes: list[str]
    """How the file was read, and what was assumed."""
    warnings: list[str]


def due_attrs(dataset: xr.Dataset) -> DueAttrs:
    """A due list's own `attrs`."""
    return cast(DueAttrs, dataset.attrs)
