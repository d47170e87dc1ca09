"""The cost of a rule or a table, beside the optimum."""

import math
from collections.abc import Mapping

import xarray as xr

from grids.errors import InputError
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from hjb.studies.configured import add_findings, opened
from hjb.studies.pricing import Price, error_of_difference, price
from hjb.studies.rules.given_rules import (
    GivenRule,
    blaming_the_rule,
    held_to,
    held_to_own_rule,
    is_formulas,
    is_function,
    with_policy,
)
from hjb.studies.rules.tuning import best_rule
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from hjb.support.errors import ConvergenceError
from policies.attrs.common import result_attrs
from policies.attrs.policy import Comparison, PolicyAttrs, PolicyBlock, policy_attrs
from policies.format import with_role


def evaluate_on_grid(model: Config | Problem, rule: GivenRule, best: bool, runner: Runner) -> xr.Dataset:
    """Do the work of `hjb.evaluate`, whose arguments these are."""
    # Numbers and text are a `policy` block like any other.
    if isinstance(model, Config) and is_formulas(rule) and rule and not any(map(is_function, rule.values())):
        model = with_policy(model, rule)
        rule = None
        if not model.has_grid:
            return evaluate_without_grid(model, best, runner.options.threads)

    decision: PolicyBlock = {}
    if isinstance(model, Config) and rule is None:
        if best:
            model = best_rule(model, runner)
        decision = _decision(model)
    elif best:
        raise InputError(
            "only the numbers of a config's rule can be tuned. Leave out the table or functions.", "best"
        )

    with opened(model) as problem:
        ruled, hold = held_to(model, problem, rule)
        with blaming_the_rule():
            answer = solve_problem(ruled, runner, hold=hold)
        optimum = solve_problem(problem, runner)

    attrs = policy_attrs(answer.result)
    if ruled.limit and not attrs["limit"]["met"]:
        attrs["warnings"].append(f"The rule breaks the limit on {ruled.limit.kpi}, which the optimum keeps.")
    _add_saving(attrs, policy_attrs(optimum.result), problem.automatic)
    attrs["decision"] = decision
    attrs["fixed_by_rule"] = _fixed_by(decision if rule is None else rule, answer.result)
    # A model judges its inputs by the best policy's long run, which a rule's would only mislead.
    add_findings(answer.result, model, answer.policy.chain.process.grid, optimum.means)
    return answer.result


def _fixed_by(rule: GivenRule, result: xr.Dataset) -> list[str]:
    """The keys of a rule. A table fixes every control."""
    if isinstance(rule, Mapping) and not isinstance(rule, xr.Dataset):
        return list(rule)
    return with_role(result, "control")


def evaluate_without_grid(config: Config, best: bool, threads: int | None) -> xr.Dataset:
    """Evaluate a rule-based model's rule, or with `best` find its best one.

    Those models are imported here, because scipy.stats is slow to load and grid models do without it.
    """
    from hjb.models.rule_based.results import evaluate_rule, solve_rule

    with config.located():
        result = solve_rule(config.spec, threads) if best else evaluate_rule(config.spec, threads)
    result_attrs(result)["config"] = config.data
    return result


def compare_with_rule(config: Config, result: xr.Dataset, runner: Runner) -> Comparison:
    """What a config's rule costs, and what the best policy in a `result` saves over it."""
    rule = config.data["policy"]
    try:
        with opened(config), blaming_the_rule():
            ruled, hold = held_to_own_rule(config)
            priced = price(ruled, runner, hold)
    except (InputError, ConvergenceError) as fault:
        return {"rule": rule, "fault": str(fault)}
    return comparison(rule, priced, result)


def comparison(rule: PolicyBlock, priced: Price, result: xr.Dataset) -> Comparison:
    """A rule that has been priced, beside the best policy in a `result`."""
    best = policy_attrs(result)
    error = error_of_difference(priced, result)
    if not math.isfinite(error):
        return {"rule": rule, "fault": "its cost does not settle on any grid."}
    return {
        "rule": rule,
        "cost": priced.cost,
        "saving": priced.cost - best["cost"],
        "saving_error": error,
        "meets_limit": priced.outcome.meets_limit,
    }


def _decision(config: Config) -> PolicyBlock:
    """A config's rule: its `policy` block, and the parameters that it may tune."""
    decision = dict(config.data.get("policy", {}))
    for name in config.spec.search or {}:
        if name in config.spec.parameters:
            decision[name] = config.data["parameters"][name]
    return decision


def _add_saving(rule: PolicyAttrs, optimum: PolicyAttrs, is_estimated: bool) -> None:
    saving = rule["cost"] - optimum["cost"]
    rule["optimal_cost"] = optimum["cost"]
    rule["optimal_kpis"] = optimum["kpis"]
    if "kpi_errors" in optimum:
        rule["optimal_kpi_errors"] = optimum["kpi_errors"]
    rule["saving"] = saving
    if is_estimated:
        rule["saving_error"] = rule["accuracy"]["error_estimate"] + optimum["accuracy"]["error_estimate"]
    rule["saving_share"] = saving / abs(rule["cost"]) if rule["cost"] else 0.0
