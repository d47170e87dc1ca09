"""The summary of a sweep: how the cost and the policy change from case to case."""

import math
import textwrap

import numpy as np
import xarray as xr

from policies.cases import Case, Cases, setting_text
from policies.format import error_name, status_name, with_role
from policies.states import usual_nodes
from policies.summary.opening import with_error
from policies.summary.thresholds import supported_digits
from policies.thresholds import Status
from policies.wording.text import columns, number, rounded, words
from policies.wording.units import SHARE, Units, label, units_of

WITHIN_ERROR = "within error"
_STRAY = 0.05
"""Errors are estimates, so a shift that passes them at only this share of the points is not a change."""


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
    lines += ["", *textwrap.wrap(" ".join(notes), 96)] if (notes := change_notes(dataset)) else []
    faults = [
        f"  {cases.name(case)}: {cases.entry('message', case)}"
        for case in cases.all
        if cases.entry("status", case) != "ok"
    ]
    return lines + (["", "Cases with no answer", *faults] if faults else [])


def change_notes(dataset: xr.Dataset) -> list[str]:
    """Sentences that explain how to read the table of changes."""
    notes, estimated, placed = [], "error_estimate" in dataset, with_role(dataset, "threshold_error")
    if with_role(dataset, "in_use"):
        notes.append(
            'A threshold is given by its mean level as the process meets it ("at"), or by the shift of that. '
            "One that sets off an event is given by where that happens, beside how often."
        )
    elif with_role(dataset, "threshold"):
        middle, where = ("median", " over the usual states") if estimated else ("mean", "")
        shift = (
            "median shift where that passes the errors"
            if placed
            else f"{middle} shift where the base case has one too"
        )
        notes.append(
            f'A threshold is given by its {middle}{where} ("at"), or by its {shift}. '
            "With a *, it also appears or vanishes at some points."
        )
    if estimated or placed:
        notes.append(f'A difference is "{WITHIN_ERROR}" if the two estimated errors together are larger.')
    return notes


def change_rows(dataset: xr.Dataset) -> list[list[str]]:
    """A header, then for each case its cost or profit, the change from the base case, and its policy."""
    cases = Cases(dataset)
    decisions, thresholds = with_role(dataset, "decision"), with_role(dataset, "threshold")
    by_name = dataset.attrs["one_at_a_time"]
    units, in_use = units_of(dataset), _in_use_variables(dataset)
    bases = {name: _surface(cases, name, cases.base) for name in thresholds if name not in in_use}
    events = {
        event: in_use[name]
        for name in thresholds
        for event in dataset[name].attrs["controls"]
        if name in in_use and f"{event}_frequency" in dataset
    }
    labels = ["case"] if by_name else cases.keys
    estimated = "error_estimate" in dataset
    rate = dataset.attrs.get("criterion", "average") == "average"
    goal = (
        f"{cases.goal} ({units.money_rate('') if rate else units.currency})" if units.currency else cases.goal
    )
    names = [
        units.titled(label(dataset, name) if name in in_use else words(name), name)
        for name in decisions + thresholds
    ]
    rows = [[*labels, goal, *["+/-"] * estimated, "change", *names, *map(words, events)]]
    for case in cases.all:
        row = [cases.name(case)] if by_name else list(map(setting_text, cases.settings(case).values()))
        if (status := cases.entry("status", case)) != "ok":
            row.append(status)
        else:
            row.append(number(cases.entry(cases.goal, case)))
            row += [_error(cases.entry("error_estimate", case))] if estimated else []
            row.append(_change(cases, case))
            row += [_decision(units, name, cases.entry(name, case)) for name in decisions]
            row += [
                _shift_in_use(cases, in_use[name], case)
                if name in in_use
                else _shift(cases, name, case, bases[name])
                for name in thresholds
            ]
            row += [_how_often(cases, event, variables, case) for event, variables in events.items()]
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    return rows


def _in_use_variables(dataset: xr.Dataset) -> dict[str, list[str]]:
    """For each threshold: the variables of its level in use, and of that level's error."""
    found: dict[str, list[str]] = {}
    for name in with_role(dataset, "in_use", "in_use_error"):
        found.setdefault(dataset[name].attrs["threshold"], []).append(name)
    return found


def _shift_in_use(cases: Cases, variables: list[str], case: Case) -> str:
    (level, error), (base, base_error) = (
        [cases.entry(name, own) for name in variables] for own in (case, cases.base)
    )
    if math.isnan(level):
        return "not used"
    if case == cases.base or math.isnan(base):
        return f"at {supported_digits(level, error) if error > 0 else number(level, 3)}"
    shift, error = level - base, float(np.nansum([error, base_error]))
    if error and abs(shift) <= error:
        return WITHIN_ERROR
    text = (
        supported_digits(shift, error)
        if error
        else number(rounded(shift, 2) * (abs(shift) > 1e-6 * abs(base)), 2)
    )
    return "+" * (text != "0" and not text.startswith("-")) + text


