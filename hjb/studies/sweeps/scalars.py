"""The variables of a sweep that have one entry for each case: its figures, its status and its message."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from typing import NamedTuple

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.studies.sweeps.case import Failure, Outcome, remarks, status_of
from hjb.studies.sweeps.plan import CaseLayout, SweepPlan
from hjb.studies.sweeps.values import MOST_CASES
from policies.attrs.rule import Goal
from policies.attrs.sweep import CaseAttrs, case_attrs
from policies.attrs.variables import InUseAttrs, VariableAttrs
from policies.cases import Case
from policies.wording.text import words

MOST_COMBINATIONS = 2 * MOST_CASES
"""Up to this many combinations, run or not, the figures keep a dimension for each key, which is easier to index."""
IN_USE_ROLES = ("in_use", "in_use_error")
SUFFIX_ROLES = (*IN_USE_ROLES, "kpi_error")
"""A variable with one of these roles is named after another, with the role at the end."""


class _Figure(NamedTuple):
    role: str
    name: str


def standard_figures(attrs: CaseAttrs) -> dict[str, float | None]:
    """The figures beside the goal that a sweep stores under their own names. None is one that a case lacks."""
    accuracy = attrs.get("accuracy")
    limit = attrs.get("limit")
    return {
        "error_bound": attrs.get("error_bound"),
        "error_estimate": accuracy.get("error_estimate") if accuracy else None,
        "half_width": attrs.get("half_width"),
        "shadow_price": attrs.get("shadow_price"),
        "cost_per_point": limit.get("cost_per_point") if limit else None,
        "states": attrs.get("states"),
        "solve_seconds": attrs.get("solve_seconds"),
    }


def scalar_variables(
    plan: SweepPlan, outcomes: Mapping[Case, Outcome], goal: Goal, taken_names: Set[str]
) -> dict[str, xr.Variable]:
    """The variables by name. Those that the model names keep clear of the `taken_names`."""
    layout = plan.layout(1, MOST_COMBINATIONS)
    dims = list(layout.sizes)

    # The goal comes first, and is there even if no case has a value for it.
    by_figure: dict[_Figure, dict[Case, float | str]] = defaultdict(dict, {_Figure("goal", goal): {}})
    for case, outcome in outcomes.items():
        if not isinstance(outcome, Failure):
            for figure, value in _figures(case_attrs(outcome), goal):
                by_figure[figure][case] = value

    variables: dict[str, xr.Variable] = {}
    for figure, values in by_figure.items():
        name = _free_name(figure, {*taken_names, *variables})
        variables[name] = xr.Variable(dims, _table(layout, values, math.nan), _described(figure))

    statuses = {case: status_of(outcome) for case, outcome in outcomes.items()}
    messages = {case: _message(outcome) for case, outcome in outcomes.items()}
    for name, texts, if_not_run in (("status", statuses, "not_run"), ("message", messages, "")):
        attrs: VariableAttrs = {"long_name": name, "role": "outcome"}
        variables[name] = xr.Variable(dims, _table(layout, texts, if_not_run), attrs)
    return variables


def _figures(attrs: CaseAttrs, goal: Goal) -> Iterator[tuple[_Figure, float | str]]:
    """Each number that a case has."""
    goal_value = attrs.get(goal)
    if goal_value is not None:
        yield _Figure("goal", goal), goal_value
    for name, value in standard_figures(attrs).items():
        if value is not None:
            yield _Figure("figure", name), value
    for name, setting in attrs.get("decision", {}).items():
        yield _Figure("decision", name), math.inf if setting is None else setting  # None stands for never.
    for name, value in attrs.get("kpis", {}).items():
        yield _Figure("kpi", name), math.nan if value is None else value
    for name, error in attrs.get("kpi_errors", {}).items():
        yield _Figure("kpi_error", name), error
    for name, level_and_error in attrs.get("in_use", {}).items():
        level, error = level_and_error or (math.nan, math.nan)
        yield _Figure("in_use", name), level
        yield _Figure("in_use_error", name), error


def _free_name(figure: _Figure, taken_names: Set[str]) -> str:
    """The name of a figure's variable. If it is taken, the role goes in front."""
    if figure.role in ("goal", "figure"):  # Their names are reserved for them.
        return figure.name
    name = f"{figure.name}_{figure.role}" if figure.role in SUFFIX_ROLES else figure.name
    while name in taken_names:
        name = f"{figure.role}_{name}"
    return name


def _described(figure: _Figure) -> VariableAttrs:
    if figure.role in IN_USE_ROLES:
        return InUseAttrs(long_name=words(figure.name), role=figure.role, threshold=figure.name)
    if figure.role == "kpi_error":
        return VariableAttrs(long_name=f"error of {words(figure.name)}", role=figure.role)
    return VariableAttrs(long_name=words(figure.name), role=figure.role)


def _table(layout: CaseLayout, entries: Mapping[Case, float | str], missing: float | str) -> Array:
    dtype = object if isinstance(missing, str) else float
    table: Array = np.full(list(layout.sizes.values()), missing, dtype)
    for case, entry in entries.items():
        table[layout.indices[case]] = entry
    return table


def _message(outcome: Outcome) -> str:
    return outcome.message if isinstance(outcome, Failure) else " ".join(remarks(outcome))
