"""A machine as a `Problem`: its modes, jumps and costs. docs/machine.md gives the equations."""

from typing import Any

from hjb.models.machine.blocks import SwitchingDemand
from hjb.models.machine.candidates import candidates
from hjb.models.machine.outputs import LABELS, curves, kpis, thresholds
from hjb.models.machine.plant import AGE, FAILURES, RECOVERY, STOCK, Flows, Plant, by_demand_level
from hjb.problem.definition import Decision, Duration, EdgeCost, Jump, Limit, Mode, Problem
from hjb.problem.expression import Expr, constant, maximum, minimum, symbol, where

DOWN = "_reman_down"


def machine_problem(plant: Plant) -> Problem:
    spec = plant.spec
    present = {
        "operational": True,
        "repair": True,
        "preventive": spec.preventive is not None,
        "replacement": spec.replacement is not None,
        "failed": spec.repair.start_rate is not None,
    }
    states = [state for state, exists in present.items() if exists]
    twins = ["", DOWN] if spec.remanufacturing else [""]
    lost_sales = EdgeCost("stock", "min", plant.cost("stock.lost_sale_cost"))
    flows = {state + twin: _flows(plant, state, twin) for twin in twins for state in states}
    limited = spec.quality and spec.quality.enforce == "average"
    return Problem(
        title=spec.title,
        grid=plant.grid,
        modes={
            state + twin: _mode(plant, state, twin, flows[state + twin]) for twin in twins for state in states
        },
        objective=spec.objective.build(),
        solver=spec.solver.build(),
        edge_costs={"lost_sales": lost_sales} if plant.loses_sales else {},
        thresholds=thresholds(plant, states),
        curves=curves(plant),
        kpis=kpis(plant, flows),
        limit=Limit("aoq", plant.aoql.payload) if limited else None,
        labels=LABELS,
        start=spec.start_state,
    )


def _open_flows(plant: Plant, state: str, twin: str) -> dict[str, bool]:
    """Which of the controls of the flow of parts are open in a mode."""
    return {
        "production_rate": state == "operational",
        "inspection_rate": state == "operational" and plant.spec.inspection is not None,
        "remanufacturing_rate": plant.spec.remanufacturing is not None and not twin,
    }


def _flows(plant: Plant, state: str, twin: str) -> Flows:
    is_open = _open_flows(plant, state, twin)
    rate, share, wanted = (symbol(name) if opened else constant(0) for name, opened in is_open.items())
    return plant.flows(rate, share, plant.cut_to_inflow(rate, share, wanted))


def _mode(plant: Plant, state: str, twin: str, flows: Flows) -> Mode:
    spec, operational, is_open = plant.spec, state == "operational", _open_flows(plant, state, twin)
    controls: dict[Any, Any] = {}
    if names := tuple(name for name, opened in is_open.items() if opened):
        rows = candidates(plant, operational, is_open["remanufacturing_rate"])
        controls[names] = [
            [cell for cell, opened in zip(row, is_open.values(), strict=True) if opened] for row in rows
        ]

    drift = {"stock": flows.out - plant.demand, "age": plant.rate("production.ageing") * flows.made}
    if spec.remanufacturing:
        drift["recovery"] = flows.recovered - flows.remanufactured
    decisions, admissible = {}, []
    if operational and spec.preventive and spec.preventive.request_rate:
        controls["preventive"] = [False, True]
    elif operational and spec.preventive:
        decisions["preventive"] = Decision("preventive" + twin, cost=plant.cost("preventive.fixed_cost"))
    if operational and spec.quality and spec.quality.enforce == "instant":
        admissible.append(~plant.over_limit(flows))
    if state == "failed" and spec.replacement:
        controls["replace"] = [False, True]
        admissible.append(symbol("replace") | (spec.failure.max_count > FAILURES))
    return Mode(
        controls=controls,
        admissible=admissible,
        drift=drift,
        jumps=[*_machine_jumps(plant, state, twin), *_outside_jumps(plant, state, twin)],
        decisions=decisions,
        running_cost=_costs(plant, state, twin, flows),
    )


