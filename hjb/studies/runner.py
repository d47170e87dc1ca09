"""One solve of a problem on its own grid, timed, and the dataset that describes it."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numba.core.event import install_timer

from grids.arrays import Array
from grids.errors import InputError
from hjb.engine.chain.build import build_chain
from hjb.engine.limit import solve_limited
from hjb.engine.results.dataset import make_dataset
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.surfaces import Found, check_thresholds
from hjb.engine.results.visits import with_visits
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, occupation, stationary_bytes
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.problem.totals import name_figures
from hjb.support.errors import ConvergenceError
from hjb.support.memory import available_bytes

_VISITS_SLACK = 10
KPI_STATES = 20_000_000
"""On a larger chain the long-run figures are worked out only if asked for."""


@dataclass
class Solved:
    """A solution, with its long-run means and the shadow price of its limit if it has one.

    `optimum` has the same policy with all its rivals: under a limit, it is the solution at the shadow price.
    """

    solution: Solution
    optimum: Solution
    seconds: float
    means: dict[str, float] = field(default_factory=dict)
    shadow_price: float | None = None
    meets_limit: bool = True
    lower_bound: float | None = None
    """No policy that keeps the limit costs less."""
    warnings: list[str] = field(default_factory=list)
    occupied: Occupation | None = None
    """The stationary distribution behind the means, if it is at hand."""
    no_long_run: str | None = None
    """Why the means describe only the grid, if they do. They are then no figures to show."""

    @property
    def gap(self) -> float:
        return 0.0 if self.lower_bound is None else max(self.solution.cost - self.lower_bound, 0.0)


@dataclass
class Runner:
    """Solves problems, and counts the `seconds` spent solving and, apart from those, compiling."""

    options: Options = field(default_factory=Options)
    seconds: float = 0
    compile_seconds: float = 0

    def _compiled(self, seconds: float) -> None:
        self.compile_seconds += seconds
        self.seconds -= seconds

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count what is done meanwhile as solving."""
        began = time.perf_counter()
        with install_timer("numba:compiler_lock", self._compiled):
            yield
        self.seconds += time.perf_counter() - began

    def optimise(
        self, problem: Problem, process: Process | None = None, guess: Guess | None = None
    ) -> Solved:
        """Solve a problem on its grid, under its limit if it has one.

        `process` is the problem's own unless given, as it is to hold controls to a rule.
        """
        process, before = process or compile_process(problem), self.seconds

        def solve(process: Process, start: Solution | None) -> Solution:
            chain, first = build_chain(process), Guess.from_solution(start) if start else guess
            with self.timed():
                return solve_chain(chain, problem.objective, problem.solver, self.options, first)

        if not problem.limit:
            solution = solve(process, None)
            return Solved(solution, solution, self.seconds - before)
        found = solve_limited(process, problem.limit, solve)
        return Solved(
            found.solution, found.priced, self.seconds - before, found.means, found.price,
            found.price is not None, found.lower_bound, found.warnings,
        )  # fmt: skip


def first_guess(problem: Problem, start: xr.Dataset | None) -> Guess | None:
    """Where to start solving from, given an earlier result."""
    if start is not None and problem.objective.criterion == "finite_horizon":
        raise InputError("a finite horizon starts from its terminal cost. Leave it out.", "start")
    return (
        None
        if start is None
        else Guess.from_result(start, compile_process(problem), problem.objective.discount)
    )


def require_limit_met(problem: Problem, outcome: Solved) -> None:
    """Refuse a problem whose limit no policy keeps."""
    if problem.limit and not outcome.meets_limit:
        raise InputError(
            f"no policy keeps {problem.limit.kpi} at or below {problem.limit.max:g} in the long run. The "
            f"least is about {name_figures(outcome.means)[problem.limit.kpi]:.4g}: raise the limit, or add a control.",
            "limit",
        )


def has_long_run(problem: Problem, solution: Solution) -> bool:
    """Whether the process goes on for ever."""
    return problem.objective.criterion in ("discounted", "average") and not solution.chain.process.stops


def add_means(problem: Problem, outcome: Solved) -> None:
    """Work out an outcome's long-run means, unless it has them, or warn why not."""
    solution = outcome.solution
    if outcome.means or not has_long_run(problem, solution) or problem.solver.kpis is False:
        return
    too_large = solution.chain.layout.states > KPI_STATES and not problem.solver.kpis
    if too_large or stationary_bytes(solution.chain) > available_bytes():
        remedy = "Set solver.kpis to true to get them." if too_large else "They do not fit in memory."
        outcome.warnings.append(f"The long-run figures are left out on a grid this large. {remedy}")
        return
    try:
        outcome.occupied = occupation(solution.long_run_chain, solution.policy)
        outcome.means = long_run_means(solution, outcome.occupied)
    except ConvergenceError as error:
        outcome.warnings.append(str(error).capitalize())


def describe(
    problem: Problem, outcome: Solved, policy: Solution, thresholds: Mapping[str, Found]
) -> xr.Dataset:
    """The dataset of an outcome, given its policy and thresholds from `read_policy`."""
    result = make_dataset(problem, outcome.solution, policy, thresholds)
    kpis = {} if outcome.no_long_run else name_figures(outcome.means)
    warnings = result.warnings + outcome.warnings
    result.attrs.update(solve_seconds=outcome.seconds, kpis=kpis, warnings=warnings)
    if outcome.no_long_run:
        result.attrs["no_long_run"] = outcome.no_long_run
    if problem.limit:
        result.attrs["limit"] = {
            "kpi": problem.limit.kpi,
            "max": problem.limit.max,
            "met": outcome.meets_limit,
        }
        result.attrs["shadow_price"] = outcome.shadow_price
        if outcome.lower_bound is not None:
            result.attrs["limit_gap"] = {"lower_bound": outcome.lower_bound, "gap": outcome.gap}
    if (shares := _time_shares(problem, outcome, policy)) is None:
        return result
    result = with_visits(result, policy, shares, check_thresholds(problem, policy.chain.process))
    if outcome.no_long_run and "events" in result.attrs:
        result.attrs["events"] = {}  # Their discounted frequencies would be read as long-run ones.
    return result


def _time_shares(problem: Problem, outcome: Solved, policy: Solution) -> Array | None:
    """Where the stored policy spends its time: in the long run, or if it has none, as the discount weighs it."""
    lasts = has_long_run(problem, policy) and not outcome.no_long_run
    with contextlib.suppress(ConvergenceError):
        if lasts and outcome.occupied and np.array_equal(policy.policy, outcome.solution.policy):
            return outcome.occupied.shares
        if lasts and outcome.means:
            return occupation(policy.long_run_chain, policy.policy, slack=_VISITS_SLACK).shares
        wanted = policy.chain.layout.states <= KPI_STATES and problem.solver.kpis is not False
        if wanted and policy.times is None and policy.discount and not lasts:
            return occupation(policy.chain, policy.policy, policy.discount).shares
    return None
