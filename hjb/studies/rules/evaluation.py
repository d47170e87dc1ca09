"""The cost of a rule or a table, beside the optimum."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError, suggest
from hjb.engine.fixed_controls import follow, rule_from_formulas, rule_from_tables
from hjb.engine.matching import require_match, with_phases_of
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.studies.adaptive.planner import Hold
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.configured import opened, with_findings
from hjb.studies.rules.given_rules import is_function, sets_controls, with_policy, with_text_read
from hjb.studies.rules.lattice_search import Point, lattice_minimum
from hjb.studies.rules.policy_tables import read_policy_table, settings_in
from hjb.studies.runner import Runner
from hjb.studies.solve import begin_study, solve_problem
from hjb.support.errors import ConvergenceError, NoChoiceError, UndefinedAverageError


def evaluate_on_grid(model: Config | Problem, policy: Any, best: bool, runner: Runner) -> xr.Dataset:
    """Do the work of `hjb.evaluate`, whose arguments these are."""
    if (
        isinstance(model, Config)
        and _is_formulas(policy)
        and policy
        and not any(map(is_function, policy.values()))
    ):
        model, policy = with_policy(model, policy), None
        if not model.has_grid:
            return evaluate_without_grid(model, best, runner.options.threads)
    if best and (policy is not None or isinstance(model, Problem)):
        raise InputError(
            "only the numbers of a config's rule can be tuned. Leave out the table or functions.", "best"
        )
    decision = {}
    if isinstance(model, Config) and policy is None:
        model = best_rule(model, runner) if best else model
        tuned = {
            name: model.data["parameters"][name]
            for name in model.spec.search or {}
            if name in model.spec.parameters
        }
        decision = model.data.get("policy", {}) | tuned
    with opened(model) as problem:
        ruled, hold = _rule(model, problem, policy)
        with _blaming_the_rule():
            result = solve_problem(ruled, runner, hold=hold)
        optimum = solve_problem(problem, runner)
    warnings = list(result.warnings)
    if ruled.limit and not result.limit["met"]:
        warnings.append(f"The rule breaks the limit on {ruled.limit.kpi}, which the optimum keeps.")
    saving = result.cost - optimum.cost
    comparison = {"optimal_cost": optimum.cost, "optimal_kpis": optimum.kpis, "saving": saving}
    if problem.automatic:
        comparison["saving_error"] = sum(own.accuracy["error_estimate"] for own in (result, optimum))
    comparison["saving_share"] = saving / abs(result.cost) if result.cost else 0.0
    return with_findings(result.assign_attrs(comparison, decision=decision, warnings=warnings), model)


def evaluate_without_grid(config: Config, best: bool, threads: int | None) -> xr.Dataset:
    """Evaluate a rule-based model's rule, or with `best` find its best one.

    Those models are imported here, because scipy.stats is slow to load and grid models do without it.
    """
    from hjb.models.rule_based.results import evaluate_rule, solve_rule

    with config.located():
        return (solve_rule if best else evaluate_rule)(config.spec, threads).assign_attrs(config=config.data)


def _is_formulas(policy: Any) -> bool:
    return isinstance(policy, Mapping) and not isinstance(policy, xr.Dataset)


def _rule(model: Config | Problem, problem: Problem, policy: Any) -> tuple[Problem, Hold]:
    """The problem that the rule applies to, and what holds its process to the rule."""
    if isinstance(model, Config) and _is_formulas(policy) and not sets_controls(problem, policy):
        model, policy = with_policy(model, policy), None
    if policy is None:
        if not (found := isinstance(model, Config) and model.spec.rule()):
            raise InputError("is missing. Add a rule to evaluate, or give a table.", "policy")
        problem, policy = found
    if _is_formulas(policy):
        formulas = with_text_read(policy, compile_process(problem))
        return problem, lambda process: follow(process, rule_from_formulas(process, formulas))
    if problem.objective.criterion == "finite_horizon":
        raise InputError(
            "a table that changes with time cannot be evaluated. Simulate it instead.", "objective.criterion"
        )
    if isinstance(policy, str | os.PathLike):
        policy = read_policy_table(policy, compile_process(problem), problem.automatic)
    require_match(policy := with_phases_of(compile_process(problem), policy), compile_process(problem))
    return problem, lambda process: follow(process, rule_from_tables(process, settings_in(policy, process)))


@contextmanager
def _blaming_the_rule() -> Iterator[None]:
    try:
        yield
    except NoChoiceError as error:
        raise NoChoiceError(
            f"{error.message.split('. ')[0]}: there the rule leaves a control's range, or breaks a condition "
            "of the model. Correct it there.",
            "policy",
        ) from None


def rival(config: Config, result: xr.Dataset, runner: Runner) -> dict[str, Any]:
    """The config's `rule`, its `cost`, and the `saving` of a best policy over it; or the `fault` that stops that."""
    found: dict[str, Any] = {"rule": config.data["policy"]}
    try:
        with opened(config) as problem, _blaming_the_rule():
            ruled, hold = _rule(config, problem, None)
            if problem.automatic:
                study = begin_study(ruled, runner, None, hold).run()
                outcome, cost = study.levels[-1].outcome, study.estimate.cost
                error = study.estimate.error + result.accuracy["error_estimate"]
            else:
                outcome = runner.optimise(ruled, hold(compile_process(ruled)))
                cost, error = outcome.solution.cost, outcome.solution.error_bound + result.error_bound
    except (InputError, ConvergenceError) as fault:
        return found | {"fault": str(fault)}
    if not math.isfinite(error):
        return found | {"fault": "its cost does not settle on any grid."}
    saving = {"saving": cost - result.cost, "saving_error": float(error)}
    return found | {"cost": cost, **saving, "meets_limit": outcome.meets_limit}


