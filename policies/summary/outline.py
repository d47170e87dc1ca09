"""A result as sections of sentences and tables, for a page or a workbook to lay out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from policies.cases import Cases
from policies.summary import policy, rules
from policies.summary.card import card_parts
from policies.summary.figures import COSTS, EVENTS, LEVELS, Figures, figure_group, figure_text, shown_figures
from policies.summary.opening import UNMEASURED, cost_error, cost_meaning, cycle_sentences, is_exact, opening
from policies.summary.parts import Listing, Part, Rows
from policies.summary.sweep import change_notes, change_rows
from policies.summary.thresholds import error_text, supported_digits
from policies.visits import visits_of
from policies.wording.text import number, percent, rounded, sentence
from policies.wording.units import Units, units_of

CARD_HEADING = "The operator's card"
_MOST_NODES = 12


class Headline(NamedTuple):
    label: str
    figure: str
    note: str


@dataclass(frozen=True)
class Outline:
    subject: str
    headlines: list[Headline]
    sections: dict[str, list[Part]]
    lead: str = ""
    """A paragraph of the first section that a page may put above the headlines."""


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
    units, visits = units_of(dataset), visits_of(dataset)
    sets = {"rule": attrs["kpis"], "optimum": attrs["optimal_kpis"]} if evaluated else {"": attrs["kpis"]}
    sections: dict[str, list[Part]] = {
        "In short": [*opening(dataset, visits)],
        CARD_HEADING: card_parts(dataset) if "card" in attrs else [],
        "The rule in full" if "card" in attrs else "The rule": policy.rule_parts(dataset, visits),
        "Costs and long-run figures": [*_figures(units, sets), *policy.fact_lines(dataset)],
        "Accuracy": [*policy.accuracy_lines(dataset)],
    }
    subject = "A rule against the optimum" if evaluated else "The best policy"
    return Outline(subject, _headlines(dataset), sections, " ".join(cycle_sentences(dataset, visits)))


def _headlines(dataset: xr.Dataset) -> list[Headline]:
    attrs, units, error = dataset.attrs, units_of(dataset), cost_error(dataset)
    meaning = cost_meaning(dataset).removeprefix(",").strip()
    found = [Headline("Cost", units.money(supported_digits(attrs["cost"], error)), meaning)]
    if "accuracy" not in attrs:
        found.append(Headline("The grid's error", "Not measured", "hjb verify measures it"))
    elif is_exact(dataset):
        found.append(Headline("Error", "None", "nothing is approximated"))
    elif math.isfinite(error):
        text = error_text(error) if error else "0"
        found.append(
            Headline("Error", f"± {units.money(text)}", "in the cost, estimated with the grid's own")
        )
    else:
        found.append(Headline("Error", "Not known", "see the warnings"))
    if units.year and (rate := attrs["kpis"].get("average_cost")) is not None:
        found.append(Headline("Each year", units.yearly(rate).removesuffix(" a year"), "in the long run"))
    if "saving" in attrs:
        share = f"{percent(attrs['saving_share'], 3)} of the rule's cost"
        found.append(Headline("The optimum saves", units.money(number(attrs["saving"], 4)), share))
    return found


def _figures(units: Units, sets: Mapping[str, Figures]) -> list[Listing]:
    """A table for each group of long-run figures, with a column for each named set. One set's costs are also yearly."""
    head = [["", *sets]] if any(sets) else []
    yearly = units.year if units.year and not head else 0
    groups: dict[str, Rows] = {COSTS: [], LEVELS: [], EVENTS: []}
    for name, row in shown_figures(units, *sets.values()).items():
        group, short = figure_group(name)
        cells = [number(x, 4) if group == COSTS else figure_text(units, name, x) for x in row]
        cells += [number(rounded(yearly * (row[0] or 0), 3), 3)] if yearly and group == COSTS else []
        groups[group].append([short, *cells])
    costs = f"Cost in {units.currency}" if units.currency else "Cost"
    captions = {
        COSTS: costs + f" per {units.time}" * (not yearly),
        LEVELS: "In the long run",
        EVENTS: "How often",
    }
    heads = {COSTS: [["", f"per {units.time}", "a year"]]} if yearly else {}
    return [
        Listing(captions[group], heads.get(group, head) + rows, headed=bool(heads.get(group, head)))
        for group, rows in groups.items()
        if rows
    ]


def _rule(dataset: xr.Dataset) -> Outline:
    attrs = dataset.attrs
    subject = "The best rule" if attrs["optimised"] else "A given rule"
    if not attrs["decision"]:
        return Outline(subject, [], {"The rule": [*rules.rule_lines(dataset)]})
    kept = "keeps every constraint" if attrs["feasible"] else "breaks a constraint"
    units = units_of(dataset)
    headlines = [
        Headline(sentence(attrs["goal"]), units.money(number(attrs[attrs["goal"]])), f"per {units.time}")
    ]
    headlines.append(Headline("Feasible", "Yes" if attrs["feasible"] else "No", kept))
    source = "The figures come from the model's equations, not from a simulation."
    sections: dict[str, list[Part]] = {
        "The rule": [Listing("", rules.decision_rows(dataset))],
        "Costs and long-run figures": [*_figures(units, {"": attrs["kpis"]})],
        "Accuracy": [rules.goal_line(dataset) if "half_width" in attrs else source],
    }
    return Outline(subject, headlines, sections)


def _comparison(dataset: xr.Dataset) -> Outline:
    goal, units = dataset.attrs["goal"], units_of(dataset)
    feasible = {name: row for name, row in dataset.attrs["variants"].items() if row["feasible"]}
    sections: dict[str, list[Part]] = {
        "The best rule of each variant": [Listing("", rules.variant_rows(dataset), headed=True)]
    }
    headlines = []
    if feasible:
        best = (max if goal == "profit" else min)(feasible, key=lambda name: feasible[name][goal])
        headlines = [
            Headline("The best variant", best, f"{goal} {units.money_rate(number(feasible[best][goal]))}")
        ]
        sets = {name: row["kpis"] for name, row in feasible.items()}
        sections["Costs and long-run figures"] = [*_figures(units, sets)]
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
        accuracy = [f"In each case, the solver's error is at most {number(bound, 2)}."]
        errors = [cases.entry("error_estimate", case) for case in solved if "error_estimate" in dataset]
        if known := [error for error in errors if math.isfinite(error)]:
            where = "each case" if len(known) == len(solved) else "the cases that have an estimate"
            accuracy.append(
                f"With the grid's, the error in {where} is estimated at {number(max(known), 2)} or less."
            )
        else:
            accuracy.append("The grids' errors are not known. See the warnings." if errors else UNMEASURED)
    if "half_width" in dataset and solved:
        width = number(float(dataset["half_width"].max()), 2)
        accuracy.append(f"The {cases.goal} is simulated, in each case to within {width} (95%).")
    return Outline("A sensitivity study", headlines, {"What changes": changes, "Accuracy": accuracy})


OUTLINES = {"policy": _policy, "rule": _rule, "comparison": _comparison, "sweep": _sweep}
