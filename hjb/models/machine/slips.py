"""Inputs of a machine that look like a slip of units, and what was likely meant."""

import re
from collections.abc import Mapping

from grids.errors import InputError
from hjb.config.clock import Clock
from hjb.config.timing import has_unit
from hjb.models.doubts import Doubt
from hjb.models.interest import FORESIGHT, USUAL_INTEREST, per_year_form, year_length
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.missing import written
from hjb.models.machine.plant import Plant
from hjb.problem.expression import evaluate
from policies.attrs.common import ConfigData
from policies.wording.text import number, percent, rounded
from policies.wording.units import Units

_ABSURD_YEARLY_HOLDING = 25
"""Holding a part for a year costs under this many times its worth. A yearly 7% that is taken as daily costs more."""
_LEAST_SLIPPED_HOLDING = 0.01
"""A holding cost under this share of a part's worth was hardly meant for a month or a year."""
_DEARER_THAN_SHORTAGE = 2
"""Without units, holding a part is queried where it costs this many times as much as going without it."""
_DOUBTFUL_DEFECT_SHARE = 0.2
"""Few new machines spoil this share of their parts, whereas many spoil 0.2%."""
_ABSURD_DEFECT_SHARE = 0.5
"""From here on, a new machine makes more bad parts than good ones."""
_UNSEEN_FAILURE = 10
"""A failure that lies this many times 1 / rate ahead is discounted to exp(-10), so no maintenance can pay."""
_HARDLY_MAINTAINED = 0.05
"""Fewer maintenances than this for each repair are as good as none."""


def holding_slip(plant: Plant, data: ConfigData) -> list[Doubt]:
    """A question, as a list of one, about a holding cost that seems meant for a longer time than the model's unit.

    A cost that is written with its unit, or as a quotient, has been converted already.
    """
    can_hold_stock = plant.grid["stock"].max > 0
    is_quotient = "/" in _as_written(data, "stock.holding_cost")
    if not can_hold_stock or is_quotient or has_unit(written(data, "stock.holding_cost"), data):
        return []
    units = plant.units
    holding = plant.when_new(plant.cost("stock.holding_cost"))
    unit_cost = plant.when_new(plant.cost("production.unit_cost"))
    worth = max(unit_cost, plant.when_new(plant.cost("stock.lost_sale_cost")))
    if plant.spec.service_level:  # The stock is then held for the contract, whatever a shortage costs.
        if not unit_cost:
            return []
        worth = unit_cost
    year = year_length(units)
    if year and year <= 1:
        return []

    question = f"Does it really cost {units.money_rate(number(holding, 3))} to hold one {units.part}?"
    remedy = _holding_remedy(holding, units)
    if not (year and worth):
        comparison = _against_shortage(plant, holding, worth)
        return [Doubt(f"{question} {comparison}, so stock hardly pays. {remedy}")] if comparison else []

    yearly_multiple = holding * year / worth
    if yearly_multiple > _ABSURD_YEARLY_HOLDING and holding >= _LEAST_SLIPPED_HOLDING * worth:
        basis = "making it" if worth == unit_cost else "losing its sale"
        multiple = number(rounded(yearly_multiple, 2))
        text = f"{question} In a year that is {multiple} times the cost of {basis}. {remedy}"
        return [Doubt(text, "absurd_input")]
    return []


def _holding_remedy(holding: float, units: Units) -> str:
    """How to write a holding cost if it was meant for a year, and how if it is right."""
    if year_length(units):
        yearly = f"write stock.holding_cost: {holding:g}{per_year_form(units)}"
    else:
        yearly = f"set units.time, as to hour, and write stock.holding_cost: {holding:g} per year"
    unit = Clock(units.time).unit
    confirmed = f"per {unit}" if unit else "/ 1"
    return f"If that cost is for a year, {yearly}. If it is right, write {holding:g} {confirmed}."


