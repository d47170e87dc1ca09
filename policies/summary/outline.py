"""A result as sections of sentences and tables, for a page or a workbook to lay out."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from policies.cases import Cases
from policies.format import with_role
from policies.summary import policy, rules
from policies.summary.sweep import change_notes, change_rows
from policies.summary.text import figure_rows, number, sentence
from policies.summary.thresholds import MARKS, threshold_table

Rows = list[list[str]]
_MOST_NODES = 12


class Headline(NamedTuple):
    label: str
    figure: str
    note: str


class Listing(NamedTuple):
    """A table. Its first row names the columns, if it is `headed`."""

    caption: str
    rows: Rows
    headed: bool = False


Part = str | Listing


@dataclass(frozen=True)
class Outline:
    subject: str
    headlines: list[Headline]
    sections: dict[str, list[Part]]


def outline(dataset: xr.Dataset) -> Outline:
    return OUTLINES[dataset.attrs["kind"]](dataset)


def input_rows(settings: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting of a config with its dotted key.

    A list of plain values becomes one text, and a long list of nodes only its count and ends.
    """
    if isinstance(settings, list) and any(isinstance(item, Mapping) for item in settings):
        settings = dict(enumerate(settings))
    if isinstance(settings, Mapping):
        for name, item in settings.items():
            yield from input_rows(item, f"{key}.{name}" if key else str(name))
    elif isinstance(settings, list) and key.endswith(".nodes") and len(settings) > _MOST_NODES:
        yield key, f"{len(settings):,} nodes from {input_text(settings[0])} to {input_text(settings[-1])}"
    elif isinstance(settings, list):
        yield key, f"[{', '.join(map(input_text, settings))}]"
    else:
        yield key, settings


def input_text(setting: Any) -> str:
    return setting if isinstance(setting, str) else "null" if setting is None else policy.grid_text(setting)


def _policy(dataset: xr.Dataset) -> Outline:
    attrs, evaluated = dataset.attrs, "saving" in dataset.attrs
    headlines = [Headline("Cost", number(attrs["cost"]), policy.cost_meaning(dataset))]
    if evaluated:
        share = f"{attrs['saving_share']:.2%} of the rule's cost"
        headlines.append(Headline("The optimum saves", number(attrs["saving"], 4), share))
    if found := attrs.get("accuracy"):
        headlines.insert(1, _cost_error(found["error_estimate"]))
    else:
        headlines.append(Headline("The grid's error", "Not measured", "hjb verify measures it"))

    tables = [threshold_table(dataset, name) for name in with_role(dataset, "threshold")]
    rule: list[Part] = [policy.rule_line(dataset)] if evaluated else []
    rule += [Listing(heading, rows, headed=True) for heading, rows in tables]
    cells = [cell for _, rows in tables for row in rows[1:] for cell in row[1:]]
    cells += [heading.rpartition(": ")[2] for heading, rows in tables if not rows]
    rule += [note for mark, note in MARKS.items() if any(re.search(mark, cell) for cell in cells)]
    if not tables:
        rule.append("This model names no thresholds, so the policy is an action for each state.")
    rows = policy.kpi_rows(dataset)
    head = [rows.pop(0)] if evaluated and rows else []
    sections: dict[str, list[Part]] = {
        "The rule": rule,
        "Costs and long-run figures": [*policy.finding_lines(dataset), *_figures(rows, head)],
        "Accuracy": [*policy.accuracy_lines(dataset)],
    }
    return Outline("A rule against the optimum" if evaluated else "The best policy", headlines, sections)


def _cost_error(error: float) -> Headline:
    if not math.isfinite(error):
        return Headline("Error", "Not known", "see the warnings")
    return Headline("Error", f"± {number(error, 2)}", "in the cost, estimated with the grid's own")


def _figures(rows: Rows, head: Rows) -> list[Listing]:
    groups: dict[str, Rows] = {policy.COSTS: [], "": [], policy.EVENTS: []}
    for name, *figures in rows:
        group, short = policy.figure_group(name)
        groups[group].append([short, *figures])
    return [
        Listing(sentence(group or "in the long run"), head + rows, headed=bool(head))
        for group, rows in groups.items()
        if rows
    ]


