"""The numbers of a rule for a machine, and the words for them that the card and the opening sentences share."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from policies.wording.text import listed, number, percent, words
from policies.wording.units import Units

PLAIN_MAINTENANCE = "preventive"
"""The name of the one kind of maintenance of a machine that lists no options."""
ALL_DIGITS = 6
"""A rule's numbers are rounded before they are priced, so they are printed as they are."""


class Span(NamedTuple):
    """A stretch of the calendar."""

    start: float
    end: float


@dataclass(frozen=True)
class Situation:
    """When a number of a rule holds: at one level of demand, in some stretches of the calendar, or at a low stock."""

    demand_level: int | None = None
    spans: tuple[Span, ...] = ()
    is_last_chance: bool = False
    """Whether those stretches each end a maintenance window."""
    most_stock: float | None = None
    """If given, it holds only while the machine is off, and up to this stock."""
    is_rest: bool = False
    """Whether they are only what another situation leaves, and need not be spelt out."""


ALWAYS = Situation()


@dataclass(frozen=True)
class Steps:
    """A number that changes in steps along an axis. Each value but the first holds from its edge up."""

    values: tuple[float, ...]
    edges: tuple[float, ...] = ()
    situation: Situation = ALWAYS

    def at(self, point: float) -> float:
        """The value at a point of the axis."""
        return self.values[bisect.bisect_right(self.edges, point)]

    def simplified(self) -> "Steps":
        """The same, without edges at which nothing changes."""
        values = [self.values[0]]
        edges = []
        for edge in self.edges:
            if self.at(edge) != values[-1]:
                values.append(self.at(edge))
                edges.append(edge)
        return Steps(tuple(values), tuple(edges), self.situation)


@dataclass(frozen=True)
class RuleFacts:
    """The numbers of a rule. An infinite age or stock is one that is never reached.

    A list of `Steps` has one entry for each situation, or a single one that always holds.
    """

    demand_levels: Sequence[float] = ()
    stock_targets: Sequence[Steps] = ()
    """The stock to keep, by age. A machine without a stock has none."""
    stop_stocks: Sequence[Steps] = ()
    start_stocks: Sequence[Steps] = ()
    """Where a machine that pays to start is switched off, and where it is started again."""
    lowest_rate: float | None = 0.0
    """The least that it makes while it is on, or None if that is a formula."""
    can_hold_stock: bool = True
    """Whether it can always run as slowly as the demand."""
    open_times: Sequence[Span] | None = None
    """If it may not always run: when it may. That is empty if the calendar alone does not say."""
    inspected_shares: Steps | None = None
    """The share to inspect, by age."""
    inspects_to_aoql: bool = False
    """Whether just enough is inspected to meet the AOQL. Any shares then only say about what that takes."""
    maintenance_ages: Mapping[str, Sequence[Steps]] = field(default_factory=dict)
    """For each kind of maintenance: its age, by failure count."""
    maintenance_windows: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """For each kind that may not always start: when it may. That is empty if the calendar alone does not say."""
    replace_after: float | None = None
    """The number of repairs after which a failed machine is replaced, if it can be replaced."""
    remanufacture_below: float | None = None
    """The stock below which the second machine runs, if there is one."""


def rule_phrase(rule: RuleFacts, units: Units) -> str:
    """A rule that has one number for each control, as a phrase such as "keep no stock and never maintain"."""
    clauses = []
    if rule.stock_targets:
        clauses.append(_stock_clause(rule, units))
    if rule.stop_stocks and rule.stop_stocks[0].values[0] < math.inf:
        clauses.append(f"switch off at {stock_level(rule.stop_stocks[0].values[0], units)}")
    if rule.start_stocks and rule.start_stocks[0].values[0] < math.inf:
        clauses.append(f"start again at {stock_level(rule.start_stocks[0].values[0], units)}")
    for option, ages in rule.maintenance_ages.items():
        clause = _maintenance_clause(option, ages[0].values[0], units)
        if option in rule.maintenance_windows and ages[0].values[0] < math.inf:
            clause += " or at the first chance after that"
        clauses.append(clause)
    if rule.inspects_to_aoql:
        clauses.append("inspect just enough for the AOQL")
    elif rule.inspected_shares and rule.inspected_shares.values[0]:
        clauses.append(f"inspect {percent(rule.inspected_shares.values[0], ALL_DIGITS)}")
    elif rule.inspected_shares:
        clauses.append("do not inspect")
    return listed(clauses + replacement_clauses(rule) + remanufacturing_clauses(rule, units))


