"""Running a method to its goal, from the solution on a coarser grid."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError
from grids.interpolation import regrid
from hjb.chain.build import Chain, build_chain
from hjb.errors import ConvergenceError
from hjb.kernels.threads import Team
from hjb.problem import Objective, Solver
from hjb.solvers.iterate import Bounds, Iterate, Progress
from hjb.solvers.policy_iteration import policy_iteration
from hjb.solvers.value_iteration import value_iteration

METHODS = {"policy_iteration": (policy_iteration, 1_000), "value_iteration": (value_iteration, 10_000_000)}
"""Each method, with its default limit on iterations."""
THREADED_STATES = 200_000
"""Below this, a second thread costs more than it gains."""
COARSE = Solver(tolerance=1e-2, max_iterations=100)


@dataclass(frozen=True)
class Solution:
    """`value` and the rows of `policy` are laid out by the chain. `error_bound` holds at every state."""

    chain: Chain
    value: NDArray[np.float64]
    policy: NDArray[np.int16]
    cost: float
    error_bound: float
    iterations: int
    limited_by_rounding: bool


def solve_chain(
    chain: Chain,
    objective: Objective,
    solver: Solver,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    discount = objective.discount
    with make_team(chain, threads) as team:
        iterate = Iterate(chain, team, discount)
        if solver.method == "policy_iteration":
            _start_from_coarser(iterate, progress)
        method, _ = METHODS[solver.method]
        bounds, iterations = converge(iterate, method(iterate, solver.tolerance), solver, progress)
    gain, value = iterate.gain + bounds.middle, iterate.bias
    value += gain / discount if discount else -value[iterate.start]
    return Solution(
        chain=chain,
        value=value,
        policy=iterate.policy.reshape(iterate.rows, len(value)),
        cost=float(value[iterate.start]) if discount else float(gain),
        error_bound=float(bounds.half_width / (discount or 1)),
        iterations=iterations,
        limited_by_rounding=bounds.half_width > bounds.goal,
    )


def make_team(chain: Chain, threads: int | None) -> Team:
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, 8, max(chain.layout.states // THREADED_STATES, 1))
    if threads < 1:
        raise InputError(f"must be at least 1, not {threads}.", "threads")
    return Team(threads)


def converge(
    iterate: Iterate, steps: Iterator[Bounds], solver: Solver, progress: Progress | None
) -> tuple[Bounds, int]:
    """Take steps until the goal is proved, and count them."""
    limit = solver.max_iterations or METHODS[solver.method][1]
    for iteration, bounds in enumerate(steps, 1):
        if progress:
            progress(iterate.chain.layout.states, iteration, iterate.relative_error(bounds))
        if bounds.done:
            break
        if iteration >= limit:
            raise ConvergenceError(
                f"after {limit:,} iterations the error bound is {iterate.relative_error(bounds):.2g} of the "
                f"cost, not {solver.tolerance:g}. Raise solver.max_iterations or solver.tolerance."
            )
    return bounds, iteration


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
            converge(coarse, policy_iteration(coarse, COARSE.tolerance), COARSE, progress)
    except (InputError, ConvergenceError):
        return  # A formula may hold only on the user's own nodes. The start is then cold, and still right.
    old, new = ([axis.nodes for axis in axes.values()] for axes in (grid, fine))
    for mode in range(len(chain.process.laws)):
        view = chain.layout.view(mode, iterate.bias)
        values = regrid(rough.layout.view(mode, coarse.bias), old, new)
        view[...] = values[tuple(slice(size) for size in view.shape)]
    iterate.gain = coarse.gain
