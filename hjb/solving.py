"""The way from a config or a problem to its result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numba.core.event import install_timer

from grids.errors import InputError
from hjb.chain.build import build_chain
from hjb.compiling import compile_process
from hjb.errors import ConvergenceError
from hjb.limit import solve_limited
from hjb.loading import Config
from hjb.memory import available_bytes
from hjb.problem import Problem
from hjb.process import Process
from hjb.results.dataset import make_dataset
from hjb.results.long_run import kpis, long_run_means, pushing_warnings
from hjb.results.surfaces import check_thresholds
from hjb.solvers.driver import solve_chain
from hjb.solvers.guess import Guess
from hjb.solvers.options import Options
from hjb.solvers.solution import Solution
from hjb.solvers.stationary import stationary_bytes

KPI_STATES = 20_000_000
"""On a larger chain the long-run figures are worked out only if asked for."""


@dataclass
class Outcome:
    """A solution, with its long-run means and the shadow price of its limit if it has one."""

    solution: Solution
    seconds: float
    means: dict[str, float] = field(default_factory=dict)
    shadow_price: float | None = None
    meets_limit: bool = True


@dataclass
class Runner:
    """Solves problems, and counts the `seconds` spent solving and, apart from those, compiling."""

    options: Options = field(default_factory=Options)
    seconds: float = 0
    compile_seconds: float = 0

    def _compiled(self, seconds: float) -> None:
        self.compile_seconds += seconds
        self.seconds -= seconds

    def optimise(
        self, problem: Problem, process: Process | None = None, guess: Guess | None = None
    ) -> Outcome:
        """`process` is the problem's own unless given, as it is to hold controls to a rule."""
        process, before = process or compile_process(problem), self.seconds

        def solve(process: Process, start: Solution | None) -> Solution:
            chain = build_chain(process)
            began = time.perf_counter()
            first = Guess.from_solution(start) if start else guess
            with install_timer("numba:compiler_lock", self._compiled):
                solution = solve_chain(chain, problem.objective, problem.solver, self.options, first)
            self.seconds += time.perf_counter() - began
            return solution

        if not problem.limit:
            return Outcome(solve(process, None), self.seconds - before)
        solution, means, price = solve_limited(process, problem.limit, solve)
        return Outcome(solution, self.seconds - before, means, price, meets_limit=price is not None)

    def solve(self, problem: Problem, start: xr.Dataset | None = None) -> xr.Dataset:
        process = compile_process(problem)
        check_thresholds(problem, process)
        if start is not None and problem.objective.criterion == "finite_horizon":
            raise InputError("a finite horizon starts from its terminal cost. Leave it out.", "start")
        guess = None if start is None else Guess.from_result(start, process, problem.objective.discount)
        outcome = self.optimise(problem, process, guess)
        if problem.limit and not outcome.meets_limit:
            raise InputError(
                f"no policy keeps {problem.limit.kpi} at or below {problem.limit.max:g} in the long run. The "
                f"least is about {kpis(outcome.means)[problem.limit.kpi]:.4g}: raise the limit, or add a control.",
                "limit",
            )
        resumed = bool(self.options.checkpoint and self.options.checkpoint.resumed)
        return describe(problem, outcome).assign_attrs(compile_seconds=self.compile_seconds, resumed=resumed)


def describe(problem: Problem, outcome: Outcome) -> xr.Dataset:
    """The dataset of an outcome, with its long-run figures."""
    solution, means, warnings = outcome.solution, outcome.means, []
    if not means and solution.times is None and problem.solver.kpis is not False:
        too_large = solution.chain.layout.states > KPI_STATES and not problem.solver.kpis
        if too_large or stationary_bytes(solution.chain) > available_bytes():
            remedy = "Set solver.kpis to true to get them." if too_large else "They do not fit in memory."
            warnings.append(f"The long-run figures are left out on a grid this large. {remedy}")
        else:
            try:
                means = long_run_means(solution)
            except ConvergenceError as error:
                warnings.append(str(error).capitalize())
    if problem.objective.criterion == "average":
        warnings += pushing_warnings(means)
    result = make_dataset(problem, solution)
    result.attrs.update(solve_seconds=outcome.seconds, kpis=kpis(means), warnings=result.warnings + warnings)
    if problem.limit:
        result.attrs["limit"] = {
            "kpi": problem.limit.kpi,
            "max": problem.limit.max,
            "met": outcome.meets_limit,
        }
        result.attrs["shadow_price"] = outcome.shadow_price
    return result


@contextmanager
def opened(model: Config | Problem) -> Iterator[Problem]:
    """A model's problem. Errors raised meanwhile get their place in its config."""
    if isinstance(model, Problem):
        with _refusing_overflow():
            yield model
    elif isinstance(model, Config):
        with model._document.located(), _refusing_overflow():
            if not model._has_grid:
                raise InputError("is rule-based, and has no grid for this to work on.", "model")
            yield model._spec.problem
    else:
        raise InputError(f"expected a config from hjb.load, or a Problem, not {model!r:.60}.")


@contextmanager
def _refusing_overflow() -> Iterator[None]:
    """Numbers that are each finite can still overflow together, and nothing that follows could be trusted."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except FloatingPointError:
        raise InputError(
            "the rates or costs are too large, or too far apart, to compute with. "
            "Look for a mistyped power of ten, or use other units."
        ) from None


def with_findings(result: xr.Dataset, model: Config | Problem) -> xr.Dataset:
    """A result with its config, and what the config's model says of itself."""
    if isinstance(model, Problem):
        return result
    with opened(model):
        findings = model._spec.findings()
    more: dict[str, Any] = {"config": model.data, "facts": findings.facts}
    return result.assign_attrs(more, warnings=findings.warnings + result.warnings)
