"""The whole result of a problem: its price, its long run, its policy, and the checks of all three."""

import math
from dataclasses import dataclass

import xarray as xr

from grids.errors import InputError
from hjb.engine.results.dataset import read_policy
from hjb.engine.results.surfaces import Surface, check_thresholds
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.totals import name_figures
from hjb.studies.checks.counted import counted_accuracy
from hjb.studies.checks.cut_ends import check_cut_ends
from hjb.studies.checks.end_artefacts import without_end_artefacts
from hjb.studies.checks.long_run import check_long_run
from hjb.studies.checks.small_copy import SmallCopy
from hjb.studies.describing import add_alerts, describe, with_means
from hjb.studies.extrapolating import extrapolated
from hjb.studies.pricing import Price, limited_figure, price
from hjb.studies.runner import Hold, Runner, hold_nothing
from hjb.support.errors import UnmetLimitError
from policies.attrs.policy import policy_attrs


@dataclass(frozen=True)
class Answer:
    """A result, with what stands behind it that is not stored."""

    result: xr.Dataset
    policy: Solution
    """The stored policy, on its chain."""
    means: dict[str, float]
    """The finest grid's long-run means, among them those that a model keeps for itself."""
    surfaces: dict[str, Surface]
    rougher: list[Solution]
    """The best policies on the coarse and the middle grid, if hjb chose the grid."""


def solve_problem(
    problem: Problem,
    runner: Runner,
    memory: float | None = None,
    start: xr.Dataset | None = None,
    hold: Hold = hold_nothing,
) -> Answer:
    """The best policy, or with a `hold` the best that a rule leaves open. `start` is an earlier result."""
    is_best = hold is hold_nothing
    process = compile_process(problem)
    guess = _first_guess(problem, start)
    check_thresholds(problem, process)  # A mistake in one should not wait for the solve.

    # The cost, and then the long run
    began = runner.seconds
    priced = price(problem, runner, hold, memory=memory, guess=guess)
    solve_seconds = runner.seconds - began
    if is_best:
        _require_limit_met(problem, priced)
    with runner.timed():
        outcome = with_means(problem, priced.outcome)
    long_run_seconds = runner.seconds - began - solve_seconds

    # The policy to store. A rule's thresholds are its own, and need no placing.
    with runner.timed():
        optimum = without_end_artefacts(priced.study, runner) if priced.study else outcome.optimum
    between_nodes = is_best and (problem.automatic or process.scheme == "midpoint")
    policy, thresholds = read_policy(problem, optimum, between_nodes)

    # What the ends of the grid do to them
    with runner.timed():
        copy = SmallCopy(outcome.optimum, problem, runner.aside())
        ends = check_cut_ends(problem, copy, thresholds)
        outcome, long_run_warnings = check_long_run(problem, outcome, copy, ends.warned)

    if priced.study:
        result = extrapolated(priced.study, outcome, policy, ends.thresholds, is_best)
    else:
        result = describe(problem, outcome, policy, ends.thresholds)
        accuracy = counted_accuracy(problem, outcome, runner.aside(), hold)
        if accuracy:
            policy_attrs(result)["accuracy"] = accuracy
        if accuracy and accuracy["exact"]:
            policy_attrs(result)["kpi_errors"] = dict.fromkeys(policy_attrs(result)["kpis"], 0.0)
    add_alerts(result, ends.warnings + long_run_warnings)

    attrs = policy_attrs(result)
    runs_away = ends.runs_away or math.isinf(priced.error)
    attrs["flaws"] = ["runs_away"] if runs_away else []
    attrs["solve_seconds"] = solve_seconds
    attrs["compile_seconds"] = runner.compile_seconds
    attrs["resumed"] = bool(runner.options.checkpoint and runner.options.checkpoint.resumed)
    if outcome.occupied:
        attrs["long_run_seconds"] = long_run_seconds
    surfaces = check_thresholds(problem, policy.chain.process)
    rougher = [level.outcome.optimum for level in priced.study.levels[:-1]] if priced.study else []
    return Answer(result, policy, outcome.means, surfaces, rougher)


def _first_guess(problem: Problem, start: xr.Dataset | None) -> Guess | None:
    if start is None:
        return None
    if problem.objective.criterion == "finite_horizon":
        raise InputError("a finite horizon starts from its terminal cost. Leave it out.", "start")
    return Guess.from_result(start, compile_process(problem), problem.objective.discount)


def _require_limit_met(problem: Problem, priced: Price) -> None:
    """Refuse a problem whose limit no policy keeps."""
    limit = problem.limit
    if limit and not priced.outcome.meets_limit:
        least = name_figures(priced.outcome.means)[limit.kpi]
        error = UnmetLimitError(
            f"no policy keeps {limit.kpi} at or below {limit.max:g} in the long run. The "
            f"least is about {least:.4g}: raise the limit, or add a control.",
            "limit",
        )
        error.least = limited_figure(priced, limit)
        raise error
