"""The settings of production, inspection and remanufacturing among which the solver chooses.

In terms of the parts made, inspected and remanufactured per unit of time, the flows are linear, and
the Bellman equation bends only where a stock's drift changes sign or the AOQ meets its limit. So the
best continuous setting lies where three such planes or ends of a range meet, and those are the candidates.

Where age is running time, the equation also jumps at a rate of 0, so the rates just above 0 are one more end. A
lowest rate takes their place.
"""

import itertools
import sys
from typing import NamedTuple

from hjb.models.machine.blocks import NOMINAL
from hjb.models.machine.plant import RECOVERY, ROUNDING, STOCK, Plant
from hjb.problem.expression import ONE, ZERO, Expr, as_expr, clip, constant, is_linear, minimum, symbol, where
from hjb.problem.node_below import node_below

INNER_RATES = 10
"""Production is also tried in this many steps if a formula uses it, since that may bend anywhere."""
FINE_RATES = 60
"""The number of such steps on an automatic grid, unless all formulas are linear in the rate."""
CRAWL = 1e-6
"""The share of the capacity that stands for the rates just above 0."""


class Setting(NamedTuple):
    """A value for each control of the flow of parts, under the control's name."""

    production_rate: Expr
    inspection_rate: Expr
    remanufacturing_rate: Expr


class _Plane(NamedTuple):
    """A linear equation in the parts made, inspected and remanufactured: the factor of each, and their total."""

    made: Expr | float = 0
    inspected: Expr | float = 0
    remanufactured: Expr | float = 0
    total: Expr | float = 0


class _Choice(NamedTuple):
    """One way to fix a control."""

    plane: _Plane
    level: Expr | None = None
    """The control's value, if that is known without intersecting the planes."""


def candidates(plant: Plant, operational: bool, remanufacturing: bool) -> list[Setting]:
    """The settings for a mode in which either machine may be up, with the idle ones first."""
    # The stock stands still where the parts that go out equal the demand.
    hold_stock = _Choice(
        _Plane(
            made=1,
            inspected=-plant.rejected * plant.unrectifiable,
            remanufactured=1 - plant.scrap,
            total=plant.demand,
        )
    )
    productions = [_produce_at(ZERO)]
    inspections = [_Choice(_Plane(inspected=1), ZERO)]
    remanufacturings = [_Choice(_Plane(remanufactured=1), ZERO)]
    if operational:
        productions = _production_choices(plant, hold_stock)
    if operational and plant.spec.inspection:
        inspections = _inspection_choices(plant, hold_stock)
    if remanufacturing:
        remanufacturings = _remanufacturing_choices(plant, hold_stock)

    rule_holds_stock = operational and plant.policy.hedging_point is not None
    settings = []
    for choices in itertools.product(productions, inspections, remanufacturings):
        production, inspection, _ = choices
        # With nothing made, all inspected shares come to the same.
        idle = production.level is not None and production.level.number == 0
        if idle and inspection is not inspections[0]:
            continue
        # Only one control can hold the stock, since the same plane taken twice fixes no point.
        holders = [choice for choice in choices if choice is hold_stock]
        if len(holders) > 1 or (holders and rule_holds_stock):
            continue
        settings.append(_setting(plant, *choices))
    return settings


def _setting(plant: Plant, production: _Choice, inspection: _Choice, remanufacturing: _Choice) -> Setting:
    """The point at which three choices meet, with each control kept within its range."""
    production = _only_while_open(plant, production)
    rate, share, wanted = _meeting_point(plant, production, inspection, remanufacturing)
    if plant.has_store:
        # A full store stops both machines. One that pays to start is instead switched off, by a decision.
        overflows = plant.overflows(plant.flows(rate, share, plant.cut_to_inflow(rate, share, wanted)))
        wanted = where(overflows, 0, wanted)
        if not plant.spec.switches_off:
            rate = where(overflows, 0, rate)
    share = where(rate > 0, share, 0)
    return Setting(rate, share, plant.cut_to_inflow(rate, share, wanted))


