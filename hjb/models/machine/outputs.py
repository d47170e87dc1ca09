"""What a machine's result holds besides the policy: threshold surfaces, wear curves and long-run figures."""

import math
from collections.abc import Callable, Mapping, Sequence

from hjb.models.machine.plant import RECOVERY, ROUNDING, STOCK, Flows, Plant
from hjb.problem.definition import Curve, Kpi, Threshold
from hjb.problem.expression import Expr, Formula, clip, constant, maximum, minimum, substitute, symbol, where
from hjb.problem.totals import PRIVATE

LABELS = {
    "recovery": "recovery stock",
    "failures": "failures",
    "inspection_rate": "inspected share",
    "preventive": "preventive maintenance",
    "preventive_age": "maintenance age",
    "nominal_inspection": "nominal share",
    "repair_time": "mean repair time",
}
MADE, DEMANDED = PRIVATE + "made", PRIVATE + "demanded"
STILL_WEARING = 0.05
"""A wear curve that changes by this share over the last tenth of the age axis has not levelled off."""


def thresholds(plant: Plant, states: Sequence[str]) -> dict[str, Threshold]:
    spec, rate = plant.spec, symbol("production_rate")
    share = symbol("inspection_rate") if spec.inspection else constant(0)
    worsens = _still_wearing(plant, plant.defect_share)
    surfaces = {
        "hedging_point": Threshold(
            "stock",
            rate < plant.full_rate("production") * (1 - ROUNDING),
            expected=True,
            over=("age", "failures"),
            meaning="produce below the full rate",
        )
    }
    if spec.remanufacturing:
        most = plant.cut_to_inflow(rate, share, plant.full_rate("remanufacturing"))
        surfaces["remanufacturing_threshold"] = Threshold(
            "stock",
            symbol("remanufacturing_rate") < most * (1 - ROUNDING),
            among=most > 0,
            expected=True,
            modes=states,
            over=("recovery", "failures"),
            meaning="remanufacture below the full rate",
        )
    if spec.preventive:
        surfaces["preventive_age"] = Threshold(
            "age",
            symbol("preventive"),
            expected=worsens | _still_wearing(plant, _failure_rate(plant)),
            over=("stock", "failures"),
            meaning="maintain",
        )
    if spec.replacement:
        surfaces["replacement_stock"] = Threshold(
            "stock",
            symbol("replace"),
            side="below",
            over=("age", "failures"),
            meaning="replace instead of repairing",
        )
    if spec.inspection:
        surfaces["inspection_age"] = Threshold(
            "age", share > 0, among=rate > 0, expected=worsens, over=("stock", "failures"), meaning="inspect"
        )
    return surfaces


def curves(plant: Plant) -> dict[str, Curve]:
    bad, limit = plant.defect_share, plant.aoql
    found = {
        "failure_rate": Curve(_failure_rate(plant)),
        "repair_time": Curve(plant.time("repair.mean_time")),
    }
    if plant.spec.quality:
        found["defect_share"] = Curve(bad)
    if plant.spec.inspection:
        needed = where(bad > limit, (bad - limit) / (bad * (1 - limit * plant.unrectifiable)), 0)
        found["nominal_inspection"] = Curve(clip(needed, 0, 1), reference_for="inspection_rate")
    return found


def kpis(plant: Plant, flows: Mapping[str, Flows]) -> dict[str, Formula | Kpi]:
    """A machine's long-run figures, by name, given the `flows` of parts in each mode."""

    def by_mode(quantity: Callable[[Flows], Expr]) -> dict[str, Formula]:
        return {mode: quantity(own) for mode, own in flows.items()}

    served = by_mode(
        lambda own: where(STOCK > 0, plant.demand, (STOCK == 0) * minimum(own.out, plant.demand))
    )
    found: dict[str, Formula | Kpi] = {
        "availability": Kpi({mode: 1 for mode in flows if mode.startswith("operational")}),
        MADE: Kpi(by_mode(lambda own: own.made)),
        DEMANDED: plant.demand,
        "mean_stock": maximum(STOCK, 0),
        "mean_backlog": maximum(-STOCK, 0),
        "service_level": Kpi(served, per=plant.demand),
    }
    if plant.spec.remanufacturing:
        found["mean_recovery_stock"] = RECOVERY
    if plant.spec.quality:
        found["aoq"] = Kpi(by_mode(lambda own: own.defects_sold), per=by_mode(lambda own: own.out))
        found["inspected_share"] = Kpi(by_mode(lambda own: own.inspected), per=by_mode(lambda own: own.made))
    return found if plant.loses_sales else found | {"lost_sales": 0}


def _failure_rate(plant: Plant) -> Expr:
    """The failure rate at the full production rate."""
    return substitute(plant.rate("failure.rate"), {"production_rate": plant.full_rate("production")})


def _still_wearing(plant: Plant, curve: Expr) -> Expr:
    """Whether a curve still changes at the end of the age axis. False on an automatic grid, which goes far enough."""
    age = plant.grid["age"]
    if plant.automatic:
        return constant(0)
    ages = (age.max, age.node(age.size - 1 - math.ceil((age.size - 1) / 10)))
    last, earlier = (substitute(curve, {"age": constant(at)}) for at in ages)
    return abs(last - earlier) > STILL_WEARING * last
