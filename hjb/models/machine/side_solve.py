"""The solve of a small problem by which a machine's inputs are judged."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from grids.axis import Axis
from hjb.engine.chain.build import build_chain
from hjb.engine.limit import solve_limited
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.models.machine.plant import Plant
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process


class SideSolve(NamedTuple):
    """A best policy, the least cost under any limit, and the error of that cost."""

    solution: Solution
    cost: float
    error: float


def side_grid(plant: Plant, solved_on: Mapping[str, Axis]) -> dict[str, Axis]:
    """A plant's grid, with the ages and any calendar of the grid that it was solved on."""
    grid = {**plant.grid, "age": solved_on["age"]}
    if plant.calendar:
        grid["calendar"] = solved_on["calendar"].as_periodic(True)
    return grid


def solve_aside(problem: Problem) -> SideSolve:
    """Solve a problem on its written grid, under any limit that it has."""

    def solve(process: Process, start: Solution | None = None) -> Solution:
        guess = Guess.from_solution(start) if start else None
        return solve_chain(build_chain(process), problem.objective, problem.solver, guess=guess)

    if not problem.limit:
        solution = solve(compile_process(problem))
        return SideSolve(solution, solution.cost, solution.error_bound)

    limited = solve_limited(compile_process(problem), problem.limit, solve)
    least = limited.lower_bound
    if least is None:
        least = limited.solution.cost
    error = math.inf if limited.price is None else limited.solution.error_bound
    return SideSolve(limited.solution, least, error)
