"""A rule that a person can follow: a few numbers, or a short table by age.

`first_cards.py` draws such rules from a best policy, and `policies.wording.card` puts them into words.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from grids.axis import Axis
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import age_name
from hjb.models.machine.plant import Plant
from policies.attrs.policy import CardPage, PolicyBlock
from policies.wording.card import AgeFacts, RuleFacts, card_page, rule_phrase
from policies.wording.text import rounded
from policies.wording.units import Units

BAND_EDGES = "edges"
"""The key of the ages at which the second and later bands begin. All other keys are those of a `policy` block."""
STOCK_TARGET = "hedging_point"
INSPECTED_SHARE = "inspection_rate"
REMANUFACTURE_BELOW = "remanufacturing_threshold"
REPLACE_AFTER = "replacement_failures"

_SHARE_STEPS = 20
"""Inspected shares are tried in steps of 5%, which are round numbers on a card."""


@dataclass(frozen=True)
class Card:
    """A rule as lists of numbers, by key of the `policy` block.

    The stock target and the inspected share have a number for each band of age. A maintenance age has one number,
    or one for each failure count. Any other key has one.
    """

    spec: MachineKeys
    units: Units
    lists: Mapping[str, Sequence[float]]
    nominal: bool = False
    """Whether the least share that meets the AOQL is inspected. The listed shares then only say what that takes."""

    @property
    def _tuned_places(self) -> list[tuple[str, int]]:
        """The key and the index in its list of each number that tuning may change."""
        places = []
        for key, values in self.lists.items():
            if key == INSPECTED_SHARE and self.nominal:
                continue
            for index in range(len(values)):
                places.append((key, index))
        return places

    @property
    def numbers(self) -> list[float]:
        """The numbers that tuning may change."""
        return [self.lists[key][index] for key, index in self._tuned_places]

    def choices(self, grid: Mapping[str, Axis]) -> list[list[float]]:
        """The values to try for each of the `numbers`, in rising order."""
        return [self._choices_for(key, grid) for key, _ in self._tuned_places]

    def _choices_for(self, key: str, grid: Mapping[str, Axis]) -> list[float]:
        if key == INSPECTED_SHARE:
            even_shares = [step / _SHARE_STEPS for step in range(_SHARE_STEPS + 1)]
            return listed_shares(self.spec) or even_shares
        if key == REPLACE_AFTER:
            return grid["failures"].nodes.tolist()
        if key in (STOCK_TARGET, REMANUFACTURE_BELOW):
            stocks = grid["stock"].nodes.tolist()
            return [*stocks, math.inf]
        # At the first node, a band would be empty and a new machine would be maintained.
        ages = grid["age"].nodes[1:].tolist()
        if key == BAND_EDGES:
            return ages
        return [*ages, math.inf]

    def with_numbers(self, numbers: Sequence[float]) -> Self:
        """The same rule with other `numbers`."""
        lists = {key: list(values) for key, values in self.lists.items()}
        for (key, index), value in zip(self._tuned_places, numbers, strict=True):
            lists[key][index] = value
        lists[BAND_EDGES].sort()
        return replace(self, lists=lists)

    def with_stock_of(self, other: "Card") -> Self:
        """The same rule with another's first stock target in every band."""
        target = other.lists[STOCK_TARGET][0]
        bands = len(self.lists[STOCK_TARGET])
        return replace(self, lists={**self.lists, STOCK_TARGET: [target] * bands})

    def in_round_numbers(self) -> Self:
        """The same rule in numbers that are easy to remember. A share stays, since the plant may list it."""
        numbers = []
        for key, index in self._tuned_places:
            value = self.lists[key][index]
            if key != INSPECTED_SHARE:
                value = _round_number(value)
            numbers.append(value)
        return self.with_numbers(numbers)

    @property
    def block(self) -> PolicyBlock:
        """The rule as a config's `policy` block."""
        block: PolicyBlock = {}
        for key, values in self.lists.items():
            if key != BAND_EDGES:
                block[key] = self._setting(key, values)
        if self.nominal:
            block[INSPECTED_SHARE] = "nominal"
        return block

    def _setting(self, key: str, values: Sequence[float]) -> float | str:
        """One key of the `block`: a number, or a formula such as "5.0 if age < 20.0 else 8.0"."""
        # A result is stored as JSON, which has no infinity, so that is written as a formula too.
        if len(set(values)) == 1 and math.isfinite(values[0]):
            return values[0]
        if key in (STOCK_TARGET, INSPECTED_SHARE):
            conditions = [f"age < {edge!r}" for edge in self.lists[BAND_EDGES]]
        else:
            conditions = [f"failures == {count}" for count in range(len(values) - 1)]
        formula = ""
        for value, condition in zip(values[:-1], conditions, strict=True):
            formula += f"{value!r} if {condition} else "
        return formula + repr(values[-1])

    @property
    def words(self) -> str:
        """A rule with one number for each key, as a phrase."""
        return rule_phrase(self._facts(), self.units)

    @property
    def page(self) -> CardPage:
        """The tables and notes of an operator's card."""
        return card_page(self._facts(), _age_facts(self.spec), self.units)

    def _facts(self) -> RuleFacts:
        return RuleFacts(
            band_edges=self.lists[BAND_EDGES],
            stock_targets=self.lists.get(STOCK_TARGET, []),
            inspected_shares=self.lists.get(INSPECTED_SHARE, []),
            inspects_to_aoql=self.nominal,
            maintenance_ages={option: self.lists[age_name(option)] for option in self.spec.options},
            replace_after=self._single_number(REPLACE_AFTER),
            remanufacture_below=self._single_number(REMANUFACTURE_BELOW),
        )

    def _single_number(self, key: str) -> float | None:
        if key not in self.lists:
            return None
        return self.lists[key][0]


def listed_shares(spec: MachineKeys) -> list[float]:
    """The inspected shares that the plant allows, in rising order. Empty unless it lists them, all as numbers."""
    if not spec.inspection or not spec.inspection.levels:
        return []
    shares = set()
    for level in spec.inspection.levels:
        if level.number is None:
            return []
        shares.add(level.number)
    return sorted(shares)


def _round_number(value: float) -> float:
    """A number to two digits, or to three if the first is 1, where two could move it by up to 5%."""
    if f"{abs(value):e}".startswith("1"):
        return rounded(value, 3)
    return rounded(value, 2)


def _age_facts(spec: MachineKeys) -> AgeFacts:
    plant = Plant(spec)
    production = spec.production
    kept_by_maintenance = {
        option: plant.given(plant.work_key(option, "age_kept")).number for option in spec.options
    }
    return AgeFacts(
        counts_parts=production is not None and not plant.age_in_time,
        is_scaled=production is not None and production.ageing.number != 1,
        kept_by_repair=spec.repair.age_kept.number,
        kept_by_maintenance=kept_by_maintenance,
    )
