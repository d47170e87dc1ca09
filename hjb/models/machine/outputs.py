"""What a machine's result holds besides the policy and its thresholds: wear curves, long-run figures and units."""

from collections.abc import Callable, Mapping

import numpy as np

from hjb.models.machine.names import DOWN, MISSED, UP, age_name
from hjb.models.machine.plant import RECOVERY, STOCK, Flows, Plant
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr, Formula, clip, maximum, minimum, where
from hjb.problem.reporting import Curve, Kpi
from hjb.problem.totals import PRIVATE
from policies.attrs.common import UnitsByName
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
    **dict.fromkeys(("availability", "service_level", MISSED, "aoq", "inspected_share"), SHARE),
    **dict.fromkeys(("inspection_rate", "defect_share", "nominal_inspection"), SHARE),
    "failure_rate": "per {time}",
    **dict.fromkeys(("repair_time", "calendar"), "{times}"),
}
# Two long-run figures that no result shows. They tell whether the policy has given up on its demand.
MADE = PRIVATE + "made"
DEMANDED = PRIVATE + "demanded"


def labels(plant: Plant) -> dict[str, str]:
    """The words by which plots and summaries call a machine's variables."""
    by_name = {}
    for option in plant.spec.options:
        by_name[option] = f"maintenance ({words(option)})"
    for option in plant.spec.options:
        by_name[age_name(option)] = f"maintenance age ({words(option)})"
    by_name.update(_LABELS)
    if plant.spec.switches_off:
        by_name |= {"stop_stock": "stock to stop at", "start_stock": "stock to start at"}
    if not plant.spec.stock:
        by_name["failures"] = "failure count"
    return by_name


def units(plant: Plant, problem: Problem) -> UnitsByName:
    """The config's units, and those that follow for all that its `problem` has.

    Age has none where it is gained at some other speed than the parts made or the running time.
    """
    patterns = dict(_UNITS)
    production = plant.spec.production
    if not production:
        patterns["age"] = "{times}"
    elif production.ageing.number == 1:
        patterns["age"] = "{times}" if plant.age_in_time else "{parts}"

    names = {*problem.grid, *problem.curves, *problem.kpis, *problem.edge_costs}
    for mode in problem.modes.values():
        # Controls that are chosen together have a tuple of names as their key.
        for key in mode.controls:
            names.update(np.ravel(key))
    patterns = {name: pattern for name, pattern in patterns.items() if name in names}
    return Units(plant.spec.units.given).filled(patterns)


def curves(plant: Plant) -> dict[str, Curve]:
    """How the machine wears, as formulas of its state."""
    by_name = {
        "failure_rate": Curve(plant.failure_rate_at_full_rate()),
        "repair_time": Curve(plant.time("repair.mean_time")),
    }
    if plant.spec.quality:
        by_name["defect_share"] = Curve(plant.defect_share)
    if plant.spec.inspection:
        by_name["nominal_inspection"] = Curve(_nominal_share(plant), reference_for="inspection_rate")
    return by_name


def _nominal_share(plant: Plant) -> Expr:
    """The least inspected share that brings the AOQ down to its limit."""
    defective = plant.defect_share
    # What inspecting a part takes from the defects sold, less what it takes from their allowance.
    allowance = plant.aoql * plant.unrectifiable
    gain = defective * (plant.caught - allowance * plant.caught) - allowance * plant.wrongly_rejected
    worth_inspecting = (defective > plant.aoql) & (gain > 0)
    needed = where(worth_inspecting, (defective - plant.aoql) / gain, 0)
    return clip(needed, 0, 1)


def kpis(plant: Plant, flows_by_mode: Mapping[str, Flows]) -> dict[str, Formula | Kpi]:
    """A machine's long-run figures, by name, given the flows of parts in each mode."""

    def by_mode(quantity: Callable[[Flows], Expr]) -> dict[str, Formula]:
        return {mode: quantity(flows) for mode, flows in flows_by_mode.items()}

    def served_at_once(flows: Flows) -> Expr:
        # An empty stock serves what comes out of the machines, and a backlog serves nobody on time.
        without_stock = (STOCK == 0) * minimum(flows.out, plant.demand)
        return where(STOCK > 0, plant.demand, without_stock)

    made = by_mode(lambda flows: flows.made)
    running_modes = [mode for mode in flows_by_mode if mode.removesuffix(DOWN) in UP]
    figures: dict[str, Formula | Kpi] = {"availability": Kpi(dict.fromkeys(running_modes, 1))}
    if plant.spec.stock:
        figures[MADE] = Kpi(made)
        figures[DEMANDED] = plant.demand
        figures["mean_stock"] = maximum(STOCK, 0)
        figures["mean_backlog"] = maximum(-STOCK, 0)
        figures["service_level"] = Kpi(by_mode(served_at_once), per=plant.demand)
    if plant.spec.service_level:
        figures[MISSED] = Kpi(by_mode(lambda flows: plant.demand - served_at_once(flows)), per=plant.demand)
    if plant.spec.remanufacturing:
        figures["mean_recovery_stock"] = RECOVERY
    if plant.spec.quality:
        defects_sold = by_mode(lambda flows: flows.defects_sold)
        figures["aoq"] = Kpi(defects_sold, per=by_mode(lambda flows: flows.out))
        figures["inspected_share"] = Kpi(by_mode(lambda flows: flows.inspected), per=made)
    if plant.spec.stock and not plant.loses_sales:
        # Where sales can be lost, the edge cost of that name gives this figure.
        figures["lost_sales"] = 0
    return figures
