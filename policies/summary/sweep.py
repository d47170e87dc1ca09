"""The summary of a sweep: how the cost and the policy change from case to case."""

import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from policies.attrs.sweep import sweep_attrs
from policies.attrs.variables import axis_attrs, in_use_attrs, threshold_attrs
from policies.cases import Case, Cases, setting_text
from policies.format import error_name, main_thresholds, status_name, with_role
from policies.states import usual_nodes
from policies.summary.costs import cost_digits
from policies.summary.parts import Rows
from policies.thresholds import Status
from policies.wording.digits import NOT_MEASURED, supported_digits
from policies.wording.text import columns, number, rounded, words
from policies.wording.units import SHARE, label, units_of

WITHIN_ERROR = "within error"
_STRAY = 0.05
"""Errors are estimates, so a shift that passes them at only this share of the points is not a change."""
_NOTES_WIDTH = 96
_NOISE_IN_LEVEL = 1e-6
"""A level without a known error has not moved if it shifts by less than this share of itself."""
_NOISE_IN_FREQUENCY = 1e-12
"""An event that is no more frequent than this never happens."""
_FINEST_CHANGE = 1e-4
"""That is 0.01%, the last digit of a percentage with two decimals."""
_LARGEST_IN_THREE_DIGITS = 999
"""Above this, Python's format `.3g` turns to a power of ten."""


class _Column(NamedTuple):
    """A column of the table of changes: its title, and what it shows for a solved case."""

    title: str
    cell: Callable[[Case], str]


class _InUse(NamedTuple):
    """The names of two variables: the level at which the process meets a threshold, and that level's error."""

    level: str
    error: str


def sweep_lines(dataset: xr.Dataset) -> list[str]:
    """What was varied, the table of changes with its notes, and the cases that have no answer."""
    cases = Cases(dataset)
    base = ", ".join(f"{key}={setting_text(value)}" for key, value in cases.settings(cases.base).items())
    lines = [_design_line(cases), f"Base case: {base}", "", *columns(change_rows(dataset), indent="")]
    notes = change_notes(dataset)
    if notes:
        lines += ["", *textwrap.wrap(" ".join(notes), _NOTES_WIDTH)]
    unsolved = [case for case in cases.all if not cases.is_solved(case)]
    if unsolved:
        lines += ["", "Cases with no answer"]
        lines += [f"  {cases.name(case)}: {cases.entry('message', case)}" for case in unsolved]
    return lines


def _design_line(cases: Cases) -> str:
    attrs = sweep_attrs(cases.dataset)
    noun = "cases" if len(cases.all) > 1 else "case"
    design = "one key at a time" if attrs["one_at_a_time"] else "every combination"
    line = f"{len(cases.all)} {noun}, {design}, solved in {number(attrs['solve_seconds'], 2)} s."
    if attrs["resumed"]:
        line += f" {attrs['resumed']} came from an earlier run."
    return line


def change_notes(dataset: xr.Dataset) -> list[str]:
    """Sentences that explain how to read the table of changes."""
    costs_have_errors = "error_estimate" in dataset
    thresholds_have_errors = bool(with_role(dataset, "threshold_error"))
    notes = []
    if with_role(dataset, "in_use"):
        notes.append(
            'A threshold is given by its mean level as the process meets it ("at"), or by the shift of that. '
            "One that sets off an event is given by where that happens, beside how often."
        )
    elif with_role(dataset, "threshold"):
        middle = "median" if costs_have_errors else "mean"
        where = " over the usual states" if costs_have_errors else ""
        if thresholds_have_errors:
            shift = "median shift where that passes the errors"
        else:
            shift = f"{middle} shift where the base case has one too"
        notes.append(
            f'A threshold is given by its {middle}{where} ("at"), or by its {shift}. '
            "With a *, it also appears or vanishes at some points."
        )
    if "cost_per_point" in with_role(dataset, "figure"):
        notes.append(
            "The cost of a point is the slope of the cost at that service level, for 1% of the demand."
        )
    if costs_have_errors or thresholds_have_errors:
        notes.append(f'A difference is "{WITHIN_ERROR}" if the two estimated errors together are larger.')
    return notes


def change_rows(dataset: xr.Dataset) -> Rows:
    """A header, then for each case its cost or profit, the change from the base case, and its policy."""
    cases = Cases(dataset)
    table = [
        *_goal_columns(cases),
        *_service_columns(cases),
        *_decision_columns(cases),
        *_threshold_columns(cases),
        *_event_columns(cases),
    ]
    label_titles = ["case"] if cases.one_at_a_time else cases.keys
    rows = [label_titles + [column.title for column in table]]
    for case in cases.all:
        if cases.one_at_a_time:
            labels = [cases.name(case)]
        else:
            labels = [setting_text(setting) for setting in cases.settings(case).values()]
        if cases.is_solved(case):
            cells = [column.cell(case) for column in table]
        else:
            cells = [cases.entry("status", case)] + [""] * (len(table) - 1)
        rows.append(labels + cells)
    return rows


