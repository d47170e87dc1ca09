"""Whether a simulated cost agrees with the computed one, where that states its error."""

import xarray as xr

from policies.summary.text import number

HALF_WIDTHS = 2
"""A right 95% interval misses one time in twenty. One of twice the width misses about once in ten thousand."""
STEPS_SHARE = 0.001
"""The share of a cost allowed for what neither error holds: the policy acts at its nodes, and not between them."""


def checked_against(simulation: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The simulation, with a warning if its cost is further from the result's than both errors allow.

    A written grid states no error, so nothing can disagree with it.
    """
    error = result.attrs.get("accuracy", {}).get("error_estimate")
    if error is None:
        return simulation
    computed = result.attrs["cost"]
    simulated = simulation.attrs["cost"]
    half_width = simulation.attrs["half_width"]
    allowed = error + HALF_WIDTHS * half_width + STEPS_SHARE * abs(computed)
    if abs(simulated - computed) <= allowed:
        return simulation
    warning = (
        f"The simulated cost, {number(simulated)} +/- {number(half_width, 2)}, disagrees with the computed one, "
        f"{number(computed)} +/- {number(error, 2)}. Unless the model differs from the one solved, trust neither yet: "
        "simulate with more --runs or a longer --time, and solve to a smaller --accuracy."
    )
    return simulation.assign_attrs(warnings=[*simulation.attrs["warnings"], warning])
