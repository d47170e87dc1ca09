"""Solving whatever a user gives: a rule-based config, a config with a grid, or a `Problem`."""

from dataclasses import replace

import xarray as xr

from hjb.engine.solvers.options import Options
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from hjb.problem.settings import check_accuracy
from hjb.studies.configured import add_findings, opened
from hjb.studies.rules.evaluation import compare_with_rule, evaluate_without_grid
from hjb.studies.rules.flatness import flatness
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from policies.attrs.policy import IN_USE, policy_attrs

MOST_STATES_FOR_FLATNESS = 50_000
"""Flatness takes some twenty trials of a policy, which on a larger chain would be most of the wait."""


def solve_model(
    model: Config | Problem,
    options: Options,
    accuracy: float | None = None,
    memory: float | None = None,
    start: xr.Dataset | None = None,
    compared: bool = True,
) -> xr.Dataset:
    """Do the work of `hjb.solve`, whose arguments these are.

    If `compared`, it also prices the config's own rule, and on a small chain measures how flat the optimum is.
    """
    if isinstance(model, Config) and not model.has_grid and accuracy is None and start is None:
        return evaluate_without_grid(model, best=True, threads=options.threads)
    check_accuracy(accuracy, "accuracy")
    asked = _with_accuracy(model, accuracy)

    with opened(asked) as problem:
        answer = solve_problem(problem, Runner(options), memory, start)
        result = answer.result
        attrs = policy_attrs(result)
        if compared and answer.policy.chain.layout.states <= MOST_STATES_FOR_FLATNESS:
            curves = flatness(result, answer.policy)
            if curves:
                attrs["flatness"] = curves
        add_findings(result, asked, answer.policy.chain.process.grid, answer.means)

    # The stored config must give the stored grid, also where an accuracy took the place of a written one.
    if isinstance(model, Config) and problem.automatic and not model.spec.problem.automatic:
        attrs["config"] = model.overridden(attrs["accuracy"]["settings"]).data
    if compared and isinstance(asked, Config) and asked.data.get("policy"):
        without_checkpoint = Runner(Options(options.threads, options.progress))
        attrs["comparisons"] = {IN_USE: compare_with_rule(asked, result, without_checkpoint)}
    if options.checkpoint:
        options.checkpoint.remove()
    return result


def _with_accuracy(model: Config | Problem, accuracy: float | None) -> Config | Problem:
    if accuracy is None:
        return model
    with opened(model) as problem:  # This refuses a rule-based model.
        if isinstance(model, Problem):
            return replace(problem, solver=replace(problem.solver, accuracy=accuracy))
    return model.overridden({"solver.accuracy": accuracy})
