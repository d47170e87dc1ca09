"""A result in a few lines that a plant engineer can read."""

import textwrap

import xarray as xr

from policies.attrs.common import result_attrs
from policies.summary.fit import fit_lines
from policies.summary.policy import WIDTH, policy_lines
from policies.summary.rules import comparison_lines, rule_lines
from policies.summary.sensitivity import sensitivity_lines
from policies.summary.simulation import simulation_lines
from policies.summary.sweep import sweep_lines
from policies.summary.verification import verification_lines

_LINES = {
    "policy": policy_lines,
    "fit": fit_lines,
    "rule": rule_lines,
    "comparison": comparison_lines,
    "simulation": simulation_lines,
    "sensitivity": sensitivity_lines,
    "sweep": sweep_lines,
    "verification": verification_lines,
}


def summarise(dataset: xr.Dataset) -> str:
    """A result of any kind as text: its title, its alerts, and then what it says."""
    attrs = result_attrs(dataset)
    lines = []
    if attrs["title"]:
        lines += [attrs["title"], ""]
    for alert in attrs.get("alerts", []):
        lines += [*textwrap.wrap(f"Warning: {alert}", WIDTH), ""]
    lines += _LINES[attrs["kind"]](dataset)
    return "\n".join(lines)
