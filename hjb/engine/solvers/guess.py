"""A value function to start from, on any grid and for any parameters."""

from collections.abc import Callable, Mapping, Sequence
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
from policies.attrs.policy import policy_attrs

SAME_STEP_RATIO = 1.01
"""A step up to this many times another counts as no longer, so that rounding does not tell equal steps apart."""


@dataclass(frozen=True)
class Guess:
    """An earlier solution to start from. It is read a window at a time, since a stored result may be large."""

    nodes: Mapping[str, Array]
    values: Callable[[int, Window], Array]
    """Given a mode and a window on `nodes`: the values there, up to a constant."""
    actions: Callable[[Chain, int, int, Window], Array | None]
    """Given a chain, a mode, a group and a window: the group's actions there, or None if they are not known.

    The value alone cannot show where a decision is taken, since it ties there.
    """
    cost_rate: float
    discount: float = 0

    @classmethod
    def from_solution(cls, solution: Solution) -> "Guess":
        """A guess from the solution of a chain with the same modes and axes."""
        solved = solution.chain

        def values(mode: int, window: Window) -> Array:
            return solved.layout.view(mode, solution.value)[window]

        def actions(chain: Chain, mode: int, group: int, window: Window) -> Array | None:
            # An action is a number in a list, which means nothing in a list of another length.
            if not np.array_equal(chain.tables.groups["size"], solved.tables.groups["size"]):
                return None
            return solved.layout.view(mode, solution.policy[group - 1])[window]

        return cls(solution.nodes, values, actions, solution.cost_rate, solution.discount)

    @classmethod
    def from_result(cls, result: xr.Dataset, process: Process, discount: float) -> "Guess":
        """A guess from a user's result. Of its actions, only the immediate decisions are read."""
        result = with_phases_of(process, result)
        if not same_states(result, process):
            raise InputError(
                "has other modes or axes than this model. Start from a result of the same model.", "start"
            )

        def values(mode: int, window: Window) -> Array:
            if mode >= len(process.modes):  # A result does not show this mode.
                return np.zeros((1,) * len(window))
            return result["value"][(mode, *window)].values

        def actions(chain: Chain, mode: int, group: int, window: Window) -> Array | None:
            names = [decision.name for decision in process.laws[mode].decisions]
            decision_group = chain.tables.modes[mode]["groups"]
            if group != decision_group:
                return None
            has_one_action_each = chain.tables.groups[mode, group]["size"] == len(names)
            if not has_one_action_each or any(name not in result for name in names):
                return None
            is_taken = [result[name][(mode, *window)].values != 0 for name in names]
            return np.select(is_taken, range(len(names)), NO_DECISION)

        nodes = {name: result[name].values.astype(float) for name in process.grid}
        attrs = policy_attrs(result)
        cost_rate = attrs["cost"]
        if attrs["criterion"] != "average":
            cost_rate = cost_rate * discount
        return cls(nodes, values, actions, cost_rate)

    def resolves(self, grid: Mapping[str, Array]) -> bool:
        """Whether it is at least as fine as a grid with these nodes."""
        return all(_is_as_fine(self.nodes[name], nodes) for name, nodes in grid.items())

    def apply(self, iterate: Iterate) -> None:
        """Start an iterate from this guess: its value interpolated, and its actions from the nearest nodes."""
        chain = iterate.chain
        layout = chain.layout
        old_nodes = [self.nodes[name] for name in layout.grid]
        new_nodes = [axis.nodes for axis in layout.grid.values()]
        policy = iterate.policy.reshape(iterate.rows, layout.size)

        has_whole_policy = chain.blend is not None
        for mode, shape in enumerate(layout.shapes):
            # Along an axis that the mode drops, the first node stands for all.
            window = tuple(slice(None) if size > 1 else slice(1) for size in shape)
            layout.view(mode, iterate.bias)[...] = regrid(self.values(mode, window), old_nodes, new_nodes)
            for group in _groups_to_inherit(chain, mode):
                actions = self.actions(chain, mode, group, window)
                if actions is None:
                    has_whole_policy = False
                    continue
                layout.view(mode, policy[group - 1])[...] = _at_nearest(actions, old_nodes, new_nodes, shape)

        iterate.inherited = has_whole_policy and chain.has_choices
        iterate.bias -= iterate.bias[iterate.start]
        iterate.gain = self.cost_rate
        iterate.settle()


def _is_as_fine(nodes: Array, other: Array) -> bool:
    """Whether the usual step between some nodes is no longer than that between others. One node has no step."""
    if len(nodes) < 2 or len(other) < 2:
        return True
    return np.median(np.diff(nodes)) <= SAME_STEP_RATIO * np.median(np.diff(other))


def _groups_to_inherit(chain: Chain, mode: int) -> range:
    """The groups whose actions come from a guess.

    The plain chain takes only the immediate decisions, and otherwise starts from the value's own greedy policy.
    """
    record = chain.tables.modes[mode]
    first = 1 if chain.blend else record["groups"]
    return range(first, record["groups"] + record["decides"])


def _at_nearest(
    actions: Array, old_nodes: Sequence[Array], new_nodes: Sequence[Array], shape: tuple[int, ...]
) -> Array:
    """A table of this shape on the new nodes, with the action of the nearest old node at each."""
    indices = []
    for old, new, size, known in zip(old_nodes, new_nodes, shape, actions.shape, strict=True):
        # The old table may have dropped the axis, and then has only its first node.
        indices.append(np.minimum(nearest(old, new[:size]), known - 1))
    return actions[np.ix_(*indices)]