def _stock_clause(rule: RuleFacts, units: Units) -> str:
    target = rule.stock_targets[0].values[0]
    if rule.can_hold_stock or not rule.stop_stocks:
        return f"keep {stock_target(target, units, prefix='a stock of ')}"
    if math.isinf(target):
        return "run at the full rate" if target > 0 else "run at the lowest rate"
    return f"run at the lowest rate from {stock_level(target, units)} up"


def stock_level(level: float, units: Units, about: str = "") -> str:
    """A point on the stock's axis, such as "a stock of 400 parts"."""
    if level < 0:
        return f"a backlog of {about}{units.figure('stock', -level, ALL_DIGITS)}"
    if level == 0:
        return "a stock of 0"
    return f"a stock of {about}{units.figure('stock', level, ALL_DIGITS)}"


def lowest_rate_phrase(rule: RuleFacts, units: Units) -> str:
    """The lowest rate, with its figure if it has one."""
    if rule.lowest_rate is None:
        return "the lowest rate"
    return f"the lowest rate ({units.figure('production_rate', rule.lowest_rate, ALL_DIGITS)})"


def replacement_clauses(rule: RuleFacts) -> list[str]:
    """When to replace, if the machine can be replaced."""
    if rule.replace_after is None:
        return []
    if rule.replace_after == 0:
        return ["replace a failed machine instead of repairing it"]
    repairs = "repair" if rule.replace_after == 1 else "repairs"
    return [f"replace a failed machine that has had {rule.replace_after:g} {repairs}"]


def remanufacturing_clauses(rule: RuleFacts, units: Units) -> list[str]:
    """When to remanufacture, if there is a second machine."""
    if rule.remanufacture_below is None:
        return []
    if rule.remanufacture_below == math.inf:
        return ["remanufacture all the time"]
    if rule.remanufacture_below == -math.inf:
        return ["do not remanufacture"]
    level = units.figure("stock", rule.remanufacture_below, ALL_DIGITS)
    return [f"remanufacture while the stock is below {level}"]


def stock_target(level: float, units: Units, prefix: str = "") -> str:
    """A stock to keep. The `prefix` goes only before a positive, finite one."""
    if level == math.inf:
        return "all that can be made"
    if level == -math.inf:
        return "none: make nothing"
    if level < 0:
        return f"a backlog of {units.figure('stock', -level, ALL_DIGITS)}"
    if level == 0:
        return "no stock"
    return prefix + units.figure("stock", level, ALL_DIGITS)


def demand_phrase(rule: RuleFacts, levels: Sequence[int], units: Units) -> str:
    """Some levels of demand, such as "2,000 or 3,200 tonnes per day"."""
    rates = []
    for level in levels:
        rate = rule.demand_levels[level]
        # Two levels may have the same demand, and differ in what follows them.
        is_repeated = list(rule.demand_levels).count(rate) > 1
        rates.append(f"{number(rate)} (level {level})" if is_repeated else number(rate))
    return units.with_unit("production_rate", listed(rates, "or"))


def _maintenance_clause(option: str, age: float, units: Units) -> str:
    verb = "maintain" if option == PLAIN_MAINTENANCE else f'do "{words(option)}"'
    if age < math.inf:
        return f"{verb} at an age of {units.figure('age', age, ALL_DIGITS)}"
    return f"never {verb}"
