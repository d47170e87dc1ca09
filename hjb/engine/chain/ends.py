"""Which ends of the axes are only where the grid was cut off.

An end is *cut* if some admissible choice pushes past it and it has no edge cost. Any other end is real.
"""

from functools import reduce

import numpy as np

from grids.arrays import Array
from grids.axis import ROUNDING, Axis
from grids.grading import thinned
from hjb.engine.chain.tabulator import Tabulator
from hjb.problem.process import Process

End = tuple[str, int]
"""An axis, and -1 for its lower end or 1 for its upper."""


def cut_ends_of(process: Process) -> list[End]:
    """The cut ends of a whole process, judged on at most some dozens of nodes of each axis."""
    rough = {
        name: a if a.integer or a.size <= 64 else thinned(Axis(nodes=a.nodes), a.size // 32)
        for name, a in process.grid.items()
    }
    times = np.linspace(0, process.horizon or 0, 16 if process.uses_time else 1, endpoint=False)
    laws = (law for time in times for law in process.at(time).laws)
    return sorted(set[End]().union(*(cut_ends(Tabulator(law, rough)) for law in laws)))


def cut_ends(tabulator: Tabulator) -> set[End]:
    """The cut ends that one mode pushes past."""
    law, cut = tabulator.law, set()
    allowed = reduce(np.logical_and, tabulator.conditions, np.ones((1,) * tabulator.ndim, bool))
    for dimension, (name, axis) in enumerate(tabulator.grid.items()):
        for direction in (-1, 1) if axis.size > 1 and name not in law.periodic else ():

            def at_end(table: Array, node: int = min(-direction, 0), dimension: int = dimension) -> Array:
                return table.take([node], dimension)

            gap = axis.end_gap(direction)
            pushes = [
                allowed
                & (tabulator.table(move.rate) > 0)
                & (
                    direction * (tabulator.table(move.furthest(name, direction)) - axis.end(direction))
                    > ROUNDING * gap
                )
                for move in law.moves
                if name in move.reset and name not in law.timers
            ]
            if name in law.noise:
                pushes.append(at_end(allowed) & (at_end(tabulator.table(law.noise[name])) != 0))
            if name in law.drift:
                drift = at_end(tabulator.table(law.drift[name]))
                rounding = ROUNDING * abs(drift).max(where=np.isfinite(drift), initial=0)
                pushes.append(at_end(allowed) & (direction * drift > max(rounding, 1e-14 * gap)))
            if any(push.any() for push in pushes):
                cut.add((name, direction))
    return cut - {(edge.axis, edge.direction) for edge in law.edges}


def end_key(end: End) -> str:
    """The config key of an end, such as grid.stock.min."""
    return f"grid.{end[0]}.{'max' if end[1] > 0 else 'min'}"
