"""A value function to start from, on any grid and for any parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from grids.arrays import Array, Window
from grids.errors import InputError
from grids.interpolation import nearest, regrid
from hjb.engine.chain.build import Chain
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.matching import same_states, with_phases_of
from hjb.engine.solvers.iterate import Iterate
from hjb.engine.solvers.solution import Solution
from hjb.problem.process import Process


@dataclass(frozen=True)
class Guess:
    """An earlier solution to start from.

    `values` gives a window on a mode's values on `nodes`, up to a constant.

    `actions` gives those of one group in a mode of a chain, if it can. The value alone cannot show where
    a decision is taken, since it ties there.
    """

    nodes: Mapping[str, Array]
    values: Callable[[int, Window], Array]
    actions: Callable[[Chain, int, int, Window], Array | None]
    cost_rate: float
    discount: float = 0

    @classmethod
    def from_solution(cls, solution: Solution) -> "Guess":
        old = solution.chain

        def actions(chain: Chain, mode: int, group: int, window: Window) -> Array | None:
            if not np.array_equal(chain.tables.groups["size"], old.tables.groups["size"]):
                return None
            return old.layout.view(mode, solution.policy[group - 1])[window]

        return cls(
            solution.nodes,
            lambda mode, window: old.layout.view(mode, solution.value)[window],
            actions,
            solution.cost_rate,
            solution.discount,
        )

    @classmethod
    def from_result(cls, result: xr.Dataset, process: Process, discount: float) -> "Guess":
        if not same_states(result := with_phases_of(process, result), process):
            raise InputError(
                "has other modes or axes than this model. Start from a result of the same model.", "start"
            )

        def actions(chain: Chain, mode: int, group: int, window: Window) -> Array | None:
            own = process.laws[mode].decisions
            if group != chain.tables.modes[mode]["groups"]:
                return None
            if chain.tables.groups[mode, group]["size"] != len(own) or any(d.name not in result for d in own):
                return None
            return np.select(
                [result[d.name][(mode, *window)].values != 0 for d in own], range(len(own)), NO_DECISION
            )

        nodes = {name: result[name].values.astype(float) for name in process.grid}
        rate = result.attrs["cost"] * (1 if result.attrs["criterion"] == "average" else discount)

        def values(mode: int, window: Window) -> Array:
            shown = mode < len(process.modes)
            return result["value"][(mode, *window)].values if shown else np.zeros((1,) * len(window))

        return cls(nodes, values, actions, rate)

    def resolves(self, grid: Mapping[str, Array]) -> bool:
        """Whether it is at least as fine as a grid with these nodes."""
        return all(
            len(nodes) < 2
            or len(self.nodes[name]) < 2
            or np.median(np.diff(self.nodes[name])) <= 1.01 * np.median(np.diff(nodes))
            for name, nodes in grid.items()
        )

    def apply(self, iterate: Iterate) -> None:
        chain, layout = iterate.chain, iterate.chain.layout
        old, new = [self.nodes[name] for name in layout.grid], [axis.nodes for axis in layout.grid.values()]
        policy, whole = iterate.policy.reshape(iterate.rows, layout.size), chain.blend is not None
        for mode, (shape, record) in enumerate(zip(layout.shapes, chain.tables.modes, strict=True)):
            window = tuple(slice(None if size > 1 else 1) for size in shape)
            layout.view(mode, iterate.bias)[...] = regrid(self.values(mode, window), old, new)
            # The plain chain starts from the value's own greedy policy.
            for group in range(1 if chain.blend else record["groups"], record["groups"] + record["decides"]):
                if (actions := self.actions(chain, mode, group, window)) is None:
                    whole = False
                    continue
                index = [
                    np.minimum(nearest(source, target[:size]), known - 1)
                    for source, target, size, known in zip(old, new, shape, actions.shape, strict=True)
                ]
                layout.view(mode, policy[group - 1])[...] = actions[np.ix_(*index)]
        iterate.inherited = whole and chain.has_choices
        iterate.bias -= iterate.bias[iterate.start]
        iterate.gain = self.cost_rate
        iterate.settle()
