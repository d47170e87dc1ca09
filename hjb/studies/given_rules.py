"""A rule given in Python, read as a config's `policy` block is."""

from collections.abc import Mapping
from typing import Any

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