def _meeting_point(
    plant: Plant, production: _Choice, inspection: _Choice, remanufacturing: _Choice
) -> tuple[Expr, Expr, Expr]:
    """The production rate, the inspected share and the remanufacturing rate that three choices ask for."""
    # Listed levels come in thousands of combinations, and intersecting their planes would be most of the wait.
    if production.level is not None and inspection.level is not None and remanufacturing.level is not None:
        return production.level, inspection.level, remanufacturing.level

    made, inspected, remanufactured = _intersect(production.plane, inspection.plane, remanufacturing.plane)
    share = inspection.level
    if share is None:
        share = clip(where(made > 0, inspected / made, 0), 0, 1)
    if plant.policy.inspection_rate is NOMINAL and (plant.automatic or plant.inspection_errs):
        # The share may have been clipped, and a rule has no other candidate to hold the stock with.
        at_share = _inspect_at(share).plane
        made, _, remanufactured = _intersect(production.plane, at_share, remanufacturing.plane)

    rate = production.level
    if rate is None:
        rate = _allowed_rate(plant, made)
    wanted = remanufacturing.level
    if wanted is None:
        wanted = clip(remanufactured, 0, plant.rate("remanufacturing.max_rate"))
    return rate, share, wanted


def _only_while_open(plant: Plant, production: _Choice) -> _Choice:
    """A choice that makes nothing wherever the machine may not run."""
    plane = _either(plant.may_run, production.plane, _produce_at(ZERO).plane)
    if production.level is None:
        return _Choice(plane)
    return _Choice(plane, production.level * plant.may_run)


def _allowed_rate(plant: Plant, wanted: Expr) -> Expr:
    """The production rate that comes nearest to the one wanted."""
    lowest = plant.lowest_rate()
    rate = clip(wanted, lowest, plant.rate("production.max_rate"))
    if plant.spec.switches_off:
        return rate * plant.may_run
    if lowest.number == 0:
        return rate
    return where(wanted > 0, rate, 0)


def _produce_at(rate: Expr) -> _Choice:
    return _Choice(_Plane(made=1, total=rate), rate)


def _inspect_at(share: Expr) -> _Choice:
    return _Choice(_Plane(made=-share, inspected=1), share)


