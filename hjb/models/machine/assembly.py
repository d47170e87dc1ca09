"""A machine as a `Problem`: its modes, jumps and costs. docs/machine.md gives the equations."""

from dataclasses import replace
from functools import partial
from typing import Any

from hjb.models.machine.blocks import SwitchingDemand
from hjb.models.machine.candidates import candidates
from hjb.models.machine.maintenance import maintenance_choices
from hjb.models.machine.names import AWAITING, DOWN
from hjb.models.machine.outputs import curves, kpis, labels, thresholds, units
from hjb.models.machine.plant import AGE, FAILURES, RECOVERY, STOCK, Flows, Plant, by_demand_level
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Decision, Duration, EdgeCost, Jump, Mode
from hjb.problem.expression import ZERO, Expr, maximum, minimum, symbol, where
from hjb.problem.reporting import Limit

_AWAITED = {AWAITING + work: work for work in ("repair", "replacement")}


def machine_problem(plant: Plant) -> Problem:
    spec, states = plant.spec, _states(plant)
    lasting = [state for state in states if not (state == "failed" and _chooses_at_failure(plant))]
    twins = ["", DOWN] if spec.remanufacturing else [""]
    lost_sales = EdgeCost("stock", "min", plant.cost("stock.lost_sale_cost"))
    flows = {state + twin: _flows(plant, state, twin) for twin in twins for state in lasting}
    limited = spec.quality and spec.quality.enforce == "average"
    problem = Problem(
        title=spec.title,
        grid=plant.grid,
        modes={
            state + twin: _mode(plant, state, twin, flows[state + twin])
            if state in lasting
            else _choice_at_failure(plant, twin)
            for twin in twins
            for state in states
        },
        objective=spec.objective.build(),
        solver=spec.solver.build(),
        edge_costs={"lost_sales": lost_sales} if plant.loses_sales else {},
        thresholds=thresholds(plant, lasting),
        curves=curves(plant),
        kpis=kpis(plant, flows),
        limit=Limit("aoq", plant.aoql.payload) if limited else None,
        labels=labels(plant),
        start=spec.start_state,
    )
    return replace(problem, units=units(plant, problem))


def _states(plant: Plant) -> list[str]:
    """What the first machine may be doing."""
    spec = plant.spec
    states = ["operational", "repair", *spec.options]
    if spec.replacement:
        states.append("replacement")
    if spec.replacement or _waits(plant, "repair"):
        states.append("failed")
    if _chooses_at_failure(plant):
        states += [state for state, work in _AWAITED.items() if _waits(plant, work)]
    return states


def _waits(plant: Plant, work: str) -> bool:
    return plant.given(f"{work}.start_rate") is not None


def _chooses_at_failure(plant: Plant) -> bool:
    """Whether repair or replacement is chosen once, at the failure. If both wait, the choice stays open meanwhile."""
    return bool(plant.spec.replacement) and not (_waits(plant, "repair") and _waits(plant, "replacement"))


def _choice_at_failure(plant: Plant, twin: str) -> Mode:
    """A failed mode in which no time passes. Its decisions bear the names of the work, as its figures do."""
    replacing = symbol("replace")
    chosen = {"repair": ~replacing & (plant.spec.failure.max_count > FAILURES), "replacement": replacing}
    return Mode(
        controls={"replace": [False, True]},
        admissible=False,
        decisions={
            work: Decision(AWAITING + work + twin, when=when)
            if _waits(plant, work)
            else Decision(work + twin, cost=plant.cost(f"{work}.fixed_cost"), when=when)
            for work, when in chosen.items()
        },
    )


def _open_flows(plant: Plant, state: str, twin: str) -> dict[str, bool]:
    """Which of the controls of the flow of parts are open in a mode."""
    return {
        "production_rate": state == "operational" and plant.spec.stock is not None,
        "inspection_rate": state == "operational" and plant.spec.inspection is not None,
        "remanufacturing_rate": plant.spec.remanufacturing is not None and not twin,
    }


def _flows(plant: Plant, state: str, twin: str) -> Flows:
    _, share, wanted = (
        symbol(name) if opened else ZERO for name, opened in _open_flows(plant, state, twin).items()
    )
    rate = plant.running_rate if state == "operational" else ZERO
    return plant.flows(rate, share, plant.cut_to_inflow(rate, share, wanted))


