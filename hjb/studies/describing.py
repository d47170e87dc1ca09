"""The long-run figures of a solve, and the dataset that describes it."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.engine.results.dataset import make_dataset
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.surfaces import ThresholdLevels, check_thresholds
from hjb.engine.results.visits import with_visits
from hjb.engine.solvers.multilevel import diffusing_axes
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation, stationary_bytes
from hjb.problem.definition import Problem
from hjb.problem.totals import name_figures
from hjb.studies.adaptive.indicators import ROUGH_SLACK
from hjb.studies.checks.small_copy import CHEAP_STATES
from hjb.studies.runner import Solved, has_long_run
from hjb.support.errors import ConvergenceError
from hjb.support.memory import available_bytes
from policies.attrs.common import result_attrs
from policies.attrs.policy import policy_attrs
from policies.wording.text import sentence

MOST_STATES_FOR_FIGURES = 20_000_000
"""On a larger chain the long-run figures take minutes, and are worked out only if asked for."""
VISITS_SLACK = 10
"""The shares of time are stored in single precision, so their tolerance is this many times the usual."""


def with_means(problem: Problem, outcome: Solved) -> Solved:
    """An outcome with its long-run means, if it has a long run, or with a warning that says why they are left out."""
    solution = outcome.solution
    if outcome.means or not has_long_run(problem, solution) or problem.solver.kpis is False:
        return outcome

    left_out = "The long-run figures are left out on a grid this large."
    if solution.chain.layout.states > MOST_STATES_FOR_FIGURES and not problem.solver.kpis:
        warning = f"{left_out} Set solver.kpis to true to get them."
    elif stationary_bytes(solution.chain) > available_bytes():
        warning = f"{left_out} They do not fit in memory."
    else:
        try:
            occupied = occupation(solution.long_run_chain, solution.policy, slack=_slack(problem, solution))
            return replace(outcome, occupied=occupied, means=long_run_means(solution, occupied))
        except ConvergenceError as error:
            warning = sentence(str(error))
    return replace(outcome, warnings=[*outcome.warnings, warning])


def _slack(problem: Problem, solution: Solution) -> float:
    """How many times the usual tolerance is close enough for a solution's long run."""
    chain = solution.chain
    # A large automatic grid's figures have errors of 1e-4 of themselves or more, and the slack adds about 1e-5.
    # Where the process diffuses, a small residual may hide a far larger error.
    is_rough = problem.automatic and chain.layout.states > CHEAP_STATES and not diffusing_axes(chain)
    return ROUGH_SLACK if is_rough else 1


def describe(
    problem: Problem, outcome: Solved, policy: Solution, thresholds: Mapping[str, ThresholdLevels]
) -> xr.Dataset:
    """The dataset of an outcome, given the policy to store and its thresholds."""
    result = make_dataset(problem, outcome.solution, policy, thresholds)
    attrs = policy_attrs(result)
    attrs["solve_seconds"] = outcome.seconds
    attrs["kpis"] = {} if outcome.no_long_run else name_figures(outcome.means)
    attrs["warnings"] = attrs["warnings"] + outcome.warnings
    if outcome.no_long_run:
        attrs["no_long_run"] = outcome.no_long_run
    if problem.limit:
        attrs["limit"] = {"kpi": problem.limit.kpi, "max": problem.limit.max, "met": outcome.meets_limit}
        attrs["shadow_price"] = outcome.shadow_price
        if outcome.lower_bound is not None:
            attrs["limit_gap"] = {"lower_bound": outcome.lower_bound, "gap": outcome.gap}

    shares = _time_shares(problem, outcome, policy)
    if shares is None:
        return result
    result = with_visits(result, policy, shares, check_thresholds(problem, policy.chain.process))
    attrs = policy_attrs(result)
    if outcome.no_long_run and "events" in attrs:
        attrs["events"] = {}  # Their discounted frequencies would be read as long-run ones.
    return result


def add_alerts(result: xr.Dataset, alerts: list[str]) -> None:
    """Give a result some more warnings, which come first and head its summary."""
    if alerts:
        attrs = result_attrs(result)
        attrs["alerts"] = alerts + attrs.get("alerts", [])
        attrs["warnings"] = alerts + attrs["warnings"]


def _time_shares(problem: Problem, outcome: Solved, policy: Solution) -> Array | None:
    """Where the stored policy spends its time: in the long run, or if it has none, as the discount weighs it."""
    with contextlib.suppress(ConvergenceError):
        if has_long_run(problem, policy) and not outcome.no_long_run:
            return _long_run_shares(problem, outcome, policy)
        is_wanted = policy.chain.layout.states <= MOST_STATES_FOR_FIGURES and problem.solver.kpis is not False
        if is_wanted and policy.times is None and policy.discount:
            return occupation(policy.chain, policy.policy, policy.discount).shares
    return None


def _long_run_shares(problem: Problem, outcome: Solved, policy: Solution) -> Array | None:
    # Placing the thresholds between nodes may have changed some actions.
    if outcome.occupied and np.array_equal(policy.policy, outcome.solution.policy):
        return outcome.occupied.shares
    if outcome.means:
        slack = max(_slack(problem, policy), VISITS_SLACK)
        return occupation(policy.long_run_chain, policy.policy, slack=slack).shares
    return None
