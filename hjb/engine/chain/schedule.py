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
from hjb.engine.chain.tables import ACROSS, PACKED, SCATTERED, SPREAD, Tables

PASSES = (3, 5, 7)
"""How often a sweep visits a layer of several lines. More passes make a sweep dearer, and fewer sweeps needed."""
LINES_FOR_MORE_PASSES = (32, 48)
"""A layer with this many lines gets the next number of passes, since its process turns round more often."""
SMALL_LAYER_SHARE = 1 / 16
"""That pays only for a layer with at most this share of the lines, which stays in the cache from pass to pass."""
PART_SIZES = (2_000, 60_000, 500_000)
"""A layer with over this many states is cut into 2, 4 or 8 parts. More parts feed more threads, but add seams."""
FEWEST_LINES_IN_A_PART = 4
"""A layer of few long lines is cut less, since thin parts would be mostly seam."""
SEAMS = 2 ** len(PART_SIZES)
"""The seams of a layer are visited together, as a part that is numbered after all others."""
ALONE = -1
"""Marks the visits that no other may overlap. A run of them is one task, and one stage."""


class Schedule(NamedTuple):
    """The order of a sweep. A *task* is a run of visits, and a *stage* a run of tasks that may overlap."""

    visits: NDArray[np.int32]
    """The line of each visit."""
    tasks: NDArray[np.int64]
    """The first visit of each task, and lastly the number of visits."""
    stages: NDArray[np.int64]
    """The first task of each stage, and lastly the number of tasks."""


class _Cuts(NamedTuple):
    """How the layers are cut. Each array has an entry for each line."""

    layer: Array
    layer_size: Array
    """The number of lines in its layer."""
    rank: Array
    """Its place when all lines are sorted by layer, and within a layer along the axes."""
    part: Array
    """Its part of the layer, or `SEAMS`."""
    is_shared: Array
    """Whether threads may visit other parts at the same time."""


def plan_sweep(layout: Layout, tables: Tables, flow: Mapping[str, int]) -> Schedule:
    """Order the lines so that a sweep runs against the flow, in parts that threads can share."""
    readers, read = _dependencies(layout, tables)
    layer = _layers(layout, flow, readers, read)
    cuts = _cut_layers(layout, layer, readers, read)
    visits, stage_of_visit = _order_visits(cuts)

    is_shared = cuts.is_shared[visits]
    task_of_visit = _task_label(stage_of_visit, cuts.part[visits])
    tasks = _run_bounds(np.where(is_shared, task_of_visit, ALONE))
    stage_of_task = np.where(is_shared, stage_of_visit, ALONE)[tasks[:-1]]
    return Schedule(visits.astype(np.int32), tasks, _run_bounds(stage_of_task))


def _layers(layout: Layout, flow: Mapping[str, int], readers: Array, read: Array) -> Array:
    """The layer of each line. Apart from moves against the flow, a line reads only its own layer and earlier ones."""
    progress = _places(layout, flow)
    onward = progress[read] >= progress[readers]
    edges = (readers[onward], read[onward])
    graph = coo_array((np.ones(onward.sum()), edges), shape=(layout.lines, layout.lines))
    # Components are labelled as the search finishes them, so each comes after all that it depends on.
    _, labels = connected_components(graph.tocsr(), connection="strong")
    return labels.astype(np.int64)


