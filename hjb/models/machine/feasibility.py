"""Whether a plant can meet its demand at all:

    margin = capacity * long-run operational share + remanufactured output - demand

The share is that of the machine run and maintained for output alone, which is itself a small
average-cost control problem over age and failures. Where imperfect inspection cannot be avoided, that problem
also keeps the limit on the AOQ, and counts only the parts that are not scrapped.
"""

from collections.abc import Mapping
from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from hjb.models.doubts import Doubt
from hjb.models.grid_spec import Findings
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.plant import Plant
from hjb.models.machine.side_solve import side_grid, solve_aside
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Mode
from hjb.problem.expression import ONE, ZERO, Expr, minimum
from hjb.problem.settings import Objective, Solver
from hjb.support.errors import ConvergenceError
from policies.wording.text import number

_PRECISION = 0.01
"""The widest error bound, as a share of the demand or the margin, with which a margin is still given."""
_TOLERANCE = 1e-4
"""The solver's tolerance. A warning gives the margin to three digits."""
_LONGER_AGE_AXIS = 30
"""Run for output alone, a machine may grow far older than its best policy lets it: up to this many times, here."""
_ABSURD_DEMAND = 2
"""A plant may well be sold out, but a demand of this many times what it can supply points to a slip."""
_UNKNOWN = "Whether the plant can meet demand could not be worked out: its rates lie too far apart."


def feasibility(plant: Plant, grid: Mapping[str, Axis], demand: float) -> Findings:
    """The feasibility margin on the age nodes of `grid`, with a doubt if it is negative. `demand` is the usual one."""
    warnings = []
    for problem in _problems_to_try(plant, grid):
        try:
            _, shortage, error = solve_aside(problem)
        except InputError:
            # The config's formulas need not hold at ages that its best policy never reaches.
            continue
        except (ConvergenceError, FloatingPointError):
            warnings = [_UNKNOWN]
            continue
        scale = max(abs(shortage), plant.demand.number or 0)
        if error <= _PRECISION * scale:
            return _margin_findings(plant, shortage, error, demand)
        warnings = [_UNKNOWN]
    return Findings(warnings=warnings)


def _margin_findings(plant: Plant, shortage: float, error: float, demand: float) -> Findings:
    facts = {"feasibility_margin": -shortage}
    if shortage <= error:
        return Findings(facts)
    units = plant.units
    amount = f"{number(shortage, 3)} {units.parts} per {units.time}"
    cause = _likely_slip(plant, demand)
    if not plant.loses_sales:
        text = f"The plant cannot meet demand: at best it supplies {amount} too few, so the backlog grows without end."
        return Findings(facts, doubts=[Doubt(f"{text} {cause}", "runs_away")])
    text = f"The plant cannot meet demand: at best it loses the sale of {amount}."
    is_absurd = demand > _ABSURD_DEMAND * (demand - shortage)
    return Findings(facts, doubts=[Doubt(f"{text} {cause}", "absurd_input" if is_absurd else None)])


def _likely_slip(plant: Plant, demand: float) -> str:
    """Sentences on where to look: at the two rates if even the full rate is too low, or else at the stops."""
    units = plant.units
    full_rate = plant.when_new(plant.full_rate("production"))
    speed = f"{number(full_rate)} {units.parts} per {units.time}"
    if demand >= full_rate:
        return (
            f"Even without a stop it makes only {speed}. "
            f"Check that stock.demand and production.max_rate are both per {units.time}."
        )
    if plant.may_run.number != 1:
        return f"Its full rate of {speed} would do, but production.when and the stops leave too little time."
    return (
        f"Its full rate of {speed} would do, but too much of that is lost. Check that each mean_time is in "
        f"{units.times}, and that the machine's life is in {units.times if plant.age_in_time else units.parts}."
    )


def _problems_to_try(plant: Plant, grid: Mapping[str, Axis]) -> list[Problem]:
    """The problem of the least shortage. On an automatic grid, one with a longer age axis comes first."""
    ages = grid["age"]
    problem = _shortage_problem(plant, grid)
    if not plant.automatic:
        return [problem]
    more_ages = extended(ages, 1, _LONGER_AGE_AXIS * ages.max)
    return [replace(problem, grid={**problem.grid, "age": more_ages}), problem]


def _shortage_problem(plant: Plant, solved_on: Mapping[str, Axis]) -> Problem:
    """The first machine alone, whose only cost is the demand less the output."""
    left_out = ["remanufacturing", "start"]
    if not _must_scrap(plant):
        left_out += ["quality", "inspection", "rectification"]
    spec = plant.spec
    assert spec.stock and spec.production
    unbounded = {
        "stock": spec.stock.model_copy(update={"capacity": None, "service_level": 0}),
        "production": spec.production.model_copy(update={"start_cost": ZERO}),
    }
    alone = Plant(spec.model_copy(update=dict.fromkeys(left_out) | unbounded))
    machine = machine_problem(alone)

    # The stocks do not matter for output, so each is held at one node.
    grid = side_grid(plant, solved_on)
    for name in ("stock", "recovery"):
        if name in grid:
            level = grid[name].node(grid[name].origin)
            grid[name] = Axis(level, level)

    output = alone.flows(alone.running_rate, alone.running_share, ZERO).out
    return Problem(
        grid=grid,
        modes={name: _without_costs(mode) for name, mode in machine.modes.items()},
        running_cost=plant.demand - output - _remanufactured(plant),
        kpis=machine.kpis if machine.limit else {},
        limit=machine.limit,
        objective=Objective(criterion="average"),
        solver=Solver(tolerance=_TOLERANCE, scheme=compile_process(machine).scheme),
    )


def _without_costs(mode: Mode) -> Mode:
    jumps = [replace(jump, cost=0) for jump in mode.jumps]
    decisions = {name: replace(decision, cost=0) for name, decision in mode.decisions.items()}
    return replace(mode, running_cost=0, jumps=jumps, decisions=decisions)


def _must_scrap(plant: Plant) -> bool:
    """Whether imperfect inspection is forced, by a hard limit or by its levels, and its rejects are lost."""
    levels = plant.levels("inspection.levels", ONE) or [ZERO]
    can_skip = any(level.number == 0 for level in levels)
    forced = bool(plant.given("quality.enforce")) or not can_skip
    return forced and plant.inspection_errs and not plant.spec.remanufacturing


def _remanufactured(plant: Plant) -> Expr:
    """The most good parts per unit of time that the second machine can make of the returns."""
    if not plant.spec.remanufacturing:
        return ZERO
    failure_rate = plant.rate("remanufacturing.failure_rate")
    repair_time = plant.time("remanufacturing.mean_repair_time")
    availability = 1 / (1 + failure_rate * repair_time)
    capacity = plant.full_rate("remanufacturing") * availability
    return (1 - plant.scrap) * minimum(capacity, plant.returns)
