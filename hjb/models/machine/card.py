"""A rule that a person can follow: a few numbers, or a short table by age.

It is the one object behind the opening sentences, the best simple rule, the card and the rule in use. Each is
printed from its `facts`, and priced from its `block`.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from grids.axis import Axis
from hjb.models.machine.blocks import SwitchingDemand
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import BLOCK_OF, IS_OFF, SWITCH_OF, age_name
from hjb.models.machine.plant import Plant
from hjb.problem.expression import evaluate
from hjb.problem.kinks import EVEN_POINTS
from policies.attrs.policy import CardPage, PolicyBlock
from policies.wording.card import AgeFacts, card_page
from policies.wording.rule import ALWAYS, RuleFacts, Situation, Steps, rule_phrase
from policies.wording.text import rounded
from policies.wording.units import Units

STOCK_TARGET = "hedging_point"
INSPECTED_SHARE = "inspection_rate"
STOP_AT = "stop_stock"
START_AT = "start_stock"
REMANUFACTURE_BELOW = "remanufacturing_threshold"
REPLACE_AFTER = "replacement_failures"
STOCKS = (STOCK_TARGET, STOP_AT, START_AT, REMANUFACTURE_BELOW)
"""The keys whose values are stocks."""
BY_AGE = (STOCK_TARGET, INSPECTED_SHARE)
"""The keys whose steps lie along the age. Those of a maintenance age lie along the failure count."""

SHARE_STEPS = 20
"""Inspected shares come in steps of 5%, which are round numbers on a card."""


class Place(NamedTuple):
    """Where a number stands in a card."""

    key: str
    situation: int
    """Its index among those of the key."""
    step: int


@dataclass(frozen=True)
class Card:
    """A rule as steps, by key of the `policy` block.

    A key has one entry for each situation, or a single one that always holds.
    """

    spec: MachineKeys
    units: Units
    steps: Mapping[str, Sequence[Steps]]
    nominal: bool = False
    """Whether the least share that meets the AOQL is inspected. Any listed shares then only say what that takes."""

    # Tuning

    @property
    def _band_edges(self) -> list[float]:
        """The ages at which a stock target or a share changes. Keys that share an edge keep sharing it."""
        by_age = [steps for key in BY_AGE for steps in self.steps.get(key, ())]
        return sorted({edge for steps in by_age for edge in steps.edges})

    @property
    def _places(self) -> list[Place]:
        """The places of the values that tuning may change."""
        places = []
        for key, by_situation in self.steps.items():
            if key == INSPECTED_SHARE and self.nominal:
                continue
            for situation, steps in enumerate(by_situation):
                places += [Place(key, situation, step) for step in range(len(steps.values))]
        return places

    def value_at(self, place: Place) -> float:
        """The number in a place."""
        return self.steps[place.key][place.situation].values[place.step]

    @property
    def numbers(self) -> list[float]:
        """The numbers that tuning may change: the edges of the bands of age, and then the values."""
        return self._band_edges + [self.value_at(place) for place in self._places]

    def choices(self, grid: Mapping[str, Axis]) -> list[list[float]]:
        """The values to try for each of the `numbers`, in rising order."""
        # At the first node, a band would be empty and a new machine would be maintained.
        ages = grid["age"].nodes[1:].tolist()
        choices = [ages] * len(self._band_edges)
        for place in self._places:
            if place.key == INSPECTED_SHARE:
                even_shares = [step / SHARE_STEPS for step in range(SHARE_STEPS + 1)]
                choices.append(listed_shares(self.spec) or even_shares)
            elif place.key == REPLACE_AFTER:
                choices.append(grid["failures"].nodes.tolist())
            elif place.key in STOCKS:
                choices.append([*grid["stock"].nodes.tolist(), math.inf])
            else:
                choices.append([*ages, math.inf])
        return choices

    def with_numbers(self, numbers: Sequence[float]) -> Self:
        """The same rule with other `numbers`."""
        edges = self._band_edges
        card = self.with_edges(dict(zip(edges, numbers, strict=False)))
        for place, value in zip(self._places, numbers[len(edges) :], strict=True):
            card = card.with_value(place, value)
        return card

    def with_value(self, place: Place, value: float) -> Self:
        """The same rule with another number in one place."""
        by_situation = list(self.steps[place.key])
        values = list(by_situation[place.situation].values)
        values[place.step] = value
        by_situation[place.situation] = replace(by_situation[place.situation], values=tuple(values))
        return replace(self, steps={**self.steps, place.key: by_situation})

    def with_edges(self, moves: Mapping[float, float], keys: Sequence[str] = BY_AGE) -> Self:
        """The same rule with the bands of some keys beginning at other ages."""
        steps_by_key = dict(self.steps)
        for key in steps_by_key.keys() & keys:
            steps_by_key[key] = [
                replace(steps, edges=tuple(sorted(moves.get(edge, edge) for edge in steps.edges)))
                for steps in self.steps[key]
            ]
        return replace(self, steps=steps_by_key)

    def with_stock_of(self, other: "Card") -> Self:
        """The same rule with another's first stock target in every band."""
        target = other.value_at(Place(STOCK_TARGET, 0, 0))
        card = self
        for place in self._places:
            if place.key == STOCK_TARGET:
                card = card.with_value(place, target)
        return card

    def with_more_stock(self, extra: float) -> Self:
        """The same rule with each of its stocks so much higher."""
        card = self
        for place in self._places:
            if place.key in STOCKS:
                card = card.with_value(place, self.value_at(place) + extra)
        return card

    def in_round_numbers(self) -> Self:
        """The same rule in numbers that are easy to remember, and without steps that then change nothing."""
        # Inspection that rises too late would break a hard limit on quality.
        must_not_be_late = Plant(self.spec).given("quality.enforce") == "instant" and not self.nominal
        round_edge = _round_number_below if must_not_be_late else _round_number
        numbers = [round_edge(edge) for edge in self._band_edges]

        # Any less stock would break a service level.
        round_stock = _round_number_above if self.spec.service_level else _round_number
        store = self.spec.axes().get("stock")
        for place in self._places:
            value = self.value_at(place)
            if place.key == INSPECTED_SHARE:  # It stays, since the plant may list it.
                numbers.append(value)
            elif place.key in (STOCK_TARGET, STOP_AT, START_AT) and store and math.isfinite(value):
                numbers.append(min(max(round_stock(value), store.min), store.max))
            else:
                numbers.append(_round_number(value))
        return self.with_numbers(numbers)._simplified()

    def _simplified(self) -> Self:
        steps_by_key = {}
        for key, by_situation in self.steps.items():
            simplified = [steps.simplified() for steps in by_situation]
            different = {replace(steps, situation=ALWAYS) for steps in simplified}
            steps_by_key[key] = list(different) if len(different) == 1 else simplified
        return replace(self, steps=steps_by_key)

    # Pricing

    @property
    def block(self) -> PolicyBlock:
        """The rule as a config's `policy` block."""
        block: PolicyBlock = {}
        for key, by_situation in self._simplified().steps.items():
            block[key] = _setting(by_situation, "age" if key in BY_AGE else "failures")
        if self.nominal:
            block[INSPECTED_SHARE] = "nominal"
        return block

    @property
    def fixes_everything(self) -> bool:
        """Whether no control is left to the solver."""
        controls = set(self.spec.options)
        controls.update(control for control, block in BLOCK_OF.items() if getattr(self.spec, block))
        if self.spec.switches_off:
            controls.update(SWITCH_OF.values())
        fixed = {self.spec.rule_thresholds.get(key, key) for key in self.block}
        return fixed >= controls

    # Printing

    @property
    def facts(self) -> RuleFacts:
        """The numbers to put into words."""
        steps = self._simplified().steps
        options = [option for option in self.spec.options if age_name(option) in steps]
        plant = Plant(self.spec)
        restricted = [option for option in options if plant.may_start(option).number is None]
        return RuleFacts(
            demand_levels=demand_levels(self.spec),
            stock_targets=steps.get(STOCK_TARGET, ()),
            stop_stocks=steps.get(STOP_AT, ()),
            start_stocks=steps.get(START_AT, ()),
            lowest_rate=plant.lowest_rate().number,
            can_hold_stock=_can_hold_stock(plant),
            open_times=plant.open_times(),
            maintenance_windows={option: plant.maintenance_windows(option) for option in restricted},
            inspected_shares=steps[INSPECTED_SHARE][0] if INSPECTED_SHARE in steps else None,
            inspects_to_aoql=self.nominal,
            maintenance_ages={option: steps[age_name(option)] for option in options},
            replace_after=self._single_number(REPLACE_AFTER),
            remanufacture_below=self._single_number(REMANUFACTURE_BELOW),
        )

    def _single_number(self, key: str) -> float | None:
        if key not in self.steps:
            return None
        return self.value_at(Place(key, 0, 0))

    @property
    def words(self) -> str:
        """A rule with one number for each key, as a phrase."""
        return rule_phrase(self.facts, self.units)

    @property
    def page(self) -> CardPage:
        """The tables and notes of an operator's card."""
        return card_page(self.facts, _age_facts(self.spec), self.units)


