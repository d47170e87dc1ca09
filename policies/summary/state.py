"""What a policy does at one state, as text."""

import math

import xarray as xr

from policies.format import error_name, status_name, with_role
from policies.summary.thresholds import threshold_with_error
from policies.thresholds import Status
from policies.wording.text import number
from policies.wording.units import units_of


def state_lines(policy: xr.Dataset, found: xr.Dataset) -> list[str]:
    """A line for each open control, the value and each threshold, of what `lookup` has `found` in a policy."""
    units, mode = units_of(policy), found["mode"].item()
    texts = {}
    for name in with_role(found, "control"):
        if mode in found[name].attrs.get("modes", [mode]):
            setting = found[name].item()
            texts[name] = (
                str(setting).lower() if isinstance(setting, bool) else units.figure(name, setting, 6)
            )
    texts["value"] = units.money(number(found["value"].item()))
    if policy.attrs["criterion"] == "average":
        texts["value"] += ", relative to the start state"
    for name in with_role(found, "threshold"):
        if (status := found[status_name(name)].item()) != Status.NOT_APPLICABLE:
            error = found[error_name(name)].item() if error_name(name) in found else math.nan
            text = threshold_with_error(policy, name, found[name].item(), status, error)
            texts[name] = units.with_unit(name, text)
    width = max(map(len, texts))
    return [f"{name:{width}}  {text}" for name, text in texts.items()]
