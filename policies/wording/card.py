"""A machine's rule as the tables and notes of an operator's card."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from policies.attrs.policy import CardPage, CardTable
from policies.wording.rule import (
    ALL_DIGITS,
    PLAIN_MAINTENANCE,
    RuleFacts,
    Steps,
    demand_phrase,
    lowest_rate_phrase,
    remanufacturing_clauses,
    replacement_clauses,
    stock_target,
)
from policies.wording.situations import calendar_phrase, low_stock_phrase, window_phrase
from policies.wording.text import equal_runs, listed, number, percent, sentence, words
from policies.wording.units import Units


@dataclass(frozen=True)
class AgeFacts:
    """What a machine's age counts, and the share of it that is left after work. None stands for a formula."""

    counts_parts: bool
    """Whether it counts the parts made, and not the running time."""
    is_scaled: bool
    """Whether that count is multiplied by an ageing factor other than 1."""
    kept_by_repair: float | None
    kept_by_maintenance: Mapping[str, float | None]


def card_page(rule: RuleFacts, age: AgeFacts, units: Units) -> CardPage:
    """The tables and notes of an operator's card."""
    tables = []
    if rule.stock_targets or _inspects(rule):
        tables.append(_running_table(rule, units))
    if rule.stop_stocks:
        tables.append(_switching_table(rule, units))
    if rule.maintenance_ages:
        tables.append(_maintenance_table(rule, units))
    return {"tables": tables, "notes": [*_rule_notes(rule, units), _age_note(age, units)]}


def _inspects(rule: RuleFacts) -> bool:
    return rule.inspected_shares is not None and any(rule.inspected_shares.values)


def _by_situation(
    title: str, listed_steps: Sequence[Steps], rule: RuleFacts, units: Units
) -> dict[str, Steps]:
    """Steps under a title, or if they differ between situations, each one's under a title of its own."""
    by_title = {}
    for steps in listed_steps:
        situation = steps.situation
        parts = [title, calendar_phrase([situation], units), low_stock_phrase(situation, units)]
        if situation.demand_level is not None:
            parts.append(f"at a demand of {demand_phrase(rule, [situation.demand_level], units)}")
        by_title[", ".join(filter(None, parts))] = steps
    return by_title


def _switching_table(rule: RuleFacts, units: Units) -> CardTable:
    """The stocks at which to switch off, and to start again."""
    rows = [["Do this", "At this stock"]]
    for title, by_situation, no_level in (
        ("Switch off", rule.stop_stocks, "never"),
        ("Start again", rule.start_stocks, "any"),
    ):
        for row_title, steps in _by_situation(title, by_situation, rule, units).items():
            (level,) = steps.values
            rows.append([row_title, stock_target(level, units) if level < math.inf else no_level])
    return {"caption": "When to switch off and start", "rows": rows}


def _running_table(rule: RuleFacts, units: Units) -> CardTable:
    """The stock to keep and the share to inspect, by band of age."""
    edges = {edge for steps in rule.stock_targets for edge in steps.edges}
    if rule.inspected_shares:
        edges.update(rule.inspected_shares.edges)
    starts = [0.0, *sorted(edges)]

    columns = {"Age": _age_ranges(starts)}
    if rule.stock_targets:
        for title, targets in _by_situation("Stock to keep", rule.stock_targets, rule, units).items():
            columns[title] = [_target_cell(targets.at(age), rule, units) for age in starts]
    if rule.inspected_shares and _inspects(rule):
        columns["Share to inspect"] = [_share_cell(rule.inspected_shares.at(age)) for age in starts]

    head = [units.titled("Age", "age"), *list(columns)[1:]]
    rows = [list(cells) for cells in zip(*columns.values(), strict=True)]
    return {"caption": "While running", "rows": [head, *rows]}


def _target_cell(target: float, rule: RuleFacts, units: Units) -> str:
    if target == -math.inf and rule.stop_stocks:
        return "none: run at the lowest rate"
    return stock_target(target, units)


def _age_ranges(starts: Sequence[float]) -> list[str]:
    """The labels of the bands that begin at these ages."""
    if len(starts) == 1:
        return ["any"]
    ends = [f"to {number(start)}" for start in starts[1:]]
    ends.append("and over")
    return [f"{number(start)} {end}" for start, end in zip(starts, ends, strict=True)]