def flat(value: float) -> list[Steps]:
    """One number, whatever the state."""
    return [Steps((value,))]


def demand_levels(spec: MachineKeys) -> list[float]:
    """The demand at each level. Empty unless it switches between several."""
    if spec.stock and isinstance(spec.stock.demand, SwitchingDemand) and len(spec.stock.demand.levels) > 1:
        return list(spec.stock.demand.levels)
    return []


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


def _can_hold_stock(plant: Plant) -> bool:
    """Whether a new machine can run as slowly as its demand, at any level of that and any time that it may run."""
    state: dict[str, ArrayLike] = dict.fromkeys(plant.grid, 0.0)
    if "demand_level" in plant.grid:
        state["demand_level"] = plant.grid["demand_level"].nodes[:, None]
    if plant.calendar:
        state["calendar"] = np.linspace(0, plant.calendar.max, EVEN_POINTS)
    is_too_fast = plant.may_run & (plant.lowest_rate() > plant.demand)
    return not evaluate(is_too_fast, state, lenient=True).any()


def _setting(by_situation: Sequence[Steps], axis: str) -> float | str:
    """One key of a `policy` block: a number, or a formula such as "5.0 if age < 20.0 else 8.0"."""
    if len(by_situation) > 1:
        # An entry with no stretches of the calendar holds in those that the others leave.
        by_situation = sorted(by_situation, key=lambda steps: not steps.situation.spans)
        formulas = [f"({_setting([steps], axis)})" for steps in by_situation]
        starts = {span.start for steps in by_situation for span in steps.situation.spans}
        return _choice(formulas, [_condition(steps.situation, starts) for steps in by_situation[:-1]])
    (steps,) = by_situation
    # A result is stored as JSON, which has no infinity, so that is written as a formula too.
    if not steps.edges and math.isfinite(steps.values[0]):
        return steps.values[0]
    return _choice([repr(value) for value in steps.values], [f"{axis} < {edge!r}" for edge in steps.edges])


