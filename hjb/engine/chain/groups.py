"""Controls that share no term are minimised apart. This finds the groups that must go together.

The *span* of a term is the set of action dimensions that it depends on: those of the action sets whose controls it
uses, and the last one if it belongs to an immediate decision. Terms whose spans overlap fall into one group.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from grids.arrays import Array, along
from grids.errors import InputError
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.chain.terms import Role, Term
from hjb.problem.process import MOST_ACTIONS
from hjb.support.errors import NoChoiceError

MOST_BLENDED = 4096
"""The midpoint scheme chooses all controls together, up to this many actions. Others then stay first order."""
UNCONTROLLED = 0
"""The number of the group that holds what no control affects."""
STEERING = 1
"""The number of the group that holds the line's drift, where that is a term of its own."""

Span: TypeAlias = frozenset[int]


@dataclass(frozen=True)
class Group:
    """Controls that are minimised together, with the terms that depend on them.

    Its tables have a dimension for each axis, and a last one for the joint action.
    """

    size: int
    """The number of joint actions."""
    terms: Sequence[Term]
    settings: Mapping[str, Array]
    """The value of each of its controls, by state and action."""
    immediate: bool
    """Whether it holds the mode's decisions."""


def group_terms(tabulator: Tabulator, terms: Sequence[Term]) -> list[Group]:
    """Split a mode's terms into groups that can be minimised apart.

    The group of what no control affects comes first, and that of the immediate decisions, if any, last.
    Where the line's drift is a term of its own, it is in the second group, even if that has one action.
    """
    # A choice that is not admissible costs infinity.
    bans = [Term(np.where(condition, 0, np.inf)) for condition in tabulator.conditions]
    spans = _group_spans(tabulator, terms, bans)

    terms_by_group = _terms_by_group(tabulator, spans, terms)
    bans_by_group = _terms_by_group(tabulator, spans, bans)
    settings_by_group = _settings_by_group(tabulator, spans)
    groups = [
        _make_group(tabulator, span, terms_by_group[number], bans_by_group[number], settings_by_group[number])
        for number, span in enumerate(spans)
    ]
    if bans:
        _require_a_choice(tabulator, groups)
    return groups


def _table_span(tabulator: Tabulator, table: Array) -> Span:
    return frozenset(dimension for dimension in tabulator.action_counts if table.shape[dimension] > 1)


def _term_span(tabulator: Tabulator, term: Term) -> Span:
    span = _table_span(tabulator, term.table).union(term.choice)
    if term.immediate:
        return span | {tabulator.decision_dimension}
    return span


def _group_spans(tabulator: Tabulator, terms: Sequence[Term], bans: Sequence[Term]) -> list[Span]:
    """The action dimensions of each group, in the groups' order."""
    spans = [_term_span(tabulator, term) for term in (*terms, *bans)]
    # A control whose candidates use another control ties the two together.
    spans += [_table_span(tabulator, table) for table in tabulator.settings.values()]
    # The decisions have the last dimension, so this puts their group last.
    controlled = sorted(_join_overlapping(spans), key=max)

    if any(term.steers for term in terms):
        steering = _steering_span(tabulator, terms, controlled)
        others = [span for span in controlled if not span & steering]
        controlled = [steering, *others]
    return [frozenset(), *controlled]


def _join_overlapping(spans: Iterable[Span]) -> list[Span]:
    """The smallest disjoint spans such that each given one lies within one of them."""
    joined: list[Span] = []
    for span in filter(None, spans):
        overlapping = [other for other in joined if other & span]
        joined = [other for other in joined if not other & span]
        joined.append(span.union(*overlapping))
    return joined


def _steering_span(tabulator: Tabulator, terms: Sequence[Term], spans: Sequence[Span]) -> Span:
    """The action dimensions that are chosen together with the line's drift, made up of some disjoint `spans`."""
    of_drift: Span = frozenset()
    for term in terms:
        if term.steers:
            of_drift |= _table_span(tabulator, term.table)
    steering = of_drift.union(*(span for span in spans if span & of_drift))
    if tabulator.decision_dimension in steering:
        raise _shared_control(tabulator.law.name)

    # The kernels blend in the node ahead only for the first two groups, so others join where they fit.
    if any(term.role == Role.REST for term in terms):
        for span in spans:
            joint_actions = math.prod(_action_shape(tabulator, steering | span))
            if tabulator.decision_dimension not in span and joint_actions <= MOST_BLENDED:
                steering |= span
    return steering


def _action_shape(tabulator: Tabulator, span: Span) -> tuple[int, ...]:
    """The number of candidates in each action dimension, with 1 for those outside a span."""
    return tuple(count if dimension in span else 1 for dimension, count in tabulator.action_counts.items())


