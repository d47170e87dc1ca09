"""A machine's simple rule in words: as one phrase, or as the tables and notes of an operator's card."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from policies.attrs.policy import CardPage, CardTable
from policies.wording.text import equal_runs, listed, number, percent, sentence, words
from policies.wording.units import Units

PLAIN_MAINTENANCE = "preventive"
"""The name of the one kind of maintenance of a machine that lists no options."""


@dataclass(frozen=True)
class RuleFacts:
    """The numbers of a rule. An infinite age or stock is one that is never reached."""

    band_edges: Sequence[float]
    """The ages at which the second and later bands of age begin, in rising order."""
    stock_targets: Sequence[float]
    """The stock to keep in each band. A machine without a stock has none."""
    inspected_shares: Sequence[float]
    """The share to inspect in each band. A machine without inspection has none."""
    inspects_to_aoql: bool
    """Whether just enough is inspected to meet the AOQL. The shares then only say about what that takes."""
    maintenance_ages: Mapping[str, Sequence[float]]
    """By kind of maintenance: the age for each failure count. The last also holds for all higher counts."""
    replace_after: float | None
    """The number of repairs after which a failed machine is replaced, if it can be replaced."""
    remanufacture_below: float | None
    """The stock below which the second machine runs, if there is one."""


@dataclass(frozen=True)
class AgeFacts:
    """What a machine's age counts, and the share of it that is left after work. None stands for a formula."""

    counts_parts: bool
    """Whether it counts the parts made, and not the running time."""
    is_scaled: bool
    """Whether that count is multiplied by an ageing factor other than 1."""
    kept_by_repair: float | None
    kept_by_maintenance: Mapping[str, float | None]


def rule_phrase(rule: RuleFacts, units: Units) -> str:
    """A rule that has one number for each control, as a phrase such as "keep no stock and never maintain"."""
    clauses = []
    if rule.stock_targets:
        target = _stock_target(rule.stock_targets[0], units, prefix="a stock of ")
        clauses.append(f"keep {target}")
    for option, ages in rule.maintenance_ages.items():
        clauses.append(_maintenance_clause(option, ages[0], units))
    if rule.inspects_to_aoql:
        clauses.append("inspect just enough for the AOQL")
    elif rule.inspected_shares and rule.inspected_shares[0]:
        clauses.append(f"inspect {percent(rule.inspected_shares[0])}")
    return listed(clauses + _clauses_without_table(rule, units))


def card_page(rule: RuleFacts, age: AgeFacts, units: Units) -> CardPage:
    """The tables and notes of an operator's card."""
    tables = []
    if rule.stock_targets or any(rule.inspected_shares):
        tables.append(_running_table(rule, units))
    if rule.maintenance_ages:
        tables.append(_maintenance_table(rule, units))
    return {"tables": tables, "notes": [*_rule_notes(rule, units), _age_note(age, units)]}


def _running_table(rule: RuleFacts, units: Units) -> CardTable:
    """The stock to keep and the share to inspect, by band of age."""
    columns = {}
    if rule.stock_targets:
        columns["Stock to keep"] = [_stock_target(target, units) for target in rule.stock_targets]
    if any(rule.inspected_shares):
        columns["Share to inspect"] = [_share_cell(share) for share in rule.inspected_shares]
    cells = list(zip(*columns.values(), strict=True))
    starts = [0.0, *rule.band_edges]

    # Tuning may have moved two edges onto each other, which leaves a band with no ages in it.
    bands = [band for band, start in enumerate(starts) if start not in starts[band + 1 :]]
    # Neighbouring bands that read the same share a row.
    runs = equal_runs([cells[band] for band in bands])
    shown = [bands[first] for first, _ in runs]

    rows = [[units.titled("Age", "age"), *columns]]
    age_ranges = _age_ranges([starts[band] for band in shown])
    for band, age_range in zip(shown, age_ranges, strict=True):
        rows.append([age_range, *cells[band]])
    return {"caption": "While running", "rows": rows}


