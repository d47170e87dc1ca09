"""What a solver returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hjb.chain.build import Chain


@dataclass(frozen=True)
class Solution:
    """`value` and the rows of `policy` are vectors laid out by the chain, with `times` in front if any.

    `error_bound` holds at every state. For the average criterion it bounds the cost, and `value` is
    the bias.
    """

    chain: Chain
    value: NDArray[np.float64]
    policy: NDArray[np.int16]
    cost: float
    error_bound: float
    iterations: int
    times: NDArray[np.float64] | None = None