def _goal_columns(cases: Cases) -> list[_Column]:
    """The cost or profit, its error if that is estimated, and its change from the base case."""
    units = units_of(cases.dataset)
    title: str = cases.goal
    if units.currency:
        is_rate = sweep_attrs(cases.dataset).get("criterion", "average") == "average"
        unit = units.money_rate("") if is_rate else units.currency
        title += f" ({unit})"
    table = [_Column(title, partial(goal_text, cases))]
    if cases.has_estimates:
        table.append(_Column("+/-", partial(_error_cell, cases)))
    table.append(_Column("change", partial(_change_cell, cases)))
    return table


def _service_columns(cases: Cases) -> list[_Column]:
    """The service level if the model has one, and what a point of it costs where a contract sets it."""
    table = []
    if "service_level" in with_role(cases.dataset, "kpi"):
        table.append(_Column("service level", partial(_service_cell, cases)))
    if "cost_per_point" in with_role(cases.dataset, "figure"):
        table.append(_Column("cost of a point", partial(_point_cell, cases)))
    return table


def _service_cell(cases: Cases, case: Case) -> str:
    level = cases.entry("service_level", case)
    if math.isnan(level):
        return "-"
    errors = "service_level_kpi_error"
    error = cases.entry(errors, case) if errors in cases.dataset else NOT_MEASURED
    return units_of(cases.dataset).figure("service_level", level, error=error)


def _point_cell(cases: Cases, case: Case) -> str:
    cost = cases.entry("cost_per_point", case)
    return "-" if math.isnan(cost) else number(rounded(cost, 2), 2)


def _decision_columns(cases: Cases) -> list[_Column]:
    """A column for each number of a rule-based model's rule."""
    units = units_of(cases.dataset)
    return [
        _Column(units.titled(words(name), name), partial(_decision_cell, cases, name))
        for name in with_role(cases.dataset, "decision")
    ]


def _threshold_columns(cases: Cases) -> list[_Column]:
    """A column for each threshold: of its level in use if the sweep has that, or else of its whole surface."""
    dataset = cases.dataset
    units = units_of(dataset)
    in_use = _in_use_variables(dataset)
    table = []
    for name in main_thresholds(dataset):
        if name in in_use:
            title = label(dataset, name)
            cell = partial(_in_use_cell, cases, in_use[name])
        else:
            title = words(name)
            base_surface = _usual_surface(cases, name, cases.base)
            cell = partial(_surface_cell, cases, name, base_surface)
        table.append(_Column(units.titled(title, name), cell))
    return table


def _event_columns(cases: Cases) -> list[_Column]:
    """A column for each event that a threshold in use sets off."""
    dataset = cases.dataset
    in_use = _in_use_variables(dataset)
    by_event = {}
    for name in main_thresholds(dataset):
        if name not in in_use:
            continue
        for event in threshold_attrs(dataset, name)["controls"]:
            if f"{event}_frequency" in dataset:
                by_event[event] = _Column(words(event), partial(_event_cell, cases, event))
    return list(by_event.values())


def _in_use_variables(dataset: xr.Dataset) -> dict[str, _InUse]:
    """The variables of each threshold whose level in use the sweep holds."""
    names: dict[str, list[str]] = {}
    for name in with_role(dataset, "in_use", "in_use_error"):
        names.setdefault(in_use_attrs(dataset, name)["threshold"], []).append(name)
    return {threshold: _InUse(*pair) for threshold, pair in names.items()}


def goal_text(cases: Cases, case: Case) -> str:
    """A case's cost or profit, down to the first digit of its error if that is estimated."""
    return cost_digits(cases.entry(cases.goal, case), cases.error(case))


def _error_cell(cases: Cases, case: Case) -> str:
    error = cases.entry("error_estimate", case)
    if math.isnan(error):
        return "-"
    if math.isinf(error):
        return "unknown"
    return number(error, 2)


def _change_cell(cases: Cases, case: Case) -> str:
    """The change of the cost or profit from the base case: a percentage, unless the base is 0."""
    if case == cases.base:
        return "base"
    if not cases.is_solved(cases.base):
        return "-"
    if cases.within_error(case):
        return WITHIN_ERROR
    base = cases.entry(cases.goal, cases.base)
    change = cases.entry(cases.goal, case) - base
    if not base:
        return f"{change:+.4g}"
    share = change / abs(base)
    if cases.error(case) and abs(share) < _FINEST_CHANGE:
        # The change passes the errors, so it must not be shown as 0.00%.
        sign = "+" if change > 0 else ""
        return f"{sign}{number(100 * change / abs(base), 1)}%"
    return f"{round(share, 4) + 0.0:+.2%}"  # Adding 0.0 turns -0.0 into 0.0.


def _decision_cell(cases: Cases, name: str, case: Case) -> str:
    setting = cases.entry(name, case)
    if math.isnan(setting):
        return "-"
    if math.isinf(setting):
        return "never"
    if units_of(cases.dataset).of(name) == SHARE:
        setting *= 100  # The column's title has the percent sign.
    return number(setting, 4)


