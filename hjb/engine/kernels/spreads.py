"""Reading and writing along a move that lands at random. `hjb.engine.chain.spreads` describes its entries.

In each function, `at` is the place in `tables.scattered` of the state that moves. If the channel's `kind` is `PACKED`,
an entry holds the chances of a whole pack of adjacent states. Otherwise it holds that of one state.
"""

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import PACKED, Tables
from hjb.engine.kernels.arrays import Reals
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import fma, load, load_double, repeat, store, total


@helper
def mean_there(tables: Tables, kind: int, at: int, vector: Reals) -> float:
    """The sum of `chance * vector[there]` over the landings of one state, in double precision."""
    base, first, end = _entries(tables, at)
    if kind == PACKED:
        sums = repeat(0.0)
        for entry in range(first, end):
            there = load_double(vector, base + tables.offsets[entry])
            sums = fma(load(tables.packs, entry * LANES), there, sums)
        return total(sums)
    mean = 0.0
    for entry in range(first, end):
        mean += tables.chances[entry] * vector[base + tables.singles[entry]]
    return mean


@helper
def spread_out(tables: Tables, kind: int, at: int, amount: float, mass: Floats) -> None:
    """Add `chance * amount` to `mass[there]` for each landing of one state."""
    if not amount:
        return
    base, first, end = _entries(tables, at)
    for entry in range(first, end):
        if kind == PACKED:
            there = base + tables.offsets[entry]
            chances = load(tables.packs, entry * LANES)
            store(mass, there, fma(chances, repeat(amount), load(mass, there)))
        else:
            mass[base + tables.singles[entry]] += amount * tables.chances[entry]


@helper
def chance_of(tables: Tables, kind: int, at: int, target: int) -> float:
    """The chance that one state lands on the state `target`."""
    base, first, end = _entries(tables, at)
    for entry in range(first, end):
        if kind == PACKED:
            lane = target - base - tables.offsets[entry]
            if 0 <= lane < LANES:
                return tables.packs[entry * LANES + lane]
        elif base + tables.singles[entry] == target:
            return tables.chances[entry]
    return 0.0


@helper
def _entries(tables: Tables, at: int) -> tuple[int, int, int]:
    """The state from which a state's landings are counted, its first entry, and the entry after its last."""
    base = tables.scattered[at]
    first = tables.scattered[at + tables.width]
    end = tables.scattered[at + 2 * tables.width]
    return base, first, end
