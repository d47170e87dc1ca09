"""Holding controls to a given rule, so that solving evaluates the rule instead of optimising."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeAlias

from grids.arrays import Array
from grids.axis import ROUNDING
from grids.errors import InputError
from hjb.problem.expression import Expr, Formula, as_expr, constant, maximum, minimum, substitute, symbol
from hjb.problem.mode_reader import check_name, read_formula
from hjb.problem.node_tables import read_at_nearest_node
from hjb.problem.process import MODE_NUMBER, TIME, ActionSet, ModeLaw, Process

Rule: TypeAlias = Sequence[Mapping[str, Expr]]
"""For each mode, the formula of each control that is not left to the solver."""
RANGE_SLACK = 1000 * ROUNDING
"""A rule may pass the ends of a control's range by this share of their size, which covers a formula's rounding."""


def rule_from_formulas(process: Process, formulas: Mapping[str, Formula]) -> Rule:
    """The same formulas in every mode. Each may use the axes, and the controls listed before its own."""
    if process.composition:
        formulas = process.composition.read_rule(formulas)
    for name in formulas:
        check_name(name, "control", process.controls, f"policy.{name}")
    return [_formulas_in_mode(process, mode, formulas) for mode in range(len(process.laws))]


def _formulas_in_mode(process: Process, mode: int, formulas: Mapping[str, Formula]) -> dict[str, Expr]:
    """The formulas of the controls that are open in a mode. Where they use another, it is 0."""
    law = process.laws[mode]
    closed = {name: constant(0) for name in process.controls if name not in law.controls}
    known_names = [*process.grid, *closed]
    if process.horizon:
        known_names.append(TIME)

    chosen_in_turn: list[Sequence[str]] = [action_set.names for action_set in law.action_sets]
    chosen_in_turn.append([decision.name for decision in law.decisions])
    converted = {}
    for names in chosen_in_turn:
        for name in formulas.keys() & names:
            formula = formulas[name]
            if isinstance(formula, Expr):
                formula = substitute(formula, {MODE_NUMBER: constant(mode)})
            if process.composition:
                formula = process.composition.in_mode(as_expr(formula), law.name)
            formula = read_formula(formula, f"policy.{name}", known_names)
            converted[name] = substitute(formula, closed)
        known_names += names
    return converted


def rule_from_tables(process: Process, tables: Sequence[Mapping[str, Array]]) -> Rule:
    """The rule that reads each control from a table on the grid. The `tables` are given for each mode."""
    return [{name: table_formula(process, table) for name, table in in_mode.items()} for in_mode in tables]


def table_formula(process: Process, table: Array) -> Expr:
    """The formula that reads a table on the grid at the nearest node."""
    table = without_constant_axes(table)
    axes = [name for name, size in zip(process.grid, table.shape, strict=True) if size > 1]
    if not axes:
        return constant(table.item())
    return read_at_nearest_node(table.squeeze(), {name: process.grid[name].nodes for name in axes})


def without_constant_axes(table: Array) -> Array:
    """The array with length 1 along each dimension in which it does not vary."""
    for dimension in range(table.ndim):
        first = table.take([0], dimension)
        if (table == first).all():
            table = first
    return table


def follow(process: Process, rule: Rule) -> Process:
    """The process in which the rule's controls have no other candidate."""
    laws = [_follow(law, formulas) for law, formulas in zip(process.laws, rule, strict=True)]
    uses_time = any(TIME in formula.names for formulas in rule for formula in formulas.values())
    if process.horizon and uses_time:
        # A law that has a time is read anew at each step of the horizon.
        laws = [replace(law, time=law.time or 0.0) for law in laws]
    return replace(process, laws=laws)


def _follow(law: ModeLaw, formulas: Mapping[str, Expr]) -> ModeLaw:
    conditions = list(law.admissible)
    action_sets = []
    for action_set in law.action_sets:
        if formulas.keys().isdisjoint(action_set.names):
            action_sets.append(action_set)
        else:
            action_sets.append(_single_candidate(action_set, formulas))
            conditions += _range_conditions(law, action_set)

    decisions = []
    for decision in law.decisions:
        if decision.name in formulas:
            # The decision is open only where the rule takes it, and there it is not admissible to wait.
            decision = replace(decision, rate=decision.rate & formulas[decision.name])
            conditions.append(~decision.rate)
        decisions.append(decision)
    return replace(law, action_sets=action_sets, admissible=conditions, decisions=decisions)


def _single_candidate(action_set: ActionSet, formulas: Mapping[str, Expr]) -> ActionSet:
    names = action_set.names
    if not formulas.keys() >= set(names):
        raise InputError(f"{', '.join(names)} are chosen together. Give all of them, or none.", "policy")
    return ActionSet(names, [tuple(formulas[name] for name in names)])


def _range_conditions(law: ModeLaw, action_set: ActionSet) -> list[Expr]:
    """For each control of a set: that its setting lies between the least and the greatest of its candidates."""
    used_by_decisions: set[str] = set()
    for decision in law.decisions:
        for formula in (decision.cost, *decision.reset.values()):
            used_by_decisions |= formula.names

    conditions = []
    for column, name in enumerate(action_set.names):
        candidates = [row[column] for row in action_set.rows]
        low = reduce(minimum, candidates)
        high = reduce(maximum, candidates)
        slack = RANGE_SLACK * (abs(low) + abs(high))
        setting = symbol(name)
        is_in_range = (setting >= low - slack) & (setting <= high + slack)
        if name in used_by_decisions:  # An amount is 0 where its decision is not taken.
            is_in_range = is_in_range | (setting == 0)
        conditions.append(is_in_range)
    return conditions
