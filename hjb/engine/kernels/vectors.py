"""The vector steps of GMRES, fused so that each reads memory once.

`basis` holds one vector by state in each row. The states are cut into blocks of `BLOCK`, and the thread of number
`rank` takes every `size`th block. Sums are kept for each block and added up by the caller, so they do not depend on
the threads.
"""

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
from hjb.engine.kernels.arrays import Singles
from hjb.engine.kernels.jit import kernel
from hjb.engine.kernels.simd import fma, load, repeat, store, total
from hjb.engine.kernels.threads import BLOCK


@kernel
def project(
    basis: Singles, count: int, x: Singles, times: Singles, gain: float, sums: Floats, rank: int, size: int
) -> None:
    """Set `x = basis[count - 1] - x + gain * times`, and write its product with each of the first `count` vectors.

    `x` and `times` are by state, and `sums` is by block and vector. With a `count` of 0 the first term is left out.
    """
    states = len(x)
    zero = repeat(np.float32(0))
    for block in range(rank, len(sums), size):
        first = block * BLOCK
        end = min(first + BLOCK, states)
        for i in range(first, end, LANES):
            newest = zero
            if count:
                newest = load(basis, (count - 1) * states + i)
            difference = newest - load(x, i)
            store(x, i, fma(repeat(np.float32(gain)), load(times, i), difference))
        for vector in range(count):
            products = zero
            for i in range(first, end, LANES):
                products = fma(load(basis, vector * states + i), load(x, i), products)
            sums[block, vector] = total(products)


@kernel
def extend(
    basis: Singles, weights: Singles, scale: float, x: Singles, sums: Floats, rank: int, size: int
) -> None:
    """Set `x = scale * x + weights @ basis`, and copy it into the next row of the basis.

    `weights` has a number for each row in use. Each block's part of `x @ x` goes into `sums[block, 0]`.
    """
    states = len(x)
    count = len(weights)
    for block in range(rank, len(sums), size):
        first = block * BLOCK
        end = min(first + BLOCK, states)
        squares = repeat(np.float32(0))
        for i in range(first, end, LANES):
            pack = load(x, i) * repeat(np.float32(scale))
            for vector in range(count):
                pack = fma(repeat(weights[vector]), load(basis, vector * states + i), pack)
            store(x, i, pack)
            store(basis, count * states + i, pack)
            squares = fma(pack, pack, squares)
        sums[block, 0] = total(squares)


@kernel
def accumulate(basis: Singles, weights: Floats, bias: Floats, rank: int, size: int) -> None:
    """Add `weights @ basis` to `bias`, in double precision. `weights` has a number for each row in use."""
    for first in range(rank * BLOCK, len(bias), size * BLOCK):
        bias_block = bias[first : first + BLOCK]
        for vector in range(len(weights)):
            basis_block = basis[vector, first : first + BLOCK]
            for i in range(len(bias_block)):
                bias_block[i] += weights[vector] * basis_block[i]
