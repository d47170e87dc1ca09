"""A machine as a `Problem`: its modes, jumps and costs. docs/machine.md gives the equations.

The two machines are joined as components are, and each one's moves name only its own modes. Those of the first are
its `state`. That of the second, remanufacturing machine is a `suffix`: `DOWN` while it is down, and otherwise empty.
A joint mode's name is the state and then the suffix.
"""

from dataclasses import replace
from typing import cast

from hjb.models.machine.blocks import SwitchingDemand
from hjb.models.machine.candidates import candidates
from hjb.models.machine.maintenance import maintenance_choices
from hjb.models.machine.names import AWAITING, DOWN, MISSED, OFF, RUNNING, SHUT_DOWN, START_UP
from hjb.models.machine.outputs import curves, kpis, labels, units
from hjb.models.machine.plant import AGE, FAILURES, RECOVERY, STOCK, Flows, Plant, by_demand_level
from hjb.models.machine.thresholds import thresholds
from hjb.problem.definition import Problem
from hjb.problem.dynamics import CutEndCost, Decision, Duration, EdgeCost, Jump, Mode
from hjb.problem.expression import ONE, ZERO, Expr, maximum, minimum, substitute, symbol, where
from hjb.problem.joining import joined
from hjb.problem.reporting import Limit
from hjb.problem.totals import PRIVATE

PART_COST_MARGIN = 2
"""Allows for scrap, and for costs that rise with age."""
_AWAITED = {AWAITING + work: work for work in ("repair", "replacement")}
"""The work that each state of waiting leads to."""


def machine_problem(plant: Plant) -> Problem:
    """The controlled process that a machine's config describes."""
    spec = plant.spec
    states = _states(plant)
    lasting_states = list(states)
    if _chooses_at_failure(plant):
        lasting_states.remove("failed")
    second_machine = _second_machine(plant)
    demand = _demand(plant)
    places = {state: (0, state) for state in states} | {suffix: (1, suffix) for suffix in second_machine}

    flows = {}
    modes = {}
    for suffix, second in second_machine.items():
        for state in states:
            name = state + suffix
            if state in lasting_states:
                flows[name] = _flows(plant, state, suffix)
                parts = [_lasting_mode(plant, state, suffix, flows[name]), second, demand]
            else:
                parts = [_choice_at_failure(plant)]
            modes[name] = joined(parts, (state, suffix), places, "".join)

    problem = Problem(
        title=spec.title,
        grid=plant.grid,
        modes=modes,
        objective=spec.objective.build(),
        solver=spec.solver.build(),
        edge_costs=_edge_costs(plant),
        thresholds=thresholds(plant, lasting_states),
        curves=curves(plant),
        kpis=kpis(plant, flows),
        limit=_limit(plant),
        labels=labels(plant),
        start=spec.start_state,
    )
    return replace(problem, units=units(plant, problem))


def _edge_costs(plant: Plant) -> dict[str, EdgeCost]:
    ends: dict[str, EdgeCost] = {}
    if plant.spec.service_level and not plant.loses_sales:
        # A backlog may then cost nothing, and demand that fell off the grid's end would never have to be made.
        ends[PRIVATE + "dropped"] = CutEndCost("stock", "min", _most_cost_of_a_part(plant))
    if plant.loses_sales:
        ends["lost_sales"] = EdgeCost("stock", "min", plant.cost("stock.lost_sale_cost"))
    if plant.has_store:  # No setting pushes past this one, so its figure is not shown.
        ends[PRIVATE + "overflow"] = EdgeCost("stock", "max", 0)
    return ends


def _most_cost_of_a_part(plant: Plant) -> float:
    """More than making a part can cost, with its wear: as if the machine were down as long as it runs."""
    keys = ("production.unit_cost", "inspection.unit_cost", "quality.defect_cost", "quality.penalty")
    per_part = sum(plant.when_new(plant.cost(key)) for key in keys)

    repair_time = plant.when_new(plant.time("repair.mean_time"))
    per_stop = plant.when_new(plant.cost("production.start_cost"))
    for work in ("repair", "replacement"):
        cost_rate = plant.when_new(plant.cost(f"{work}.cost_rate"))
        per_stop += plant.when_new(plant.cost(f"{work}.fixed_cost")) + cost_rate * repair_time
    parts_in_a_stop = repair_time * plant.when_new(plant.full_rate("production"))
    return PART_COST_MARGIN * (per_part + per_stop / (parts_in_a_stop or 1))


