"""Whether a simulated cost agrees with the computed one, where that states its error."""

import xarray as xr

from policies.attrs.policy import policy_attrs
from policies.attrs.simulation import simulation_attrs
from policies.wording.text import number

HALF_WIDTHS = 2
"""A right 95% interval misses one time in twenty. One of twice the width misses about once in ten thousand."""
STEPS_SHARE = 0.001
"""The share of a cost allowed for what neither error holds: the policy acts at its nodes, and not between them."""


def checked_against(simulation: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The simulation, with a warning if its cost is further from the result's than both errors allow.

    A written grid states no error, so nothing can disagree with it.
    """
    accuracy = policy_attrs(result).get("accuracy")
    if not accuracy or accuracy.get("error_estimate") is None:
        return simulation
    computed = policy_attrs(result)["cost"]
    error = accuracy["error_estimate"]
    attrs = simulation_attrs(simulation)
    simulated = attrs["cost"]
    half_width = attrs["half_width"]
    allowed = error + HALF_WIDTHS * half_width + STEPS_SHARE * abs(computed)
    if abs(simulated - computed) <= allowed:
        return simulation
    # The cost is extrapolated to a step of zero, but the policy is the finest grid's, and may lose what that does.
    policy_loss = accuracy.get("grid_cost", computed) - accuracy.get("extrapolated_cost", computed)
    if 0 < simulated - computed <= allowed + policy_loss:
        advice = (
            "The stored policy is that of the finest grid, whose steps lose about so much against the best. "
            "Solve to a smaller --accuracy for a better one."
        )
    else:
        advice = (
            "Unless the model differs from the one solved, trust neither yet: simulate with more --runs or a "
            "longer --time, and solve to a smaller --accuracy."
        )
    warning = (
        f"The simulated cost, {number(simulated)} +/- {number(half_width, 2)}, disagrees with the computed one, "
        f"{number(computed)} +/- {number(error, 2)}. {advice}"
    )
    return simulation.assign_attrs(warnings=[*attrs["warnings"], warning])
