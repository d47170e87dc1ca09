"""Solving a chain under any criterion, starting from the solution on a coarser grid."""

import os
from dataclasses import replace

from grids.errors import InputError
from grids.interpolation import regrid
from hjb.chain.build import Chain, build_chain
from hjb.errors import ConvergenceError, UndefinedAverageError
from hjb.kernels.threads import Team
from hjb.problem import Objective, Solver
from hjb.solvers.convergence import Converger
from hjb.solvers.horizon import solve_horizon
from hjb.solvers.iterate import Iterate, Progress
from hjb.solvers.solution import Solution

THREADED_STATES = 200_000
"""Below this, a second thread costs more than it gains."""


def solve_chain(
    chain: Chain,
    objective: Objective,
    solver: Solver,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    discount = objective.discount
    with make_team(chain, threads) as team:
        if objective.criterion == "finite_horizon":
            return solve_horizon(chain, objective, solver, team, progress)
        iterate = Iterate(chain, team, discount)
        if solver.method == "policy_iteration":
            _start_from_coarser(iterate, progress)
        elif not discount:
            # Value iteration cannot tell an undefined average from a slow one, and would never end.
            solve_chain(chain, objective, Solver(tolerance=solver.tolerance), threads)
        converger = Converger(iterate, solver, progress)
        bounds = converger.finish()
    gain, value = iterate.gain + bounds.middle, iterate.bias
    value += gain / discount if discount else -value[iterate.start]
    return Solution(
        chain=chain,
        value=value,
        policy=iterate.policy.reshape(iterate.rows, len(value)),
        cost=float(value[iterate.start] if discount else gain),
        error_bound=float(bounds.half_width / (discount or 1)),
        iterations=converger.iterations,
    )


def make_team(chain: Chain, threads: int | None) -> Team:
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, 8, max(chain.layout.states // THREADED_STATES, 1))
    if threads < 1:
        raise InputError(f"must be at least 1, not {threads}.", "threads")
    return Team(threads)


def _start_from_coarser(iterate: Iterate, progress: Progress | None) -> None:
    """From a cold start a threshold moves about one node an iteration, so first find it roughly."""
    chain = iterate.chain
    fine = chain.process.grid
    grid = {name: axis.refined(0.5) if axis.size > 12 else axis for name, axis in fine.items()}
    if grid == fine or (chain.layout.states < 20_000 and max(axis.size for axis in fine.values()) < 48):
        return
    try:
        rough = build_chain(replace(chain.process, grid=grid))
        with Team(iterate.team.size if rough.layout.states > THREADED_STATES else 1) as team:
            coarse = Iterate(rough, team, iterate.discount)
            _start_from_coarser(coarse, progress)
            _solve_roughly(coarse, progress)
    except UndefinedAverageError as undefined:
        # It shows soonest on a coarse grid, but may come from that grid alone.
        try:
            _solve_roughly(iterate, progress)
        except ConvergenceError:
            raise undefined from None
        return
    except (InputError, ConvergenceError):
        return  # A formula may hold only on the user's own nodes. The start is then cold, and still right.
    old, new = ([axis.nodes for axis in axes.values()] for axes in (grid, fine))
    for mode in range(len(chain.process.laws)):
        view = chain.layout.view(mode, iterate.bias)
        values = regrid(rough.layout.view(mode, coarse.bias), old, new)
        view[...] = values[tuple(slice(size) for size in view.shape)]
    iterate.gain = coarse.gain


def _solve_roughly(iterate: Iterate, progress: Progress | None) -> None:
    """Place the thresholds to about a node. One that is off by a node leaves a residual of order step^2."""
    nodes = max(axis.size for axis in iterate.chain.process.grid.values())
    Converger(iterate, Solver(tolerance=min(1e-2, 200 / nodes**2), max_iterations=100), progress).run()