def _in_use_cell(cases: Cases, in_use: _InUse, case: Case) -> str:
    """The shift of a threshold's level in use, or the level itself where there is none to compare it with."""
    level = cases.entry(in_use.level, case)
    error = cases.entry(in_use.error, case)
    base_level = cases.entry(in_use.level, cases.base)
    base_error = cases.entry(in_use.error, cases.base)
    if math.isnan(level):
        return "not used"
    if case == cases.base or math.isnan(base_level):
        return f"at {supported_digits(level, error) if error > 0 else number(level, 3)}"

    shift = level - base_level
    shift_error = float(np.nansum([error, base_error]))
    if shift_error and abs(shift) <= shift_error:
        return WITHIN_ERROR
    if shift_error:
        text = supported_digits(shift, shift_error)
    elif abs(shift) > _NOISE_IN_LEVEL * abs(base_level):
        text = number(rounded(shift, 2), 2)
    else:
        text = "0"
    if text == "0" or text.startswith("-"):
        return text
    return f"+{text}"


def _event_cell(cases: Cases, event: str, case: Case) -> str:
    """The time between events, to the digits that its error supports."""
    frequency = cases.entry(f"{event}_frequency", case)
    if math.isnan(frequency):
        return "-"
    if frequency <= _NOISE_IN_FREQUENCY:
        return "never"
    errors = f"{event}_frequency_kpi_error"
    error = cases.entry(errors, case) if errors in cases.dataset else NOT_MEASURED
    return units_of(cases.dataset).every(frequency, 3, error)


def _usual_surface(cases: Cases, name: str, case: Case) -> xr.Dataset | None:
    """A threshold at the usual states, with NaN where it is not a number on the grid."""
    surface = cases.surface(name, case)
    if surface is None:
        return None
    dataset = cases.dataset
    for dim in surface[name].dims:
        axis = axis_attrs(dataset, dim)
        if "usual" in axis:
            first, last = usual_nodes(dataset[dim])
            nodes = dataset[dim].values
            surface = surface.sel({dim: slice(nodes[first], nodes[last])})
        elif cases.has_estimates and "default" in axis:
            surface = surface.sel({dim: [axis["default"]]})  # Cases may differ in their phases.

    levels = surface[name]
    is_number = surface[status_name(name)].isin([Status.OK, Status.IRREGULAR])
    attrs = threshold_attrs(surface, name)
    usual_range = axis_attrs(dataset, attrs["along"]).get("usual")
    if usual_range is not None:
        low, high = usual_range
        first_node = dataset[attrs["along"]].values[0 if attrs["side"] == "above" else -1]
        if not low <= first_node <= high:
            # A level at the end of a tail means "always", and only says how far hjb chose to go.
            is_number &= levels != first_node
    return surface.assign({name: levels.where(is_number)})


def _surface_cell(cases: Cases, name: str, base: xr.Dataset | None, case: Case) -> str:
    """The typical shift of a threshold from the `base` surface, or its typical level where they share no point."""
    surface = _usual_surface(cases, name, case)
    if surface is None:
        return "-"
    levels = surface[name]
    if not levels.count():
        return _absence_text(surface[status_name(name)])

    middle = np.nanmedian if cases.has_estimates else np.nanmean
    if case == cases.base or base is None or not (levels - base[name]).count():
        level = float(middle(levels))
        error = float(np.nanmedian(_summed_errors(name, levels, surface)))
        return f"at {supported_digits(level, error) if error else number(level, 3)}"

    shifts = levels - base[name]
    if error_name(name) in surface:
        text = _clear_shift_text(shifts, _summed_errors(name, shifts, surface, base))
    else:
        shift = float(middle(shifts))
        text = f"{shift:+.3g}" if abs(shift) < _LARGEST_IN_THREE_DIGITS else f"{shift:+,.0f}"
    appears_or_vanishes = (levels.isnull() != base[name].isnull()).any()
    return f"{text}*" if appears_or_vanishes else text


def _absence_text(statuses: xr.DataArray) -> str:
    """Why a threshold is a number at none of the usual states."""
    texts = {Status.OK: "any", Status.BEYOND_GRID: "out of range", Status.NEVER: "never"}
    for status, text in texts.items():
        if status in statuses.values:
            return text
    return "-"


def _clear_shift_text(shifts: xr.DataArray, errors: xr.DataArray) -> str:
    """The median of the shifts that pass their errors, if enough of them do."""
    is_clear = (abs(shifts) > errors).values
    if is_clear.sum() <= _STRAY * shifts.count():
        return WITHIN_ERROR
    clear_shifts = shifts.values[is_clear]
    # The median is taken by its index, so that it is shown with the error of the same point.
    median = clear_shifts.argsort()[len(clear_shifts) // 2]
    shift = clear_shifts[median]
    error = errors.values[is_clear][median]
    sign = "+" if shift > 0 else ""
    return sign + supported_digits(shift, error)


def _summed_errors(name: str, figures: xr.DataArray, *surfaces: xr.Dataset) -> xr.DataArray:
    """The sum of the surfaces' errors where `figures` has numbers. A missing error counts as 0."""
    total = 0 * figures  # This keeps each NaN.
    for surface in surfaces:
        if error_name(name) in surface:
            total = total + surface[error_name(name)].fillna(0)
    return total