def _condition(situation: Situation, starts: Collection[float]) -> str:
    """A situation as a formula. A stretch of the calendar holds at its last moment, unless another `starts` there."""
    conditions = []
    if situation.most_stock is not None:
        conditions.append(f"{IS_OFF} and stock <= {situation.most_stock!r}")
    if situation.demand_level is not None:
        conditions.append(f"demand_level == {situation.demand_level}")
    spans = [
        f"{start!r} <= calendar {'<' if end in starts else '<='} {end!r}" for start, end in situation.spans
    ]
    if spans:
        conditions.append(f"({' or '.join(spans)})")
    return " and ".join(conditions)


def _choice(formulas: Sequence[str], conditions: Sequence[str]) -> str:
    """The formula of the first condition that holds, or else the last."""
    cases = [
        f"{formula} if {condition} else " for formula, condition in zip(formulas, conditions, strict=False)
    ]
    return "".join(cases) + formulas[-1]


def _round_number(value: float) -> float:
    return rounded(value, _digits_to_keep(value))


def _round_number_below(value: float) -> float:
    return _rounded_one_way(value, _digits_to_keep(value), way=-1)


def _round_number_above(value: float) -> float:
    """With a third digit, since rounding one way only would cost twice as much."""
    return _rounded_one_way(value, 3, way=1)


def _rounded_one_way(value: float, digits: int, way: int) -> float:
    """A number rounded up (`way` 1) or down (-1) to so many significant digits."""
    nearest = rounded(value, digits)
    if way * (nearest - value) >= 0:
        return nearest
    last_digit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    return rounded(nearest + way * last_digit, digits)


def _digits_to_keep(value: float) -> int:
    """Two, or three if the first is 1, where two could move a number by up to 5%."""
    return 3 if f"{abs(value):e}".startswith("1") else 2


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
