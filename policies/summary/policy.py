"""The summary of a solved or evaluated policy."""

import re
import textwrap

import xarray as xr

from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs
from policies.format import main_thresholds, state_dims, with_role
from policies.summary.costs import is_evaluated, is_fully_solved
from policies.summary.figures import (
    COSTS,
    EVENTS,
    LEVELS,
    cost_figure,
    digits_note,
    figure_group,
    figure_rows,
    figure_text,
    policy_figures,
    shown_figures,
)
from policies.summary.opening import opening
from policies.summary.parts import Listing, Part
from policies.summary.tables import threshold_tables
from policies.summary.thresholds import MARKS
from policies.visits import Visits, visits_of
from policies.wording.text import columns, number, rounded, sentence, words
from policies.wording.units import label, units_of

WIDTH = 100
"""The most characters on a line of text."""
_UNBROKEN_SPACE = "\0"
"""Stands for a space at which `wrapped` must not break the line."""


def policy_lines(dataset: xr.Dataset) -> list[str]:
    """The opening paragraphs, the long-run figures, the rule's tables, and how it was solved."""
    attrs = policy_attrs(dataset)
    visits = visits_of(dataset)
    paragraphs = opening(dataset, visits)
    if "cycle" in attrs and "assessed" not in attrs and not is_evaluated(dataset):
        paragraphs[-1] += " hjb report also prices the best simple rule."
    if attrs.get("config", {}).get("uncertain") and not is_evaluated(dataset):
        paragraphs.append(
            "Some inputs are uncertain: hjb sensitivity says whether this advice holds over their ranges."
        )

    lines = []
    for paragraph in paragraphs:
        lines += [*wrapped(paragraph), ""]
    figures = _long_run_lines(dataset)
    if figures:
        lines += [f"In the long run ({digits_note(dataset)})", *figures, ""]
    if with_role(dataset, "threshold") and not is_evaluated(dataset):
        lines += _rule_lines(dataset, visits)
    lines = _single_spaced([*lines, ""])
    for text in fact_lines(dataset) + accuracy_lines(dataset):
        lines += wrapped(text)
    return lines


def _single_spaced(lines: list[str]) -> list[str]:
    """The lines without any blank one that comes first or follows another."""
    kept = []
    previous = ""
    for line in lines:
        if line or previous:
            kept.append(line)
        previous = line
    return kept


def wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    """A paragraph as lines, never broken around a +/-. The `first` and `later` lines have their own indents."""
    wrapper = textwrap.TextWrapper(WIDTH, first, later, break_on_hyphens=False, break_long_words=False)
    text = text.replace(" +/- ", f"{_UNBROKEN_SPACE}+/-{_UNBROKEN_SPACE}")
    return [line.replace(_UNBROKEN_SPACE, " ") for line in wrapper.wrap(text)]


