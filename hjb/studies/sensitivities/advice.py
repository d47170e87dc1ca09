"""Today's best policy, as a rule to follow in a case whose inputs differ."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.engine.fixed_controls import follow, rule_from_tables
from hjb.engine.matching import with_phases_of
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.node_below import with_nodes_below
from hjb.problem.process import Process
from hjb.studies.rules.given_rules import with_policy
from hjb.studies.rules.policy_tables import settings_in
from hjb.studies.runner import Hold
from policies.attrs.variables import threshold_attrs
from policies.format import with_role
from policies.visits import Visits, visits_of

COMMON_LEVEL = 0.05
"""A level of a threshold gets a node if it holds for this share of its use. Those of a curve are too many."""


def kept_advice(config: Config, today: Config, advice: xr.Dataset) -> tuple[Problem, Hold]:
    """A config's problem without its limit, and what holds it to the policy of `today`'s case.

    Each control acts as a lookup in that policy would, unless the model states it as a threshold to follow.
    """
    block, stated_controls = config.spec.kept_rule(advice)
    problem = with_policy(config, block).spec.rule()[0] if block else config.spec.problem

    moves = _moved_candidates(compile_process(today.spec.problem), compile_process(config.spec.problem))

    def hold(process: Process) -> Process:
        tables = settings_in(with_phases_of(process, advice), process)
        for in_mode, moves_in_mode in zip(tables, moves, strict=False):
            for control, pairs in moves_in_mode.items():
                was_chosen = [np.isclose(in_mode[control], old, atol=0) for old in pairs]
                in_mode[control] = np.select(was_chosen, list(pairs.values()), in_mode[control])
            for control in stated_controls:
                in_mode.pop(control, None)
        return follow(with_nodes_below(process), rule_from_tables(process, tables))

    return replace(problem, limit=None), hold


def _moved_candidates(today: Process, changed: Process) -> list[dict[str, dict[float, float]]]:
    """For each mode and control: what each of today's candidates has become, where that is another number.

    Whoever runs at the capacity goes on doing so when that changes.
    """
    moves = []
    for old_law, new_law in zip(today.laws, changed.laws, strict=False):
        in_mode: dict[str, dict[float, float]] = {}
        for old_set, new_set in zip(old_law.action_sets, new_law.action_sets, strict=False):
            if old_set.names != new_set.names or len(old_set.rows) != len(new_set.rows):
                continue
            for old_row, new_row in zip(old_set.rows, new_set.rows, strict=True):
                for control, old, new in zip(old_set.names, old_row, new_row, strict=True):
                    if old.number is not None and new.number is not None and old.number != new.number:
                        in_mode.setdefault(control, {})[old.number] = new.number
        moves.append(in_mode)
    return moves


def common_levels(result: xr.Dataset) -> dict[str, list[float]]:
    """For each axis: the levels at which a policy's thresholds stand for much of the time."""
    visits = visits_of(result)
    levels_by_axis: dict[str, list[float]] = {}
    for name in with_role(result, "threshold"):
        levels = result[name].values
        weights = _weights_of_lines(visits, name) if visits else np.ones(levels.shape)
        is_level = np.isfinite(levels)
        distinct, positions = np.unique(levels[is_level], return_inverse=True)
        totals = np.bincount(positions, weights[is_level])
        common = distinct[totals > COMMON_LEVEL * totals.sum()]
        levels_by_axis.setdefault(threshold_attrs(result, name)["along"], []).extend(common.tolist())
    return levels_by_axis


def _weights_of_lines(visits: Visits, name: str) -> Array:
    return visits.uses(name) if visits.event_of(name) else visits.lines(name)


def levels_in_use(result: xr.Dataset) -> Mapping[str, float | None]:
    """The level at which the process meets each threshold, or None if it never does."""
    visits = visits_of(result)
    if visits is None:
        return {}
    levels = {}
    for name in with_role(result, "threshold"):
        in_use = visits.in_use(name)
        levels[name] = in_use[0].mean if in_use else None
    return levels
