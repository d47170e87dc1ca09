"""The way from a config or a problem to its result."""

import time

import xarray as xr

from hjb.chain.build import build_chain
from hjb.compiling import compile_process
from hjb.loading import Config
from hjb.problem import Problem
from hjb.results.dataset import make_dataset
from hjb.results.surfaces import check_thresholds
from hjb.solvers.driver import solve_chain
from hjb.solvers.iterate import Progress


def solve(
    model: Config | Problem, *, threads: int | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """The best policy of a config from `hjb.load`, or of a `Problem`.

    `threads` defaults to all cores on a large grid; the result does not depend on it. `progress` is
    called after each iteration with the number of states, the iteration and the relative error bound.
    """
    if isinstance(model, Problem):
        return _solve_problem(model, threads, progress)
    with model._document.located():
        result = _solve_problem(model._spec.problem, threads, progress)
        findings = model._spec.findings()
    result.attrs.update(
        config=model.data, facts=findings.facts, warnings=findings.warnings + result.attrs["warnings"]
    )
    return result


def _solve_problem(problem: Problem, threads: int | None, progress: Progress | None) -> xr.Dataset:
    process = compile_process(problem)
    surfaces = check_thresholds(problem, process)
    chain = build_chain(process)
    began = time.perf_counter()
    solution = solve_chain(chain, problem.objective, problem.solver, threads, progress)
    seconds = time.perf_counter() - began
    return make_dataset(problem, surfaces, solution).assign_attrs(solve_seconds=seconds)
