"""Whether a plant can meet its demand at all:

    margin = capacity * long-run operational share + remanufactured output - demand

The share is that of the machine run and maintained for output alone, which is itself a small
average-cost control problem over age and failures.
"""

from collections.abc import Mapping
from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from hjb.engine.chain.build import build_chain
from hjb.engine.solvers.driver import solve_chain
from hjb.models.grid_spec import Findings
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.plant import Plant
from hjb.problem.checking import compile_process
from hjb.problem.definition import Objective, Problem, Solver
from hjb.problem.expression import Expr, constant, minimum, symbol
from hjb.support.errors import ConvergenceError
from policies.summary.text import number

_LEFT_OUT = dict.fromkeys(("quality", "inspection", "rectification", "remanufacturing", "start"))
# The widest error bound, as a share of the demand or the margin, with which a margin is still given.
_PRECISION = 0.01
_UNKNOWN = "Whether the plant can meet demand could not be worked out: its rates lie too far apart."


def feasibility(spec: MachineKeys, grid: Mapping[str, Axis]) -> Findings:
    """The feasibility margin on the age nodes of `grid`, with a warning if it is negative."""
    plant = Plant(spec)
    bare = machine_problem(Plant(spec.model_copy(update=_LEFT_OUT)))
    held = {
        name: axis.node(axis.origin) for name, axis in plant.grid.items() if name in ("stock", "recovery")
    }
    problem = Problem(
        grid=plant.grid | {"age": grid["age"]} | {name: Axis(at, at) for name, at in held.items()},
        modes={
            name: replace(
                mode,
                running_cost=0,
                jumps=[replace(jump, cost=0) for jump in mode.jumps],
                decisions={key: replace(decision, cost=0) for key, decision in mode.decisions.items()},
            )
            for name, mode in bare.modes.items()
        },
        running_cost=plant.demand - symbol("production_rate") - _remanufactured(plant),
        objective=Objective(criterion="average"),
        solver=Solver(tolerance=1e-4, scheme=compile_process(bare).scheme),
    )
    problems = [problem]
    if plant.automatic:  # Run for output alone, the machine may grow older than its best policy lets it.
        older = extended(grid["age"], 1, 30 * grid["age"].max)
        problems.insert(0, replace(problem, grid={**problem.grid, "age": older}))
    doubts = []
    for problem in problems:
        try:
            solution = solve_chain(build_chain(compile_process(problem)), problem.objective, problem.solver)
        except InputError:
            continue
        except (ConvergenceError, FloatingPointError):
            doubts = [_UNKNOWN]
            continue
        if solution.error_bound <= _PRECISION * max(abs(solution.cost), plant.demand.number or 0):
            break
        doubts = [_UNKNOWN]
    else:
        return Findings({}, doubts)
    margin = -solution.cost
    warning = (
        f"The plant cannot meet demand: at best it supplies {number(-margin, 3)} parts per unit of time too few. "
        "Backlog then grows without end, and the cost depends on where the stock axis is cut off."
        if not plant.loses_sales
        else f"The plant cannot meet demand: at best it loses {number(-margin, 3)} sales per unit of time."
    )
    return Findings({"feasibility_margin": margin}, [warning] if margin < -solution.error_bound else [])


def _remanufactured(plant: Plant) -> Expr:
    if not plant.spec.remanufacturing:
        return constant(0)
    up = 1 / (1 + plant.rate("remanufacturing.failure_rate") * plant.time("remanufacturing.mean_repair_time"))
    return (1 - plant.scrap) * minimum(plant.full_rate("remanufacturing") * up, plant.returns)