def _production_choices(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    if not plant.spec.stock:
        return [_produce_at(plant.running_rate)]
    capacity = plant.rate("production.max_rate")
    if plant.policy.hedging_point is not None:
        return [_hedge_at(plant, plant.policy.hedging_point, hold_stock)]
    listed = plant.held("production_rate", capacity) or plant.levels("production.rates", capacity)
    lowest = plant.lowest_rate()
    if listed:
        return [_produce_at(rate if lowest.number == 0 else _allowed_rate(plant, rate)) for rate in listed]

    steps = _rate_steps(plant)
    slowest, *faster = [_produce_at(lowest + (capacity - lowest) * step / steps) for step in range(steps + 1)]
    if lowest.number == 0 and plant.age_in_time:
        return [slowest, _produce_at(CRAWL * capacity), hold_stock, *faster]
    if lowest.number == 0 or plant.spec.switches_off:
        return [slowest, hold_stock, *faster]
    return [_produce_at(ZERO), slowest, hold_stock, *faster]


def _hedge_at(plant: Plant, point: Expr, hold_stock: _Choice) -> _Choice:
    """The rule that produces at the full rate below a stock, holds the stock there, and stops above it."""
    if plant.has_store:
        point = minimum(point, plant.spec.capacity)
    step = None if plant.automatic else plant.grid["stock"].step
    if step is None:
        slack = ROUNDING * minimum(abs(point), sys.float_info.max)  # The point may be infinite.
    else:
        slack = constant(ROUNDING * step)
    below = STOCK < point - slack
    # hjb puts a node on a point that is a number or has steps. Any other is held at the first node from it up.
    # Without a node that holds, the machine would stop and start without pause, and so age less than it does.
    not_above = (STOCK <= point + slack) | (node_below("stock") < point - slack)
    full_rate = _Plane(made=1, total=plant.full_rate("production"))
    stopped = _Plane(made=1, total=0)
    from_point_up = _either(not_above, hold_stock.plane, stopped)
    return _Choice(_either(below, full_rate, from_point_up))


def _rate_steps(plant: Plant) -> int:
    """In how many steps to try the production rate. One is enough where the Bellman equation is linear in it."""
    failure_rate = plant.rate("failure.rate")
    unit_cost = plant.rate("production.unit_cost")
    ageing = plant.rate("production.ageing")
    if not plant.automatic:
        names = failure_rate.names | unit_cost.names | ageing.names
        return INNER_RATES if "production_rate" in names else 1

    rate = symbol("production_rate")
    ageing_speed = ageing if plant.age_in_time else ageing * rate
    per_unit_of_time = (failure_rate, unit_cost * rate, ageing_speed)
    if all(is_linear(formula, "production_rate") for formula in per_unit_of_time):
        return 1
    return FINE_RATES


def _inspection_choices(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    # The AOQ is at its limit where: defects sold - AOQL * parts that go out = 0.
    aoql = plant.aoql
    meet_limit = _Choice(
        _Plane(
            made=plant.defect_share - aoql,
            inspected=aoql * plant.rejected * plant.unrectifiable - plant.defect_share * plant.caught,
            remanufactured=-aoql * (1 - plant.scrap),
        )
    )
    if plant.policy.inspection_rate is NOMINAL:
        return [meet_limit]
    listed = plant.held("inspection_rate", ONE) or plant.levels("inspection.levels", ONE)
    if listed:
        return [_inspect_at(share) for share in listed]
    if plant.spec.stock:
        return [_inspect_at(ZERO), meet_limit, hold_stock, _inspect_at(ONE)]
    return [_inspect_at(ZERO), meet_limit, _inspect_at(ONE)]


def _remanufacturing_choices(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    capacity = plant.rate("remanufacturing.max_rate")
    # The recovery stock stands still where the parts remanufactured equal the returns and the parts removed.
    hold_recovery = _Choice(
        _Plane(inspected=-plant.rejected * plant.unrectifiable, remanufactured=1, total=plant.returns)
    )

    def remanufacture_at(rate: Expr) -> _Choice:
        starved = (RECOVERY <= 0) & (rate > plant.returns)
        plane = _either(starved, hold_recovery.plane, _Plane(remanufactured=1, total=rate))
        return _Choice(plane, rate)

    listed = plant.held("remanufacturing_rate", capacity) or plant.levels("remanufacturing.rates", capacity)
    threshold = plant.policy.remanufacturing_threshold
    if threshold is not None:
        # As a formula, a condition is 1 where it holds and 0 elsewhere.
        listed = [(STOCK < threshold) * plant.full_rate("remanufacturing")]
    if listed:
        return [remanufacture_at(rate) for rate in listed]
    return [remanufacture_at(ZERO), hold_recovery, hold_stock, remanufacture_at(capacity)]


def _either(condition: Expr, plane: _Plane, otherwise: _Plane) -> _Plane:
    """One plane in the states where a condition holds, and another elsewhere."""
    pairs = zip(plane, otherwise, strict=True)
    return _Plane(*(where(condition, first, second) for first, second in pairs))


def _intersect(*planes: _Plane) -> list[Expr]:
    """The parts made, inspected and remanufactured where three planes meet, by Cramer's rule.

    All are 0 if the planes do not meet in one point.
    """
    made = [as_expr(plane.made) for plane in planes]
    inspected = [as_expr(plane.inspected) for plane in planes]
    remanufactured = [as_expr(plane.remanufactured) for plane in planes]
    totals = [as_expr(plane.total) for plane in planes]
    denominator = _determinant(made, inspected, remanufactured)
    numerators = [
        _determinant(totals, inspected, remanufactured),
        _determinant(made, totals, remanufactured),
        _determinant(made, inspected, totals),
    ]
    return [where(denominator != 0, numerator / denominator, 0) for numerator in numerators]


def _determinant(first: list[Expr], second: list[Expr], third: list[Expr]) -> Expr:
    """The determinant of three columns, expanded along the first."""
    determinant = constant(0)
    for row, below, above in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        cofactor = second[below] * third[above] - second[above] * third[below]
        determinant = determinant + first[row] * cofactor
    return determinant