def _maintenance_table(rule: RuleFacts, units: Units) -> CardTable:
    """The age for each kind of maintenance, with a row for each range of failure counts if they differ."""
    by_work: dict[str, Steps] = {}
    by_heading: dict[str, Steps] = {}
    for option, ages in rule.maintenance_ages.items():
        by_work |= _by_situation(_work_name(option), ages, rule, units)
        by_heading |= _by_situation(_maintenance_heading(option), ages, rule, units)

    last_count = int(max(edge for ages in by_work.values() for edge in (0, *ages.edges)))
    cells = []
    for failures in range(last_count + 1):
        cells.append([_age_cell(ages.at(failures), units) for ages in by_work.values()])

    if not last_count:
        rows = [["Work", "At this age"]]
        rows += [[work, cell] for work, cell in zip(by_work, cells[0], strict=True)]
    else:
        rows = [["Failures so far", *by_heading]]
        for first, last in equal_runs(cells):
            rows.append([_count_range(first, last, last_count), *cells[first]])
    return {"caption": "When to maintain", "rows": rows}


def _count_range(first: int, last: int, last_count: int) -> str:
    if last == last_count:
        return f"{first} or more"
    return f"{first} to {last}" if last > first else str(first)


def _rule_notes(rule: RuleFacts, units: Units) -> list[str]:
    """How to read the tables, and the parts of the rule that they do not hold."""
    notes = []
    if rule.stock_targets:
        notes.append(_running_note(rule, units))
    if rule.open_times is not None:
        notes.append(f"Run {window_phrase(rule.open_times, units)}.")
    for option, windows in rule.maintenance_windows.items():
        if any(min(ages.values) < math.inf for ages in rule.maintenance_ages[option]):
            when = window_phrase(windows, units)
            notes.append(f"Do {_work_name(option)} {when}, as soon as its age is reached.")
    for clause in replacement_clauses(rule) + remanufacturing_clauses(rule, units):
        notes.append(sentence(clause) + ".")
    if rule.inspects_to_aoql:
        notes.append("Inspect only as much as keeps the defects sold at the AOQL.")
        if _inspects(rule):
            notes[-1] += " The table says about what that takes."
    elif rule.inspected_shares and not _inspects(rule):
        notes.append("Do not inspect.")
    if len(rule.maintenance_ages) > 1:
        notes.append("If several kinds of maintenance are due, do the one with the highest age.")
    return notes


def _running_note(rule: RuleFacts, units: Units) -> str:
    """What a stock to keep means."""
    below = "Below the stock to keep, run at the full rate."
    lowest = lowest_rate_phrase(rule, units)
    if rule.stop_stocks:
        return f"{below} At it, make only what is sold, if the machine can run so slowly. Otherwise run at {lowest}."
    note = f"{below} At it, make only what is sold. Above it, stop."
    if not rule.can_hold_stock:
        note += f" To make less than {lowest}, stop and start."
    return note


def _age_note(age: AgeFacts, units: Units) -> str:
    """What age counts, and what each kind of work does to it."""
    counted = f"{units.parts} made" if age.counts_parts else "running time"
    if age.is_scaled:
        counted += ", times production.ageing"

    kept_by_work = {"a repair": age.kept_by_repair}
    for option, kept in age.kept_by_maintenance.items():
        kept_by_work[_work_name(option)] = kept
    works_by_effect: dict[str, list[str]] = {}
    for work, kept in kept_by_work.items():
        works_by_effect.setdefault(_effect_on_age(kept), []).append(work)
    effects = [f"{listed(works, 'or')} {effect}" for effect, works in works_by_effect.items()]
    return f"Age counts {counted}; {listed(effects)}."


def _effect_on_age(kept: float | None) -> str:
    if kept is None:
        return "lowers it"
    if kept == 1:
        return "leaves it"
    if kept == 0:
        return "sets it to 0"
    return f"cuts it to {percent(kept)}"


def _maintenance_heading(option: str) -> str:
    if option == PLAIN_MAINTENANCE:
        return "Maintain at this age"
    return f'"{words(option)}" at this age'


def _work_name(option: str) -> str:
    return "maintenance" if option == PLAIN_MAINTENANCE else words(option)


def _age_cell(age: float, units: Units) -> str:
    return units.figure("age", age, ALL_DIGITS) if age < math.inf else "never"


def _share_cell(share: float) -> str:
    return percent(share, ALL_DIGITS) if share else "none"