def _against_shortage(plant: Plant, holding: float, worth: float) -> str:
    """A clause that says how holding a part is far dearer than going without it, or nothing if that may be meant.

    `worth` is that of a part, or 0 if it is not known.
    """
    units = plant.units
    if plant.given("stock.backlog_cost") is not None:
        # A year's holding is a share of the part's worth. A figure above all of it was not meant for a year:
        # it forbids stock, in a plant that makes to order.
        if holding > worth > 0:
            return ""
        backlog = plant.when_new(plant.cost("stock.backlog_cost"))
        if holding > _DEARER_THAN_SHORTAGE * backlog > 0:
            return f"Owing one costs only {units.money_rate(number(backlog, 3))}"
        return ""
    lost_sale = plant.when_new(plant.cost("stock.lost_sale_cost"))
    through_repair = holding * plant.when_new(plant.time("repair.mean_time"))
    if through_repair > _DEARER_THAN_SHORTAGE * lost_sale > 0:
        return (
            f"Holding it for as long as one repair takes costs {units.money(number(through_repair, 3))}, "
            f"and losing its sale only {units.money(number(lost_sale, 3))}"
        )
    return ""


def require_possible_defect_share(spec: MachineKeys) -> None:
    """Refuse a defect share that is above 1 even for a new machine, and that would do as a percentage."""
    if not spec.quality:
        return
    formula = spec.quality.defect_share
    share = float(evaluate(formula, dict.fromkeys(formula.names, 0.0), lenient=True))
    if 1 < share <= 100:
        raise InputError(
            f"must be between 0 and 1, but is {share:g} for a new machine. "
            f"If you meant {share:g}%, write the percent sign.",
            "quality.defect_share",
        )


def defect_slip(plant: Plant, data: ConfigData) -> list[Doubt]:
    """A question, as a list of one, about a defect share that seems to lack its percent sign."""
    share = plant.when_new(plant.defect_share)
    if not (share >= _DOUBTFUL_DEFECT_SHARE and _defects_matter(plant)):
        return []
    percentages = re.findall(r"(\d*\.?\d+)\s*%", _as_written(data, "quality.defect_share"))
    if f"{100 * share:g}" in (f"{float(figure):g}" for figure in percentages):
        return []
    text = (
        f"Are {percent(share, 3)} of the {plant.units.parts} really defective when the machine is new? If you meant "
        f"{share:g}%, write the percent sign in quality.defect_share. If it is right, write {100 * share:g}%."
    )
    return [Doubt(text, "absurd_input" if share >= _ABSURD_DEFECT_SHARE else None)]


def _defects_matter(plant: Plant) -> bool:
    """Whether anything that the policy weighs depends on the defect share."""
    charges = [plant.cost(f"quality.{name}") for name in ("defect_cost", "penalty", "incentive")]
    is_charged = any(charge.number != 0 for charge in charges)
    return is_charged or bool(plant.spec.inspection or plant.given("quality.enforce"))


def interest_slip(plant: Plant, means: Mapping[str, float]) -> list[Doubt]:
    """A question, as a list of one, about a discount that hides the machine's own future.

    It serves where the length of a year is not known, so that the rate cannot be judged as an interest.
    """
    units = plant.units
    rate = plant.spec.objective.build().discount
    if not rate or year_length(units):
        return []
    repair_time = plant.when_new(plant.time("repair.mean_time"))
    repairs = means.get("repair_frequency", 0)
    maintenances = sum(means.get(f"{option}_frequency", 0) for option in plant.spec.options)
    is_neglected = bool(plant.spec.options) and maintenances < _HARDLY_MAINTAINED * repairs

    is_absurd = FORESIGHT / rate < repair_time
    if is_absurd:
        contrast = f"one repair takes {units.duration(repair_time)}"
    elif is_neglected and rate > _UNSEEN_FAILURE * repairs:
        contrast = f"the machine fails {units.every(repairs)}, so no maintenance pays"
    else:
        return []
    text = (
        f"Is the interest really {number(100 * rate, 3)}% per {units.time}? Costs more than about "
        f"{units.duration(FORESIGHT / rate)} ahead then hardly count, while {contrast}. For a yearly rate, set "
        f"units.time, as to hour, and write objective.discount_rate: {100 * USUAL_INTEREST:g}% per year."
    )
    return [Doubt(text, "absurd_input" if is_absurd else None)]


def _as_written(data: ConfigData, key: str) -> str:
    """The text of a key, followed by that of each parameter that it names."""
    text = str(written(data, key))
    parameters = data.get("parameters") or {}
    named = [str(parameters[name]) for name in re.findall(r"[^\W\d]\w*", text) if name in parameters]
    return " ".join([text, *named])
