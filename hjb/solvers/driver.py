"""Solving a chain under any criterion, starting from the solution on a coarser grid."""

import os
from dataclasses import replace

from grids.errors import InputError
from hjb.chain.build import Chain, build_chain
from hjb.errors import ConvergenceError, UndefinedAverageError
from hjb.kernels.threads import Team
from hjb.problem import Objective, Solver
from hjb.solvers.convergence import Converger
from hjb.solvers.guess import Guess
from hjb.solvers.horizon import solve_horizon
from hjb.solvers.iterate import Bounds, Iterate, Progress
from hjb.solvers.solution import Solution

THREADED_STATES = 200_000
"""Below this, a second thread costs more than it gains."""


def solve_chain(
    chain: Chain,
    objective: Objective,
    solver: Solver,
    threads: int | None = None,
    progress: Progress | None = None,
    guess: Guess | None = None,
) -> Solution:
    with Team(thread_count(threads, chain.layout.states // THREADED_STATES)) as team:
        if objective.criterion == "finite_horizon":
            return solve_horizon(chain, objective, solver, team, progress)
        iterate = Iterate(chain, team, objective.discount)
        if guess:
            guess.apply(iterate)
        elif solver.method == "policy_iteration":
            _start_from_coarser(iterate, progress)
        if solver.method == "value_iteration" and not objective.discount:
            # It cannot tell an undefined average from a slow one, and would never end.
            solve_chain(chain, objective, Solver(tolerance=solver.tolerance), threads)
        converger = Converger(iterate, solver, progress)
        return _solution(iterate, converger.finish(), converger.iterations)


def thread_count(asked: int | None, useful: int) -> int:
    """The threads asked for, or else one for each core, up to the number that is `useful`."""
    if asked is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return max(min(cores, useful, 8), 1)
    if asked < 1:
        raise InputError(f"must be at least 1, not {asked}.", "threads")
    return asked


def _solution(iterate: Iterate, bounds: Bounds, iterations: int) -> Solution:
    """The iterate's arrays become the solution's."""
    discount, value, cost_rate = iterate.discount, iterate.bias, float(iterate.cost_rate + bounds.middle)
    value += (iterate.gain + bounds.middle) / discount if discount else -value[iterate.start]
    return Solution(
        chain=iterate.chain,
        value=value,
        policy=iterate.policy.reshape(iterate.rows, len(value)),
        cost=float(value[iterate.start]) if discount else cost_rate,
        error_bound=float(bounds.half_width / (discount or 1)),
        iterations=iterations,
        cost_rate=cost_rate,
    )


def _start_from_coarser(iterate: Iterate, progress: Progress | None) -> None:
    """From a cold start a threshold moves about one node an iteration, so first find it roughly."""
    chain = iterate.chain
    fine = chain.process.grid
    grid = {name: axis.refined(0.5) if axis.size > 12 else axis for name, axis in fine.items()}
    small = chain.layout.states < 20_000 and max(axis.size for axis in fine.values()) < 48
    if grid == fine or small or not chain.has_choices:
        return
    try:
        rough = build_chain(replace(chain.process, grid=grid))
        with Team(iterate.team.size if rough.layout.states > THREADED_STATES else 1) as team:
            coarse = Iterate(rough, team, iterate.discount)
            _start_from_coarser(coarse, progress)
            bounds = _solve_roughly(coarse, progress)
    except UndefinedAverageError as undefined:
        # It shows soonest on a coarse grid, but may come from that grid alone.
        try:
            _solve_roughly(iterate, progress)
        except ConvergenceError:
            raise undefined from None
    except (InputError, ConvergenceError):
        pass  # A formula may hold only on the user's own nodes. The start is then cold, and still right.
    else:
        Guess.from_solution(_solution(coarse, bounds, 0)).apply(iterate)


def _solve_roughly(iterate: Iterate, progress: Progress | None) -> Bounds:
    """Place the thresholds to about a node. One that is off by a node leaves a residual of order step^2."""
    nodes = max(axis.size for axis in iterate.chain.process.grid.values())
    return Converger(iterate, Solver(tolerance=min(1e-2, 200 / nodes**2), max_iterations=100), progress).run()
