"""A rule as a person holds it after reading, and what is claimed of its cost."""

import bisect
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

KINDS = (
    "Sentences",
    "Price of the sentences",
    "End of the room",
    "Best simple rule",
    "Rule in use",
    "Card",
    "Service level",
)
SENTENCES, SENTENCES_PRICE, ROOM, SIMPLE_RULE, RULE_IN_USE, CARD, SERVICE = KINDS


class Steps(NamedTuple):
    """A number that changes in steps along an axis. Each value but the first holds from its edge up."""

    values: tuple[float, ...]
    edges: tuple[float, ...] = ()

    def at(self, point: float) -> float:
        return self.values[bisect.bisect_right(self.edges, point)]


NO_INSPECTION = Steps((0.0,))
Spans = tuple[tuple[float, float], ...]
"""Stretches of the calendar, each with its start and its end."""


@dataclass
class Rule:
    """What is not said is not done. An infinite age or stock is never reached."""

    stock_targets: dict[int, Steps] = field(default_factory=dict)
    """For each level of demand, by age."""
    maintenance_ages: dict[tuple[str, int], Steps] = field(default_factory=dict)
    """For each kind of maintenance and level of demand, by failure count."""
    inspected_shares: Steps = NO_INSPECTION
    """By age."""
    inspects_to_aoql: bool = False
    replace_after: float = math.inf
    remanufacture_below: float = -math.inf
    stop_stock: float | None = None
    start_stock: float | None = None
    """Unless these are said, a machine is off only while it must be."""
    low_stock_ages: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For a kind of maintenance: a stock, and the age that holds instead from that stock down."""
    seasons: dict[Spans, "Rule"] = field(default_factory=dict)
    """The numbers that hold instead in some stretches of the calendar."""

    def during(self, spans: Spans) -> "Rule":
        """The part of the rule that holds in some stretches of the calendar, or always if there are none."""
        return self.seasons.setdefault(spans, Rule()) if spans else self

    def at(self, time: float) -> "Rule":
        """The rule in force at a time of the calendar."""
        rule = replace(self, seasons={})
        for spans, season in self.seasons.items():
            if any(start <= time < end for start, end in spans):
                rule.stock_targets = rule.stock_targets | season.stock_targets
                rule.maintenance_ages = rule.maintenance_ages | season.maintenance_ages
        return rule


class Claim(NamedTuple):
    """That a rule costs from `low` to `high`, or so much more than a `base` rule.

    A claim of the kind `SERVICE` is of the share of the demand that is missed.
    """

    kind: str
    words: str
    rule: Rule
    low: float
    high: float
    base: Rule | None = None


class Advice(NamedTuple):
    """All that is claimed of a machine, with its stated cost and the extra cost that counts as almost none."""

    cost: float
    tolerance: float
    claims: list[Claim]
