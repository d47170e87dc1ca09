"""A machine's usual cycle under a policy, in up to three sentences: its stock, its stops and its flows of parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from policies.wording.card import PLAIN_MAINTENANCE
from policies.wording.text import listed, percent, sentence, words
from policies.wording.units import Units

NO_CYCLE = "This policy has no usual cycle to follow. See the warnings."

_NARROW_RANGE = 0.5
"""Maintenance is "near" its mean age if the range of its ages is less than this share of that mean."""
_CAUSES = {"age": "the machine's age", "failures": "its failures", "demand_level": "the demand"}
"""The axes with which a stock target can vary, in words."""


class NoTarget(Enum):
    """How a machine runs whose stock does not reach a target."""

    FULL_RATE = auto()
    IDLE = auto()


@dataclass(frozen=True)
class BuildUp:
    """The stock stays at `base` until `start_age`, and then rises to reach `top` when maintenance starts."""

    base: float
    start_age: float
    top: float


@dataclass(frozen=True)
class TargetRange:
    """The usual range of the stock target, and the axes of the state that have more than one node."""

    low: float
    high: float
    axes: Sequence[str]


StockFacts: TypeAlias = NoTarget | BuildUp | TargetRange


@dataclass(frozen=True)
class MaintenanceAges:
    """The mean age at which maintenance starts, and the range that holds most starts."""

    mean: float
    low: float
    high: float
    least_failures: float
    """The failure count that the machine has reached at most starts."""


@dataclass(frozen=True)
class MaintenanceFacts:
    """One kind of maintenance that the policy uses."""

    option: str
    frequency: float
    ages: MaintenanceAges | None
    """None if age does not set it off."""


@dataclass(frozen=True)
class StopFacts:
    """Why the machine stops. Each frequency is per unit of time, and 0 for what does not happen."""

    can_be_maintained: bool
    maintenance: Sequence[MaintenanceFacts]
    failure_frequency: float
    replacement_frequency: float


@dataclass(frozen=True)
class InspectionFacts:
    """The share of all parts that is inspected, and the age from which that is done. Either may be 0."""

    share: float
    start_age: float


@dataclass(frozen=True)
class CycleFacts:
    """What a machine usually does. A part that the machine lacks, or does not use, is None."""

    stock: StockFacts | None
    stops: StopFacts
    inspection: InspectionFacts | None
    remanufacture_below: float | None


def cycle_sentences(cycle: CycleFacts, units: Units) -> list[str]:
    """A sentence each on the stock, the stops and the flows of parts, where there is something to say."""
    clauses_by_sentence = [
        _stock_clauses(cycle.stock, units),
        _stop_clauses(cycle.stops, units),
        _flow_clauses(cycle, units),
    ]
    return [sentence("; ".join(clauses)) + "." for clauses in clauses_by_sentence if clauses]


def _stock_clauses(stock: StockFacts | None, units: Units) -> list[str]:
    if isinstance(stock, BuildUp):
        base = _stock_amount(stock.base, units)
        age = units.about("age", stock.start_age)
        top = units.about("stock", stock.top)
        return [f"hold {base} until an age of about {age}, then build up to about {top}"]
    if isinstance(stock, TargetRange):
        return [_target_clause(stock, units)]
    if stock is NoTarget.FULL_RATE:
        return ["run at the full rate all the time"]
    if stock is NoTarget.IDLE:
        return ["make next to nothing"]
    return []


def _target_clause(target: TargetRange, units: Units) -> str:
    if units.about("stock", target.low) == units.about("stock", target.high):
        return f"hold {_stock_amount(target.high, units)}"
    levels = units.between("stock", target.low, target.high, "to")
    causes = [cause for axis, cause in _CAUSES.items() if axis in target.axes]
    return f"aim for a stock of {levels}, depending on {listed(causes or ['the state'])}"


def _stock_amount(stock: float, units: Units) -> str:
    if stock < 0:
        return f"a backlog of about {units.about('stock', -stock)}"
    if stock == 0:
        return "no stock"
    return f"a stock of about {units.about('stock', stock)}"


def _stop_clauses(stops: StopFacts, units: Units) -> list[str]:
    """Maintenance, breakdowns and replacement."""
    clauses = [_maintenance_clause(maintenance, units) for maintenance in stops.maintenance]
    if stops.can_be_maintained and not clauses:
        clauses.append("never maintain")
    if stops.failure_frequency:
        clauses.append(f"expect a breakdown about {units.every(stops.failure_frequency)}")
    if stops.replacement_frequency:
        how_often = units.every(stops.replacement_frequency)
        clauses[-1] += f", and replace the machine {_when_replaced(stops)}, about {how_often}"
    return clauses


def _when_replaced(stops: StopFacts) -> str:
    # Each failure of a machine is repaired, except its last.
    repairs = round(stops.failure_frequency / stops.replacement_frequency) - 1
    if repairs <= 0:
        return "instead of repairing"
    if repairs == 1:
        return "after about 1 repair"
    return f"after about {repairs} repairs"


def _maintenance_clause(maintenance: MaintenanceFacts, units: Units) -> str:
    verb = "maintain"
    if maintenance.option != PLAIN_MAINTENANCE:
        verb = f'do "{words(maintenance.option)}" maintenance'
    how_often = f"about {units.every(maintenance.frequency)}"

    ages = maintenance.ages
    if ages is None:
        return f"{verb} {how_often}"
    if ages.high - ages.low < _NARROW_RANGE * ages.mean:
        return f"{verb} near an age of {units.about('age', ages.mean)}, {how_often}"
    clause = f"{verb} {how_often}, mostly at an age of {units.between('age', ages.low, ages.high, 'to')}"
    if ages.least_failures:
        clause += f" and after {ages.least_failures:.0f} or more failures"
    return clause


def _flow_clauses(cycle: CycleFacts, units: Units) -> list[str]:
    """Inspection and remanufacturing."""
    clauses = []
    if cycle.inspection is not None:
        clauses.append(_inspection_clause(cycle.inspection, units))
    if cycle.remanufacture_below is not None:
        level = units.about("stock", cycle.remanufacture_below)
        clauses.append(f"remanufacture while the stock is below about {level}")
    return clauses


def _inspection_clause(inspection: InspectionFacts, units: Units) -> str:
    if not inspection.share:
        return "inspection does not pay"
    clause = f"inspect {percent(inspection.share)} of all {units.parts}"
    if inspection.start_age:
        clause += f", from an age of about {units.about('age', inspection.start_age)}"
    return clause
