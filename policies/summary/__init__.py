"""A result in a few lines that a plant engineer can read."""

import xarray as xr

from policies.summary.policy import policy_lines
from policies.summary.studies import simulation_lines, verification_lines

_LINES = {"policy": policy_lines, "simulation": simulation_lines, "verification": verification_lines}


def summarise(dataset: xr.Dataset) -> str:
    title = [dataset.attrs["title"], ""] if dataset.attrs["title"] else []
    return "\n".join(title + _LINES[dataset.attrs["kind"]](dataset))
