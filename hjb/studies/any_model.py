"""Solving whatever a user gives: a rule-based config, a config with a grid, or a `Problem`."""

from dataclasses import replace

import xarray as xr

from hjb.engine.solvers.options import Options
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from hjb.problem.settings import check_accuracy
from hjb.studies.configured import opened, with_findings
from hjb.studies.rules.evaluation import evaluate_without_grid, rival
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from policies.attrs.policy import IN_USE

QUICK_STATES = 50_000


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
        return evaluate_without_grid(model, True, options.threads)
    check_accuracy(accuracy, "accuracy")
    asked = _with_accuracy(model, accuracy)
    with opened(asked) as problem:
        result = solve_problem(problem, Runner(options), memory, start, flat_states=QUICK_STATES * compared)
        result = with_findings(result, asked)
    if isinstance(model, Config) and problem.automatic and not model.spec.problem.automatic:
        result.attrs["config"] = model.overridden(result.accuracy["settings"]).data
    if compared and isinstance(asked, Config) and asked.data.get("policy"):
        runner = Runner(Options(options.threads, options.progress))
        result.attrs["comparisons"] = {IN_USE: rival(asked, result, runner)}
    if options.checkpoint:
        options.checkpoint.remove()
    return result


def _with_accuracy(model: Config | Problem, accuracy: float | None) -> Config | Problem:
    if accuracy is None:
        return model
    with opened(model) as problem:
        if isinstance(model, Problem):
            return replace(problem, solver=replace(problem.solver, accuracy=accuracy))
    return model.overridden({"solver.accuracy": accuracy})
