"""The summary of a solved or evaluated policy."""

import re
import textwrap

import xarray as xr

from policies.format import state_dims, with_role
from policies.summary.figures import (
    COSTS,
    EVENTS,
    LEVELS,
    figure_group,
    figure_rows,
    figure_text,
    shown_figures,
)
from policies.summary.opening import opening
from policies.summary.parts import Listing, Part
from policies.summary.tables import threshold_table
from policies.summary.thresholds import MARKS
from policies.visits import Visits, visits_of
from policies.wording.text import columns, number, rounded, sentence, words
from policies.wording.units import label, units_of

WIDTH = 100


def policy_lines(dataset: xr.Dataset) -> list[str]:
    visits, evaluated = visits_of(dataset), "saving" in dataset.attrs
    paragraphs = opening(dataset, visits)
    if "cycle" in dataset.attrs and not (evaluated or "assessed" in dataset.attrs):
        paragraphs[-1] += " hjb report also prices the best simple rule."
    lines = [line for paragraph in paragraphs for line in (*wrapped(paragraph), "")]
    if dataset.attrs["kpis"] and evaluated:
        rows = figure_rows(units_of(dataset), dataset.attrs["kpis"], dataset.attrs["optimal_kpis"])
        lines += ["In the long run", *columns([["", "rule", "optimum"], *rows]), ""]
    elif figures := _in_brief(dataset):
        lines += ["In the long run", *figures, ""]
    for part in [] if evaluated or not with_role(dataset, "threshold") else rule_parts(dataset, visits):
        lines += (
            [part]
            if isinstance(part, str)
            else ["", *wrapped(part.caption, later="    "), *columns(part.rows), ""]
        )
    lines = [line for line, last in zip([*lines, ""], ["", *lines], strict=True) if line or last]
    return lines + [
        line for text in (*fact_lines(dataset), *accuracy_lines(dataset)) for line in wrapped(text)
    ]


def wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    """A paragraph as lines, with no break at a NUL, which becomes a space, or around a +/-."""
    wrapper = textwrap.TextWrapper(WIDTH, first, later, break_on_hyphens=False, break_long_words=False)
    return [line.replace("\0", " ") for line in wrapper.wrap(text.replace(" +/- ", "\0+/-\0"))]


def rule_parts(dataset: xr.Dataset, visits: Visits | None) -> list[Part]:
    """A table for each threshold, then what each mark in them means."""
    tables = [threshold_table(dataset, name, visits) for name in with_role(dataset, "threshold")]
    if not tables:
        return ["This model names no thresholds, so the policy is an action for each state."]
    cells = [cell for _, rows in tables for row in rows[1:] for cell in row[1:]]
    cells += [heading.rpartition(": ")[2] for heading, rows in tables if not rows]
    notes = [note for mark, note in MARKS.items() if any(re.search(mark, cell) for cell in cells)]
    return [*(Listing(heading, rows, headed=True) for heading, rows in tables), *notes]


def fact_lines(dataset: xr.Dataset) -> list[str]:
    """The facts that the model reports of itself."""
    units, lines = units_of(dataset), []
    for name, fact in dataset.attrs["facts"].items():
        if name == "feasibility_margin":
            rate = f"{number(rounded(abs(fact), 3), 3)} {units.parts} per {units.time}"
            lines.append(
                f"Spare capacity: run for output alone, the plant could supply {rate} "
                f"{'more' if fact >= 0 else 'less'} than the demand."
            )
        else:
            lines.append(f"{sentence(words(name))} {number(fact, 3)}")
    return lines


def accuracy_lines(dataset: xr.Dataset) -> list[str]:
    attrs, found, units = dataset.attrs, dataset.attrs.get("accuracy"), units_of(dataset)
    slight = attrs["error_bound"] <= 1e-6 * abs(attrs["cost"])
    bound = "negligible" if slight else f"at most {number(attrs['error_bound'], 2)}"
    more = attrs.get("long_run_seconds")
    figures = f", and {number(more, 2)} s for the long-run figures" if more else ""
    lines = [
        f"Solved on {attrs['states']:,} states in {number(attrs['solve_seconds'], 2)} s{figures}. "
        f"The solver's error on this grid is {bound}."
    ]
    if attrs.get("resumed"):
        lines.append("It went on from a checkpoint.")
    spans = [
        f"{label(dataset, dim)} from {number(nodes[0])} to {units.figure(dim, nodes[-1], 6)} on {len(nodes):,} nodes"
        for dim in state_dims(dataset)[1:]
        for nodes in [dataset[dim].values]
        if found and "usual" in dataset[dim].attrs
    ]
    lines += [f"hjb chose the grid: {'; '.join(spans)}."] if spans else []
    return lines + [
        f"The duration in mode {mode} is carried in {fit['phases']} phases, with the exact mean and a spread "
        f"(sd / mean) of {fit['fitted_cv']:.3g}."
        for mode, fit in attrs["durations"].items()
        if "scheme" not in attrs or not found
    ]


def _in_brief(dataset: xr.Dataset) -> list[str]:
    """The long-run figures as wrapped lines of text, with a paragraph for each group."""
    units = units_of(dataset)
    parts: dict[str, list[str]] = {LEVELS: [], EVENTS: [], COSTS: []}
    for name, (figure,) in shown_figures(units, dataset.attrs["kpis"]).items():
        group, short = figure_group(name)
        text = number(figure, 4) if group == COSTS else figure_text(units, name, figure)
        parts[group].append(f"{short} {text}".replace(" ", "\0"))
    starts = {COSTS: f"{units.money_rate('cost in' if units.currency else 'cost')}: "}
    texts = [starts.get(group, "") + ", ".join(items) for group, items in parts.items() if items]
    return [line for text in texts for line in wrapped(text, "  ", "    ")]


def grid_text(setting: object) -> str:
    """Format a setting as the option `--set` takes it."""
    if isinstance(setting, dict):
        return "{" + ", ".join(f"{key}: {grid_text(item)}" for key, item in setting.items()) + "}"
    return f"{setting:.15g}" if isinstance(setting, float) else str(setting).lower()