def _rule(dataset: xr.Dataset) -> Outline:
    attrs = dataset.attrs
    subject = "The best rule" if attrs["optimised"] else "A given rule"
    if not attrs["decision"]:
        return Outline(subject, [], {"The rule": [*rules.rule_lines(dataset)]})
    kept = "keeps every constraint" if attrs["feasible"] else "breaks a constraint"
    headlines = [Headline(sentence(attrs["goal"]), number(attrs[attrs["goal"]]), "per unit of time")]
    headlines.append(Headline("Feasible", "Yes" if attrs["feasible"] else "No", kept))
    source = "The figures come from the model's equations, not from a simulation."
    sections: dict[str, list[Part]] = {
        "The rule": [Listing("", rules.decision_rows(dataset))],
        "Costs and long-run figures": [*_figures(figure_rows(attrs["kpis"]), [])],
        "Accuracy": [rules.goal_line(dataset) if "half_width" in attrs else source],
    }
    return Outline(subject, headlines, sections)


def _comparison(dataset: xr.Dataset) -> Outline:
    goal = dataset.attrs["goal"]
    feasible = {name: row for name, row in dataset.attrs["variants"].items() if row["feasible"]}
    sections: dict[str, list[Part]] = {
        "The best rule of each variant": [Listing("", rules.variant_rows(dataset), headed=True)]
    }
    headlines = []
    if feasible:
        best = (max if goal == "profit" else min)(feasible, key=lambda name: feasible[name][goal])
        headlines = [
            Headline("The best variant", best, f"{goal} {number(feasible[best][goal])} per unit of time")
        ]
        rows = figure_rows(*(row["kpis"] for row in feasible.values()))
        sections["Costs and long-run figures"] = [*_figures(rows, [["", *feasible]])]
    sections["Accuracy"] = [
        f"{name}: the {goal} is simulated, to within {number(row['half_width'], 2)} (95%)."
        for name, row in feasible.items()
        if "half_width" in row
    ]
    return Outline("A comparison of variants", headlines, sections)


def _sweep(dataset: xr.Dataset) -> Outline:
    cases = Cases(dataset)
    solved = [case for case in cases.all if cases.entry("status", case) == "ok"]
    ranked = sorted(solved, key=lambda case: cases.entry(cases.goal, case))
    headlines = [Headline("Cases", str(len(cases.all)), f"{len(solved)} with an answer")]
    headlines += [
        Headline(f"{end} {cases.goal}", number(cases.entry(cases.goal, case)), cases.name(case))
        for end, case in zip(("Lowest", "Highest"), ranked[:1] + ranked[1:][-1:], strict=False)
    ]
    changes: list[Part] = [Listing("", change_rows(dataset), headed=True)]
    changes += change_notes(dataset)
    accuracy: list[Part] = []
    if "error_bound" in dataset and solved:
        bound = max(cases.entry("error_bound", case) for case in solved)
        accuracy = [f"In each case, the solver's error is at most {bound:.2g}."]
        errors = [cases.entry("error_estimate", case) for case in solved if "error_estimate" in dataset]
        if known := [error for error in errors if math.isfinite(error)]:
            where = "each case" if len(known) == len(solved) else "the cases that have an estimate"
            accuracy.append(
                f"With the grid's, the error in {where} is estimated at {number(max(known), 2)} or less."
            )
        else:
            accuracy.append(
                "The grids' errors are not known. See the warnings." if errors else policy.UNMEASURED
            )
    if "half_width" in dataset and solved:
        width = number(float(dataset["half_width"].max()), 2)
        accuracy.append(f"The {cases.goal} is simulated, in each case to within {width} (95%).")
    return Outline("A sensitivity study", headlines, {"What changes": changes, "Accuracy": accuracy})


OUTLINES = {"policy": _policy, "rule": _rule, "comparison": _comparison, "sweep": _sweep}
