"""The dataset of a study: the finest grid's policy, with its value and long-run figures extrapolated as its cost is."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.interpolation import regrid
from hjb.engine.results.dataset import read_policy
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.surfaces import ThresholdLevels
from hjb.engine.solvers.solution import Solution
from hjb.problem.totals import name_figures
from hjb.studies.adaptive.resolution import settings
from hjb.studies.adaptive.study import Study
from hjb.studies.checks.end_artefacts import value_correction
from hjb.studies.describing import describe
from hjb.studies.figure_errors import add_place_errors, kpi_errors
from hjb.studies.runner import Solved
from policies.attrs.policy import PolicyAttrs, policy_attrs
from policies.attrs.variables import axis_attrs

LAST_MOVE_WEIGHT = 1.5
"""A threshold's error holds its move from the middle grid to the finest, with this margin."""
EARLIER_MOVE_WEIGHT = 0.25
"""Or this share of the move before that, in case the last was small by chance."""
UNSEEN_FACTOR = 4
"""Where the coarser grids lack a threshold, its error is this many times that from the finest grid's gap."""


def extrapolated(
    study: Study,
    outcome: Solved,
    policy: Solution,
    thresholds: Mapping[str, ThresholdLevels],
    is_best: bool = True,
) -> xr.Dataset:
    """A study's dataset, given the `outcome` on its finest grid, and the policy and thresholds to store."""
    problem = study.problem
    value = _extrapolated_value(study, outcome.solution)
    if not problem.limit:  # Under a limit, the policy's value holds the price of breaking it.
        value += value_correction(policy, outcome.optimum)
    solution = replace(outcome.solution, value=value, cost=study.estimate.cost)
    fine_means = outcome.means
    middle_means = _middle_means(study) if fine_means else {}
    outcome = replace(outcome, solution=solution, means=_extrapolated_means(study, fine_means, middle_means))
    result = describe(problem, outcome, policy, _with_errors(study, policy, thresholds))

    attrs = policy_attrs(result)
    fine_figures = name_figures(fine_means)
    attrs["kpi_errors"] = kpi_errors(study, attrs["kpis"], fine_figures, name_figures(middle_means))
    if attrs["kpis"]:
        add_place_errors(study, attrs.get("events", {}))
    if is_best:
        _state_choices_as_stored(attrs, policy)
    for name, spacing in study.planner.spacings.items():
        axis = problem.grid[name]
        axis_attrs(result, name)["usual"] = (
            [float(axis.min), float(axis.max)] if axis.periodic else spacing.usual
        )
    attrs["accuracy"] = {
        "target": study.accuracy,
        "exact": False,
        "error_estimate": float(study.estimate.error),
        "extrapolated_cost": study.estimate.cost,
        "grid_cost": study.finest.cost,
        "settings": settings(problem, study.finest.problem),
    }
    attrs["warnings"] = study.warnings + attrs["warnings"]
    return result


def _state_choices_as_stored(attrs: PolicyAttrs, policy: Solution) -> None:
    """Give the stored policy's frequency for each thing that it chooses, since that jumps with its threshold's node.

    The distance from the extrapolated frequency joins its error.
    """
    for name, event in attrs.get("events", {}).items():
        key = f"{name}_frequency"
        extrapolated_frequency = attrs["kpis"].get(key)
        if name in policy.chain.process.controls and extrapolated_frequency is not None:
            attrs["kpis"][key] = event["frequency"]
            attrs["kpi_errors"][key] += abs(event["frequency"] - extrapolated_frequency)


def _middle_means(study: Study) -> dict[str, float]:
    """The middle grid's long-run means, or none if its distribution was not found."""
    middle = study.levels[1].outcome
    if middle.means or not study.middle_long_run:
        return middle.means
    return long_run_means(middle.solution, study.middle_long_run)


def _extrapolated_means(
    study: Study, fine_means: dict[str, float], middle_means: dict[str, float]
) -> dict[str, float]:
    if not middle_means:
        return fine_means

    means = {}
    for name, fine in fine_means.items():
        if name in middle_means:
            further = fine + study.estimate.reach * (fine - middle_means[name])
            # A figure so small that extrapolating would change its sign stays as it is.
            means[name] = further if further * fine > 0 else fine
    return means


def _extrapolated_value(study: Study, fine: Solution) -> Array:
    middle = study.levels[1].outcome.solution
    fine_nodes = list(fine.nodes.values())
    middle_nodes = list(middle.nodes.values())
    # The grids differ in their phases, so the change at a duration's first phase stands for all.
    shared_axes = (*study.problem.grid, "time")
    first_phase = tuple(slice(None) if name in shared_axes else slice(1) for name in fine.nodes)

    value = fine.value.copy()
    for mode in range(len(fine.chain.process.laws)):
        fine_value = fine.chain.layout.view(mode, value)
        middle_value = middle.chain.layout.view(mode, middle.value)
        change = regrid(fine_value[first_phase], fine_nodes, middle_nodes) - middle_value[first_phase]
        fine_value += study.estimate.reach * regrid(change, middle_nodes, fine_nodes)
    return value


def _with_errors(
    study: Study, policy: Solution, thresholds: Mapping[str, ThresholdLevels]
) -> Mapping[str, ThresholdLevels]:
    """Thresholds that lie between nodes, with their moves from grid to grid added to their errors."""
    if all(threshold.errors is None for threshold in thresholds.values()):
        return thresholds
    coarse = _levels_on_nodes_of(policy, study, study.levels[0].outcome.optimum)
    middle = _levels_on_nodes_of(policy, study, study.levels[1].outcome.optimum)

    widened = {}
    for name, threshold in thresholds.items():
        assert threshold.errors is not None
        last_move = abs(threshold.levels - middle[name])
        earlier_move = abs(middle[name] - coarse[name])
        move = np.fmax(LAST_MOVE_WEIGHT * last_move, EARLIER_MOVE_WEIGHT * earlier_move)
        errors = np.where(np.isfinite(move), threshold.errors + move, UNSEEN_FACTOR * threshold.errors)
        widened[name] = threshold._replace(errors=errors)
    return widened


def _levels_on_nodes_of(fine: Solution, study: Study, rough: Solution) -> dict[str, Array]:
    """A rougher grid's thresholds at the finest grid's nodes. They are NaN where it has none."""
    _, thresholds = read_policy(study.problem, rough, between_nodes=True)
    levels = {}
    for name, threshold in thresholds.items():
        along = study.problem.thresholds[name].along
        modes = np.arange(len(threshold.levels), dtype=float)
        rough_lines = [modes, *_nodes_across(rough, along)]
        fine_lines = [modes, *_nodes_across(fine, along)]
        known = np.where(np.isfinite(threshold.levels), threshold.levels, math.nan)
        levels[name] = regrid(known, rough_lines, fine_lines)
    return levels


def _nodes_across(solution: Solution, along: str) -> list[Array]:
    """The nodes of all axes but one."""
    return [nodes.astype(float) for name, nodes in solution.nodes.items() if name != along]
