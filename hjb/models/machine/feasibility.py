"""Whether a plant can meet its demand at all:

    margin = capacity * long-run operational share + remanufactured output - demand

The share is that of the machine run and maintained for output alone, which is itself a small
average-cost control problem over age and failures. Where imperfect inspection cannot be avoided, that problem
also keeps the limit on the AOQ, and counts only the parts that are not scrapped.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from hjb.engine.chain.build import build_chain
from hjb.engine.limit import solve_limited
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.models.grid_spec import Findings
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.plant import Plant
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.expression import ONE, ZERO, Expr, minimum, symbol
from hjb.problem.process import Process
from hjb.problem.settings import Objective, Solver
from hjb.support.errors import ConvergenceError
from policies.wording.text import number

# The widest error bound, as a share of the demand or the margin, with which a margin is still given.
_PRECISION = 0.01
_UNKNOWN = "Whether the plant can meet demand could not be worked out: its rates lie too far apart."


def feasibility(spec: MachineKeys, grid: Mapping[str, Axis]) -> Findings:
    """The feasibility margin on the age nodes of `grid`, with a warning if it is negative."""
    plant = Plant(spec)
    left_out = ["remanufacturing", "start"]
    if not _must_scrap(plant):
        left_out += ["quality", "inspection", "rectification"]
    alone = Plant(spec.model_copy(update=dict.fromkeys(left_out)))
    bare = machine_problem(alone)
    share = symbol("inspection_rate") if alone.spec.inspection else ZERO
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
        running_cost=plant.demand - alone.flows(alone.running_rate, share, ZERO).out - _remanufactured(plant),
        kpis=bare.kpis if bare.limit else {},
        limit=bare.limit,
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
            shortage, error = _least_shortage(problem)
        except InputError:
            continue
        except (ConvergenceError, FloatingPointError):
            doubts = [_UNKNOWN]
            continue
        if error <= _PRECISION * max(abs(shortage), plant.demand.number or 0):
            break
        doubts = [_UNKNOWN]
    else:
        return Findings({}, doubts)
    margin = -shortage
    warning = (
        f"The plant cannot meet demand: at best it supplies {number(-margin, 3)} parts per unit of time too few. "
        "Backlog then grows without end, and the cost depends on where the stock axis is cut off."
        if not plant.loses_sales
        else f"The plant cannot meet demand: at best it loses {number(-margin, 3)} sales per unit of time."
    )
    return Findings({"feasibility_margin": margin}, [warning] if margin < -error else [])


def _must_scrap(plant: Plant) -> bool:
    """Whether imperfect inspection is forced, by a hard limit or by its levels, and its rejects are lost."""
    levels = plant.levels("inspection.levels", ONE) or [ZERO]
    forced = plant.given("quality.enforce") or all(level.number != 0 for level in levels)
    return bool(forced) and plant.inspection_errs and not plant.spec.remanufacturing


def _least_shortage(problem: Problem) -> tuple[float, float]:
    """The least average cost of a problem under any limit that it has, and the error of that cost."""

    def solve(process: Process, start: Solution | None = None) -> Solution:
        guess = Guess.from_solution(start) if start else None
        return solve_chain(build_chain(process), problem.objective, problem.solver, guess=guess)

    if not problem.limit:
        solution = solve(compile_process(problem))
        return solution.cost, solution.error_bound
    found = solve_limited(compile_process(problem), problem.limit, solve)
    least = found.solution.cost if found.lower_bound is None else found.lower_bound
    return least, math.inf if found.price is None else found.solution.error_bound


def _remanufactured(plant: Plant) -> Expr:
    if not plant.spec.remanufacturing:
        return ZERO
    up = 1 / (1 + plant.rate("remanufacturing.failure_rate") * plant.time("remanufacturing.mean_repair_time"))
    return (1 - plant.scrap) * minimum(plant.full_rate("remanufacturing") * up, plant.returns)