def _limit(plant: Plant) -> Limit | None:
    spec = plant.spec
    if spec.service_level:
        # The difference is rounded, so that 98% leaves 2% to the last digit.
        return Limit(MISSED, round(1 - spec.service_level, 15))
    if spec.quality and spec.quality.enforce == "average":
        return Limit("aoq", plant.aoql.payload)
    return None


def _states(plant: Plant) -> list[str]:
    """What the first machine may be doing."""
    spec = plant.spec
    states = [RUNNING, "repair", *spec.options]
    if spec.switches_off:
        states.insert(1, OFF)
    if spec.replacement:
        states.append("replacement")
    if spec.replacement or _waits(plant, "repair"):
        states.append("failed")
    if _chooses_at_failure(plant):
        states += [state for state, work in _AWAITED.items() if _waits(plant, work)]
    return states


def _waits(plant: Plant, work: str) -> bool:
    """Whether a repair or a replacement starts only after a wait."""
    return plant.given(f"{work}.start_rate") is not None


def _chooses_at_failure(plant: Plant) -> bool:
    """Whether repair or replacement is chosen once, at the failure. If both wait, the choice stays open meanwhile."""
    if not plant.spec.replacement:
        return False
    return not (_waits(plant, "repair") and _waits(plant, "replacement"))


def _can_be_repaired(plant: Plant) -> Expr:
    """Where a machine that could be replaced has repairs left."""
    return plant.spec.failure.max_count > FAILURES


def _choice_at_failure(plant: Plant) -> Mode:
    """A failed mode in which no time passes. Its decisions bear the names of the work, as its figures do."""
    replacing = symbol("replace")
    conditions = {"repair": ~replacing & _can_be_repaired(plant), "replacement": replacing}
    decisions = {}
    for work, when in conditions.items():
        if _waits(plant, work):
            decisions[work] = Decision(AWAITING + work, when=when)
        else:
            decisions[work] = Decision(work, cost=plant.cost(f"{work}.fixed_cost"), when=when)
    # Staying is not admissible, so one of the decisions must be taken.
    return Mode(controls={"replace": [False, True]}, admissible=False, decisions=decisions)


def _flow_controls(plant: Plant, state: str, suffix: str) -> tuple[str, ...]:
    """The controls of the flow of parts that can be set in a mode."""
    names = []
    if state == RUNNING and plant.spec.stock:
        names.append("production_rate")
    if state == RUNNING and plant.spec.inspection:
        names.append("inspection_rate")
    if suffix != DOWN and plant.spec.remanufacturing:
        names.append("remanufacturing_rate")
    return tuple(names)


def _flows(plant: Plant, state: str, suffix: str) -> Flows:
    """The flows of parts in a mode, as formulas of its controls."""
    rate = ZERO
    share = ZERO
    if state == RUNNING:
        rate = plant.running_rate
        share = plant.running_share
    remanufactured = ZERO
    if "remanufacturing_rate" in _flow_controls(plant, state, suffix):
        remanufactured = plant.cut_to_inflow(rate, share, symbol("remanufacturing_rate"))
    return plant.flows(rate, share, remanufactured)


def _lasting_mode(plant: Plant, state: str, suffix: str, flows: Flows) -> Mode:
    """The first machine's part of a mode in which time passes, with the flows and costs of both machines."""
    names = _flow_controls(plant, state, suffix)
    rows = []
    if names:
        for setting in candidates(plant, state == RUNNING, "remanufacturing_rate" in names):
            rows.append([getattr(setting, name) for name in names])
    drift = _drift(plant, state, flows)

    mode = _ways_out(plant, state, flows)
    # The controls of the flow are chosen together, as one row of values.
    controls = {names: rows, **mode.controls} if names else mode.controls
    return replace(mode, controls=controls, drift=drift, running_cost=_costs(plant, state, suffix, flows))


