"""A machine's usual cycle in sentences: a rule to follow, how often things happen, and what the rule leaves out."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial

from policies.wording.digits import NOT_MEASURED, supported_percent
from policies.wording.rule import (
    ALL_DIGITS,
    PLAIN_MAINTENANCE,
    RuleFacts,
    Steps,
    lowest_rate_phrase,
    remanufacturing_clauses,
    replacement_clauses,
    stock_level,
)
from policies.wording.situations import phrases_by_situation, window_phrase
from policies.wording.text import listed, percent, sentence, words
from policies.wording.units import Units

NO_CYCLE = "This policy has no usual cycle to follow. See the warnings."
STOPS_AND_STARTS = (
    "The full policy holds a stock by stopping and starting often, not by slowing down to the demand."
)

SWITCHES = {"shut_down", "start_up"}
"""The decisions of a machine that pays to start."""

_CAUSES = {
    "age": "the age",
    "stock": "the stock",
    "failures": "the failure count",
    "demand_level": "the level of demand",
    "calendar": "the calendar",
    "recovery": "the recovery stock",
    "mode": "whether the other machine is up",
    "off": "whether the machine is off",
}
"""The dimensions of the state, in words."""


@dataclass(frozen=True)
class Dependence:
    """A number of the rule that under the best policy varies along some `dimensions`, mostly from `low` to `high`."""

    subject: str
    axis: str
    """The axis whose unit the number has."""
    low: float
    high: float
    dimensions: Sequence[str]


@dataclass(frozen=True)
class CycleFacts:
    """What a machine usually does. Each frequency is per unit of time, and 0 for what does not happen."""

    rule: RuleFacts
    maintenance_frequencies: Mapping[str, float]
    """Of the kinds of maintenance that are in use."""
    failure_frequency: float
    replacement_frequency: float
    inspected_share: float
    """Of all the parts that are made."""
    stops_and_starts: bool
    """Whether the stock is held by switching between the full rate and none."""
    eases_off: bool
    """Whether production slows down gradually as the stock nears its target."""
    maintains_while_off: bool
    """Whether most maintenance takes the place of a start."""
    dependences: Sequence[Dependence]
    errors: Mapping[str, float]
    """Of the frequencies and the inspected share, by their names as long-run figures. Empty if not measured."""
    fixed: Set[str] = frozenset()
    """The controls that an evaluated rule fixes. Its numbers are not restated, since the grid would blur them."""

    def error(self, figure: str) -> float:
        return self.errors.get(figure, NOT_MEASURED)


def cycle_sentences(cycle: CycleFacts, units: Units) -> list[str]:
    """Sentences on the stock, the stops, the flows of parts and the finer points, where there is something to say."""
    stock_clauses = [] if "production_rate" in cycle.fixed else _stock_clauses(cycle.rule, units)
    flow_clauses = [] if "inspection_rate" in cycle.fixed else _inspection_clauses(cycle, units)
    if "remanufacturing_rate" not in cycle.fixed:
        flow_clauses += remanufacturing_clauses(cycle.rule, units)
    clauses_by_sentence = [
        *([clause] for clause in stock_clauses),
        _switching_clauses(cycle.rule, units) if SWITCHES.isdisjoint(cycle.fixed) else [],
        _stop_clauses(cycle, units),
        flow_clauses,
        *([remark] for remark in _remarks(cycle, units)),
    ]
    return [sentence("; ".join(clauses)) + "." for clauses in clauses_by_sentence if clauses]


def _stock_clauses(rule: RuleFacts, units: Units) -> list[str]:
    """How fast to run, in each situation."""
    if not rule.stock_targets:
        return []
    phrase: Callable[[Steps, Units], str] = _stock_phrase
    if rule.stop_stocks and not rule.can_hold_stock:
        phrase = partial(_slowing_phrase, rule)
    phrases = phrases_by_situation(rule.stock_targets, lambda steps: phrase(steps, units), rule, units)
    return [f"{when}, {text}" if when else text for text, when in phrases.items()]


def _slowing_phrase(rule: RuleFacts, targets: Steps, units: Units) -> str:
    """The same for a machine that cannot run as slowly as its demand."""

    def running(target: float) -> str:
        if target == math.inf:
            return "at the full rate"
        slowly = f"at {lowest_rate_phrase(rule, units)}"
        if target == -math.inf:
            return slowly
        return f"at the full rate below {stock_level(target, units, 'about ')} and otherwise {slowly}"

    phrase = f"run {running(targets.values[0])}"
    for edge, target in zip(targets.edges, targets.values[1:], strict=True):
        phrase += f"; from an age of about {_age(edge, units)}, run {running(target)}"
    return phrase


def _switching_clauses(rule: RuleFacts, units: Units) -> list[str]:
    """When to switch off a machine that pays to start, and when to start it again."""

    def stock_phrase(steps: Steps) -> str:
        (level,) = steps.values
        return f"at {stock_level(level, units, 'about ')}" if math.isfinite(level) else ""

    def clause(verb: str, by_situation: Sequence[Steps], otherwise: str) -> str:
        phrases = phrases_by_situation(by_situation, stock_phrase, rule, units)
        return f"{verb} " + listed([f"{text or otherwise} {when}".strip() for text, when in phrases.items()])

    if not rule.stop_stocks:
        return []
    closes = rule.open_times is not None
    if not closes and all(steps.values[0] == math.inf for steps in rule.stop_stocks):
        return ["never switch off"]
    return [
        clause("switch off", rule.stop_stocks, "only when it may not run" if closes else "not at all"),
        clause("start again", rule.start_stocks, "as soon as it may run"),
    ]


def _stock_phrase(targets: Steps, units: Units) -> str:
    first = targets.values[0]
    if first == math.inf:
        return "run at the full rate all the time"
    if first == -math.inf:
        return "make next to nothing"

    phrase = f"hold {_stock_amount(first, units)}"
    for before, edge, target in zip(targets.values, targets.edges, targets.values[1:], strict=False):
        phrase += f" until an age of about {_age(edge, units)}, then "
        if target > max(before, 0):
            phrase += f"build up to about {units.figure('stock', target, ALL_DIGITS)}"
        else:
            phrase += f"hold {_stock_amount(target, units)}"
    return phrase


def _stock_amount(stock: float, units: Units) -> str:
    return stock_level(stock, units, "about ") if stock else "no stock"


def _age(age: float, units: Units) -> str:
    return units.figure("age", age, ALL_DIGITS)


def _stop_clauses(cycle: CycleFacts, units: Units) -> list[str]:
    """Maintenance, breakdowns and replacement."""
    clauses = [_maintenance_clause(option, cycle, units) for option in cycle.maintenance_frequencies]
    is_maintenance_chosen = any(option not in cycle.fixed for option in cycle.rule.maintenance_ages)
    if is_maintenance_chosen and not clauses:
        clauses.append("never maintain")
    if cycle.failure_frequency:
        how_often = units.every(cycle.failure_frequency, error=cycle.error("failure_frequency"))
        clauses.append(f"expect a breakdown about {how_often}")
    if cycle.replacement_frequency:
        how_often = units.every(cycle.replacement_frequency, error=cycle.error("replacement_frequency"))
        if "replace" in cycle.fixed:
            clauses.append(f"expect a replacement about {how_often}")
        else:
            (replacement,) = replacement_clauses(cycle.rule)
            clauses.append(f"{replacement}, about {how_often}")
    return clauses


def _maintenance_clause(option: str, cycle: CycleFacts, units: Units) -> str:
    rule = cycle.rule
    verb = "maintain"
    if option != PLAIN_MAINTENANCE:
        verb = f'do "{words(option)}" maintenance'
    how_often = units.every(cycle.maintenance_frequencies[option], error=cycle.error(f"{option}_frequency"))
    if option in cycle.fixed:
        return f"{verb} about {how_often}"

    has_windows = option in rule.maintenance_windows
    situations = [ages.situation for ages in rule.maintenance_ages[option]]
    has_seasons = any(situation.spans or situation.is_rest for situation in situations)
    phrase = partial(_maintenance_phrase, units=units, may_be_late=has_windows or has_seasons)
    phrases = phrases_by_situation(rule.maintenance_ages[option], phrase, rule, units)
    # "Maintain not while ..." would be no English.
    ordered = sorted(phrases, key=lambda text: text == "not")
    whens = [f"{text} {phrases[text]}".strip() for text in ordered]
    if has_windows:
        windows = window_phrase(rule.maintenance_windows[option], units)
        return f"{verb} {windows}: {', or '.join(whens)}, about {how_often}"
    return f"{verb} {listed(whens)}, about {how_often}"


def _maintenance_phrase(ages: Steps, units: Units, may_be_late: bool) -> str:
    """One age, which may hold only from some failure count up."""
    age = ages.values[-1]
    if age == math.inf:
        return "not"
    phrase = (
        f"from an age of about {_age(age, units)}" if may_be_late else f"near an age of {_age(age, units)}"
    )
    if ages.edges:
        phrase += f" after {ages.edges[-1]:g} or more failures"
    return phrase


def _inspection_clauses(cycle: CycleFacts, units: Units) -> list[str]:
    shares = cycle.rule.inspected_shares
    share_of_all = supported_percent(cycle.inspected_share, cycle.error("inspected_share"), 2)
    in_all = f"{share_of_all} of all {units.parts}"
    if cycle.rule.inspects_to_aoql:
        return [f"inspect just enough to keep the defects sold at the AOQL, which is {in_all}"]
    if shares is None:
        return []
    if not any(shares.values):
        return ["inspection does not pay"]

    first = shares.values[0]
    clause = f"inspect {percent(first, ALL_DIGITS)} of the {units.parts}" if first else "inspect nothing"
    for edge, share in zip(shares.edges, shares.values[1:], strict=True):
        then = percent(share, ALL_DIGITS) if share else "nothing"
        clause += f" until an age of about {_age(edge, units)}, then {then}"
    if shares.edges:
        clause += f", which is {in_all}"
    return [clause]


def _remarks(cycle: CycleFacts, units: Units) -> list[str]:
    """Where the policy does other than the rule says."""
    remarks = []
    is_rate_chosen = "production_rate" not in cycle.fixed
    if is_rate_chosen and cycle.stops_and_starts:
        remarks.append(STOPS_AND_STARTS.removesuffix("."))
    if is_rate_chosen and cycle.eases_off:
        remarks.append("the full policy slows down gradually as the stock nears its target")
    if cycle.maintains_while_off and cycle.fixed.isdisjoint(cycle.maintenance_frequencies):
        remarks.append("most maintenance comes while the machine is off, and saves its next start")
    for dependence in cycle.dependences:
        causes = listed([_CAUSES[dimension] for dimension in dependence.dimensions])
        remark = f"the full policy's {dependence.subject} depends on {causes}"
        if dependence.low < dependence.high:
            levels = units.between(dependence.axis, dependence.low, dependence.high, "to")
            remark += f", and is mostly {levels}"
        remarks.append(remark)
    return remarks
