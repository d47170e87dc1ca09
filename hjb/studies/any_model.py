"""Solving whatever a user gives: a rule-based config, a config with a grid, or a `Problem`."""

from dataclasses import replace

import xarray as xr

from hjb.engine.solvers.options import Options
from hjb.models.grid_spec import StatedRule
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from hjb.problem.settings import check_accuracy
from hjb.studies.actions.reading import main_actions
from hjb.studies.configured import add_findings, opened
from hjb.studies.limit_price import next_level
from hjb.studies.rules.evaluation import compare_with_rule, evaluate_without_grid
from hjb.studies.rules.flatness import flatness, tolerance_of
from hjb.studies.rules.room import price_sentences
from hjb.studies.rules.service import MOST_QUICK_STATES, settle_sentences
from hjb.studies.runner import Runner
from hjb.studies.solve import Answer, solve_problem
from hjb.studies.waiting import Wait
from policies.attrs.policy import IN_USE, Flatness, policy_attrs
from policies.visits import Visits, visits_of

MOST_STATES_FOR_ROOM = 50_000
"""The room takes some twenty trials of a policy, which on a larger chain would be most of the wait."""
_SOLVED_TO_THE_END = (
    "A written grid has no rougher answer to stop at, so it was solved to the end. "
    "Ask for an accuracy, and hjb can stop early."
)


def solve_model(
    model: Config | Problem,
    options: Options,
    accuracy: float | None = None,
    memory: float | None = None,
    start: xr.Dataset | None = None,
    compared: bool = True,
    time_limit: float | None = None,
) -> xr.Dataset:
    """Do the work of `hjb.solve`, whose arguments these are.

    If `compared`, it also prices the config's own rule and the opening sentences, and measures their room.
    """
    wait = Wait(options.progress, time_limit)
    if isinstance(model, Config) and not model.has_grid and accuracy is None and start is None:
        return evaluate_without_grid(model, best=True, threads=options.threads)
    check_accuracy(accuracy, "accuracy")
    asked = _with_accuracy(model, accuracy)

    with opened(asked) as problem:
        answer = solve_problem(problem, Runner(replace(options, progress=wait), wait=wait), memory, start)
        result = answer.result
        attrs = policy_attrs(result)
        if wait.is_over() and not problem.automatic:
            attrs["warnings"].append(_SOLVED_TO_THE_END)
        add_findings(result, asked, answer.policy.chain.process.grid, answer.means)
        actions = main_actions(answer, problem) if compared and "cycle" not in attrs else None
        if actions:
            attrs["actions"] = actions
        if compared and not wait.is_over():
            _add_room(answer, asked, Runner(Options(options.threads)))

    # The stored config must give the stored grid, also where an accuracy took the place of a written one.
    if isinstance(model, Config) and problem.automatic and not model.spec.problem.automatic:
        attrs["config"] = model.overridden(attrs["accuracy"]["settings"]).data
    if compared and isinstance(asked, Config) and asked.data.get("policy") and not wait.is_over():
        without_checkpoint = Runner(Options(options.threads, wait), wait=wait)
        in_use = compare_with_rule(asked, result, without_checkpoint)
        if "cost" in in_use and asked.spec.rule_words():
            in_use["words"] = asked.spec.rule_words()
        attrs["comparisons"] = {IN_USE: in_use}
    if options.checkpoint:
        options.checkpoint.remove()
    return result


def _add_room(answer: Answer, model: Config | Problem, runner: Runner) -> None:
    """Give a result the price of its opening sentences and the room of its numbers, where that is quick."""
    attrs = policy_attrs(answer.result)
    visits = visits_of(answer.result)
    if visits is None:
        return
    stated = model.spec.stated_rule(visits) if isinstance(model, Config) else None

    if isinstance(model, Config) and "service_level" in attrs.get("limit", {}):
        _add_service_prices(answer, model, visits, stated, runner)
        return

    curves: dict[str, Flatness] = {}
    if isinstance(model, Config) and stated and not stated.is_whole_policy:
        tolerance = tolerance_of(answer.policy)
        attrs["sentences_price"], curves = price_sentences(
            visits, model, stated, runner, tolerance, MOST_STATES_FOR_ROOM
        )
    elif answer.policy.chain.layout.states <= MOST_STATES_FOR_ROOM:
        curves = flatness(answer)
    if stated and stated.is_whole_policy:
        attrs["sentences_price"] = {"rule": stated.rule.block, "is_enough": True}
    if curves:
        attrs["flatness"] = curves


def _add_service_prices(
    answer: Answer, config: Config, visits: Visits, stated: StatedRule | None, runner: Runner
) -> None:
    """Add what more service would cost, and make the opening sentences keep the level, where that is quick."""
    attrs = policy_attrs(answer.result)
    if attrs["distinct_states"] > MOST_QUICK_STATES:  # They take a few whole solves.
        if stated:
            attrs["sentences_price"] = {"rule": stated.rule.block, "is_enough": False}
        return
    higher = next_level(config.spec.problem, answer.result, runner) if attrs["shadow_price"] else None
    if higher:
        attrs["limit"]["next_level"] = higher
    if stated:
        settle_sentences(config, visits, stated.rule, runner, tolerance_of(answer.policy))


def _with_accuracy(model: Config | Problem, accuracy: float | None) -> Config | Problem:
    if accuracy is None:
        return model
    with opened(model) as problem:  # This refuses a rule-based model.
        if isinstance(model, Problem):
            return replace(problem, solver=replace(problem.solver, accuracy=accuracy))
    return model.overridden({"solver.accuracy": accuracy})
