"""What a problem costs, under a rule or at its best, and how far off that may be.

`price` is the one way to ask. To ask many times, as a search does, ask it `on` a grid from `thinned_grid`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from grids.axis import Axis
from grids.grading import halved
from hjb.engine.chain.ends import cut_ends_of
from hjb.engine.chain.size import require_budget
from hjb.engine.solvers.guess import Guess
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.problem.reporting import Limit
from hjb.problem.totals import name_figures
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.adaptive.study import Study, run_study
from hjb.studies.runner import Hold, Runner, Solved, hold_nothing
from policies.attrs.policy import policy_attrs


@dataclass(frozen=True)
class Price:
    """A cost with its error. On a written grid, both are those of the grid's own chain."""

    cost: float
    error: float
    outcome: Solved
    """The solve on the finest grid."""
    study: Study | None = None
    """How hjb chose that grid, if it did."""


def price(
    problem: Problem,
    runner: Runner,
    hold: Hold = hold_nothing,
    *,
    on: Resolution | None = None,
    memory: float | None = None,
    guess: Guess | None = None,
) -> Price:
    """The least cost of a problem, with some or all of its controls under a `hold`.

    It is solved `on` a given grid, or else on its own, which hjb may have to choose. That takes at most `memory`
    bytes, and starts from a `guess` if there is one.
    """
    if on:
        problem = on.applied(problem)
    process = compile_process(problem)

    if problem.automatic:
        opened = cut_ends_of(process) if problem.opens_cut_ends else []
        study = run_study(problem, runner, memory, opened, hold, guess)
        return Price(study.estimate.cost, study.estimate.error, study.finest.outcome, study)

    return price_on_own_grid(problem, hold(process), runner, memory, guess)


def price_on_own_grid(
    problem: Problem,
    process: Process,
    runner: Runner,
    memory: float | None = None,
    guess: Guess | None = None,
) -> Price:
    """The same for a process that is at hand, on its written grid. `problem` gives the objective, solver and limit."""
    require_budget(process, problem.objective, memory)
    outcome = runner.optimise(problem, process, guess)
    return Price(outcome.solution.cost, outcome.solution.error_bound, outcome)


def limited_figure(priced: Price, limit: Limit) -> float:
    """The figure that a limit bounds: that of the finest grid, or of the extrapolation from there if it is higher."""
    finest = name_figures(priced.outcome.means)[limit.kpi] or 0.0
    # A policy that has a price for the limit meets it on every grid.
    if not priced.study or priced.outcome.shadow_price:
        return finest
    middle = name_figures(priced.study.levels[1].outcome.means)[limit.kpi] or 0.0
    return finest + max(priced.study.estimate.reach * (finest - middle), 0)


def error_of_difference(priced: Price, result: xr.Dataset) -> float:
    """The error of a price less the cost of a result. On a written grid, both are those of its chain."""
    attrs = policy_attrs(result)
    error_of_result = attrs["accuracy"]["error_estimate"] if priced.study else attrs["error_bound"]
    return float(priced.error + error_of_result)


def thinned_grid(
    grid: Mapping[str, Axis], start: Mapping[str, float], states: float, most_states: float, fewest_nodes: int
) -> tuple[dict[str, Axis], float]:
    """A grid of so many `states`, with its longest axis halved until at most `most_states` are left.

    Each axis keeps its ends, the node nearest the `start`, and about `fewest_nodes`. One that counts stays whole.
    Returns the grid, and about how many states it has.
    """
    grid = dict(grid)
    continuous = [name for name, axis in grid.items() if not axis.integer]
    while continuous and states > most_states:
        longest = max(continuous, key=lambda name: grid[name].size)
        if grid[longest].size < 2 * fewest_nodes:
            break
        grid[longest] = halved(grid[longest], start[longest])
        states /= 2
    return grid, states