def _rule_lines(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    lines = []
    for part in rule_parts(dataset, visits):
        if isinstance(part, str):
            lines += wrapped(part)
        else:
            lines += ["", *wrapped(part.caption, later="    "), *columns(part.rows), ""]
    return lines


def rule_parts(dataset: xr.Dataset, visits: Visits | None) -> list[Part]:
    """A table for each threshold, then what each mark in them means."""
    names = main_thresholds(dataset)
    if not names:
        return ["This model names no thresholds, so the policy is an action for each state."]
    parts: list[Part] = []
    cells = []
    for name in names:
        parts += threshold_tables(dataset, name, visits)
    for table in parts:
        if isinstance(table, Listing):
            for row in table.rows[1:]:
                cells += row[1:]
            if not table.rows:  # A single number ends the heading.
                cells.append(table.caption.rpartition(": ")[2])
    for mark, explanation in MARKS.items():
        if any(re.search(mark, cell) for cell in cells):
            parts.append(explanation)
    return parts


def fact_lines(dataset: xr.Dataset) -> list[str]:
    """The facts that the model reports of itself."""
    units = units_of(dataset)
    lines = []
    for name, fact in policy_attrs(dataset)["facts"].items():
        if name == "feasibility_margin":
            margin = number(rounded(abs(fact), 3), 3)
            way = "more" if fact >= 0 else "less"
            lines.append(
                "Spare capacity: run for output alone, the plant could supply "
                f"{margin} {units.parts} per {units.time} {way} than the demand."
            )
        else:
            lines.append(f"{sentence(words(name))} {number(fact, 3)}")
    return lines


def accuracy_lines(dataset: xr.Dataset) -> list[str]:
    """How the policy was solved: the work, the grid that hjb chose, and the phases of durations."""
    attrs = policy_attrs(dataset)
    is_measured = bool(attrs.get("accuracy"))
    lines = [_solver_line(dataset)]
    if attrs.get("resumed"):
        lines.append("It went on from a checkpoint.")
    automatic_axes = [dim for dim in state_dims(dataset)[1:] if "usual" in axis_attrs(dataset, dim)]
    if is_measured and automatic_axes:
        spans = "; ".join(_axis_text(dataset, dim) for dim in automatic_axes)
        lines.append(f"hjb chose the grid: {spans}.")
    if "scheme" not in attrs or not is_measured:
        lines += duration_lines(dataset)
    return lines


def duration_lines(dataset: xr.Dataset) -> list[str]:
    """How each duration is carried in phases."""
    return [
        f"The duration in mode {mode} is carried in {fit['phases']} phases, with the exact mean and a "
        f"spread (sd / mean) of {fit['fitted_cv']:.3g}."
        for mode, fit in policy_attrs(dataset)["durations"].items()
    ]


def _solver_line(dataset: xr.Dataset) -> str:
    attrs = policy_attrs(dataset)
    timing = f"{number(attrs['solve_seconds'], 2)} s"
    if attrs.get("long_run_seconds"):
        timing += f", and {number(attrs['long_run_seconds'], 2)} s for the long-run figures"
    bound = "negligible" if is_fully_solved(dataset) else f"at most {number(attrs['error_bound'], 2)}"
    return f"Solved on {attrs['states']:,} states in {timing}. The solver's error on this grid is {bound}."


def _axis_text(dataset: xr.Dataset, dim: str) -> str:
    nodes = dataset[dim].values
    last = units_of(dataset).figure(dim, nodes[-1], 6)
    return f"{label(dataset, dim)} from {number(nodes[0])} to {last} on {len(nodes):,} nodes"


def _long_run_lines(dataset: xr.Dataset) -> list[str]:
    """The long-run figures: a table beside the optimum's for a rule, or else a paragraph for each group."""
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    figure_sets = policy_figures(dataset)
    if not attrs["kpis"]:
        return []
    if is_evaluated(dataset):
        return columns([["", *figure_sets], *figure_rows(units, *figure_sets.values())])

    phrases: dict[str, list[str]] = {LEVELS: [], EVENTS: [], COSTS: []}
    for name, (shown,) in shown_figures(units, *figure_sets.values()).items():
        group, title = figure_group(name)
        text = cost_figure(*shown) if group == COSTS else figure_text(units, name, *shown)
        phrases[group].append(f"{title} {text}".replace(" ", _UNBROKEN_SPACE))
    lines = []
    for group, items in phrases.items():
        paragraph = ", ".join(items)
        if items and group == COSTS:  # The costs share one unit, which is said once.
            unit = units.money_rate("cost in" if units.currency else "cost")
            paragraph = f"{unit}: {paragraph}"
        lines += wrapped(paragraph, "  ", "    ")
    return lines


def grid_text(setting: object) -> str:
    """Format a setting as the option `--set` takes it."""
    if isinstance(setting, dict):
        entries = [f"{key}: {grid_text(item)}" for key, item in setting.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(setting, float):
        return f"{setting:.15g}"
    return str(setting).lower()
