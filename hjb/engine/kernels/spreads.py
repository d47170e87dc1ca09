"""Reading and writing along a move that lands at random. `hjb.engine.chain.spreads` describes its entries."""

from typing import Any

from hjb.engine.chain.layout import LANES
from hjb.engine.chain.tables import PACKED, Tables
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import fma, load, load_double, repeat, store, total


@helper
def mean_there(tables: Tables, kind: int, at: int, vector: Any) -> float:
    """The mean of a vector where one state lands. `at` is the state's place in `scattered`."""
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
def spread_out(tables: Tables, kind: int, at: int, amount: float, mass: Any) -> None:
    """Share out an amount between the states at which one state lands."""
    base, first, end = _entries(tables, at)
    for entry in range(first, end if amount else first):
        if kind == PACKED:
            there = base + tables.offsets[entry]
            store(mass, there, fma(load(tables.packs, entry * LANES), repeat(amount), load(mass, there)))
        else:
            mass[base + tables.singles[entry]] += amount * tables.chances[entry]


@helper
def chance_of(tables: Tables, kind: int, at: int, state: int) -> float:
    """The chance that one state lands on another."""
    base, first, end = _entries(tables, at)
    for entry in range(first, end):
        lane = state - base - (tables.offsets[entry] if kind == PACKED else tables.singles[entry])
        if kind == PACKED and 0 <= lane < LANES:
            return tables.packs[entry * LANES + lane]
        if lane == 0:
            return tables.chances[entry]
    return 0.0


@helper
def _entries(tables: Tables, at: int) -> tuple[int, int, int]:
    return tables.scattered[at], tables.scattered[at + tables.width], tables.scattered[at + 2 * tables.width]
