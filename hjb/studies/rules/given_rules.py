"""A rule given in Python, read as a config's `policy` block is."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from grids.errors import InputError
from hjb.config.document import Document
from hjb.config.scope import Scope
from hjb.config.tree import Budget, Node, from_python
from hjb.engine.fixed_controls import follow, rule_from_formulas
from hjb.models.loading import Config, check
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr, Formula, as_expr
from hjb.problem.process import TIME, Process
from policies.atomic import user_path
from policies.format import require_kind
from policies.store import as_result, names_a_config


def as_policy(given: Any) -> Any:
    """What is given to evaluate, with a stored result opened, and a rule-based result reduced to its rule."""
    if isinstance(given, str | os.PathLike):
        if names_a_config(given):
            raise InputError(
                "is a config, not a policy. Give a stored result or an exported table; "
                'or for its policy block, hjb.load(path).data["policy"].',
                place=str(given),
            )
        if not (os.path.isdir(user_path(given)) or os.fspath(given).endswith(".zarr")):
            return given
    elif given is None or (isinstance(given, Mapping) and not isinstance(given, xr.Dataset)):
        return given
    result = as_result(given)
    require_kind(result, "policy", "rule")
    if result.attrs["kind"] == "policy":
        return result
    if not result.attrs["decision"]:
        raise InputError("this result holds no feasible rule to evaluate.")
    return {name: "inf" if number is None else number for name, number in result.attrs["decision"].items()}


def is_function(setting: Any) -> bool:
    """Whether a rule's setting is a Python function or a formula tree, which a config cannot hold."""
    return callable(setting) or isinstance(setting, Expr)


def with_policy(config: Config, rule: Mapping[str, Any]) -> Config:
    """The config with the rule in place of its own block. A function goes in as a formula that is already read."""
    block, budget = {}, Budget()
    for key, setting in rule.items():
        if is_function(setting):
            formula: Any = as_expr(setting, f"policy.{key}")
            block[str(key)] = Node(formula, "")
        elif setting is not None:
            block[str(key)] = from_python(setting, ("policy", str(key)), "", budget)
    root = config.document.root
    return check(Document(Node(root.children() | {"policy": Node(block, "")}, root.place)))


def sets_controls(problem: Problem, rule: Mapping[str, Any]) -> bool:
    """Whether the rule holds controls as it stands, with no help from the config."""
    process = compile_process(problem)
    try:
        follow(process, rule_from_formulas(process, rule))
    except InputError:
        return False
    return True


def with_text_read(rule: Mapping[str, Any], process: Process) -> dict[str, Formula]:
    """For a `Problem`, which has no parameters: text may use the axes and the controls."""
    scope, formulas = Scope([*process.grid, *process.controls, *([TIME] if process.horizon else [])]), {}
    for key, setting in rule.items():
        try:
            formulas[key] = scope.read(setting) if isinstance(setting, str) else setting
        except InputError as error:
            error.key = f"policy.{key}"
            raise
    return formulas
