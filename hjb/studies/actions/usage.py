"""The time that a policy spends in each state of a mode, and the policy's tables on those states."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from grids.arrays import Array
from hjb.engine.matching import phase_axes
from hjb.engine.results.fields import summed_onto, variables_in, whole_grid
from hjb.engine.results.sequences import later_decisions
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import Expr, evaluate
from hjb.problem.process import Transition
from policies.attrs.actions import Estimate
from policies.visits import spread_of

SAME = 1e-3
"""Figures that differ by less than this share count as one, since three digits would not tell them apart."""


class ModeUsage:
    """One mode under a policy. `shares` is the time in its states, and `ranges` names its continuous controls."""

    def __init__(self, policy: Solution, mode: int, shares: Array, ranges: Collection[str]) -> None:
        self.policy = policy
        self.mode = mode
        self.shares = np.maximum(shares, 0)
        self.ranges = ranges
        # The law of the chain may have hidden controls, which are no choice of a person's.
        self.law = replace(
            policy.chain.process.laws[mode], action_sets=policy.chain.source.laws[mode].action_sets
        )
        self.nodes = policy.nodes
        phases = phase_axes(policy.chain.process)
        self.axes = {
            axis: dimension
            for dimension, axis in enumerate(self.nodes)
            if shares.shape[dimension] > 1 and axis not in phases
        }
        """The dimension of each axis that matters in the mode, and that people can see."""

    @cached_property
    def variables(self) -> dict[str, Array]:
        return variables_in(self.policy, self.mode, whole_grid(len(self.nodes)))

    @cached_property
    def waits(self) -> Array:
        """By state: whether no decision is taken."""
        waits = np.ones(self.shares.shape, bool)
        for decision in self.law.decisions:
            waits &= self.variables[decision.name] == 0
        return waits

    @cached_property
    def amounts(self) -> list[str]:
        """The controls that are chosen together with a decision."""
        settings = self.policy.chain.settings[self.mode]
        decisions = [decision.name for decision in self.law.decisions]
        groups = {settings[name][0] for name in decisions}
        return [name for name in self.law.controls if name not in decisions and settings[name][0] in groups]

    def table(self, name: str) -> Array:
        """An axis, a control or a decision in every state."""
        return np.broadcast_to(self.variables[name], self.shares.shape)

    def evaluated(self, formula: Expr, **changed: Array) -> Array:
        """A formula in every state, perhaps with some variables changed."""
        return np.broadcast_to(evaluate(formula, self.variables | changed, lenient=True), self.shares.shape)

    def is_open(self, decision: Transition) -> Array:
        """By state: whether the model allows a decision."""
        return np.asarray(self.evaluated(decision.rate) != 0)

    def follows_another(self, decision: Transition) -> Array:
        """By state: whether a decision is taken straight after the one that the state takes."""
        if decision.name not in self._later_decisions:
            return np.zeros(self.shares.shape, bool)
        return self._later_decisions[decision.name][tuple(map(slice, self.shares.shape))]

    @cached_property
    def _later_decisions(self) -> dict[str, Array]:
        return later_decisions(self.policy, self.mode) if len(self.law.decisions) > 1 else {}

    def is_counted(self, axis: str) -> bool:
        return self.policy.chain.process.grid[axis].integer

    def deviation(self, axis: str) -> float:
        """The standard deviation of an axis over the time in the mode."""
        weights = summed_onto(self.shares, self.axes[axis])
        mean = np.average(self.nodes[axis], weights=weights)
        return float(np.sqrt(np.average((self.nodes[axis] - mean) ** 2, weights=weights)))

    def gap(self, axis: str, point: float) -> float:
        """The wider gap beside the node nearest a point. A count has nothing between its nodes."""
        if self.is_counted(axis):
            return 0.0
        nodes = self.nodes[axis]
        node = int(abs(nodes - point).argmin())
        return float(np.diff(nodes[max(node - 1, 0) : node + 2]).max(initial=0))

    def level_step(self, control: str) -> float:
        """The widest step between the levels of a continuous control. It is 0 if hjb searched between them."""
        for action_set in self.law.action_sets:
            if control in action_set.names and action_set.levels > 1:
                low, high = (self.evaluated(end) for end in action_set.ends)
                return float((high - low)[self.shares > 0].max()) / (action_set.levels - 1)
        return 0.0


def estimate_of(figures: Array, weights: Array) -> Estimate:
    """The spread of some figures, as yet without an error."""
    _, low, high = spread_of(figures, weights)
    if high - low <= SAME * max(abs(low), abs(high)):
        low = high = (low + high) / 2
    return Estimate(low=low, high=high, error=None)
