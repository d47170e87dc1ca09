"""The settings of production, inspection and remanufacturing among which the solver chooses.

In terms of the parts made, inspected and remanufactured per unit of time, the flows are linear, and
the Bellman equation bends only where a stock's drift changes sign or the AOQ meets its limit. So the
best continuous setting lies where three such planes or ends of a range meet, and those are the candidates.

Where age is running time, the equation also jumps at a rate of 0, so the rates just above 0 are one more end.
"""

import itertools
from typing import Any, NamedTuple

from hjb.models.machine.blocks import NOMINAL
from hjb.models.machine.plant import RECOVERY, ROUNDING, STOCK, Plant
from hjb.problem.expression import ONE, ZERO, Expr, as_expr, clip, constant, is_linear, symbol, where

INNER_RATES = 10
"""Production is also tried in this many steps if a formula uses it, since that may bend anywhere."""
FINE_RATES = 60
"""The number of such steps on an automatic grid, unless all formulas are linear in the rate."""
CRAWL = 1e-6
"""The share of the capacity that stands for the rates just above 0."""


class _Choice(NamedTuple):
    """One way to fix a control, as a linear equation: the factors of made, inspected and remanufactured,
    then the right-hand side.
    """

    plane: tuple[Any, ...]
    level: Expr | None = None


def candidates(plant: Plant, operational: bool, remanufacturing: bool) -> list[tuple[Expr, Expr, Expr]]:
    """Rows of (production rate, inspected share, remanufacturing rate), idle ones first."""
    hold_stock = _Choice((1, -plant.rejected * plant.unrectifiable, 1 - plant.scrap, plant.demand))
    by_rate = _rates(plant, hold_stock) if operational else [_Choice((1, 0, 0, 0), ZERO)]
    by_share = (
        _shares(plant, hold_stock) if operational and plant.spec.inspection else [_Choice((0, 1, 0, 0), ZERO)]
    )
    by_reman = _remanufacturing(plant, hold_stock) if remanufacturing else [_Choice((0, 0, 1, 0), ZERO)]
    hedges = operational and plant.policy.hedging_point is not None
    rows = []
    for u, g, w in itertools.product(by_rate, by_share, by_reman):
        idle = u.level is not None and u.level.number == 0
        if (idle and g is not by_share[0]) or hedges + sum(choice is hold_stock for choice in (u, g, w)) > 1:
            continue
        made, inspected, remade = _intersect([u.plane, g.plane, w.plane])
        share = clip(where(made > 0, inspected / made, 0), 0, 1) if g.level is None else g.level
        if plant.policy.inspection_rate is NOMINAL and (plant.automatic or plant.inspection_errs):
            # The share may have been clipped, and a rule has no other candidate to hold the stock with.
            made, _, remade = _intersect([u.plane, (-share, 1, 0, 0), w.plane])
        rate = clip(made, 0, plant.rate("production.max_rate")) if u.level is None else u.level
        share = where(rate > 0, share, 0)
        wanted = clip(remade, 0, plant.rate("remanufacturing.max_rate")) if w.level is None else w.level
        rows.append((rate, share, plant.cut_to_inflow(rate, share, wanted)))
    return rows


def _rates(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    if not plant.spec.stock:
        return [_Choice((1, 0, 0, plant.running_rate), plant.running_rate)]
    top = plant.rate("production.max_rate")
    if (point := plant.policy.hedging_point) is not None:
        # An even grid holds the stock at the first node from the point up. Any other has a node on the point.
        step = None if plant.automatic else plant.grid["stock"].step
        slack = ROUNDING * (abs(point) if step is None else step)
        held = STOCK <= point + slack if step is None else STOCK < point + step - slack
        beyond = _either(held, hold_stock.plane, (1, 0, 0, 0))
        return [_Choice(_either(STOCK < point - slack, (1, 0, 0, plant.full_rate("production")), beyond))]
    if listed := plant.held("production_rate", top) or plant.levels("production.rates", top):
        return [_Choice((1, 0, 0, rate), rate) for rate in listed]
    count = _rate_steps(plant)
    idle, *others = (_Choice((1, 0, 0, rate), rate) for rate in (top * i / count for i in range(count + 1)))
    crawl = [_Choice((1, 0, 0, CRAWL * top), CRAWL * top)] if plant.age_in_time else []
    return [idle, *crawl, hold_stock, *others]


def _rate_steps(plant: Plant) -> int:
    """In how many steps to try the production rate."""
    rate = symbol("production_rate")
    formulas = [plant.rate(key) for key in ("failure.rate", "production.unit_cost", "production.ageing")]
    failing, unit_cost, ageing = formulas
    totals = (failing, unit_cost * rate, ageing if plant.age_in_time else ageing * rate)
    if plant.automatic:
        return 1 if all(is_linear(total, "production_rate") for total in totals) else FINE_RATES
    return INNER_RATES if any("production_rate" in formula.names for formula in formulas) else 1


def _shares(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    bad, limit = plant.defect_share, plant.aoql
    per_inspected = limit * plant.rejected * plant.unrectifiable - bad * plant.caught
    meet_limit = _Choice((bad - limit, per_inspected, -limit * (1 - plant.scrap), 0))
    if plant.policy.inspection_rate is NOMINAL:
        return [meet_limit]
    listed = plant.held("inspection_rate", ONE) or plant.levels("inspection.levels", ONE)
    choices = [_Choice((-share, 1, 0, 0), share) for share in listed or [ZERO, ONE]]
    inner = [meet_limit, hold_stock] if plant.spec.stock else [meet_limit]
    return choices if listed else [choices[0], *inner, choices[1]]


def _remanufacturing(plant: Plant, hold_stock: _Choice) -> list[_Choice]:
    top = plant.rate("remanufacturing.max_rate")
    hold_recovery = _Choice((0, -plant.rejected * plant.unrectifiable, 1, plant.returns))
    listed = plant.held("remanufacturing_rate", top) or plant.levels("remanufacturing.rates", top)
    if (threshold := plant.policy.remanufacturing_threshold) is not None:
        listed = [(STOCK < threshold) * plant.full_rate("remanufacturing")]
    choices = [
        _Choice(_either((RECOVERY <= 0) & (rate > plant.returns), hold_recovery.plane, (0, 0, 1, rate)), rate)
        for rate in listed or [ZERO, top]
    ]
    return choices if listed else [choices[0], hold_recovery, hold_stock, choices[1]]


def _either(condition: Expr, plane: tuple[Any, ...], otherwise: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(where(condition, a, b) for a, b in zip(plane, otherwise, strict=True))


def _intersect(planes: list[tuple[Any, ...]]) -> list[Expr]:
    """The point where three planes meet, by Cramer's rule; 0 if they do not meet in one point."""
    columns = [[as_expr(plane[i]) for plane in planes] for i in range(4)]
    whole = _determinant(*columns[:3])
    parts = [_determinant(*(columns[3 if j == i else j] for j in range(3))) for i in range(3)]
    return [where(whole != 0, part / whole, 0) for part in parts]


def _determinant(a: list[Expr], b: list[Expr], c: list[Expr]) -> Expr:
    return sum((a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)), constant(0))