def _drift(plant: Plant, state: str, flows: Flows) -> dict[str, Expr]:
    drift = {}
    if plant.spec.stock:
        drift["stock"] = flows.out - plant.demand
    if state == RUNNING:
        drift["age"] = plant.ageing_speed()
    if plant.calendar:
        drift["calendar"] = ONE
    if plant.spec.remanufacturing:
        drift["recovery"] = flows.recovered - flows.remanufactured
    return drift


def _ways_out(plant: Plant, state: str, flows: Flows) -> Mode:
    """The part of a mode by which the first machine leaves its state: jumps, decisions and their controls."""
    if state == RUNNING and plant.spec.switches_off:
        return _with_shut_down(plant, _operational(plant, flows), flows)
    if state == RUNNING:
        return _operational(plant, flows)
    if state == OFF:
        return _off(plant, flows)
    if state == "failed":
        return _failed(plant)
    if state in _AWAITED:
        work = _AWAITED[state]
        return Mode(jumps=[Jump(work, plant.rate(f"{work}.start_rate"))])
    return Mode(jumps=[_finish(plant, state)])


def _start(plant: Plant, work: str, rate: Expr) -> Jump:
    """The start of a repair or a replacement."""
    return Jump(work, rate, cost=plant.cost(f"{work}.fixed_cost"), name=work)


def _operational(plant: Plant, flows: Flows, is_off: bool = False) -> Mode:
    """The failure, the choice of maintenance, and any limit on the quality of the moment."""
    failure_rate = substitute(plant.failure_rate(), {"production_rate": flows.made})
    maintenance = maintenance_choices(plant, is_off)
    if "failed" in _states(plant):
        failure = Jump("failed", failure_rate, name="failure")
    else:
        failure = _start(plant, "repair", failure_rate)

    admissible = []
    if plant.given("quality.enforce") == "instant":
        admissible.append(~plant.over_limit(flows))
    if len(maintenance.controls) > 1:
        # Only one kind of maintenance can be requested at a time.
        requests = sum(map(symbol, maintenance.controls), ZERO)
        admissible.append(requests <= 1)
    return replace(maintenance, admissible=admissible, jumps=[failure, *maintenance.jumps])


def _with_shut_down(plant: Plant, operational: Mode, flows: Flows) -> Mode:
    """The running machine may be switched off, and must be at closing time or where the store is full."""
    return replace(
        operational,
        admissible=[*cast(list[Expr], operational.admissible), plant.may_run, ~plant.overflows(flows)],
        decisions={**operational.decisions, SHUT_DOWN: Decision(OFF)},
    )


def _off(plant: Plant, flows: Flows) -> Mode:
    """The machine is as one that runs at a rate of 0, until it is started."""
    idle = _operational(plant, flows, is_off=True)
    start_up = Decision(RUNNING, cost=plant.cost("production.start_cost"), when=plant.may_run)
    return replace(idle, decisions={**idle.decisions, START_UP: start_up})


def _failed(plant: Plant) -> Mode:
    """The wait for repair, or for whichever of repair and replacement is asked for."""
    repair_rate = plant.rate("repair.start_rate")
    if not plant.spec.replacement:
        return Mode(jumps=[_start(plant, "repair", repair_rate)])
    # The switch is 0 or 1, so only the work that is asked for has a rate.
    replacing = symbol("replace")
    return Mode(
        controls={"replace": [False, True]},
        admissible=[replacing | _can_be_repaired(plant)],
        jumps=[
            _start(plant, "repair", (1 - replacing) * repair_rate),
            _start(plant, "replacement", replacing * plant.rate("replacement.start_rate")),
        ],
    )