def cost_on(resolution: Resolution | None, config: Config, runner: Runner) -> float:
    """The cost of a config's rule on some grid, or on its own. It is infinite if the rule is not allowed."""
    with opened(config) as problem:
        ruled, hold = _rule(config, problem, None)
        ruled = resolution.applied(ruled) if resolution else ruled
        try:
            outcome = runner.optimise(ruled, hold(compile_process(ruled)))
        except (NoChoiceError, UndefinedAverageError):
            return math.inf
    return outcome.solution.cost if outcome.meets_limit else math.inf


def best_rule(config: Config, runner: Runner, resolution: Resolution | None = None) -> Config:
    """The config with the numbers of its policy block, or the parameters that it searches, at their best.

    All rules are tried on one grid: by default the written one, or else that which suits the optimum.
    """
    policy, parameters = config.data.get("policy", {}), config.spec.parameters
    with opened(config) as problem:
        if problem.automatic and not resolution:
            resolution = begin_study(problem, runner, None).run().quick
        if not (values := config.spec.search_values(resolution.grid if resolution else problem.grid)):
            raise InputError(
                "is missing, so there is nothing to tune. Add {NAME: {min, max, step}}.", "search"
            )
        for name in values.keys() - policy.keys() - parameters.keys():
            hint = suggest(name, [*policy, *parameters])
            raise InputError(f"is neither a key of policy nor a parameter. {hint}", f"search.{name}")

    def at(point: Point) -> Config:
        settings = {
            f"{'policy' if name in policy else 'parameters'}.{name}": options[index]
            for (name, options), index in zip(values.items(), point, strict=True)
        }
        return config.overridden(settings)

    def cost(point: Point) -> float:
        return cost_on(resolution, at(point), runner)

    def given(name: str, options: list[float]) -> int:
        number = (policy if name in policy else config.data["parameters"])[name]
        return (
            int(np.argmin(abs(np.array(options) - number)))
            if isinstance(number, int | float)
            else len(options) // 2
        )

    start = tuple(given(name, options) for name, options in values.items())
    return at(lattice_minimum(cost, [len(options) for options in values.values()], start))
