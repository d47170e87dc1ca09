"""The summaries of a rule-based model's result, and of a comparison of its variants."""

import math

import xarray as xr

from policies.summary.figures import figure_rows
from policies.wording.text import columns, number, percent, rounded, sentence, words
from policies.wording.units import SHARE, Units, units_of

_RESIDUE = 1e-9
"""A search for a number whose best value is 0 may stop short of it by this much."""


def rule_lines(dataset: xr.Dataset) -> list[str]:
    attrs = dataset.attrs
    if not attrs["decision"]:
        return ["No rule is feasible."]
    lines = [
        goal_line(dataset),
        "",
        "The best rule" if attrs["optimised"] else "The rule",
        *columns(decision_rows(dataset)),
    ]
    return [*lines, "", "In the long run", *columns(figure_rows(units_of(dataset), attrs["kpis"]))]


def goal_line(dataset: xr.Dataset) -> str:
    attrs, units = dataset.attrs, units_of(dataset)
    goal, simulated = attrs[attrs["goal"]], "half_width" in attrs
    spread = f" +/- {number(attrs['half_width'], 2)}" if simulated else ""
    line = f"{sentence(attrs['goal'])} {units.money_rate(number(goal) + spread)}"
    line += f" (95%, {attrs['runs']:,} simulated runs)" if simulated else ""
    return line + (f", or {units.yearly(goal)}" if units.year and goal is not None else "")


def decision_rows(dataset: xr.Dataset) -> list[list[str]]:
    units = units_of(dataset)
    return [
        [words(key), units.with_unit(key, _setting_text(units, key, setting, 5))]
        for key, setting in dataset.attrs["decision"].items()
    ]


def comparison_lines(dataset: xr.Dataset) -> list[str]:
    """The table of variants, with the units of its columns on a line of their own to keep it narrow."""
    head, *rows = variant_rows(dataset)
    names, _, units = zip(*(title.partition(" (") for title in head), strict=True)
    below = [[f"({unit}" if unit else "" for unit in units]] if any(units) else []
    return columns([names, *below, *rows], indent="")


def variant_rows(dataset: xr.Dataset) -> list[list[str]]:
    goal, variants, units = dataset.attrs["goal"], dataset.attrs["variants"], units_of(dataset)
    keys = [str(key) for key in dataset.data_vars if key != goal]
    feasible = [row[goal] for row in variants.values() if row["feasible"]]
    best = (max if goal == "profit" else min)(feasible, default=0)
    head = ["variant", f"{goal} ({units.money_rate('').strip()})", "against the best"]
    head += [f"in a year ({units.currency})" if units.currency else "in a year"] if units.year else []
    rows = [head + [words(key) if units.of(key) == SHARE else units.titled(words(key), key) for key in keys]]
    for name, row in variants.items():
        cells = ["infeasible", "", ""]
        if row["feasible"]:
            gap = rounded(row[goal], 6) - rounded(best, 6)
            yearly = rounded(gap * (units.year or 0), 3)
            cells = [
                number(row[goal]),
                f"{gap / (abs(best) or 1):+,.1%}",
                "+" * (yearly > 0) + number(yearly, 3),
            ]
        settings = (_setting_text(units, key, dataset[key].sel(variant=name).item(), 4) for key in keys)
        rows.append([name, *cells[: len(head) - 1], *settings])
    return rows


def _setting_text(units: Units, key: str, setting: float | None, digits: int) -> str:
    """One number of a rule. It is None or infinite for "never", and NaN where a variant lacks it."""
    if setting is None or not math.isfinite(setting):
        return "" if setting is not None and math.isnan(setting) else "never"
    setting = setting if abs(setting) >= _RESIDUE else 0
    return percent(setting, 4) if units.of(key) == SHARE else number(setting, digits)
