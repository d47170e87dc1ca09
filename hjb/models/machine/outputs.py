"""What a machine's result holds besides the policy: threshold surfaces, wear curves and long-run figures."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hjb.models.machine.names import DOWN, age_name
from hjb.models.machine.plant import RECOVERY, ROUNDING, STOCK, Flows, Plant
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr, Formula, clip, constant, maximum, minimum, substitute, symbol, where
from hjb.problem.reporting import Curve, Kpi, Threshold
from hjb.problem.totals import PRIVATE
from policies.wording.text import words
from policies.wording.units import SHARE, Units

_LABELS = {
    "recovery": "recovery stock",
    "failures": "failures",
    "inspection_rate": "inspected share",
    "preventive": "preventive maintenance",
    "preventive_age": "maintenance age",
    "nominal_inspection": "nominal share",
    "repair_time": "mean repair time",
}
_UNITS = {
    **dict.fromkeys(("stock", "recovery", "mean_stock", "mean_backlog", "mean_recovery_stock"), "{parts}"),
    **dict.fromkeys(("production_rate", "remanufacturing_rate", "lost_sales"), "{parts} per {time}"),
    **dict.fromkeys(("availability", "service_level", "aoq", "inspected_share"), SHARE),
    **dict.fromkeys(("inspection_rate", "defect_share", "nominal_inspection"), SHARE),
    "failure_rate": "per {time}",
    "repair_time": "{times}",
}
MADE, DEMANDED = PRIVATE + "made", PRIVATE + "demanded"
STILL_WEARING = 0.05
"""A wear curve that changes by this share over the last tenth of the age axis has not levelled off."""


def labels(plant: Plant) -> dict[str, str]:
    found = {name: f"maintenance ({words(name)})" for name in plant.spec.options}
    found |= {age_name(name): f"maintenance age ({words(name)})" for name in plant.spec.options}
    return found | _LABELS | ({} if plant.spec.stock else {"failures": "failure count"})


def units(plant: Plant, problem: Problem) -> dict[str, float | str]:
    """The config's units, and those that follow for all that its `problem` has.

    Age has none where it is gained at some other speed than the parts made or the running time.
    """
    patterns = dict(_UNITS)
    if not plant.spec.production or plant.spec.production.ageing.number == 1:
        patterns["age"] = "{parts}" if plant.spec.production and not plant.age_in_time else "{times}"
    controls = [name for mode in problem.modes.values() for key in mode.controls for name in np.ravel(key)]
    names = {*problem.grid, *controls, *problem.curves, *problem.kpis, *problem.edge_costs}
    return Units(plant.spec.units.given).filled(
        {name: unit for name, unit in patterns.items() if name in names}
    )


def thresholds(plant: Plant, states: Sequence[str]) -> dict[str, Threshold]:
    """A machine's thresholds, given the `states` of the first machine in which time passes."""
    spec, rate = plant.spec, plant.running_rate
    share = symbol("inspection_rate") if spec.inspection else constant(0)
    worsens = _still_wearing(plant, plant.defect_share)
    besides_age = ("stock", "failures") if spec.stock else ("failures",)
    surfaces = {}
    if spec.stock:
        surfaces["hedging_point"] = Threshold(
            "stock",
            rate < plant.full_rate("production") * (1 - ROUNDING),
            expected=True,
            over=("age", "failures"),
            meaning="produce below the full rate",
        )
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
    wears = worsens | _still_wearing(plant, _failure_rate(plant))
    for name in spec.options:
        # Ages at which another option is chosen are ignored, so that a band below another's has a plain threshold.
        # A rival may also be the reason that an option is never chosen, however worn the machine.
        rivals = [symbol(other) for other in spec.options if other != name]
        surfaces[age_name(name)] = Threshold(
            "age",
            symbol(name),
            among=symbol(name) | (sum(rivals, constant(0)) == 0) if rivals else True,
            expected=False if rivals else wears,
            over=besides_age,
            meaning="maintain" if name == "preventive" else f"choose {words(name)}",
        )
    if spec.replacement and not spec.stock and spec.failure.max_count:
        surfaces["replacement_failures"] = Threshold(
            "failures", symbol("replace"), over=("age",), meaning="replace instead of repairing"
        )
    if spec.replacement and spec.stock:
        surfaces["replacement_stock"] = Threshold(
            "stock",
            symbol("replace"),
            side="below",
            over=("age", "failures"),
            meaning="replace instead of repairing",
        )
    if spec.inspection:
        # Without a stock, the machine makes parts wherever no maintenance starts at once.
        stops = [symbol(name) for name in spec.options if plant.starts_at_once(name)]
        making = rate > 0 if spec.stock else sum(stops, constant(0)) == 0
        surfaces["inspection_age"] = Threshold(
            "age", share > 0, among=making, expected=worsens, over=besides_age, meaning="inspect"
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
        # What inspecting a part takes from the defects sold, less what it takes from their allowance.
        allowance = limit * plant.unrectifiable
        gain = bad * (plant.caught - allowance * plant.caught) - allowance * plant.wrongly_rejected
        needed = where((bad > limit) & (gain > 0), (bad - limit) / gain, 0)
        found["nominal_inspection"] = Curve(clip(needed, 0, 1), reference_for="inspection_rate")
    return found


def kpis(plant: Plant, flows: Mapping[str, Flows]) -> dict[str, Formula | Kpi]:
    """A machine's long-run figures, by name, given the `flows` of parts in each mode."""

    def by_mode(quantity: Callable[[Flows], Expr]) -> dict[str, Formula]:
        return {mode: quantity(own) for mode, own in flows.items()}

    found: dict[str, Formula | Kpi] = {
        "availability": Kpi({mode: 1 for mode in flows if mode.removesuffix(DOWN) == "operational"})
    }
    if plant.spec.stock:
        served = by_mode(
            lambda own: where(STOCK > 0, plant.demand, (STOCK == 0) * minimum(own.out, plant.demand))
        )
        found |= {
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
    return found if plant.loses_sales or not plant.spec.stock else found | {"lost_sales": 0}


def _failure_rate(plant: Plant) -> Expr:
    """The failure rate at the full production rate."""
    return substitute(plant.failure_rate(), {"production_rate": plant.full_rate("production")})


def _still_wearing(plant: Plant, curve: Expr) -> Expr:
    """Whether a curve still changes at the end of the age axis. False on an automatic grid, which goes far enough."""
    age = plant.grid["age"]
    if plant.automatic:
        return constant(0)
    ages = (age.max, age.node(age.size - 1 - math.ceil((age.size - 1) / 10)))
    last, earlier = (substitute(curve, {"age": constant(at)}) for at in ages)
    return abs(last - earlier) > STILL_WEARING * last
