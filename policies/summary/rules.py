"""The summaries of a rule-based model's result, and of a comparison of its variants."""

import math

import xarray as xr

from policies.attrs.rule import comparison_attrs, rule_attrs
from policies.summary.figures import FigureSet, figure_rows
from policies.summary.parts import Rows
from policies.wording.text import columns, number, percent, rounded, sentence, words
from policies.wording.units import SHARE, Units, units_of

_RESIDUE = 1e-9
"""A search for a number whose best value is 0 may stop short of it by this much."""


def rule_lines(dataset: xr.Dataset) -> list[str]:
    """A rule's cost or profit, its numbers, and its long-run figures."""
    attrs = rule_attrs(dataset)
    if not attrs["decision"]:
        return ["No rule is feasible."]
    return [
        goal_line(dataset),
        "",
        "The best rule" if attrs["optimised"] else "The rule",
        *columns(decision_rows(dataset)),
        "",
        "In the long run",
        *columns(figure_rows(units_of(dataset), FigureSet(attrs["kpis"]))),
    ]


def goal_line(dataset: xr.Dataset) -> str:
    """A rule's cost or profit, with its interval if it is simulated, and its yearly total."""
    attrs = rule_attrs(dataset)
    units = units_of(dataset)
    rate = attrs[attrs["goal"]]
    if "half_width" in attrs:
        interval = f"{number(rate)} +/- {number(attrs['half_width'], 2)}"
        amount = f"{units.money_rate(interval)} (95%, {attrs['runs']:,} simulated runs)"
    else:
        amount = units.money_rate(number(rate))
    line = f"{sentence(attrs['goal'])} {amount}"
    if units.year and rate is not None:
        line += f", or {units.yearly(rate)}"
    return line


def decision_rows(dataset: xr.Dataset) -> Rows:
    """A row for each number of a rule: its name, and its value with the unit."""
    units = units_of(dataset)
    return [
        [words(key), units.with_unit(key, _setting_text(units, key, setting, 5))]
        for key, setting in rule_attrs(dataset)["decision"].items()
    ]


def comparison_lines(dataset: xr.Dataset) -> list[str]:
    """The table of variants, with the units of its columns on a line of their own to keep it narrow."""
    head, *rows = variant_rows(dataset)
    names = []
    units = []
    for title in head:
        name, _, unit = title.partition(" (")
        names.append(name)
        units.append(f"({unit}" if unit else "")
    head_rows = [names, units] if any(units) else [names]
    return columns([*head_rows, *rows], indent="")


def feasible_goals(dataset: xr.Dataset) -> dict[str, float]:
    """The cost or profit of each variant that has a feasible rule."""
    attrs = comparison_attrs(dataset)
    goals = {}
    for name, variant in attrs["variants"].items():
        rate = variant.get(attrs["goal"])
        if variant["feasible"] and rate is not None:
            goals[name] = rate
    return goals


def best_variant(dataset: xr.Dataset) -> str | None:
    """The variant with the lowest cost or the highest profit. None if no variant is feasible."""
    goals = feasible_goals(dataset)
    best_of = max if comparison_attrs(dataset)["goal"] == "profit" else min
    return best_of(goals, key=lambda name: goals[name], default=None)


def variant_rows(dataset: xr.Dataset) -> Rows:
    """A header, then for each variant its cost or profit, its gap to the best variant, and its rule."""
    attrs = comparison_attrs(dataset)
    units = units_of(dataset)
    keys = [str(key) for key in dataset.data_vars if key != attrs["goal"]]
    goals = feasible_goals(dataset)
    best = best_variant(dataset)

    goal_titles = [f"{attrs['goal']} ({units.money_rate('').strip()})", "against the best"]
    if units.year:
        goal_titles.append(f"in a year ({units.currency})" if units.currency else "in a year")
    # A share has its percent sign in each cell, so its title needs no unit.
    key_titles = [words(key) if units.of(key) == SHARE else units.titled(words(key), key) for key in keys]

    rows = [["variant", *goal_titles, *key_titles]]
    for name in attrs["variants"]:
        if best is not None and name in goals:
            cells = _goal_cells(units, goals[name], goals[best])
        else:
            cells = ["infeasible"] + [""] * (len(goal_titles) - 1)
        settings = [_setting_text(units, key, dataset[key].sel(variant=name).item(), 4) for key in keys]
        rows.append([name, *cells, *settings])
    return rows


def _goal_cells(units: Units, rate: float, best_rate: float) -> list[str]:
    """A variant's cost or profit, and its gap to the best: as a share, and in a year if that is known."""
    # The gap is that of the figures as shown, so two that look equal have none.
    gap = rounded(rate, 6) - rounded(best_rate, 6)
    share = gap / (abs(best_rate) or 1)
    cells = [number(rate), f"{share:+,.1%}"]
    if units.year:
        yearly_gap = rounded(gap * units.year, 3)
        sign = "+" if yearly_gap > 0 else ""
        cells.append(sign + number(yearly_gap, 3))
    return cells


def _setting_text(units: Units, key: str, setting: float | None, digits: int) -> str:
    """One number of a rule. It is None or infinite for "never", and NaN where a variant lacks it."""
    if setting is None or math.isinf(setting):
        return "never"
    if math.isnan(setting):
        return ""
    if abs(setting) < _RESIDUE:
        setting = 0
    if units.of(key) == SHARE:
        return percent(setting, 4)
    return number(setting, digits)