def _mode(plant: Plant, state: str, twin: str, flows: Flows) -> Mode:
    spec, operational, is_open = plant.spec, state == "operational", _open_flows(plant, state, twin)
    controls: dict[Any, Any] = {}
    if names := tuple(name for name, opened in is_open.items() if opened):
        rows = candidates(plant, operational, is_open["remanufacturing_rate"])
        controls[names] = [
            [cell for cell, opened in zip(row, is_open.values(), strict=True) if opened] for row in rows
        ]
    drift = {"stock": flows.out - plant.demand} if spec.stock else {}
    if operational:
        drift["age"] = plant.ageing_speed()
    if spec.remanufacturing:
        drift["recovery"] = flows.recovered - flows.remanufactured
    if operational:
        own = _operational(plant, twin, flows)
    elif state == "failed":
        own = _failed(plant, twin)
    elif work := _AWAITED.get(state):
        own = Mode(jumps=[Jump(work + twin, plant.rate(f"{work}.start_rate"))])
    else:
        own = Mode(jumps=[_finish(plant, state, twin)])
    return replace(
        own,
        controls={**controls, **own.controls},
        drift=drift,
        jumps=[*own.jumps, *_outside_jumps(plant, state, twin)],
        running_cost=_costs(plant, state, twin, flows),
    )


def _start(plant: Plant, work: str, twin: str, rate: Expr) -> Jump:
    return Jump(work + twin, rate, cost=plant.cost(f"{work}.fixed_cost"), name=work)


def _operational(plant: Plant, twin: str, flows: Flows) -> Mode:
    """The failure, the choice of maintenance, and any limit on the quality of the moment."""
    quality, failing, choices = plant.spec.quality, plant.failure_rate(), maintenance_choices(plant, twin)
    failure = (
        Jump("failed" + twin, failing, name="failure")
        if "failed" in _states(plant)
        else _start(plant, "repair", twin, failing)
    )
    admissible = [~plant.over_limit(flows)] if quality and quality.enforce == "instant" else []
    if len(choices.controls) > 1:  # One request at a time.
        admissible.append(sum(map(symbol, choices.controls), ZERO) <= 1)
    return replace(choices, admissible=admissible, jumps=[failure, *choices.jumps])


def _failed(plant: Plant, twin: str) -> Mode:
    """The wait for repair, or for whichever of repair and replacement is asked for."""
    repair_rate, replacing = plant.rate("repair.start_rate"), symbol("replace")
    if not plant.spec.replacement:
        return Mode(jumps=[_start(plant, "repair", twin, repair_rate)])
    return Mode(
        controls={"replace": [False, True]},
        admissible=[replacing | (plant.spec.failure.max_count > FAILURES)],
        jumps=[
            _start(plant, "repair", twin, (1 - replacing) * repair_rate),
            _start(plant, "replacement", twin, replacing * plant.rate("replacement.start_rate")),
        ],
    )


def _finish(plant: Plant, work: str, twin: str) -> Jump:
    """The end of a repair, a replacement or a maintenance."""
    key = partial(plant.work_key, work)
    reset = {"age": AGE * plant.share(key("age_kept"))}
    if work == "repair":
        reset["failures"] = minimum(FAILURES + 1, plant.spec.failure.max_count)
    elif work == "replacement":
        reset["failures"] = ZERO
    mean = plant.time(key("mean_time"))
    if plant.given(key("sd_time")) is None:
        return Jump("operational" + twin, 1 / mean, reset=reset)
    duration = Duration(
        mean,
        plant.rate(key("sd_time")),
        distribution=plant.given(key("distribution")),
        max_phases=plant.given(key("max_phases")),
        clock="phase",
    )
    return Jump("operational" + twin, duration=duration, reset=reset)


def _outside_jumps(plant: Plant, state: str, twin: str) -> list[Jump]:
    """The jumps of the second machine and of the demand, which happen whatever the first machine is doing."""
    jumps = []
    if twin:
        jumps.append(Jump(state, 1 / plant.time("remanufacturing.mean_repair_time")))
    elif plant.spec.remanufacturing:
        jumps.append(Jump(state + DOWN, plant.rate("remanufacturing.failure_rate")))
    if isinstance(demand := plant.given("stock.demand"), SwitchingDemand):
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
        state: cost(plant.work_key(state, "cost_rate")),
    }
    if work := _AWAITED.get(state):
        # The decision has counted this work, so its fixed cost is charged at the rate at which it falls due.
        costs[work] = cost(f"{work}.fixed_cost") * plant.rate(f"{work}.start_rate")
    if plant.spec.quality:
        costs["quality"] = flows.made * charge + cost("quality.defect_cost") * flows.defects_sold
    return costs
