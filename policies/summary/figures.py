"""Long-run figures as rows of text, in the plant's units."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

from policies.attrs.common import Figures
from policies.attrs.policy import policy_attrs
from policies.summary.costs import figure_errors, is_evaluated
from policies.wording.digits import supported
from policies.wording.text import number, words
from policies.wording.units import SHARE, Units

LEVELS = "levels"
EVENTS = "events"
COSTS = "costs"
"""The three groups of figures: means and shares, how often things happen, and costs for each unit of time."""
_NOISE = 1e-6
"""A share below this, or a cost or frequency this many times the largest of its kind, counts as 0."""
_LEVEL_SCALE = 1e-3
"""Levels have units of their own and cannot be compared, so each is judged against this small size."""


class FigureSet(NamedTuple):
    """The long-run figures of one policy or rule. One that is not among the `errors` is printed in full."""

    figures: Figures
    errors: Mapping[str, float] = {}


class Shown(NamedTuple):
    """One figure of a set."""

    figure: float | None
    error: float


def policy_figures(dataset: xr.Dataset) -> dict[str, FigureSet]:
    """A policy's figures under the name "", or those of a "rule" and of the "optimum"."""
    attrs = policy_attrs(dataset)
    figures = FigureSet(attrs["kpis"], figure_errors(attrs["kpis"], attrs.get("kpi_errors")))
    if not is_evaluated(dataset):
        return {"": figures}
    optimal_errors = figure_errors(attrs["optimal_kpis"], attrs.get("optimal_kpi_errors"))
    return {"rule": figures, "optimum": FigureSet(attrs["optimal_kpis"], optimal_errors)}


def digits_note(dataset: xr.Dataset) -> str:
    """A phrase on how far a policy's figures can be trusted."""
    attrs = policy_attrs(dataset)
    errors = figure_errors(attrs["kpis"], attrs.get("kpi_errors")).values()
    if all(map(math.isfinite, errors)):
        return "each good to about its last digit"
    return "errors not known" if "kpi_errors" in attrs else "errors not measured"


def figure_group(name: str) -> tuple[str, str]:
    """A figure's group (`LEVELS`, `EVENTS` or `COSTS`), and its words within that group."""
    if name == "average_cost":
        return COSTS, "in all"
    if name.startswith("cost_"):
        return COSTS, words(name.removeprefix("cost_"))
    if name.endswith("_frequency"):
        return EVENTS, words(name.removesuffix("_frequency"))
    if name == "aoq":
        return LEVELS, "defective share sold (AOQ)"
    return LEVELS, words(name)


def figure_text(units: Units, name: str, figure: float | None, error: float = 0) -> str:
    """A figure with its unit, such as "97.3%", "every 92 hours" or "9.782 EUR per hour"."""
    group = figure_group(name)[0]
    if figure is None or group == LEVELS:
        return units.figure(name, figure, error=error)
    if group == EVENTS:
        return units.every(figure, 3, error) if figure > 0 else "never"
    return units.money_rate(cost_figure(figure, error))


def cost_figure(rate: float | None, error: float) -> str:
    """A cost for each unit of time, without its unit."""
    return number(rate) if rate is None else supported(rate, error, 4)


def without_noise(units: Units, figures: Figures) -> Figures:
    """The figures, with 0 for those that are too small to mean anything."""
    groups = {name: figure_group(name)[0] for name in figures}

    def scale(name: str) -> float:
        if groups[name] == LEVELS:
            return 1 if units.of(name) == SHARE else _LEVEL_SCALE
        same_group = [figures[other] for other in figures if groups[other] == groups[name]]
        return max(abs(figure or 0) for figure in same_group)

    cleaned: Figures = {}
    for name, figure in figures.items():
        is_kept = figure is None or abs(figure) > _NOISE * scale(name)
        cleaned[name] = figure if is_kept else 0.0
    return cleaned


def shown_figures(units: Units, *sets: FigureSet) -> dict[str, list[Shown]]:
    """Each figure that is more than noise in some set, with its value in each set."""
    cleaned_sets = [without_noise(units, figure_set.figures) for figure_set in sets]
    names = dict.fromkeys(name for figures in cleaned_sets for name in figures)
    shown = {}
    for name in names:
        row = [figures.get(name) for figures in cleaned_sets]
        if any(row):
            errors = [figure_set.errors.get(name, 0.0) for figure_set in sets]
            shown[name] = list(map(Shown, row, errors))
    return shown


def figure_rows(units: Units, *sets: FigureSet) -> list[list[str]]:
    """A table row for each figure that is more than noise: its name, then its text in each set."""
    rows = []
    for name, figures in shown_figures(units, *sets).items():
        group, title = figure_group(name)
        if group == COSTS:
            title = words(name)  # The groups share one table, so a cost must say that it is one.
        cells = [figure_text(units, name, *shown) for shown in figures]
        rows.append([title, *cells])
    return rows
