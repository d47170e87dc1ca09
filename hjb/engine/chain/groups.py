"""Controls that share no term are minimised apart. This finds the groups that must go together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from grids.arrays import Array, along
from grids.errors import InputError
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.chain.terms import Role, Term
from hjb.problem.process import MOST_ACTIONS
from hjb.support.errors import NoChoiceError

MOST_BLENDED = 4096
"""The midpoint scheme chooses all controls together, up to this many actions. Others then stay first order."""


@dataclass(frozen=True)
class Group:
    """Controls that are minimised together, with the terms that depend on them.

    `size` joint actions. Its tables have a dimension for each axis, and a last one for the action.

    `settings` holds the value of each of its controls. An `immediate` group holds the decisions.
    """

    size: int
    terms: Sequence[Term]
    settings: Mapping[str, Array]
    immediate: bool


def group_terms(tabulator: Tabulator, terms: Sequence[Term]) -> list[Group]:
    """Split a mode's terms into groups that can be minimised apart.

    First the group of what no control affects, and last that of the immediate decisions, if any.

    Where the line's drift is a term of its own, it is in the second group, even if that has one action.
    """
    law, first, last = tabulator.law, len(tabulator.grid), tabulator.ndim - 1
    settings = {name: tabulator.values[name] for action_set in law.action_sets for name in action_set.names}
    bans = [Term(np.where(condition, 0, np.inf)) for condition in tabulator.conditions]

    def sets_of(table: Array) -> frozenset[int]:
        return frozenset(d for d in range(first, last + 1) if table.shape[d] > 1)

    def span_of(term: Term) -> frozenset[int]:
        return sets_of(term.table).union(term.choice, [last] * term.immediate)

    joined: list[frozenset[int]] = []
    spans = [*map(span_of, (*terms, *bans)), *map(sets_of, settings.values())]
    for span in filter(None, spans):
        joined = [g for g in joined if not g & span] + [span.union(*(g for g in joined if g & span))]

    lengths = [len(action_set.rows) for action_set in law.action_sets] + [len(law.decisions)]
    ordered = sorted(joined, key=max)
    if drifts := [term for term in terms if term.role >= Role.DRIFT]:
        steering = frozenset[int]().union(*(sets_of(term.table) for term in drifts))
        main = steering.union(*(g for g in ordered if g & steering))
        for other in ordered if any(term.role == Role.REST for term in terms) else []:
            if last not in other and math.prod(lengths[d - first] for d in main | other) <= MOST_BLENDED:
                main |= other
        if last in main:
            raise _shared_control(law.name)
        ordered = [main, *(g for g in ordered if not g & main)]

    def number_of(span: frozenset[int]) -> int:
        return next((n for n, g in enumerate(ordered, 1) if g & span), 0)

    numbers = [1 if t.role >= Role.DRIFT else number_of(span_of(t)) for t in terms]
    groups = []
    for number, action_sets in enumerate([frozenset[int](), *ordered]):
        actions = tuple(n if d in action_sets else 1 for d, n in enumerate(lengths, first))
        if (size := math.prod(actions)) > MOST_ACTIONS:
            raise InputError(
                f"{size:,} combinations act together, and the limit is {MOST_ACTIONS:,}. Use fewer levels.",
                f"modes.{law.name}.controls",
            )
        own = [
            term if drifts and number < 2 else replace(term, role=Role.LOCAL, beside=())
            for term, group in zip(terms, numbers, strict=True)
            if group == number
        ]
        controls = {name: table for name, table in settings.items() if number_of(sets_of(table)) == number}
        if last in action_sets:
            if not all(term.immediate for term in own):
                raise _shared_control(law.name)
            chosen = np.eye(len(law.decisions))
            controls |= {d.name: along(chosen[i], last, tabulator.ndim) for i, d in enumerate(law.decisions)}
        own += [ban for ban in bans if number_of(span_of(ban)) == number]
        groups.append(
            Group(
                size,
                [_by_action(term, actions) for term in own],
                {name: _flatten(table, actions) for name, table in controls.items()},
                immediate=last in action_sets,
            )
        )
    if bans:
        _require_a_choice(tabulator, groups)
    return groups


def _shared_control(mode: str) -> InputError:
    return InputError(
        "a control that a decision uses cannot also act while time passes. Use two controls.",
        f"modes.{mode}.decisions",
    )


def _by_action(term: Term, actions: tuple[int, ...]) -> Term:
    """A term with one dimension for its group's joint `actions`.

    A local term of one choice keeps only the actions that make that choice. Any other is filled up with zeros.
    """
    tables, kept = [term.table, *term.beside], None
    if term.choice:
        first = term.table.ndim - len(actions)
        rows = [[term.choice[d]] if d in term.choice else range(n) for d, n in enumerate(actions, first)]
        if term.role == Role.LOCAL:
            kept, actions = np.ravel_multi_index(np.ix_(*rows), actions).ravel(), tuple(map(len, rows))
        else:
            chosen = np.zeros(actions)
            chosen[np.ix_(*rows)] = 1
            tables = [table * chosen for table in tables]
    table, *beside = (_flatten(table, actions) for table in tables)
    return replace(term, table=table, beside=tuple(beside), choice={}, actions=kept)


def _flatten(table: Array, actions: tuple[int, ...]) -> Array:
    states = table.shape[: -len(actions)]
    return np.broadcast_to(table, states + actions).reshape(*states, -1)


def _require_a_choice(tabulator: Tabulator, groups: Sequence[Group]) -> None:
    stuck: Array = np.zeros((), bool)
    escapes: Any = np.False_
    for group in groups:
        banned = [np.isinf(term.table) for term in group.terms if term.is_cost]
        closed = reduce(np.logical_or, (ban for ban in banned if ban.any()), np.zeros(1, bool)).all(axis=-1)
        if group.immediate:
            escapes = ~closed
        else:
            stuck = stuck | closed
    if (stuck := stuck & ~escapes).any():
        mask = stuck.reshape(stuck.shape + (1,) * (tabulator.ndim - stuck.ndim))
        raise NoChoiceError(
            f"no control is admissible in mode '{tabulator.law.name}' at {tabulator.describe(mask)}. "
            "Add a candidate or loosen a condition.",
            f"modes.{tabulator.law.name}.admissible",
        )
