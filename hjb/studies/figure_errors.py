"""How far a study's long-run figures, and the places of its events, may be from those of the continuous problem.

A figure has the error of the steps, which shows in how it changes from grid to grid. It also moves with where
each switch of the policy falls between two nodes. The cost hardly does, since it is least there, and the three
grids may all switch at one node and so agree by chance. That part is measured by moving the coarsest grid's
policy along each axis, which takes a stationary distribution but no solve.
"""

import contextlib
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from grids.arrays import Array
from grids.errors import InputError
from hjb.engine.control_search import with_amounts_filled
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.visits import events_of
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import decision_rate
from hjb.problem.totals import COST, name_figures
from hjb.studies.adaptive.resolution import CONTROLS, NESTING, POINTS
from hjb.studies.adaptive.study import Study
from hjb.support.errors import ConvergenceError
from policies.attrs.common import Figures
from policies.attrs.policy import Event, Place
from policies.visits import RARE

# A figure's error is a sum with these weights. `benchmarks.figure_coverage` measures how often it holds.
LAST_CHANGE_WEIGHT = 1.0
"""On the change from the middle grid to the finest, which is about what extrapolating adds."""
EARLIER_CHANGE_WEIGHT = 0.25
"""Or on the change from the coarsest grid to the middle one, in case the last was small by chance."""
SWITCH_GAPS = 0.75
"""On the change when the policy moves by one of the finest grid's gaps. The nearest node is half a gap off."""
LEAST_SHARE = 1e-4
"""On the figure itself, for the cut tails and the solver's tolerance, which all three grids share."""
PLACE_CHANGE_WEIGHT = 2.0
"""A place is not extrapolated. An error of first order is as large as the last change, and this doubles it."""


def kpi_errors(study: Study, figures: Figures, fine: Figures, middle: Figures) -> dict[str, float]:
    """The error of each of the extrapolated `figures` that has a value, given those of the two finer grids.

    It is infinite where nothing shows how large it is.
    """
    values = {name: figure for name, figure in figures.items() if figure is not None}
    errors = dict.fromkeys(values, math.inf)
    if not values or math.isinf(study.estimate.error):
        return errors

    # A moved action may take a formula out of its range, which is no fault of the model.
    with contextlib.suppress(ConvergenceError, InputError):
        coarse, moves = _coarse_figures_and_moves(study)
        shared_share = _share_common_to_grids(study)
        for name, figure in values.items():
            on_coarse, on_middle, on_fine = (grid.get(name) or 0.0 for grid in (coarse, middle, fine))
            from_steps = max(
                LAST_CHANGE_WEIGHT * abs(on_fine - on_middle),
                EARLIER_CHANGE_WEIGHT * abs(on_middle - on_coarse),
            )
            errors[name] = from_steps + SWITCH_GAPS * moves[name] + shared_share * abs(figure)

    if study.problem.objective.criterion == "average" and COST in values:
        # This figure is the cost itself, whose error the study knows better.
        errors[COST] = float(study.estimate.error + abs(values[COST] - study.estimate.cost))
    return errors


def _share_common_to_grids(study: Study) -> float:
    """The share of a figure by which all three grids may be off alike."""
    cost = abs(study.estimate.cost)
    if not cost:
        return LEAST_SHARE
    from_quadrature = min(study.errors_apart.get(POINTS, 0.0) / cost, study.accuracy)
    from_levels = min(study.errors_apart.get(CONTROLS, 0.0) / cost, study.accuracy)
    # The cost rises with the square of a control's distance from its best setting, and a figure with the distance.
    return LEAST_SHARE + from_quadrature + math.sqrt(from_levels)


def _coarse_figures_and_moves(study: Study) -> tuple[Figures, dict[str, float]]:
    """The coarsest grid's figures, and how far each moves with the policy, per gap of the finest grid."""
    coarse = study.levels[0].outcome
    unmoved = name_figures(long_run_means(coarse.optimum))
    moves: dict[str, float] = defaultdict(float)
    for axis in study.planner.continuous:
        # A calendar's windows begin and end on nodes, where the policy switches too. Its first anchor is the start.
        if study.problem.grid[axis].periodic and len(study.planner.terrains[axis].anchors) > 1:
            continue
        moved = _moved_one_node(coarse.optimum, axis)
        if np.array_equal(moved.policy, coarse.optimum.policy):
            continue
        figures = name_figures(long_run_means(moved))
        _require_time_to_pass(moved, figures)
        for name, figure in figures.items():
            moves[name] += abs((figure or 0.0) - (unmoved.get(name) or 0.0)) / NESTING
    # Under a limit, the policy that keeps it is not the optimum at its price.
    return name_figures(coarse.means) or unmoved, moves


def _moved_one_node(solution: Solution, axis: str) -> Solution:
    """A solution whose actions all switch one node further up an axis. The two ends keep theirs."""
    dimension = list(solution.nodes).index(axis)

    def moved(table: Array) -> Array:
        lines = np.moveaxis(table, dimension, 0).copy()
        lines[1:-1] = lines[:-2].copy()
        return np.moveaxis(lines, 0, dimension)

    policy = solution.policy.copy()
    for group in policy:
        for mode in range(len(solution.chain.process.laws)):
            actions = solution.chain.layout.view(mode, group)
            actions[...] = moved(actions)
    # A state that takes over a decision may have no amount of its own. Ordering nothing would go on for ever.
    return replace(with_amounts_filled(solution, moved), policy=policy)


def _require_time_to_pass(solution: Solution, figures: Figures) -> None:
    """Refuse the figures of a moved policy that decides without end, since they measure nothing."""
    chain = solution.long_run_chain
    decisions = {decision.name for law in chain.process.laws for decision in law.decisions}
    frequency = sum(figures.get(f"{name}_frequency") or 0.0 for name in decisions)
    if frequency > RARE * decision_rate(chain):
        raise ConvergenceError("the moved policy takes an endless run of decisions.")


def add_place_errors(study: Study, events: dict[str, Event]) -> None:
    """Give each of the finest grid's `events` the errors of its mean places."""
    middle_events = {}
    if study.middle_long_run and math.isfinite(study.estimate.error):
        middle_events = events_of(study.levels[1].outcome.optimum, study.middle_long_run.shares)

    for name, event in events.items():
        middle_places = middle_events[name]["at"] if name in middle_events else {}
        event["at_errors"] = {
            axis: _place_error(study, axis, place, middle_places.get(axis))
            for axis, place in event["at"].items()
            if axis in study.problem.grid  # The grids differ in their phases.
        }


def _place_error(study: Study, axis: str, fine: Place, middle: Place | None) -> float:
    if middle is None:
        return math.inf
    mean = fine["mean"]
    error = PLACE_CHANGE_WEIGHT * abs(mean - middle["mean"]) + LEAST_SHARE * abs(mean)
    if axis in study.planner.continuous:
        # An event is counted at a node, up to a gap from its true place.
        nodes = study.finest.outcome.solution.nodes[axis]
        error += float(np.interp(mean, nodes[1:], np.diff(nodes)))
    return error