def _how_often(cases: Cases, event: str, variables: list[str], case: Case) -> str:
    """The time between events. Its relative error is about that of its threshold."""
    frequency, level, error = (cases.entry(name, case) for name in (f"{event}_frequency", *variables))
    if not frequency > 1e-12:
        return "-" if math.isnan(frequency) else "never"
    error = error / abs(level) / frequency if level else math.nan
    return f"every {with_error(1 / frequency, error, 3)} {units_of(cases.dataset).times}"


def _error(error: float) -> str:
    return "-" if math.isnan(error) else "unknown" if math.isinf(error) else number(error, 2)


def _change(cases: Cases, case: Case) -> str:
    if case == cases.base:
        return "base"
    if cases.entry("status", cases.base) != "ok":
        return "-"
    if cases.within_error(case):
        return WITHIN_ERROR
    base = cases.entry(cases.goal, cases.base)
    change = cases.entry(cases.goal, case) - base
    if base and cases.error(case) and abs(change / base) < 1e-4:
        return f"{'+' * (change > 0)}{number(100 * change / abs(base), 1)}%"
    return f"{round(change / abs(base), 4) + 0.0:+.2%}" if base else f"{change:+.4g}"


def _decision(units: Units, name: str, setting: float) -> str:
    setting *= 100 if units.of(name) == SHARE else 1
    return "-" if math.isnan(setting) else "never" if math.isinf(setting) else number(setting, 4)


def _surface(cases: Cases, name: str, case: Case) -> xr.Dataset | None:
    """A threshold at the usual states, with NaN where it is not a number on the grid."""
    if (surface := cases.surface(name, case)) is None:
        return None
    axes = cases.dataset.coords
    for dim in surface[name].dims:
        if "usual" in axes[dim].attrs:
            low, high = axes[dim].values[list(usual_nodes(axes[dim]))]
            surface = surface.sel({dim: slice(low, high)})
        elif "error_estimate" in cases.dataset and "default" in axes[dim].attrs:
            surface = surface.sel({dim: [axes[dim].attrs["default"]]})  # Cases may differ in their phases.
    levels, attrs = surface[name], surface[name].attrs
    counted = surface[status_name(name)].isin([Status.OK, Status.IRREGULAR])
    if "usual" in (along := axes[attrs["along"]]).attrs:
        # A level at the end of a tail means "always", and only says how far hjb chose to go.
        low, high = along.attrs["usual"]
        start = along.values[0 if attrs["side"] == "above" else -1]
        counted &= (levels != start) | (low <= start <= high)
    return surface.assign({name: levels.where(counted)})


def _shift(cases: Cases, name: str, case: Case, base: xr.Dataset | None) -> str:
    if (surface := _surface(cases, name, case)) is None:
        return "-"
    if not (levels := surface[name]).count():
        texts = {Status.OK: "any", Status.BEYOND_GRID: "off grid", Status.NEVER: "never"}
        return next((text for flag, text in texts.items() if flag in surface[status_name(name)].values), "-")
    middle = np.nanmedian if "error_estimate" in cases.dataset else np.nanmean
    if case == cases.base or base is None or not (shifts := levels - base[name]).count():
        level, error = float(middle(levels)), float(np.nanmedian(_errors(name, levels, surface)))
        return f"at {supported_digits(level, error) if error else number(level, 3)}"
    mark = "*" if (levels.isnull() != base[name].isnull()).any() else ""
    if error_name(name) not in surface:
        shift = float(middle(shifts))
        return (f"{shift:+.3g}" if abs(shift) < 999 else f"{shift:+,.0f}") + mark
    errors = _errors(name, shifts, surface, base)
    clear = (abs(shifts) > errors).values
    if clear.sum() <= _STRAY * shifts.count():
        return WITHIN_ERROR + mark
    median = shifts.values[clear].argsort()[clear.sum() // 2]
    shift, error = shifts.values[clear][median], errors.values[clear][median]
    return "+" * int(shift > 0) + supported_digits(shift, error) + mark


def _errors(name: str, figures: xr.DataArray, *surfaces: xr.Dataset) -> xr.DataArray:
    """The sum of the surfaces' errors where `figures` has numbers. A missing error counts as 0."""
    errors = (surface[error_name(name)].fillna(0) for surface in surfaces if error_name(name) in surface)
    return sum(errors, 0 * figures)