def _terms_by_group(tabulator: Tabulator, spans: Sequence[Span], terms: Sequence[Term]) -> list[list[Term]]:
    """The terms of each group. Any that the kernels cannot blend with the node ahead is made local."""
    has_steering = any(term.steers for term in terms)
    by_group: list[list[Term]] = [[] for _ in spans]
    for term in terms:
        number = STEERING if term.steers else _group_number(spans, _term_span(tabulator, term))
        if has_steering and number <= STEERING:
            by_group[number].append(term)
        else:
            by_group[number].append(replace(term, role=Role.LOCAL, beside=()))
    return by_group


def _settings_by_group(tabulator: Tabulator, spans: Sequence[Span]) -> list[dict[str, Array]]:
    """The values of each group's controls. A decision counts as a control that is 1 where it is chosen."""
    by_group: list[dict[str, Array]] = [{} for _ in spans]
    for name, table in tabulator.settings.items():
        number = _group_number(spans, _table_span(tabulator, table))
        by_group[number][name] = table

    decisions = tabulator.law.decisions
    for decision, is_chosen in zip(decisions, np.eye(len(decisions)), strict=True):
        by_group[-1][decision.name] = along(is_chosen, tabulator.decision_dimension, tabulator.ndim)
    return by_group


def _group_number(spans: Sequence[Span], span: Span) -> int:
    for number, group_span in enumerate(spans):
        if group_span & span:
            return number
    return UNCONTROLLED


def _make_group(
    tabulator: Tabulator,
    span: Span,
    terms: Sequence[Term],
    bans: Sequence[Term],
    settings: Mapping[str, Array],
) -> Group:
    """One group, with the action dimensions of its tables flattened into one."""
    action_shape = _action_shape(tabulator, span)
    size = math.prod(action_shape)
    if size > MOST_ACTIONS:
        raise InputError(
            f"{size:,} combinations act together, and the limit is {MOST_ACTIONS:,}. Use fewer levels.",
            f"modes.{tabulator.law.name}.controls",
        )
    immediate = tabulator.decision_dimension in span
    if immediate and not all(term.immediate for term in terms):
        raise _shared_control(tabulator.law.name)
    flat_terms = [_by_action(term, action_shape) for term in (*terms, *bans)]
    flat_settings = {name: _flatten(table, action_shape) for name, table in settings.items()}
    return Group(size, flat_terms, flat_settings, immediate)


def _shared_control(mode: str) -> InputError:
    return InputError(
        "a control that a decision uses cannot also act while time passes. Use two controls.",
        f"modes.{mode}.decisions",
    )


def _by_action(term: Term, action_shape: tuple[int, ...]) -> Term:
    """A term with one dimension for its group's joint actions.

    A local term of one choice keeps only the actions that make that choice. Any other is filled up with zeros.
    """
    tables = [term.table, *term.beside]
    kept_actions = None
    if term.choice:
        first_dimension = term.table.ndim - len(action_shape)
        candidates = [
            [term.choice[dimension]] if dimension in term.choice else range(count)
            for dimension, count in enumerate(action_shape, first_dimension)
        ]
        chosen = np.ix_(*candidates)
        if term.role == Role.LOCAL:
            kept_actions = np.ravel_multi_index(chosen, action_shape).ravel()
            action_shape = tuple(map(len, candidates))
        else:
            is_chosen = np.zeros(action_shape)
            is_chosen[chosen] = 1
            tables = [table * is_chosen for table in tables]
    table, *beside = (_flatten(table, action_shape) for table in tables)
    return replace(term, table=table, beside=tuple(beside), choice={}, actions=kept_actions)


def _flatten(table: Array, action_shape: tuple[int, ...]) -> Array:
    state_shape = table.shape[: -len(action_shape)]
    return np.broadcast_to(table, state_shape + action_shape).reshape(*state_shape, -1)


def _require_a_choice(tabulator: Tabulator, groups: Sequence[Group]) -> None:
    """Refuse a mode with a state in which time cannot pass and no decision is open."""
    stuck: Array = np.zeros((), bool)
    for group in groups:
        if group.immediate:  # This group is the last.
            stuck = stuck & _has_no_action(group)
        else:
            stuck = stuck | _has_no_action(group)
    if stuck.any():
        mask = stuck.reshape(stuck.shape + (1,) * (tabulator.ndim - stuck.ndim))
        raise NoChoiceError(
            f"no control is admissible in mode '{tabulator.law.name}' at {tabulator.describe(mask)}. "
            "Add a candidate or loosen a condition.",
            f"modes.{tabulator.law.name}.admissible",
        )


def _has_no_action(group: Group) -> Array:
    """By state: whether every action of a group costs infinity."""
    banned: Array = np.zeros(1, bool)
    for term in group.terms:
        if not term.is_cost:
            continue
        is_infinite = np.isinf(term.table)
        # A term that bans nothing would only add its axes to the mask, and so to the message.
        if is_infinite.any():
            banned = banned | is_infinite
    return np.asarray(banned.all(axis=-1))
