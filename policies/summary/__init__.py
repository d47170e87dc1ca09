"""A result in a few lines that a plant engineer can read."""

import textwrap

import xarray as xr

from policies.summary.fit import fit_lines
from policies.summary.policy import policy_lines
from policies.summary.rules import comparison_lines, rule_lines
from policies.summary.studies import simulation_lines, verification_lines
from policies.summary.sweep import sweep_lines

_LINES = {
    "policy": policy_lines,
    "fit": fit_lines,
    "rule": rule_lines,
    "comparison": comparison_lines,
    "simulation": simulation_lines,
    "sweep": sweep_lines,
    "verification": verification_lines,
}


def summarise(dataset: xr.Dataset) -> str:
    title = [dataset.attrs["title"], ""] if dataset.attrs["title"] else []
    alerts = [
        line
        for alert in dataset.attrs.get("alerts", [])
        for line in (*textwrap.wrap(f"Warning: {alert}", 100), "")
    ]
    return "\n".join(title + alerts + _LINES[dataset.attrs["kind"]](dataset))