def _finish(plant: Plant, work: str) -> Jump:
    """The end of a repair, a replacement or a maintenance."""

    def key(name: str) -> str:
        return plant.work_key(work, name)

    reset = {"age": AGE * plant.share(key("age_kept"))}
    if work == "repair":
        reset["failures"] = minimum(FAILURES + 1, plant.spec.failure.max_count)
    elif work == "replacement":
        reset["failures"] = ZERO

    mean_time = plant.time(key("mean_time"))
    if plant.given(key("sd_time")) is None:
        return Jump(RUNNING, 1 / mean_time, reset=reset)
    # A named clock keeps running when the second machine fails or is mended, which changes the mode.
    duration = Duration(
        mean_time,
        plant.rate(key("sd_time")),
        distribution=plant.given(key("distribution")),
        max_phases=plant.given(key("max_phases")),
        clock="phase",
    )
    return Jump(RUNNING, duration=duration, reset=reset)


def _second_machine(plant: Plant) -> dict[str, Mode]:
    """The modes of the remanufacturing machine, which fails and is mended whatever the first is doing."""
    if not plant.spec.remanufacturing:
        return {"": Mode()}
    failure = Jump(DOWN, plant.rate("remanufacturing.failure_rate"))
    repair = Jump("", 1 / plant.time("remanufacturing.mean_repair_time"))
    return {"": Mode(jumps=[failure]), DOWN: Mode(jumps=[repair])}


def _demand(plant: Plant) -> Mode:
    """The switches between levels of demand, which happen whatever the machines are doing."""
    jumps = []
    demand = plant.given("stock.demand")
    if isinstance(demand, SwitchingDemand):
        for level in range(len(demand.levels)):
            rates_into_level = [row[level] for row in demand.switch_rates]
            rates_into_level[level] = 0
            jumps.append(Jump(rate=by_demand_level(rates_into_level), reset={"demand_level": level}))
    return Mode(jumps=jumps)


def _costs(plant: Plant, state: str, suffix: str, flows: Flows) -> dict[str, Expr]:
    """The running costs in a mode, by cause. Those of a block that is left out are 0."""
    cost = plant.cost
    quality_charge = _quality_charge(plant, flows)
    # With a second machine, the parts removed go to it, and only its own failures are thrown away.
    scrapped = flows.removed
    if plant.spec.remanufacturing:
        scrapped = plant.scrap * flows.remanufactured
    costs = {
        "holding": cost("stock.holding_cost") * maximum(STOCK, 0),
        "backlog": cost("stock.backlog_cost") * maximum(-STOCK, 0),
        "production": cost("production.unit_cost") * flows.made,
        "inspection": cost("inspection.unit_cost") * flows.inspected,
        "rectification": cost("rectification.unit_cost") * flows.rectified,
        "disposal": cost("inspection.disposal_cost") * scrapped,
        "remanufacturing": _remanufacturing_cost(plant, suffix, flows),
        state: cost(plant.work_key(state, "cost_rate")),
    }
    if state in _AWAITED:
        # The decision has counted this work, so its fixed cost is charged at the rate at which it falls due.
        work = _AWAITED[state]
        costs[work] = cost(f"{work}.fixed_cost") * plant.rate(f"{work}.start_rate")
    if plant.spec.quality:
        costs["quality"] = flows.made * quality_charge + cost("quality.defect_cost") * flows.defects_sold
    return costs


def _quality_charge(plant: Plant, flows: Flows) -> Expr:
    """The charge per part made: a penalty while the AOQ is over its limit, and otherwise a (negative) incentive."""
    aoq = flows.aoq
    penalty = plant.cost("quality.penalty") * aoq
    incentive = plant.cost("quality.incentive") * (aoq - plant.aoql)
    return where(plant.over_limit(flows), penalty, incentive)


def _remanufacturing_cost(plant: Plant, suffix: str, flows: Flows) -> Expr:
    making = plant.cost("remanufacturing.unit_cost") * flows.remanufactured
    holding = plant.cost("remanufacturing.holding_cost") * RECOVERY
    repairing = plant.cost("remanufacturing.repair_cost_rate")
    if suffix == DOWN:
        return making + holding + repairing
    return making + holding
