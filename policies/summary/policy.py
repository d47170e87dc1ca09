"""The summary of a solved or evaluated policy."""

import math
import textwrap

import xarray as xr

from policies.format import state_dims, with_role
from policies.summary.text import columns, figure_rows, number, sentence, words
from policies.summary.thresholds import MARKS, threshold_table

IRREGULAR = "* One threshold does not describe this zone. See the plots or the full table."
UNMEASURED = "The grid's own error is not in that bound, and is often far larger. hjb verify measures it."
EVENTS, COSTS = "events per unit of time", "cost per unit of time"


def policy_lines(dataset: xr.Dataset) -> list[str]:
    lines = [rule_line(dataset)] if "saving" in dataset.attrs else []
    lines += [f"Cost {cost_text(dataset)}, {cost_meaning(dataset)}"]
    lines += [*finding_lines(dataset), *accuracy_lines(dataset)]
    if rows := kpi_rows(dataset):
        lines += ["", "In the long run", *(columns(rows) if "saving" in dataset.attrs else _in_brief(rows))]
    tables = [threshold_table(dataset, name) for name in with_role(dataset, "threshold")]
    for heading, rows in [] if "saving" in dataset.attrs else tables:
        lines += ["", heading, *columns(rows)]
    notes = [IRREGULAR] * any(line.endswith("*") or "* " in line for line in lines[2:])
    notes += [MARKS["off grid"]] * any("off grid" in line for line in lines)
    return lines + (["", *notes] if notes else [])


def rule_line(dataset: xr.Dataset) -> str:
    """A sentence that states the rule that was evaluated."""
    rule = ", ".join(
        f"{key} {setting}".removesuffix(".0") for key, setting in dataset.attrs["decision"].items()
    )
    return (
        f"Rule: {rule}. Controls that it leaves out are chosen in the best way." if rule else "Rule: as given"
    )


def finding_lines(dataset: xr.Dataset) -> list[str]:
    """Sentences on what the optimum saves, the price of a limit, and the facts that the model reports."""
    attrs = dataset.attrs
    lines = []
    error = attrs.get("saving_error")
    if error is not None and abs(attrs["saving"]) <= error:
        lines.append(
            f"The optimum costs {number(attrs['optimal_cost'])}, which is the same within the errors."
        )
    elif "saving" in attrs:
        lines.append(
            f"The optimum costs {number(attrs['optimal_cost'])}, which saves {number(attrs['saving'], 4)}"
            f"{'' if error is None else f' +/- {number(error, 2)}'}, or {attrs['saving_share']:.2%}."
        )
    if attrs.get("shadow_price") is not None:
        limit = attrs["limit"]
        lines.append(
            f"The limit of {limit['max']:g} on {limit['kpi']} has a shadow price of {number(attrs['shadow_price'], 3)}."
        )
    return lines + [f"{sentence(words(name))} {number(value, 3)}" for name, value in attrs["facts"].items()]


def cost_text(dataset: xr.Dataset) -> str:
    """The cost, with its estimated error if it has one."""
    error = dataset.attrs.get("accuracy", {}).get("error_estimate", math.inf)
    return number(dataset.attrs["cost"]) + (f" +/- {number(error, 2)}" if math.isfinite(error) else "")


def accuracy_lines(dataset: xr.Dataset) -> list[str]:
    attrs, found = dataset.attrs, dataset.attrs.get("accuracy")
    lines = [
        f"Solved on {attrs['states']:,} states in {attrs['solve_seconds']:.2g} s. "
        f"The solver's error on this grid is at most {attrs['error_bound']:.2g}."
    ]
    if attrs.get("resumed"):
        lines.append("It went on from a checkpoint.")
    if not found:
        lines.append(UNMEASURED)
    else:
        axes = [dim for dim in state_dims(dataset)[1:] if "usual" in dataset[dim].attrs]
        if not math.isfinite(found["error_estimate"]):
            lines.append("The grid's error is not known, and may be of any size. See the warning.")
        spans = (
            f"{words(dim)} from {number(nodes[0])} to {number(nodes[-1])} on {len(nodes):,} nodes"
            for dim in axes
            for nodes in [dataset[dim].values]
        )
        lines += textwrap.wrap(f"hjb chose the grid: {'; '.join(spans)}.", 100) if axes else []
    return lines + [
        f"The duration in mode {mode} is carried in {fit['phases']} phases, with the exact mean and a spread "
        f"(sd / mean) of {fit['fitted_cv']:.3g}."
        for mode, fit in attrs["durations"].items()
        if "scheme" not in attrs or not found
    ]


def kpi_rows(dataset: xr.Dataset) -> list[list[str]]:
    attrs = dataset.attrs
    if "saving" in attrs and (rows := figure_rows(attrs["kpis"], attrs["optimal_kpis"])):
        return [["", "rule", "optimum"], *rows]
    return figure_rows(attrs["kpis"])


def figure_group(name: str) -> tuple[str, str]:
    """A figure's group (`EVENTS`, `COSTS`, or "" for any other), and its short name within that group."""
    if name.startswith("cost ") or name == "average cost":
        return COSTS, "in all" if name == "average cost" else name.removeprefix("cost ")
    return EVENTS if name.endswith(" frequency") else "", name.removesuffix(" frequency")


def _in_brief(rows: list[list[str]]) -> list[str]:
    """The figures as wrapped lines of text, with a paragraph for each group."""
    parts: dict[str, list[str]] = {"": [], EVENTS: [], COSTS: []}
    for name, figure in rows:
        group, short = figure_group(name)
        parts[group].append(f"{short} {figure}".replace(" ", "\0"))
    texts = [(group and f"{group}: ") + ", ".join(items) for group, items in parts.items() if items]
    wrapper = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
    return [line.replace("\0", " ") for text in texts for line in wrapper.wrap(text)]


def grid_text(setting: object) -> str:
    """Format a setting as the option `--set` takes it."""
    if isinstance(setting, dict):
        return "{" + ", ".join(f"{key}: {grid_text(item)}" for key, item in setting.items()) + "}"
    return f"{setting:.15g}" if isinstance(setting, float) else str(setting).lower()


def cost_meaning(dataset: xr.Dataset) -> str:
    if dataset.attrs["criterion"] == "average":
        return "on average per unit of time"
    finite = dataset.attrs["criterion"] == "finite_horizon"
    span = f"up to time {dataset['time'].values[-1]:g}" if finite else "discounted"
    span = "in all until it stops," if dataset.attrs["criterion"] == "total" else span
    start = dataset.attrs.get("start", {})
    axes = [
        f"{words(name)} {number(x)}"
        for name, x in start.items()
        if name != "mode" and dataset.sizes[name] > 1
    ]
    place = ", ".join(axes) or "axes nearest 0"
    return f"{span} from the start (mode {start.get('mode', dataset['mode'].values[0])}, {place})"
