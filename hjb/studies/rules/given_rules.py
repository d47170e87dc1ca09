"""A rule as a user gives it: a config's `policy` block, formulas in Python, a stored result or a table."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias, TypeGuard

import xarray as xr

from grids.errors import InputError
from hjb.config.document import Document
from hjb.config.scope import Scope
from hjb.config.tree import Budget, Node, from_python
from hjb.engine.fixed_controls import follow, rule_from_formulas, rule_from_tables
from hjb.engine.matching import require_match, with_phases_of
from hjb.models.loading import Config, validated
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.expression import SUM, Expr, Formula, as_expr
from hjb.problem.node_below import with_nodes_below
from hjb.problem.process import TIME, Process
from hjb.studies.rules.policy_tables import read_policy_table, settings_in
from hjb.studies.runner import Hold
from hjb.support.errors import NoChoiceError
from policies.atomic import PathLike, user_path
from policies.attrs.common import result_attrs
from policies.attrs.rule import rule_attrs
from policies.format import require_kind
from policies.store import as_result, names_a_config

Formulas: TypeAlias = Mapping[str, Formula | str]
GivenRule: TypeAlias = Formulas | xr.Dataset | PathLike | None
"""None stands for the config's own `policy` block, and a path for an exported table."""


def is_formulas(rule: GivenRule) -> TypeGuard[Formulas]:
    return isinstance(rule, Mapping) and not isinstance(rule, xr.Dataset)


def is_function(setting: object) -> bool:
    """Whether a rule's setting is a Python function or a formula tree, which a config cannot hold."""
    return callable(setting) or isinstance(setting, Expr)


def as_policy(given: GivenRule) -> GivenRule:
    """What is given to evaluate, with a stored result opened, and a rule-based result reduced to its rule."""
    if given is None or is_formulas(given):
        return given
    if isinstance(given, str | os.PathLike):
        if names_a_config(given):
            raise InputError(
                "is a config, not a policy. Give a stored result or an exported table; "
                'or for its policy block, hjb.load(path).data["policy"].',
                place=str(given),
            )
        is_stored_result = os.path.isdir(user_path(given)) or os.fspath(given).endswith(".zarr")
        if not is_stored_result:
            return given

    result = as_result(given)  # type: ignore[arg-type]
    require_kind(result, "policy", "rule")
    if result_attrs(result)["kind"] == "policy":
        return result
    decision = rule_attrs(result)["decision"]
    if not decision:
        raise InputError("this result holds no feasible rule to evaluate.")
    return {name: "inf" if number is None else number for name, number in decision.items()}


def with_policy(config: Config, rule: Formulas) -> Config:
    """The config with the rule in place of its own block. A function goes in as a formula that is already read."""
    block = {}
    budget = Budget()
    for key, setting in rule.items():
        if is_function(setting):
            block[str(key)] = Node(as_expr(setting, f"policy.{key}"), "")  # type: ignore[arg-type]
        elif setting is not None:
            block[str(key)] = from_python(setting, ("policy", str(key)), "", budget)
    root = config.document.root
    # The rest of the config has been built once already, and a search tries many rules.
    return validated(Document(Node(root.children() | {"policy": Node(block, "")}, root.place)))


def held_to(model: Config | Problem, problem: Problem, rule: GivenRule = None) -> tuple[Problem, Hold]:
    """The problem that a rule applies to, and what holds its process to the rule."""
    if rule is None:
        return held_to_own_rule(model)
    if not is_formulas(rule):
        table = _matching_table(problem, rule)  # type: ignore[arg-type]
        return problem, lambda process: follow(
            process, rule_from_tables(process, settings_in(table, process))
        )
    # Keys such as hedging_point are no controls, and only the config's model can read them.
    if isinstance(model, Config) and not _sets_controls(problem, rule):
        return held_to_own_rule(with_policy(model, rule))
    return problem, _holding_to(_with_text_read(rule, compile_process(problem)))


def held_to_own_rule(model: Config | Problem) -> tuple[Problem, Hold]:
    """The same for the rule in a config's `policy` block."""
    own_rule = model.spec.rule() if isinstance(model, Config) else None
    if not own_rule:
        raise InputError("is missing. Add a rule to evaluate, or give a table.", "policy")
    problem, formulas = own_rule
    return problem, _holding_to(formulas)


def _holding_to(formulas: Mapping[str, Formula]) -> Hold:
    def hold(process: Process) -> Process:
        return follow(with_nodes_below(process), rule_from_formulas(process, formulas))

    return hold


@contextmanager
def blaming_the_rule() -> Iterator[None]:
    """A state with no admissible choice is the rule's fault, not the model's."""
    try:
        yield
    except NoChoiceError as error:
        raise NoChoiceError(
            f"{error.message.split('. ')[0]}: there the rule leaves a control's range, or breaks a condition "
            "of the model. Correct it there.",
            "policy",
        ) from None


def _matching_table(problem: Problem, table: xr.Dataset | PathLike) -> xr.Dataset:
    if problem.objective.criterion == "finite_horizon":
        raise InputError(
            "a table that changes with time cannot be evaluated. Simulate it instead.", "objective.criterion"
        )
    process = compile_process(problem)
    if not isinstance(table, xr.Dataset):
        table = read_policy_table(table, process, problem.automatic)
    table = with_phases_of(process, table)
    require_match(table, process)
    return table


def _sets_controls(problem: Problem, rule: Formulas) -> bool:
    """Whether the rule holds controls as it stands, with no help from the config."""
    process = compile_process(problem)
    try:
        follow(process, rule_from_formulas(process, rule))  # type: ignore[arg-type]
    except InputError:
        return False
    return True


def _with_text_read(rule: Formulas, process: Process) -> dict[str, Formula]:
    """For a `Problem`, which has no parameters: text may use the axes and the controls."""
    names = [*process.grid, *process.controls]
    if process.horizon:
        names.append(TIME)
    if process.composition:
        members = process.composition.members
        names += [*members.names, *members.copies_with, SUM]
    scope = Scope(names)

    formulas = {}
    for key, setting in rule.items():
        try:
            formulas[key] = scope.read(setting) if isinstance(setting, str) else setting
        except InputError as error:
            error.key = f"policy.{key}"
            raise
    return formulas
