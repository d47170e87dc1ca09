"""The terms of the HJB equation at a few states, under any actions, from a solved value function V.

    H = cost - discount V + sum over jumps of rate (lump cost + V(landing) - V) + drift V' + noise^2 V'' / 2

A state that waits takes the actions with the least H. One that decides at once has V = lump cost + V(landing).
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.arrays import Array
from grids.interpolation import interpolate
from hjb.engine.chain.scatter import on_own_side
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import ZERO, Expr, constant, evaluate
from hjb.problem.path_steps import can_step
from hjb.problem.process import TIME, Transition
from hjb.problem.spread import in_batches

Index: TypeAlias = tuple[Array, ...]
"""Some states of a mode, as their nodes along each axis and lastly the times of a horizon."""


def neighbours(index: Index, dimension: int, steps: int, size: int) -> Index:
    """The states some `steps` further along a dimension that has `size` nodes. They stop at its ends."""
    nodes = np.clip(index[dimension] + steps, 0, size - 1)
    return (*index[:dimension], nodes, *index[dimension + 1 :])


def within(table: Array, index: Index) -> Index:
    """An index into a table in which some dimensions have length 1."""
    pairs = zip(index, table.shape, strict=False)
    return tuple(nodes if size > 1 else np.zeros_like(nodes) for nodes, size in pairs)


class Hamiltonian(NamedTuple):
    """By state, under some actions: H, which is NaN if they are not admissible, and their drift along one axis."""

    value: Array
    drift: Array


class _States:
    """Some states under some actions, at which to work out formulas."""

    def __init__(self, index: Index, variables: dict[str, Array]) -> None:
        self.index = index
        self.variables = variables
        self._memo: dict[Expr, Array] = {}

    def table(self, formula: Expr) -> Array:
        return evaluate(formula, self.variables, self._memo, lenient=True)


class ModeEquation:
    """The HJB equation of one mode of a solution, for comparing nodes `along` one axis.

    An array of `actions` has a row for each group of controls, and a column for each state.
    """

    def __init__(self, solution: Solution, mode: int, along: str) -> None:
        self.solution = solution
        self.mode = mode
        self.along = along
        self.law = solution.chain.process.laws[mode]
        if solution.chain.source.steps_along_path and can_step(solution.chain.source.laws[mode]):
            # A step looks ahead by its own length, which would shift each switch by half of that.
            self.law = solution.chain.source.laws[mode]
        self.nodes = solution.nodes
        self.decision_row = int(solution.chain.tables.modes[mode]["groups"]) - 1
        """The row of the actions that holds the decisions, if the mode has any."""

    def actions(self, index: Index) -> Array:
        """The policy's actions at some states."""
        views = [self.solution.chain.layout.view(self.mode, row) for row in self.solution.policy]
        return np.array([view[within(view, index)] for view in views])

    def waits(self, actions: Array) -> Array:
        """By state, whether its actions let time pass, with no decision at once."""
        if not self.law.decisions:
            return np.ones(actions.shape[1], bool)
        return actions[self.decision_row] == NO_DECISION

    def running_cost(self, index: Index, actions: Array) -> Array:
        """The cost per unit of time at some states."""
        return self._running_cost(self._states(index, actions))

    def loss_by_deciding(self, index: Index, actions: Array) -> Array:
        """The value of taking the decision in `actions`, less the states' own. NaN where it is closed."""
        states = self._states(index, actions)
        is_taken = []
        values_after = []
        for decision in self.law.decisions:
            is_chosen = states.variables[decision.name] != 0
            is_open = states.table(decision.rate) != 0
            is_taken.append(is_chosen & is_open)
            values_after.append(self._value_after(decision, states))
        return np.select(is_taken, values_after, np.nan) - self._node_value(index, self.mode)

    def hamiltonian(self, index: Index, actions: Array) -> Hamiltonian:
        """H at some states, and the drift along the equation's axis."""
        law = self.law
        states = self._states(index, actions)
        value = self._node_value(index, self.mode)

        total = self._running_cost(states) - self.solution.discount * value
        for jump in law.jumps:
            total = total + states.table(jump.rate) * (self._value_after(jump, states) - value)

        drifts = dict(law.drift)
        if self.solution.times is not None:
            drifts[TIME] = constant(1)
        for axis in self.nodes:
            if axis in drifts or axis in law.noise:
                drift_term, noise_term = self._motion_terms(axis, drifts.get(axis, ZERO), states, value)
                total = total + drift_term + noise_term

        for condition in law.admissible:
            total = np.where(states.table(condition) != 0, total, np.nan)
        drift = states.table(law.drift.get(self.along, ZERO))
        return Hamiltonian(total, np.broadcast_to(drift, np.shape(total)))

    def _states(self, index: Index, actions: Array) -> _States:
        variables = {axis: self.nodes[axis][nodes] for axis, nodes in zip(self.nodes, index, strict=True)}
        for name, (group, table) in self.solution.chain.settings[self.mode].items():
            action = actions[group - 1] if group else 0
            setting = table[(*within(table[..., 0], index), action)]
            is_in_force = action != NO_DECISION
            variables[name] = setting * is_in_force
        return _States(index, variables)

    def _node_value(self, index: Index, mode: int) -> Array:
        """V at some nodes of a mode."""
        table = self.solution.chain.layout.view(mode, self.solution.value)
        return table[within(table, index)]

    def _value(self, mode: int, point: Mapping[str, Array]) -> Array:
        """V at any points of a mode, interpolated between nodes."""
        table = self.solution.chain.layout.view(mode, self.solution.value)
        return interpolate(table, list(self.nodes.values()), [point[axis] for axis in self.nodes])

    def _running_cost(self, states: _States) -> Array:
        return states.table(sum((formula for _, _, formula in self.law.costs), ZERO))

    def _value_after(self, move: Transition, states: _States) -> Array:
        """The cost of a jump or decision, plus the value where it lands."""
        cost = states.table(move.cost)
        if not move.reset and not move.spread:  # It lands on a node, so there is nothing to interpolate.
            return cost + self._node_value(states.index, move.target)

        landing = dict(states.variables)
        for axis, reset in move.reset.items():
            landing[axis] = np.nan_to_num(states.table(reset))
        if move.spread:
            return cost + self._mean_value_after(move, states, landing)
        return cost + self._value(move.target, landing)

    def _mean_value_after(self, move: Transition, states: _States, landing: Mapping[str, Array]) -> Array:
        """The mean value after a move with random amounts. Axes that those do not affect are as in `landing`."""
        spread = move.spread
        assert spread is not None
        sizes = zip(self.nodes, self.solution.chain.layout.shapes[move.target], strict=False)
        random_axes = [axis for axis, size in sizes if axis in spread.needs and size > 1]

        # The landing is cut into the same batches as the states, under names that no formula can have.
        tables = states.variables | {f"{axis} there": landing[axis] for axis in self.nodes}
        means = []
        for count, columns in in_batches(tables):
            point = {axis: columns[f"{axis} there"] for axis in self.nodes}
            chances: Array = np.ones((1, 1))
            if random_axes:
                chances, outcomes = spread.outcomes(columns, random_axes)
                for axis in random_axes:
                    outcome = np.nan_to_num(outcomes[axis])
                    point[axis] = on_own_side(self.nodes[axis], axis, outcome, spread.borders[axis])
            mean = (chances * self._value(move.target, point)).sum(1)
            means.append(np.broadcast_to(mean, count))
        return np.concatenate(means)

    def _motion_terms(
        self, axis: str, drift_formula: Expr, states: _States, value: Array
    ) -> tuple[Array, Array]:
        """The terms drift V' and noise^2 V'' / 2 of one axis."""
        drift = states.table(drift_formula)
        noise = states.table(self.law.noise.get(axis, ZERO))
        step_down, slope_below = self._one_sided_slope(axis, -1, states, value)
        step_up, slope_above = self._one_sided_slope(axis, 1, states, value)
        width = step_up - step_down

        slope = np.where(drift > 0, slope_above, slope_below)
        if axis in (self.along, self.solution.chain.line) or axis in self.law.noise:
            central_slope = (slope_above * -step_down + slope_below * step_up) / width
            is_inner = step_down * step_up < 0
            slope = np.where(is_inner, central_slope, slope)
        noise_term = np.where(width > 0, noise**2 * (slope_above - slope_below) / width, 0)
        return drift * slope, noise_term

    def _one_sided_slope(self, axis: str, way: int, states: _States, value: Array) -> tuple[Array, Array]:
        """The signed step to the next node down (-1) or up (1), and the slope of V over it."""
        nodes = self.nodes[axis]
        dimension = list(self.nodes).index(axis)
        next_states = neighbours(states.index, dimension, way, len(nodes))
        step = nodes[next_states[dimension]] - states.variables[axis]
        slope = (self._node_value(next_states, self.mode) - value) / step

        # Past a real end the slope is its price, and past any other it is 0.
        is_at_end = step == 0
        for edge in self.law.edges:
            if (edge.axis, edge.direction) == (axis, way):
                slope = np.where(is_at_end, way * states.table(edge.cost), slope)
        return step, np.where(is_at_end & np.isnan(slope), 0, slope)
