"""What a solver returns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from grids.interpolation import regrid
from hjb.engine.chain.build import Chain, build_chain


@dataclass(frozen=True)
class Solution:
    """The optimal value and policy of a chain.

    `value` and the rows of `policy` are vectors laid out by the chain, with `times` in front if any.

    `error_bound` holds at every state. For the average criterion it bounds the cost, and `value` is
    the bias. For the total cost it holds at the start, and `discount` is the slight one that stood in for none.
    """

    chain: Chain
    value: NDArray[np.float64]
    policy: NDArray[np.int16]
    cost: float
    error_bound: float
    iterations: int
    discount: float
    cost_rate: float = 0
    """The cost per unit of time: the average, or the discount rate times the cost."""
    times: NDArray[np.float64] | None = None
    rounding_bound: float = 0
    """The least `error_bound` that rounding allows on this chain."""

    @property
    def nodes(self) -> dict[str, NDArray[np.float64]]:
        """The nodes of each axis, and lastly the times."""
        nodes = {name: axis.nodes for name, axis in self.chain.process.grid.items()}
        if self.times is not None:
            nodes["time"] = self.times
        return nodes

    def step(self, number: int) -> "Solution":
        """One step of a horizon, with the chain of its time."""
        assert self.times is not None
        chain = self.chain.at(self.times[number])
        policy = np.ascontiguousarray(self.policy[:, number])  # The kernels read it as one flat array.
        return replace(self, chain=chain, value=self.value[number], policy=policy, times=None)

    @cached_property
    def long_run_chain(self) -> Chain:
        """The chain to follow in the long run. The rates of a sojourn or step hold the discount, here left out."""
        source = self.chain.source
        if (source.sojourns or source.steps_along_path) and source.discount:
            return build_chain(replace(source, discount=0), self.chain.layout)
        return self.chain


def value_at_start(chain: Chain, value: NDArray[np.float64]) -> float:
    """A value at the start state, interpolated if that lies between nodes."""
    process = chain.process
    nodes = [axis.nodes for axis in process.grid.values()]
    start = [np.array([coordinate]) for coordinate in process.start.values()]
    values_in_mode = chain.layout.view(process.start_mode, value)
    return float(regrid(values_in_mode, nodes, start).item())