def _age_ranges(starts: Sequence[float]) -> list[str]:
    """The labels of the bands that begin at these ages."""
    if len(starts) == 1:
        return ["any"]
    ends = [f"to {number(start)}" for start in starts[1:]]
    ends.append("and over")
    return [f"{number(start)} {end}" for start, end in zip(starts, ends, strict=True)]


def _maintenance_table(rule: RuleFacts, units: Units) -> CardTable:
    """The age for each kind of maintenance, with a row for each range of failure counts if they differ."""
    options = list(rule.maintenance_ages)
    age_lists = list(rule.maintenance_ages.values())
    cells = []
    for failures in range(max(map(len, age_lists))):
        ages_now = [ages[min(failures, len(ages) - 1)] for ages in age_lists]
        cells.append([_age_cell(age, units) for age in ages_now])

    runs = equal_runs(cells)
    if len(runs) == 1:
        rows = [["Work", "At this age"]]
        for option, cell in zip(options, cells[0], strict=True):
            rows.append([_work_name(option), cell])
    else:
        rows = [["Failures so far", *map(_maintenance_heading, options)]]
        for first, last in runs:
            counts = f"{first} to {last}" if last > first else str(first)
            rows.append([counts, *cells[first]])
    return {"caption": "When to maintain", "rows": rows}


def _rule_notes(rule: RuleFacts, units: Units) -> list[str]:
    """How to read the tables, and the parts of the rule that they do not hold."""
    notes = []
    if rule.stock_targets:
        notes.append(
            "Below the stock to keep, run at the full rate. At it, make only what is sold. Above it, stop."
        )
    for clause in _clauses_without_table(rule, units):
        notes.append(sentence(clause) + ".")
    if rule.inspects_to_aoql:
        notes.append(
            "Inspect only as much as keeps the defects sold at the AOQL. The table says about what that takes."
        )
    elif rule.inspected_shares and not any(rule.inspected_shares):
        notes.append("Do not inspect.")
    if len(rule.maintenance_ages) > 1:
        notes.append("If several kinds of maintenance are due, do the one with the highest age.")
    return notes


def _clauses_without_table(rule: RuleFacts, units: Units) -> list[str]:
    """When to replace and when to remanufacture."""
    clauses = []
    if rule.replace_after == 0:
        clauses.append("replace a failed machine instead of repairing it")
    elif rule.replace_after is not None:
        repairs = "repair" if rule.replace_after == 1 else "repairs"
        clauses.append(f"replace a failed machine that has had {rule.replace_after:.0f} {repairs}")

    if rule.remanufacture_below == math.inf:
        clauses.append("remanufacture all the time")
    elif rule.remanufacture_below is not None:
        level = units.figure("stock", rule.remanufacture_below)
        clauses.append(f"remanufacture while the stock is below {level}")
    return clauses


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


def _stock_target(level: float, units: Units, prefix: str = "") -> str:
    """A stock to keep. The `prefix` goes only before a positive, finite one."""
    if level == math.inf:
        return "all that can be made"
    if level < 0:
        return f"a backlog of {units.figure('stock', -level)}"
    if level == 0:
        return "no stock"
    return prefix + units.figure("stock", level)


def _maintenance_clause(option: str, age: float, units: Units) -> str:
    verb = "maintain" if option == PLAIN_MAINTENANCE else f'do "{words(option)}"'
    if age < math.inf:
        return f"{verb} at an age of {units.figure('age', age)}"
    return f"never {verb}"


def _maintenance_heading(option: str) -> str:
    if option == PLAIN_MAINTENANCE:
        return "Maintain at this age"
    return f'"{words(option)}" at this age'


def _work_name(option: str) -> str:
    return "maintenance" if option == PLAIN_MAINTENANCE else words(option)


def _age_cell(age: float, units: Units) -> str:
    return units.figure("age", age) if age < math.inf else "never"


def _share_cell(share: float) -> str:
    return percent(share) if share else "none"
