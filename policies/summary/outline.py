"""A result as sections of sentences and tables, for a page or a workbook to lay out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from policies.attrs.common import result_attrs
from policies.attrs.policy import policy_attrs
from policies.attrs.rule import comparison_attrs, rule_attrs
from policies.attrs.sensitivity import sensitivity_attrs
from policies.cases import Case, Cases
from policies.summary import policy, rules, sensitivity
from policies.summary.card import card_parts
from policies.summary.costs import (
    UNMEASURED,
    cost_error,
    cost_meaning,
    is_evaluated,
    is_exact,
    long_run_cost_error,
)
from policies.summary.cycle import cycle_sentences
from policies.summary.figures import (
    COSTS,
    EVENTS,
    LEVELS,
    FigureSet,
    Shown,
    cost_figure,
    digits_note,
    figure_group,
    figure_text,
    policy_figures,
    shown_figures,
)
from policies.summary.opening import opening
from policies.summary.parts import Listing, Part, Rows
from policies.summary.sweep import change_notes, change_rows, goal_text
from policies.visits import visits_of
from policies.wording.digits import brief_figure, error_text, supported_digits
from policies.wording.text import number, percent, sentence
from policies.wording.units import Units, units_of

CARD_HEADING = "The operator's card"
SENSITIVITY_HEADING = "Does the advice hold?"
_FIGURES_HEADING = "Costs and long-run figures"
_MOST_NODES = 12
"""A longer list of nodes would swamp the table of inputs, so only its count and ends are shown."""


class Headline(NamedTuple):
    """A figure that a page shows large, with a label above it and a note below."""

    label: str
    figure: str
    note: str


@dataclass(frozen=True)
class Outline:
    """What a result says, before it is laid out. A section without parts is not shown."""

    subject: str
    headlines: list[Headline]
    sections: dict[str, list[Part]]
    lead: str = ""
    """A paragraph of the first section that a page may put above the headlines."""


def outline(dataset: xr.Dataset) -> Outline:
    """The outline of a result whose kind is in `OUTLINES`."""
    return OUTLINES[result_attrs(dataset)["kind"]](dataset)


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
    """One setting of a config as text."""
    if isinstance(setting, str):
        return setting
    if setting is None:
        return "null"
    return policy.grid_text(setting)


def _policy_outline(dataset: xr.Dataset) -> Outline:
    attrs = policy_attrs(dataset)
    visits = visits_of(dataset)
    subject = "A rule against the optimum" if is_evaluated(dataset) else "The best policy"
    figure_parts = _figure_tables(units_of(dataset), policy_figures(dataset))
    if figure_parts:
        figure_parts.append(f"Long-run figures: {digits_note(dataset)}.")
    has_card = "card" in attrs
    rule_heading = "The rule in full" if has_card else "The rule"
    sections: dict[str, list[Part]] = {
        "In short": [*opening(dataset, visits)],
        CARD_HEADING: card_parts(dataset) if has_card else [],
        rule_heading: policy.rule_parts(dataset, visits),
        _FIGURES_HEADING: [*figure_parts, *policy.fact_lines(dataset)],
        "Accuracy": [*policy.accuracy_lines(dataset)],
    }
    lead = " ".join(cycle_sentences(dataset, visits))
    return Outline(subject, _policy_headlines(dataset), sections, lead)


def _policy_headlines(dataset: xr.Dataset) -> list[Headline]:
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    cost = units.money(supported_digits(attrs["cost"], cost_error(dataset)))
    meaning = cost_meaning(dataset).removeprefix(",").strip()
    headlines = [Headline("Cost", cost, meaning), _error_headline(dataset)]

    average_cost = attrs["kpis"].get("average_cost")
    if units.year and average_cost is not None:
        yearly_cost = units.yearly(average_cost, error=long_run_cost_error(dataset)).removesuffix(" a year")
        headlines.append(Headline("Each year", yearly_cost, "in the long run"))
    if is_evaluated(dataset):
        saving = units.money(number(attrs["saving"], 4))
        share = f"{percent(attrs['saving_share'], 3)} of the rule's cost"
        headlines.append(Headline("The optimum saves", saving, share))
    return headlines


def _error_headline(dataset: xr.Dataset) -> Headline:
    if "accuracy" not in policy_attrs(dataset):
        return Headline("The grid's error", "Not measured", "hjb verify measures it")
    if is_exact(dataset):
        return Headline("Error", "None", "nothing is approximated")
    error = cost_error(dataset)
    if not math.isfinite(error):
        return Headline("Error", "Not known", "see the warnings")
    amount = units_of(dataset).money(error_text(error) if error else "0")
    return Headline("Error", f"± {amount}", "in the cost, estimated with the grid's own")


def _figure_tables(units: Units, figure_sets: Mapping[str, FigureSet]) -> list[Part]:
    """A table for each group of long-run figures, with a column for each set.

    A lone set has the name "". Its tables need no head, and its costs are also given for a year.
    """
    are_named = any(figure_sets)
    year = None if are_named else units.year

    rows: dict[str, Rows] = {COSTS: [], LEVELS: [], EVENTS: []}
    for name, figures in shown_figures(units, *figure_sets.values()).items():
        group, title = figure_group(name)
        if group == COSTS:
            cells = _cost_cells(figures, year)
        else:
            cells = [figure_text(units, name, *shown) for shown in figures]
        rows[group].append([title, *cells])

    head = [["", *figure_sets]] if are_named else []
    cost_head = head
    cost_caption = f"Cost in {units.currency}" if units.currency else "Cost"
    if year:
        cost_head = [["", f"per {units.time}", "a year"]]
    else:
        cost_caption += f" per {units.time}"
    tables = {
        COSTS: Listing(cost_caption, cost_head + rows[COSTS], headed=bool(cost_head)),
        LEVELS: Listing("In the long run", head + rows[LEVELS], headed=are_named),
        EVENTS: Listing("How often", head + rows[EVENTS], headed=are_named),
    }
    return [table for group, table in tables.items() if rows[group]]


def _cost_cells(rates: list[Shown], year: float | None) -> list[str]:
    """Costs for each unit of time, and then the first of them over a `year`, if one is given."""
    cells = [cost_figure(*rate) for rate in rates]
    if year:
        rate, error = rates[0]
        cells.append(brief_figure(year * (rate or 0), year * error, 3))
    return cells


def _rule_outline(dataset: xr.Dataset) -> Outline:
    attrs = rule_attrs(dataset)
    subject = "The best rule" if attrs["optimised"] else "A given rule"
    if not attrs["decision"]:
        return Outline(subject, [], {"The rule": [*rules.rule_lines(dataset)]})

    units = units_of(dataset)
    goal = attrs["goal"]
    headlines = [Headline(sentence(goal), units.money(number(attrs[goal])), f"per {units.time}")]
    if attrs["feasible"]:
        headlines.append(Headline("Feasible", "Yes", "keeps every constraint"))
    else:
        headlines.append(Headline("Feasible", "No", "breaks a constraint"))

    if "half_width" in attrs:
        accuracy = rules.goal_line(dataset)
    else:
        accuracy = "The figures come from the model's equations, not from a simulation."
    sections: dict[str, list[Part]] = {
        "The rule": [Listing("", rules.decision_rows(dataset))],
        _FIGURES_HEADING: _figure_tables(units, {"": FigureSet(attrs["kpis"])}),
        "Accuracy": [accuracy],
    }
    return Outline(subject, headlines, sections)


def _comparison_outline(dataset: xr.Dataset) -> Outline:
    attrs = comparison_attrs(dataset)
    units = units_of(dataset)
    goal = attrs["goal"]
    feasible = {name: variant for name, variant in attrs["variants"].items() if variant["feasible"]}
    headlines = []
    sections: dict[str, list[Part]] = {
        "The best rule of each variant": [Listing("", rules.variant_rows(dataset), headed=True)]
    }
    best = rules.best_variant(dataset)
    if best is not None:
        best_rate = units.money_rate(number(feasible[best][goal]))
        headlines.append(Headline("The best variant", best, f"{goal} {best_rate}"))
        figure_sets = {name: FigureSet(variant["kpis"]) for name, variant in feasible.items()}
        sections[_FIGURES_HEADING] = _figure_tables(units, figure_sets)
    sections["Accuracy"] = [
        f"{name}: the {goal} is simulated, to within {number(variant['half_width'], 2)} (95%)."
        for name, variant in feasible.items()
        if "half_width" in variant
    ]
    return Outline("A comparison of variants", headlines, sections)


def _sweep_outline(dataset: xr.Dataset) -> Outline:
    cases = Cases(dataset)
    solved = [case for case in cases.all if cases.is_solved(case)]
    sections: dict[str, list[Part]] = {
        "What changes": [Listing("", change_rows(dataset), headed=True), *change_notes(dataset)],
        "Accuracy": _sweep_accuracy(cases, solved),
    }
    return Outline("A sensitivity study", _sweep_headlines(cases, solved), sections)


def _sweep_headlines(cases: Cases, solved: list[Case]) -> list[Headline]:
    """The number of cases, and those with the lowest and the highest cost or profit."""

    def headline(end: str, case: Case) -> Headline:
        return Headline(f"{end} {cases.goal}", goal_text(cases, case), cases.name(case))

    ranked = sorted(solved, key=lambda case: cases.entry(cases.goal, case))
    headlines = [Headline("Cases", str(len(cases.all)), f"{len(solved)} with an answer")]
    if ranked:
        headlines.append(headline("Lowest", ranked[0]))
    if len(ranked) > 1:
        headlines.append(headline("Highest", ranked[-1]))
    return headlines


def _sweep_accuracy(cases: Cases, solved: list[Case]) -> list[Part]:
    """A sentence for each source of error, with its largest size in any solved case."""
    if not solved:
        return []
    sentences: list[Part] = []
    if "error_bound" in cases.dataset:
        bound = max(cases.entry("error_bound", case) for case in solved)
        sentences.append(f"In each case, the solver's error is at most {number(bound, 2)}.")
        sentences.append(_grid_error_sentence(cases, solved))
    if "half_width" in cases.dataset:
        width = number(float(cases.dataset["half_width"].max()), 2)
        sentences.append(f"The {cases.goal} is simulated, in each case to within {width} (95%).")
    return sentences


def _grid_error_sentence(cases: Cases, solved: list[Case]) -> str:
    if not cases.has_estimates:
        return UNMEASURED
    errors = [cases.entry("error_estimate", case) for case in solved]
    known = [error for error in errors if math.isfinite(error)]
    if not known:
        return "The grids' errors are not known. See the warnings."
    where = "each case" if len(known) == len(solved) else "the cases that have an estimate"
    return f"With the grid's, the error in {where} is estimated at {number(max(known), 2)} or less."


def _sensitivity_outline(dataset: xr.Dataset) -> Outline:
    parts: list[Part] = [
        " ".join(sensitivity.verdict_sentences(dataset)),
        " ".join(sensitivity.together_sentences(dataset)),
        Listing(sensitivity.input_caption(dataset), sensitivity.input_rows(dataset), headed=True),
        *sensitivity.fault_sentences(sensitivity_attrs(dataset)),
    ]
    return Outline("The advice under unsure inputs", [], {SENSITIVITY_HEADING: parts})


OUTLINES = {
    "policy": _policy_outline,
    "rule": _rule_outline,
    "comparison": _comparison_outline,
    "sweep": _sweep_outline,
    "sensitivity": _sensitivity_outline,
}
"""The kinds of result that have an outline, each with the function that draws it up."""