def _cut_layers(layout: Layout, layer: Array, readers: Array, read: Array) -> _Cuts:
    """Cut each large layer into parts of equally many lines, and take out the seams that would join them."""
    place = _places(layout, dict.fromkeys(layout.grid, 1))
    rank = np.empty(layout.lines, np.int64)
    rank[np.lexsort((place, layer))] = np.arange(layout.lines)

    lines_by_layer = np.bincount(layer)
    first_rank_by_layer = np.cumsum(lines_by_layer) - lines_by_layer
    layer_size = lines_by_layer[layer]
    rank_in_layer = rank - first_rank_by_layer[layer]

    wanted_parts = 2 ** np.searchsorted(PART_SIZES, layer_size * layout.width)
    most_parts = np.maximum(layer_size // FEWEST_LINES_IN_A_PART, 1)
    part_count = np.minimum(wanted_parts, most_parts)
    part = rank_in_layer * part_count // layer_size

    # Where a line reads one in another part, the one in the later part goes into the seam.
    crosses = (layer[readers] == layer[read]) & (part[readers] != part[read])
    in_later_part = np.where(part[readers] > part[read], readers, read)
    part[in_later_part[crosses]] = SEAMS
    is_shared = (part_count > 1) & (part != SEAMS)
    return _Cuts(layer, layer_size, rank, part, is_shared)


def _order_visits(cuts: _Cuts) -> tuple[Array, Array]:
    """The line of each visit in turn, and a label that is the same for all visits of one pass over one layer."""
    line_count = len(cuts.layer)
    visits = []
    stages = []
    sort_keys = []
    passes = _passes(cuts)
    for number in range(passes.max()):
        is_visited = passes > number
        if number % 2 == 1:  # The seams are left out of every second pass.
            is_visited &= cuts.part != SEAMS
        lines = np.flatnonzero(is_visited)
        part = cuts.part[lines]
        rank = cuts.rank[lines]
        stage = cuts.layer[lines] * max(PASSES) + number
        # Neighbouring parts run toward their common seam, and then away from it.
        runs_forward = (number + part) % 2 == 0
        turn = np.where(runs_forward, rank, line_count - 1 - rank)

        visits.append(lines)
        stages.append(stage)
        sort_keys.append(_task_label(stage, part) * line_count + turn)
    order = np.argsort(np.concatenate(sort_keys))
    return np.concatenate(visits)[order], np.concatenate(stages)[order]


def _passes(cuts: _Cuts) -> Array:
    """By line: the number of passes over its layer. A layer of one line is solved by the first."""
    passes = np.take(PASSES, np.searchsorted(LINES_FOR_MORE_PASSES, cuts.layer_size, side="right"))
    passes[cuts.layer_size > SMALL_LAYER_SHARE * len(cuts.layer)] = PASSES[0]
    passes[cuts.layer_size == 1] = 1
    return passes


def _task_label(stage: Array, part: Array) -> Array:
    """A number that rises with the stage, and within it with the part."""
    return stage * (SEAMS + 1) + part


def _run_bounds(labels: Array) -> Array:
    """Where each run of equal labels starts, and lastly the number of labels."""
    no_label = ALONE - 1
    return np.flatnonzero(np.diff(labels, prepend=no_label, append=no_label))


def _dependencies(layout: Layout, tables: Tables) -> tuple[Array, Array]:
    """Pairs of a line and one that it reads, as two arrays."""
    readers = [np.zeros(0, np.int64)]
    read = [np.zeros(0, np.int64)]
    for mode, channel_count in enumerate(tables.modes["channels"]):
        lines = layout.lines_of(mode)
        for channel in range(channel_count):
            kind = tables.channels[mode, channel]["kind"]
            links = tables.link[lines, channel]
            if kind == ACROSS:
                reader_in_mode = np.arange(len(links))
                reached = links // layout.width
            elif kind == SCATTERED:
                reader_in_mode, reached = _reached_by_scattered(layout, tables, links)
            elif kind in (SPREAD, PACKED):
                reader_in_mode, reached = _reached_at_random(layout, tables, kind, links)
            else:
                continue
            readers.append(lines.start + reader_in_mode)
            read.append(reached)
    return np.concatenate(readers), np.concatenate(read)


def _reached_by_scattered(layout: Layout, tables: Tables, links: Array) -> tuple[Array, Array]:
    """Pairs of a line, counted within its mode, and one that it reaches by a channel of the kind `SCATTERED`."""
    states = tables.scattered[links[:, None] + np.arange(layout.length)]
    reached = states // layout.width
    # Adjacent nodes mostly land on the same line, so only the changes are kept.
    line, node = np.nonzero(np.diff(reached, prepend=-1))
    return line, reached[line, node]


def _reached_at_random(layout: Layout, tables: Tables, kind: int, links: Array) -> tuple[Array, Array]:
    """The same pairs for a channel that lands at random.

    Many states share their run of entries, so the lines that those lead on to are found once for each run.
    """
    at = links[:, None] + np.arange(layout.length)
    base_lines = tables.scattered[at] // layout.width
    first_entries = tables.scattered[at + layout.width]
    _, example_of_run, run_of_state = np.unique(first_entries, return_index=True, return_inverse=True)

    # A matrix with a row for each run, and an entry at each number of lines past the base that the run reaches.
    run, _, landed = tables.entries(kind, at.flat[example_of_run])
    lines_past_base = landed // layout.width - base_lines.flat[example_of_run][run]
    reach_of_runs = coo_array((np.ones(len(run)), (run, lines_past_base))).tocsr()

    # A stretch is adjacent states of a line whose bases lie on one line. It reaches all that any of its runs does.
    starts_stretch = np.diff(base_lines, prepend=-1) != 0
    stretch_of_state = np.cumsum(starts_stretch) - 1
    runs_of_stretches = coo_array((np.ones(at.size), (stretch_of_state, run_of_state.ravel()))).tocsr()
    stretch, reach = (runs_of_stretches @ reach_of_runs).nonzero()

    line_of_stretch = np.nonzero(starts_stretch)[0]
    base_of_stretch = base_lines[starts_stretch]
    return line_of_stretch[stretch], base_of_stretch[stretch] + reach


def _places(layout: Layout, directions: Mapping[str, int]) -> Array:
    """How far each line lies along the axes, each in its direction. An axis with direction 0 is left out."""
    names = list(layout.grid)
    places = []
    for mode, shape in enumerate(layout.shapes):
        place = np.zeros((1,) * len(names), np.int64)
        for dimension in layout.order[:-1]:
            size = layout.grid[names[dimension]].size
            direction = directions[names[dimension]]
            if not direction:
                continue
            nodes = layout.position(dimension, mode)
            if shape[dimension] == 1:  # A dropped axis counts as its far end.
                nodes = np.array(size - 1)
            elif direction < 0:
                nodes = np.flip(nodes)
            place = place * size + nodes
        places.append(layout.by_line(mode, place))
    return np.concatenate(places)
