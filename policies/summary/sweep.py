"""The summary of a sweep: how the cost and the policy change from case to case."""

import math
import textwrap

import numpy as np
import xarray as xr

from policies.cases import Case, Cases, setting_text
from policies.format import status_name, with_role
from policies.summary.text import columns, number, words
from policies.thresholds import Status

THRESHOLD_NOTE = (
    'A threshold is given by its mean ("at"), or by its mean shift where the base case has one too. '
    "With a *, it also appears or vanishes at some points."
)


def sweep_lines(dataset: xr.Dataset) -> list[str]:
    cases, attrs = Cases(dataset), dataset.attrs
    design = "one key at a time" if attrs["one_at_a_time"] else "every combination"
    resumed = f" {attrs['resumed']} came from an earlier run." if attrs["resumed"] else ""
    count = f"{len(cases.all)} case{'s' * (len(cases.all) > 1)}"
    base = ", ".join(f"{key}={setting_text(value)}" for key, value in cases.settings(cases.base).items())
    lines = [
        f"{count}, {design}, solved in {number(attrs['solve_seconds'], 2)} s.{resumed}",
        f"Base case: {base}",
    ]
    lines += ["", *columns(change_rows(dataset), indent="")]
    lines += ["", *textwrap.wrap(THRESHOLD_NOTE, 96)] if with_role(dataset, "threshold") else []
    faults = [
        f"  {cases.name(case)}: {cases.entry('message', case)}"
        for case in cases.all
        if cases.entry("status", case) != "ok"
    ]
    return lines + (["", "Cases with no answer", *faults] if faults else [])


def change_rows(dataset: xr.Dataset) -> list[list[str]]:
    """A header, then for each case its cost or profit, the change from the base case, and its policy."""
    cases = Cases(dataset)
    decisions, thresholds = with_role(dataset, "decision"), with_role(dataset, "threshold")
    by_name = dataset.attrs["one_at_a_time"]
    bases = {name: _levels(cases, name, cases.base) for name in thresholds}
    labels = ["case"] if by_name else cases.keys
    rows = [[*labels, cases.goal, "change", *map(words, decisions + thresholds)]]
    for case in cases.all:
        row = [cases.name(case)] if by_name else list(map(setting_text, cases.settings(case).values()))
        if (status := cases.entry("status", case)) != "ok":
            row.append(status)
        else:
            row += [number(cases.entry(cases.goal, case)), _change(cases, case)]
            row += [_decision(cases.entry(name, case)) for name in decisions]
            row += [_shift(cases, name, case, bases[name]) for name in thresholds]
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    return rows


def _change(cases: Cases, case: Case) -> str:
    if case == cases.base:
        return "base"
    if cases.entry("status", cases.base) != "ok":
        return "-"
    base = cases.entry(cases.goal, cases.base)
    change = cases.entry(cases.goal, case) - base
    return f"{round(change / abs(base), 4) + 0.0:+.2%}" if base else f"{change:+.4g}"


def _decision(setting: float) -> str:
    return "-" if math.isnan(setting) else "never" if math.isinf(setting) else number(setting, 4)


def _levels(cases: Cases, name: str, case: Case) -> xr.DataArray | None:
    """A threshold, with NaN where it is not a number on the grid."""
    surface = cases.surface(name, case)
    if surface is None:
        return None
    return surface[name].where(surface[status_name(name)].isin([Status.OK, Status.IRREGULAR]))


def _shift(cases: Cases, name: str, case: Case, base: xr.DataArray | None) -> str:
    if (surface := cases.surface(name, case)) is None or (levels := _levels(cases, name, case)) is None:
        return "-"
    if not levels.count():
        status = surface[status_name(name)].values
        return "off grid" if Status.BEYOND_GRID in status else "never" if Status.NEVER in status else "-"
    if case == cases.base or base is None or not (levels - base).count():
        return f"at {number(float(np.nanmean(levels)), 3)}"
    shift = float(np.nanmean(levels - base))
    mark = "*" if (levels.isnull() != base.isnull()).any() else ""
    return (f"{shift:+.3g}" if abs(shift) < 999 else f"{shift:+,.0f}") + mark
