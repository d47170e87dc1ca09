"""One grid that serves several solves: it reaches as far as any of theirs, and is as fine where each is fine."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.axis import Axis
from grids.grading import graded
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.kinks import find_kinks
from hjb.studies.describing import with_means
from hjb.studies.pricing import Price
from hjb.studies.rules.trials import GAP_GROWTH

Nodes: TypeAlias = Mapping[str, Sequence[float]]
"""The nodes of each axis, or some levels along it."""

FEWEST_GAPS = 24
"""An axis is not thinned below about so many gaps, however many states that leaves."""
MOST_TIME_AT_END = 1e-4
"""With a larger share of the time at an open end, a grid is too short."""
SAME_LEVEL = 1e-4
"""Two levels within this share of an axis's length get one node. A shorter gap would only make the chain stiff."""


def nodes_of(problem: Problem, result: xr.Dataset) -> dict[str, list[float]]:
    return {name: result[name].values.tolist() for name in problem.grid}


def covering_grid(
    problem: Problem, grids: Sequence[Nodes], levels: Sequence[Nodes], most_points: float
) -> dict[str, Axis]:
    """A grid for a problem that covers some `grids`, with about `most_points` combinations of nodes at the most.

    It has a node on each of the `levels`, of which earlier ones go first. So has the grid of every second node.
    """
    process = compile_process(problem)
    axes = {}
    spacings = {}
    for name, written in problem.grid.items():
        # An end that the problem gives may be real, and may differ from that of another case.
        low = written.min if math.isfinite(written.min) else min(grid[name][0] for grid in grids)
        high = written.max if math.isfinite(written.max) else max(grid[name][-1] for grid in grids)
        if written.integer:
            axes[name] = Axis(low, high, integer=True)
        elif low == high:
            axes[name] = Axis(nodes=[low])
        else:
            spacings[name] = _finest_gaps([np.array(grid[name]) for grid in grids], low, high)

    counts = {name: float(np.sum(np.diff(edges) / gaps)) for name, (edges, gaps) in spacings.items()}
    points = math.prod(counts.values()) * math.prod(axis.size for axis in axes.values())
    stretch = max(points / most_points, 1) ** (1 / max(len(spacings), 1))
    for name, (edges, gaps) in spacings.items():
        anchors = [process.start[name]]
        for by_axis in levels:
            anchors += by_axis.get(name, [])
        anchors += find_kinks(process, name, {-1: edges[0], 1: edges[-1]})
        own_stretch = min(stretch, max(counts[name] / FEWEST_GAPS, 1))
        axes[name] = graded(edges, own_stretch * gaps, _apart(anchors, edges), GAP_GROWTH, multiple=2)
    return {name: axes[name] for name in problem.grid}


def _finest_gaps(axes: Sequence[Array], low: float, high: float) -> tuple[Array, Array]:
    """Edges from `low` to `high`, and between each two the shortest gap that any of the axes has there."""
    edges = np.unique(np.clip(np.concatenate([[low, high], *axes]), low, high))
    middles = (edges[1:] + edges[:-1]) / 2
    gaps = np.full(len(middles), (high - low) / FEWEST_GAPS)
    for nodes in axes:
        if len(nodes) > 1:
            centres = (nodes[1:] + nodes[:-1]) / 2
            # Past an axis's ends its gaps grow with the distance, so that they soon ask for nothing.
            distances = np.maximum(np.maximum(nodes[0] - middles, middles - nodes[-1]), 0)
            gaps = np.minimum(gaps, np.interp(middles, centres, np.diff(nodes)) + GAP_GROWTH * distances)
    return edges, gaps


def _apart(anchors: Sequence[float], edges: Array) -> list[float]:
    """The anchors without any that is next to an earlier one, or to an end."""
    least_gap = SAME_LEVEL * (edges[-1] - edges[0])
    kept = [float(edges[0]), float(edges[-1])]
    for anchor in anchors:
        if all(abs(anchor - other) > least_gap for other in kept):
            kept.append(anchor)
    return kept


def time_at_open_ends(problem: Problem, priced: Price) -> float:
    """The long-run share of the time at the ends that hjb chose. It is infinite if it is not known."""
    # Under a limit the means are known already, but not the shares behind them.
    occupied = with_means(problem, replace(priced.outcome, means={})).occupied
    if occupied is None:
        return math.inf
    chain = priced.outcome.solution.chain
    total = 0.0
    for mode in range(len(chain.layout.shapes)):
        shares = chain.layout.view(mode, occupied.shares)
        for dimension, name in enumerate(chain.process.grid):
            if name not in problem.grid or shares.shape[dimension] == 1:
                continue
            for node, end in ((0, problem.grid[name].min), (-1, problem.grid[name].max)):
                if math.isinf(end):
                    total += float(shares.take(node, dimension).sum())
    return total
