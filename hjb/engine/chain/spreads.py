"""The random landings of a chain, as the entries that kernels read.

Each state has a *base*, which is where it lands but for the axes that are random, and a run of entries, which it
shares with all states that land in the same way. An entry holds an offset from the base, with a chance. Where the
landings lie close together along the line, it holds the chances of a whole pack of adjacent states instead.
"""

import numpy as np
from scipy.sparse import csr_array

from grids.arrays import Array
from hjb.engine.chain.layout import LANES, Layout
from hjb.engine.chain.scatter import Scatter

LEAST_FILL = 3
"""Packs pay if they hold this many chances on average."""


class EntryPool:
    """Gathers the entries of each scatter once. Those for packs and those for single states are numbered apart."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        # Both are keyed by whether the entries are for packs, and hold an array for each scatter.
        self._offsets: dict[bool, list[Array]] = {True: [], False: []}
        self._chances: dict[bool, list[Array]] = {True: [], False: []}
        self._added: dict[Scatter, tuple[bool, Array]] = {}

    def runs(self, scatter: Scatter, target: int) -> tuple[bool, Array, Array]:
        """Whether a scatter's entries are for packs, and by state its first entry and that after its last."""
        if scatter not in self._added:
            self._added[scatter] = self._add(scatter, target)
        packed, row_starts = self._added[scatter]
        rows = self.layout.by_state(scatter.rows)
        return packed, row_starts[rows], row_starts[rows + 1]

    def joined(self, *, packed: bool) -> tuple[Array, Array]:
        """The offsets and the chances of all entries for packs, or of all those for single states."""
        offsets = np.concatenate([np.zeros(0, np.int32), *self._offsets[packed]], dtype=np.int32)
        chances = np.concatenate([np.zeros(0), *self._chances[packed]], dtype=float)
        return offsets, chances

    def _add(self, scatter: Scatter, target: int) -> tuple[bool, Array]:
        """Store a scatter's entries. Gives whether they are for packs, and the first entry of each of its rows."""
        matrix = _chances_by_offset(self.layout, scatter, target)
        packed = self.layout.line_name in scatter.axes and _fills_packs(matrix)
        if packed:
            entries = matrix.tobsr((1, LANES))
            offsets = entries.indices * LANES
        else:
            entries = matrix
            offsets = entries.indices

        earlier_entries = sum(map(len, self._offsets[packed]))
        self._offsets[packed].append(offsets)
        self._chances[packed].append(entries.data.ravel())
        return packed, earlier_entries + entries.indptr


def _chances_by_offset(layout: Layout, scatter: Scatter, target: int) -> csr_array:
    """A scatter's chances, with each in the column that says how many states past the base it lands."""
    chances = scatter.chances
    rows, columns = chances.shape
    sizes = [layout.grid[name].size for name in scatter.axes]
    nodes = np.unravel_index(np.arange(columns), sizes)

    origin = dict.fromkeys(layout.grid, np.array(0))
    states = layout.number(target, origin | dict(zip(scatter.axes, nodes, strict=True)))
    offsets = states - layout.number(target, origin)
    offset_of_column = np.broadcast_to(offsets.ravel(), columns)

    # Sorting works in place, so the scatter's own chances are copied.
    matrix = csr_array(
        (chances.data.copy(), offset_of_column[chances.indices], chances.indptr), (rows, layout.size)
    )
    matrix.sort_indices()
    return matrix


def _fills_packs(matrix: csr_array) -> bool:
    """Whether the chances in each row lie close enough together for packs to pay."""
    pack_of_chance = matrix.indices // LANES
    # A pack begins at each change, and at most once more for each row.
    most_packs = np.count_nonzero(np.diff(pack_of_chance)) + matrix.shape[0]
    return matrix.nnz >= LEAST_FILL * most_packs