def _machine_jumps(plant: Plant, state: str, twin: str) -> list[Jump]:
    spec = plant.spec

    def start(work: str, rate: Expr) -> Jump:
        return Jump(work + twin, rate, cost=plant.cost(f"{work}.fixed_cost"), name=work)

    if state == "operational":
        failing = plant.rate("failure.rate")
        jumps = [
            start("repair", failing)
            if spec.repair.start_rate is None
            else Jump("failed" + twin, failing, name="failure")
        ]
        if spec.preventive and spec.preventive.request_rate:
            slow, fast = (plant.rate(f"preventive.request_rate.{end}") for end in ("min", "max"))
            jumps.append(start("preventive", where(symbol("preventive"), fast, slow)))
        return jumps
    if state == "failed":
        replace = symbol("replace") if spec.replacement else constant(0)
        jumps = [start("repair", (1 - replace) * plant.rate("repair.start_rate"))]
        if spec.replacement:
            jumps.append(start("replacement", replace * plant.rate("replacement.start_rate")))
        return jumps
    reset = {"age": AGE * plant.share(f"{state}.age_kept")}
    if state != "preventive":
        reset["failures"] = (
            minimum(FAILURES + 1, spec.failure.max_count) if state == "repair" else constant(0)
        )
    work, mean = plant.given(state), plant.time(f"{state}.mean_time")
    if work.sd_time is None:
        return [Jump("operational" + twin, 1 / mean, reset=reset)]
    spread = plant.rate(f"{state}.sd_time")
    duration = Duration(
        mean, spread, distribution=work.distribution, max_phases=work.max_phases, clock="phase"
    )
    return [Jump("operational" + twin, duration=duration, reset=reset)]


def _outside_jumps(plant: Plant, state: str, twin: str) -> list[Jump]:
    """The jumps of the second machine and of the demand, which happen whatever the first machine is doing."""
    jumps = []
    if twin:
        jumps.append(Jump(state, 1 / plant.time("remanufacturing.mean_repair_time")))
    elif plant.spec.remanufacturing:
        jumps.append(Jump(state + DOWN, plant.rate("remanufacturing.failure_rate")))
    if isinstance(demand := plant.spec.stock.demand, SwitchingDemand):
        for level in range(len(demand.levels)):
            rates = [0 if source == level else row[level] for source, row in enumerate(demand.switch_rates)]
            jumps.append(Jump(rate=by_demand_level(rates), reset={"demand_level": level}))
    return jumps


def _costs(plant: Plant, state: str, twin: str, flows: Flows) -> dict[str, Expr]:
    cost, aoq = plant.cost, flows.aoq
    over = plant.over_limit(flows)
    charge = where(over, cost("quality.penalty") * aoq, cost("quality.incentive") * (aoq - plant.aoql))
    scrapped = plant.scrap * flows.remanufactured if plant.spec.remanufacturing else flows.removed
    costs = {
        "holding": cost("stock.holding_cost") * maximum(STOCK, 0),
        "backlog": cost("stock.backlog_cost") * maximum(-STOCK, 0),
        "production": cost("production.unit_cost") * flows.made,
        "inspection": cost("inspection.unit_cost") * flows.inspected,
        "rectification": cost("rectification.unit_cost") * flows.rectified,
        "disposal": cost("inspection.disposal_cost") * scrapped,
        "remanufacturing": cost("remanufacturing.unit_cost") * flows.remanufactured
        + cost("remanufacturing.holding_cost") * RECOVERY
        + cost("remanufacturing.repair_cost_rate") * bool(twin),
        state: cost(f"{state}.cost_rate"),
    }
    if plant.spec.quality:
        costs["quality"] = flows.made * charge + cost("quality.defect_cost") * flows.defects_sold
    return costs
