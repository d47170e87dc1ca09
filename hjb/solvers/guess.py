"""A value function to start from, on any grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from grids.interpolation import nearest, regrid
from hjb.chain.scope import Table
from hjb.solvers.iterate import Iterate
from hjb.solvers.solution import Solution


@dataclass(frozen=True)
class Guess:
    """`values` gives a mode's values on `nodes`, up to a constant, with the axes that it is told to drop cut off."""

    nodes: Mapping[str, Table]
    values: Callable[[int, tuple[slice, ...]], Table]
    cost_rate: float
    solution: Solution | None = None
    """Its decisions are taken over too: the value alone cannot show them, as it ties wherever one is taken."""

    @classmethod
    def from_solution(cls, solution: Solution) -> "Guess":
        layout = solution.chain.layout
        nodes = {name: axis.nodes for name, axis in layout.grid.items()}
        return cls(
            nodes,
            lambda mode, window: layout.view(mode, solution.value)[window],
            solution.cost_rate,
            solution,
        )

    def apply(self, iterate: Iterate) -> None:
        layout = iterate.chain.layout
        old, new = [self.nodes[name] for name in layout.grid], [axis.nodes for axis in layout.grid.values()]
        views = [layout.view(mode, iterate.bias) for mode in range(len(layout.shapes))]
        for mode, view in enumerate(views):
            view[...] = regrid(
                self.values(mode, tuple(slice(None if size > 1 else 1) for size in view.shape)), old, new
            )
        start = iterate.bias[iterate.start]
        for view in views:
            view -= start
        iterate.gain = self.cost_rate
        sizes = iterate.chain.tables.groups["size"]
        if self.solution and np.array_equal(sizes, self.solution.chain.tables.groups["size"]):
            _take_decisions(self.solution, iterate)


def _take_decisions(solution: Solution, iterate: Iterate) -> None:
    old, new = solution.chain.layout, iterate.chain.layout
    policy = iterate.policy.reshape(iterate.rows, new.size)
    for mode, record in enumerate(iterate.chain.tables.modes):
        if record["decides"]:
            source, view = (
                old.view(mode, solution.policy[record["groups"] - 1]),
                new.view(mode, policy[record["groups"] - 1]),
            )
            index = [
                np.minimum(nearest(old.grid[name].nodes, axis.nodes[:size]), have - 1)
                for (name, axis), size, have in zip(new.grid.items(), view.shape, source.shape, strict=True)
            ]
            view[...] = source[np.ix_(*index)]
    iterate.settle()
