"""The summaries of a rule-based model's result, and of a comparison of its variants."""

import math

import xarray as xr

from policies.summary.text import columns, figure_rows, number, sentence, words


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
    return [*lines, "", "In the long run", *columns(figure_rows(attrs["kpis"]))]


def goal_line(dataset: xr.Dataset) -> str:
    attrs = dataset.attrs
    spread = (
        f" +/- {number(attrs['half_width'], 2)} (95%, {attrs['runs']} simulated runs)"
        if "half_width" in attrs
        else ""
    )
    return f"{sentence(attrs['goal'])} {number(attrs[attrs['goal']])}{spread} per unit of time"


def decision_rows(dataset: xr.Dataset) -> list[list[str]]:
    return [
        [words(key), "never" if setting is None else number(setting, 5)]
        for key, setting in dataset.attrs["decision"].items()
    ]


def comparison_lines(dataset: xr.Dataset) -> list[str]:
    return columns(variant_rows(dataset), indent="")


def variant_rows(dataset: xr.Dataset) -> list[list[str]]:
    goal, variants = dataset.attrs["goal"], dataset.attrs["variants"]
    keys = [str(key) for key in dataset.data_vars if key != goal]
    best = float(dataset[goal].max() if goal == "profit" else dataset[goal].min())
    rows = [["variant", goal, "against the best", *map(words, keys)]]
    for name, row in variants.items():
        settings = [dataset[key].sel(variant=name).item() for key in keys]
        cells = ["" if math.isnan(n) else "never" if math.isinf(n) else number(n, 4) for n in settings]
        if row["feasible"]:
            rows.append([name, number(row[goal]), f"{(row[goal] - best) / (abs(best) or 1):+.1%}", *cells])
        else:
            rows.append([name, "infeasible", "", *cells])
    return rows
