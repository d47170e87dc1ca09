"""The order in which a sweep visits the lines.

Age and failures only rise between resets. Leaving out the resets that turn them back, the lines fall
into *layers* that depend only on earlier layers, so one sweep carries a correction all the way against
the flow. Within a layer, lines are visited a few times in alternating directions.

A large layer is cut into parts that threads can take at once, and the seams between them follow. The
cuts depend only on the chain, so every number of threads does exactly the same arithmetic.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from grids.arrays import Array
from hjb.engine.chain.layout import Layout
from hjb.engine.chain.tables import ACROSS, SCATTERED, SPREAD, Tables

PASSES = 3
PART_SIZES = (2_000, 60_000, 500_000)
"""A layer with this many states is cut into 2, 4 or 8 parts."""


class Schedule(NamedTuple):
    """The order of a sweep.

    `visits` lists lines. Tasks are runs of visits, and stages are runs of tasks that may overlap.
    """

    visits: NDArray[np.int32]
    tasks: NDArray[np.int64]
    stages: NDArray[np.int64]


def plan_sweep(layout: Layout, tables: Tables, flow: Mapping[str, int]) -> Schedule:
    """Order the lines so that a sweep runs against the flow, in parts that threads can share."""
    source, target = _dependencies(layout, tables)
    progress = _places(layout, flow)
    onward = progress[target] >= progress[source]
    lines = layout.first_line[-1]
    graph = coo_array((np.ones(onward.sum()), (source[onward], target[onward])), shape=(lines, lines))
    # Components are labelled as the search finishes them, so each comes after all that it depends on.
    layer = connected_components(graph.tocsr(), connection="strong")[1].astype(np.int64)

    order = np.lexsort((_places(layout, dict.fromkeys(flow, 1)), layer))
    rank = np.empty(lines, np.int64)
    rank[order] = np.arange(lines)
    counts = np.bincount(layer)
    first, size = (np.cumsum(counts) - counts)[layer], counts[layer]
    parts = np.minimum(2 ** np.searchsorted(PART_SIZES, size * layout.width), np.maximum(size // 4, 1))
    part = (rank - first) * parts // size
    crossing = (layer[source] == layer[target]) & (part[source] != part[target])
    seam = np.zeros(lines, bool)
    seam[np.where(part[source] > part[target], source, target)[crossing]] = True

    # Neighbouring parts run toward their common seam, and then away from it.
    visits, steps, turns = [], [], []
    for number in range(PASSES):
        line = np.flatnonzero(((size > 1) | (number == 0)) & ~(seam & (number % 2 == 1)))
        lane = np.where(seam[line], 8, part[line])
        visits.append(line)
        steps.append((layer[line] * PASSES + number) * 9 + lane)
        turns.append(np.where((number + lane) % 2 == 0, rank[line], lines - 1 - rank[line]))
    step = np.concatenate(steps)
    sequence = np.argsort(step * lines + np.concatenate(turns))
    visit, step = np.concatenate(visits)[sequence], step[sequence]

    shared = (parts[visit] > 1) & ~seam[visit]
    task, stage = np.where(shared, step, -1), np.where(shared, step // 9, -1)
    tasks = np.flatnonzero(np.diff(task, prepend=-2, append=-2))
    stages = np.flatnonzero(np.diff(stage[tasks[:-1]], prepend=-2, append=-2))
    return Schedule(visit.astype(np.int32), tasks, stages)


def _dependencies(layout: Layout, tables: Tables) -> tuple[Array, Array]:
    """Pairs of a line and one that it reads."""
    sources, targets = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for mode, channels in enumerate(tables.modes["channels"]):
        lines = np.arange(layout.first_line[mode], layout.first_line[mode + 1])
        for channel in range(channels):
            kind, link = tables.channels[mode, channel]["kind"], tables.link[lines, channel]
            if kind == ACROSS:
                sources.append(lines)
                targets.append(link // layout.width)
            elif kind == SCATTERED:
                reached = tables.scattered[link[:, None] + np.arange(layout.length)] // layout.width
                row, column = np.nonzero(np.diff(reached, prepend=-1))
                sources.append(lines[row])
                targets.append(reached[row, column])
            elif kind >= SPREAD:
                source, target = _reached_at_random(layout, tables, kind, link)
                sources.append(lines[source])
                targets.append(target)
    return np.concatenate(sources), np.concatenate(targets)


def _reached_at_random(layout: Layout, tables: Tables, kind: int, links: Array) -> tuple[Array, Array]:
    """The same pairs for a channel that lands at random, the first of each counted within its mode.

    Many states share their entries, so the lines that those lead on to are found once for each run of them.
    """
    at = links[:, None] + np.arange(layout.length)
    _, where, runs = np.unique(tables.scattered[at + layout.width], return_index=True, return_inverse=True)
    run, _, there = tables.entries(kind, at.flat[where])
    steps = there // layout.width - tables.scattered[at.flat[where]][run] // layout.width
    further = coo_array((np.ones(len(run)), (run, steps))).tocsr()
    bases = tables.scattered[at] // layout.width
    starts = np.diff(bases, prepend=-1) != 0
    stretches = coo_array((np.ones(runs.size), (np.cumsum(starts) - 1, runs.ravel()))).tocsr()
    stretch, step = (stretches @ further).nonzero()
    return np.nonzero(starts)[0][stretch], bases[starts][stretch] + step


def _places(layout: Layout, directions: Mapping[str, int]) -> Array:
    """How far each line lies along the axes, each in its direction. A dropped axis counts as its far end."""
    names, places = list(layout.grid), []
    for mode, shape in enumerate(layout.shapes):
        place = np.zeros((1,) * len(names), np.int64)
        for dimension in layout.order[:-1]:
            size, direction = layout.grid[names[dimension]].size, directions[names[dimension]]
            node = layout.position(dimension, mode)
            if direction:
                place = place * size + (
                    size - 1 if shape[dimension] == 1 else np.flip(node) if direction < 0 else node
                )
        places.append(layout.by_line(mode, place))
    return np.concatenate(places)
