"""Which ends of the axes are only where the grid was cut off.

An end is *cut* if some admissible choice pushes past it and it has no edge cost. Any other end is real.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from grids.arrays import Array
from grids.axis import ROUNDING, Axis
from grids.grading import thinned
from hjb.engine.chain.tabulator import Tabulator
from hjb.problem.process import Process

PROBED_NODES = 32
"""An axis with over twice this many nodes is thinned to about this many. More are slower, but miss fewer pushes."""
PROBED_TIMES = 16
"""Formulas that use the time are read at this many times of the horizon, with the same trade-off."""
NEGLIGIBLE_STEP_RATE = 1e-14
"""A drift that crosses fewer gaps than this in a unit of time is taken for the rounding of 0."""

End = tuple[str, int]
"""An axis, and -1 for its lower end or 1 for its upper."""


def end_key(end: End) -> str:
    """The config key of an end, such as grid.stock.min."""
    name, direction = end
    side = "max" if direction > 0 else "min"
    return f"grid.{name}.{side}"


def cut_ends_of(process: Process) -> list[End]:
    """The cut ends of a whole process, judged on at most some dozens of nodes of each axis."""
    grid = {name: _probed(axis) for name, axis in process.grid.items()}
    time_count = PROBED_TIMES if process.uses_time else 1
    cut: set[End] = set()
    for time in np.linspace(0, process.horizon or 0, time_count, endpoint=False):
        for law in process.at(time).laws:
            cut |= cut_ends(Tabulator(law, grid))
    return sorted(cut)


def _probed(axis: Axis) -> Axis:
    if axis.integer or axis.size <= 2 * PROBED_NODES:
        return axis
    return thinned(Axis(nodes=axis.nodes), axis.size // PROBED_NODES)


def cut_ends(tabulator: Tabulator) -> set[End]:
    """The cut ends that one mode pushes past."""
    law = tabulator.law
    everywhere = np.ones((1,) * tabulator.ndim, bool)
    admissible = reduce(np.logical_and, tabulator.conditions, everywhere)

    pushed_past = set()
    for name, axis in tabulator.grid.items():
        if axis.size == 1 or name in law.periodic:
            continue
        for direction in (-1, 1):
            pushes = [
                *_pushes_by_resets(tabulator, admissible, name, direction),
                *_pushes_by_motion(tabulator, admissible, name, direction),
            ]
            if any(push.any() for push in pushes):
                pushed_past.add((name, direction))
    real_ends = {(edge.axis, edge.direction) for edge in law.edges if edge.is_real}
    return pushed_past - real_ends


def _pushes_by_resets(tabulator: Tabulator, admissible: Array, name: str, direction: int) -> Iterator[Array]:
    """For each jump or decision that resets an axis: where it lands past the end."""
    if name in tabulator.law.timers:  # The phases of a duration are all there.
        return
    axis = tabulator.grid[name]
    for move in tabulator.law.moves:
        if name in move.reset:
            happens = admissible & (tabulator.table(move.rate) > 0)
            furthest = tabulator.table(move.furthest(name, direction))
            overshoot = direction * (furthest - axis.end(direction))
            yield happens & (overshoot > ROUNDING * axis.end_gap(direction))


def _pushes_by_motion(tabulator: Tabulator, admissible: Array, name: str, direction: int) -> Iterator[Array]:
    """For the noise and the drift along an axis: where, on its end, they lead past it."""
    law = tabulator.law
    end_node = -1 if direction > 0 else 0

    def at_end(table: Array) -> Array:
        return table.take([end_node], tabulator.dimension(name))

    if name in law.noise:
        noise = at_end(tabulator.table(law.noise[name]))
        yield at_end(admissible) & (noise != 0)
    if name in law.drift:
        drift = at_end(tabulator.table(law.drift[name]))
        fastest = abs(drift).max(where=np.isfinite(drift), initial=0)
        gap = tabulator.grid[name].end_gap(direction)
        negligible = max(ROUNDING * fastest, NEGLIGIBLE_STEP_RATE * gap)
        yield at_end(admissible) & (direction * drift > negligible)
