"""Holding controls to a given rule, so that solving evaluates the rule instead of optimising."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import TypeAlias

from grids.arrays import Array
from grids.axis import ROUNDING
from grids.errors import InputError
from grids.interpolation import nearest
from hjb.problem.expression import Expr, Formula, constant, maximum, minimum, substitute, symbol
from hjb.problem.mode_reader import check_name, read_formula
from hjb.problem.process import TIME, ActionSet, ModeLaw, Process

Rule: TypeAlias = Sequence[Mapping[str, Expr]]
"""For each mode, the formula of each control that is not left to the solver."""


def rule_from_formulas(process: Process, formulas: Mapping[str, Formula]) -> Rule:
    """The same formulas in every mode. Each may use the axes, and the controls listed before its own."""
    for name in formulas:
        check_name(name, "control", process.controls, f"policy.{name}")
    rule = []
    for law in process.laws:
        closed = {name: constant(0) for name in process.controls if name not in law.controls}
        known, own = [*process.grid, *closed, *([TIME] if process.horizon else [])], {}
        for names in [
            *(action_set.names for action_set in law.action_sets),
            [decision.name for decision in law.decisions],
        ]:
            for name in formulas.keys() & names:
                own[name] = substitute(read_formula(formulas[name], f"policy.{name}", known), closed)
            known += names
        rule.append(own)
    return rule


def rule_from_tables(process: Process, tables: Sequence[Mapping[str, Array]]) -> Rule:
    """A rule that reads each control from a table.

    From each mode's settings on the grid. Axes along which one does not vary are dropped.
    """
    return [{name: table_formula(process, table) for name, table in own.items()} for own in tables]


def table_formula(process: Process, table: Array) -> Expr:
    """The formula that reads a table on the grid at the nearest node."""

    def look_up(table: Array, nodes: list[Array], *points: Array) -> Array:
        return table[tuple(map(nearest, nodes, points))]

    table = without_constant_axes(table)
    axes = [name for name, size in zip(process.grid, table.shape, strict=True) if size > 1]
    if not axes:
        return constant(table.item())
    nodes = [process.grid[name].nodes for name in axes]
    return Expr("call", tuple(map(symbol, axes)), partial(look_up, table.squeeze(), nodes))


def without_constant_axes(table: Array) -> Array:
    """The array with length 1 along each dimension in which it does not vary."""
    for dimension in range(table.ndim):
        if (table == (first := table.take([0], dimension))).all():
            table = first
    return table


def follow(process: Process, rule: Rule) -> Process:
    """The process in which the rule's controls have no other candidate."""
    laws = [_follow(law, own) for law, own in zip(process.laws, rule, strict=True)]
    if process.horizon and any(TIME in expr.names for own in rule for expr in own.values()):
        laws = [replace(law, time=law.time or 0.0) for law in laws]
    return replace(process, laws=laws)


def _follow(law: ModeLaw, rule: Mapping[str, Expr]) -> ModeLaw:
    action_sets, conditions, decisions = [], list(law.admissible), []
    amounts = set().union(*(e.names for d in law.decisions for e in (d.cost, *d.reset.values())))
    for action_set in law.action_sets:
        if not rule.keys() & action_set.names:
            action_sets.append(action_set)
            continue
        if not rule.keys() >= set(action_set.names):
            raise InputError(
                f"{', '.join(action_set.names)} are chosen together. Give all of them, or none.", "policy"
            )
        action_sets.append(ActionSet(action_set.names, [tuple(rule[name] for name in action_set.names)]))
        for name, column in zip(action_set.names, zip(*action_set.rows, strict=True), strict=True):
            low, high, setting = reduce(minimum, column), reduce(maximum, column), symbol(name)
            slack = 1000 * ROUNDING * (abs(low) + abs(high))
            inside = (setting >= low - slack) & (setting <= high + slack)
            conditions.append(inside | (setting == 0) if name in amounts else inside)
    for decision in law.decisions:
        if decision.name in rule:
            decision = replace(decision, rate=decision.rate & rule[decision.name])
            conditions.append(~decision.rate)
        decisions.append(decision)
    return replace(law, action_sets=action_sets, admissible=conditions, decisions=decisions)
