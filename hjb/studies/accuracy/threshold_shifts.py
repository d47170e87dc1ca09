"""How far each threshold moves from a config's own grid to a study's finest."""

from collections.abc import Mapping

import numpy as np

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.engine.results.dataset import read_policy
from hjb.engine.results.surfaces import ThresholdLevels
from hjb.engine.solvers.solution import Solution
from hjb.problem.definition import Problem
from hjb.studies.adaptive.study import Study
from policies.attrs.verification import ThresholdShift
from policies.thresholds import Status

VISITED_SHARE = 0.99
"""The largest move is sought among the states that hold this share of the time."""


def threshold_shifts(
    problem: Problem, solution: Solution, study: Study, finest_thresholds: Mapping[str, ThresholdLevels]
) -> dict[str, ThresholdShift]:
    """The mean and the largest move of each threshold of a `solution`, over the states that the process visits.

    They are compared on the study's middle grid, whose stationary distribution is at hand.
    """
    between_nodes = solution.chain.process.scheme == "midpoint"
    _, thresholds = read_policy(problem, solution, between_nodes)
    middle = study.levels[1].outcome.optimum

    shifts = {}
    for name, threshold in problem.thresholds.items():
        before = _on_lines_of(middle, threshold.along, thresholds[name], solution)
        after = _on_lines_of(middle, threshold.along, finest_thresholds[name], study.finest.outcome.optimum)
        weights = _time_by_line(study, threshold.along, before.shape)
        is_known = np.isfinite(after - before) & (weights > 0)
        if is_known.any():
            shifts[name] = _shift((after - before)[is_known], weights[is_known])
    return shifts


def _time_by_line(study: Study, along: str, shape: tuple[int, ...]) -> Array:
    """The share of time on each of a threshold's lines. Without a long run, all count alike."""
    weights = np.ones(shape)
    if study.middle_long_run:
        middle = study.levels[1].outcome.optimum
        dimension = list(middle.nodes).index(along)
        for mode in range(len(weights)):
            weights[mode] = middle.chain.layout.view(mode, study.middle_long_run.shares).sum(dimension)
    return weights


def _shift(moves: Array, weights: Array) -> ThresholdShift:
    commonest_first = np.argsort(-weights)
    moves = moves[commonest_first]
    weights = weights[commonest_first]
    time_before = np.cumsum(weights) - weights
    usual_moves = moves[time_before <= VISITED_SHARE * weights.sum()]
    return {
        "mean": float(np.average(moves, weights=weights)),
        "largest": float(usual_moves[abs(usual_moves).argmax()]),
    }


def _on_lines_of(target: Solution, along: str, threshold: ThresholdLevels, solution: Solution) -> Array:
    """A solution's threshold at the nodes of another, or NaN where it is not a plain level."""
    levels = np.where(threshold.status == Status.OK, threshold.levels, np.nan)
    axes = [name for name in solution.nodes if name != along]
    # Of any phases that the other lacks, take the first.
    shared = [slice(None) if name in target.nodes else 0 for name in axes]
    levels = levels[(slice(None), *shared)]
    lines = [nearest(solution.nodes[name], target.nodes[name]) for name in axes if name in target.nodes]
    return levels[np.ix_(np.arange(len(levels)), *lines)]
