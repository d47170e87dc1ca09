"""What a policy does at one state, as text."""

import math

import xarray as xr

from policies.attrs.policy import policy_attrs
from policies.attrs.variables import control_attrs
from policies.format import error_name, status_name, with_role
from policies.summary.thresholds import threshold_with_error
from policies.thresholds import Status
from policies.wording.text import number
from policies.wording.units import units_of


def state_lines(policy: xr.Dataset, answer: xr.Dataset) -> list[str]:
    """A line for each open control, the value and each threshold, in `lookup`'s `answer` for one state."""
    units = units_of(policy)
    mode = answer["mode"].item()
    texts = {}
    for name in with_role(answer, "control"):
        if mode not in control_attrs(answer, name).get("modes", [mode]):
            continue
        setting = answer[name].item()
        if isinstance(setting, bool):
            texts[name] = str(setting).lower()
        else:
            texts[name] = units.figure(name, setting, 6)

    texts["value"] = units.money(number(answer["value"].item()))
    if policy_attrs(policy)["criterion"] == "average":
        texts["value"] += ", relative to the start state"

    for name in with_role(answer, "threshold"):
        status = answer[status_name(name)].item()
        if status == Status.NOT_APPLICABLE:
            continue
        error = math.nan
        if error_name(name) in answer:
            error = answer[error_name(name)].item()
        text = threshold_with_error(policy, name, answer[name].item(), status, error)
        texts[name] = units.with_unit(name, text)

    width = max(map(len, texts))
    return [f"{name:{width}}  {text}" for name, text in texts.items()]
