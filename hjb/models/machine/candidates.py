"""The settings of production, inspection and remanufacturing among which the solver chooses.

In terms of the parts made, inspected and remanufactured per unit of time, the flows are linear, and
the Bellman equation bends only where a stock's drift changes sign or the AOQ meets its limit. So the
best continuous setting lies where three such planes or ends of a range meet, and those are the candidates.
"""

import itertools
from typing import Any, NamedTuple

from hjb.expression import Expr, as_expr, clip, constant, where
from hjb.models.machine.plant import Plant

INNER_RATES = 10
"""Production is also tried in this many steps if a formula uses it, since that may bend anywhere."""


class _Choice(NamedTuple):
    """One way to pin a control: an equation in (made, inspected, remanufactured | right side)."""

    plane: tuple[Any, Any, Any, Any]
    level: Expr | None = None


def candidates(plant: Plant, operational: bool, remanufacturing: bool) -> list[tuple[Expr, Expr, Expr]]:
    """Rows of (production rate, inspected share, remanufacturing rate), idle ones first."""
    spec, zero, one = plant.spec, constant(0), constant(1)
    bad, lost, good = plant.defect_share, plant.defect_share * plant.unrectifiable, 1 - plant.scrap
    hold_stock = _Choice((1, -lost, good, plant.demand))
    hold_recovery = _Choice((0, -lost, 1, plant.returns))
    meet_limit = _Choice((bad - plant.aoql, plant.aoql * lost - bad, -plant.aoql * good, 0))

    top_rate, top_reman = plant.rate("production.max_rate"), plant.rate("remanufacturing.max_rate")
    rates = plant.levels("production.rates", top_rate) if operational else [zero]
    shares = plant.levels("inspection.levels", one) if operational and spec.inspection else [zero]
    remans = plant.levels("remanufacturing.rates", top_reman) if remanufacturing else [zero]

    curved = any(
        "production_rate" in f.names
        for f in (spec.failure.rate, spec.production.unit_cost, spec.production.ageing)
    )
    steps = INNER_RATES if curved else 1
    by_rate = [_Choice((1, 0, 0, u), u) for u in rates or [top_rate * i / steps for i in range(steps + 1)]]
    by_share = [_Choice((-g, 1, 0, 0), g) for g in shares or [zero, one]]
    by_reman = [_Choice((0, 0, 1, w), w) for w in remans or [zero, top_reman]]
    if rates is None:
        by_rate.insert(1, hold_stock)
    if shares is None:
        by_share[1:1] = [meet_limit, hold_stock]
    if remans is None:
        by_reman[1:1] = [hold_recovery, hold_stock]
    elif rates is None or shares is None:
        # A listed rate that is cut to the inflow moves the rate that holds the stock.
        by_reman += [hold_recovery._replace(level=w) for w in remans[-1:] if w.number != 0]

    rows = []
    for u, g, w in itertools.product(by_rate, by_share, by_reman):
        idle = u.level is not None and u.level.number == 0
        pinned = u.level is not None and g.level is not None
        if (
            (idle and g is not by_share[0])
            or sum(choice is hold_stock for choice in (u, g, w)) > 1
            or (pinned and w.level is not None and w.plane is hold_recovery.plane)
        ):
            continue
        made, inspected, remade = _intersect([u.plane, g.plane, w.plane])
        rate = clip(made, 0, top_rate) if u.level is None else u.level
        share = clip(where(made > 0, inspected / made, 0), 0, 1) if g.level is None else g.level
        share = where(rate > 0, share, 0)
        wanted = clip(remade, 0, top_reman) if w.level is None else w.level
        rows.append((rate, share, plant.cut_to_inflow(rate, share, wanted)))
    return rows


def _intersect(planes: list[tuple[Any, ...]]) -> list[Expr]:
    """Cramer's rule. Planes that do not meet in one point give 0."""
    columns = [[as_expr(plane[i]) for plane in planes] for i in range(4)]
    whole = _determinant(*columns[:3])
    parts = [_determinant(*(columns[3 if j == i else j] for j in range(3))) for i in range(3)]
    return [where(whole != 0, part / whole, 0) for part in parts]


def _determinant(a: list[Expr], b: list[Expr], c: list[Expr]) -> Expr:
    return sum((a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)), constant(0))
