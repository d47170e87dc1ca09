"""The vector steps of GMRES, fused so that each reads memory once.

Sums are kept for each block and added up by the caller, so they do not depend on the threads.
"""

import numpy as np
from numpy.typing import NDArray

from hjb.engine.chain.layout import LANES
from hjb.engine.kernels.bellman import BLOCK
from hjb.engine.kernels.jit import kernel
from hjb.engine.kernels.simd import fma, load, repeat, store, total

Singles = NDArray[np.float32]


@kernel
def project(
    basis: Singles,
    count: int,
    x: Singles,
    times: Singles,
    gain: float,
    sums: NDArray[np.float64],
    rank: int,
    size: int,
) -> None:
    """Set `x = basis[count - 1] - x + gain * times`, and write its product with each basis vector."""
    length = len(x)
    for block in range(rank, len(sums), size):
        first, end = block * BLOCK, min((block + 1) * BLOCK, length)
        for i in range(first, end, LANES):
            before = load(basis, (count - 1) * length + i) if count else repeat(np.float32(0))
            store(x, i, fma(repeat(np.float32(gain)), load(times, i), before - load(x, i)))
        for vector in range(count):
            products = repeat(np.float32(0))
            for i in range(first, end, LANES):
                products = fma(load(basis, vector * length + i), load(x, i), products)
            sums[block, vector] = total(products)


@kernel
def extend(
    basis: Singles,
    weights: Singles,
    scale: float,
    x: Singles,
    sums: NDArray[np.float64],
    rank: int,
    size: int,
) -> None:
    """Set `x = scale * x + weights @ basis`, append it to the basis, and write its square."""
    length, count = len(x), len(weights)
    for block in range(rank, len(sums), size):
        squares = repeat(np.float32(0))
        for i in range(block * BLOCK, min((block + 1) * BLOCK, length), LANES):
            pack = load(x, i) * repeat(np.float32(scale))
            for vector in range(count):
                pack = fma(repeat(weights[vector]), load(basis, vector * length + i), pack)
            store(x, i, pack)
            store(basis, count * length + i, pack)
            squares = fma(pack, pack, squares)
        sums[block, 0] = total(squares)


@kernel
def accumulate(
    basis: Singles, weights: NDArray[np.float64], bias: NDArray[np.float64], rank: int, size: int
) -> None:
    """Add `weights @ basis` to `bias`."""
    for first in range(rank * BLOCK, len(bias), size * BLOCK):
        block = bias[first : first + BLOCK]
        for vector in range(len(weights)):
            part = basis[vector, first : first + BLOCK]
            for i in range(len(block)):
                block[i] += weights[vector] * part[i]
