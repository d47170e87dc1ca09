"""Where a policy switches between two nodes, from the value function around them.

a switch         Two actions are equally good where the gap between their Hamiltonians is 0.
a hedging point  Two actions push against each other, and the gap only touches 0. The Hamiltonian of the
                 mix that holds the state is least at the point, so that is the vertex of its parabola.
a decision       The gain from waiting closes with zero slope, so that too has a vertex at the boundary.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from grids.arrays import Array
from grids.interpolation import interpolate
from hjb.engine.chain.scatter import on_own_side
from hjb.engine.kernels.bellman import NO_DECISION
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import Expr, constant, evaluate
from hjb.problem.process import Transition
from hjb.problem.spread import in_batches

Index = tuple[Array, ...]
"""Some states of a mode, as their nodes along each axis and lastly the times of a horizon."""
KINK = 20
"""A cost that bends this many times more at a node than beside it has a kink there, which holds a hedging point."""


def moved(index: Index, dimension: int, nodes: Array) -> Index:
    """The same states, at other `nodes` along one dimension."""
    return (*index[:dimension], nodes, *index[dimension + 1 :])


def within(table: Array, index: Index) -> Index:
    """An index into a table in which some dimensions have length 1."""
    return tuple(nodes * (size > 1) for nodes, size in zip(index, table.shape, strict=False))


class Switches:
    """The switches of one mode of a solution, along one axis."""

    def __init__(self, solution: Solution, mode: int, along: str) -> None:
        self.solution, self.mode, self.along = solution, mode, along
        self.law, self.nodes = solution.chain.process.laws[mode], solution.nodes
        self.dimension, self.points = list(self.nodes).index(along), self.nodes[along]
        self.groups = int(solution.chain.tables.modes[mode]["groups"])

    def locate(self, inside: Index, direction: int) -> Array:
        """For the first nodes of a zone that lies in a `direction`, where it truly starts. NaN if not known."""
        first = inside[self.dimension]
        steps = range(-2, 3)
        at = {
            s: moved(inside, self.dimension, np.clip(first + s * direction, 0, len(self.points) - 1))
            for s in steps
        }
        x = {s: self.points[at[s][self.dimension]] for s in steps}
        outer, inner = self.actions(at[-1]), self.actions(inside)
        with np.errstate(all="ignore"):
            found = self._between_actions(at, x, outer, inner, direction)
            if self.law.decisions:
                decides_outside, decides_inside = (a[self.groups - 1] != NO_DECISION for a in (outer, inner))
                found = np.where(decides_inside, self._before_decision(at, x, inner), found)
                found = np.where(decides_outside, np.nan, found)
        return np.where(_lies_between(found, x[-1], x[1]), found, np.nan)

    def actions(self, index: Index) -> Array:
        """Each group's action at some states."""
        views = [self.solution.chain.layout.view(self.mode, row) for row in self.solution.policy]
        return np.array([view[within(view, index)] for view in views])

    def _between_actions(
        self, at: Mapping[int, Index], x: Mapping[int, Array], outer: Array, inner: Array, direction: int
    ) -> Array:
        before, after = ({s: self._hamiltonian(at[s], actions) for s in at} for actions in (outer, inner))
        gap = {s: after[s][0] - before[s][0] for s in at}
        # The zero may lie a little past the first node, where the chain's own differences are one-sided.
        crossing = np.where(
            gap[0] > 0, _zero(x[0], gap[0], x[1], gap[1]), _zero(x[-1], gap[-1], x[0], gap[0])
        )
        if self.along in self.law.noise:
            return crossing
        toward, away = before[0][1] * direction, after[0][1] * direction
        holding = {
            s: (before[s][1] * after[s][0] - after[s][1] * before[s][0]) / (before[s][1] - after[s][1])
            for s in at
        }
        slopes, bends = _differences(x, holding)
        middles = {s: (x[s + 1] + x[s]) / 2 for s in slopes}
        vertex = np.where(bends[0] > 0, _zero(middles[-1], slopes[-1], middles[0], slopes[0]), np.nan)
        _, kinks = _differences(x, {s: self._running_cost(self._state(at[s], inner)) for s in at})
        is_kink = kinks[0] > np.fmax(bends[0] / 2, KINK * np.fmin(abs(kinks[-1]), abs(kinks[1])))
        vertex = np.where(is_kink, x[0], vertex)
        return np.where((toward > 0) & (away <= 1e-9 * toward), vertex, crossing)

    def _before_decision(self, at: Mapping[int, Index], x: Mapping[int, Array], inner: Array) -> Array:
        gain = {s: self.loss_by_deciding(at[s], inner) for s in (-2, -1, 0)}
        # The chain's slope across a cell is that at its middle only where the scheme is second order.
        central = (
            self.along == self.solution.chain.line
            or self.along not in self.law.drift
            or self.along in self.law.noise
        )
        places = [x[s] + central * (x[s + 1] - x[s]) / 2 for s in (-2, -1)]
        slopes = [(gain[s + 1] - gain[s]) / (x[s + 1] - x[s]) for s in (-2, -1)]
        vertex, crossing = (
            _zero(places[0], slopes[0], places[1], slopes[1]),
            _zero(x[-2], gain[-2], x[-1], gain[-1]),
        )
        return np.where(_lies_between(vertex, x[-1], x[1]), vertex, crossing)

    def _state(self, index: Index, actions: Array | None = None) -> dict[str, Array]:
        """The axes at some states, and the controls there under some actions."""
        values = {
            name: points[nodes] for (name, points), nodes in zip(self.nodes.items(), index, strict=True)
        }
        if actions is None:
            return values
        for name, (group, table) in self.solution.chain.settings[self.mode].items():
            action = actions[group - 1] if group else 0
            values[name] = table[(*within(table[..., 0], index), action)] * (action != NO_DECISION)
        return values

    def _value(self, mode: int, state: Mapping[str, Array]) -> Array:
        values = self.solution.chain.layout.view(mode, self.solution.value)
        return interpolate(values, list(self.nodes.values()), [state[name] for name in self.nodes])

    def _running_cost(self, values: Mapping[str, Array]) -> Array:
        return evaluate(sum((cost for _, _, cost in self.law.costs), constant(0)), values, lenient=True)

    def _after(self, move: Transition, values: Mapping[str, Array], memo: dict[Expr, Any]) -> Array:
        """The cost of a jump or decision, plus the value where it lands."""
        landing = {name: evaluate(expr, values, memo, lenient=True) for name, expr in move.reset.items()}
        there = {**values, **{name: np.nan_to_num(point) for name, point in landing.items()}}
        cost = evaluate(move.cost, values, memo, lenient=True)
        if not (spread := move.spread):
            return cost + self._value(move.target, there)
        shape = self.solution.chain.layout.shapes[move.target]
        axes = [
            name for name, size in zip(self.nodes, shape, strict=False) if name in spread.needs and size > 1
        ]
        both = {**values, **{f"{name} there": there[name] for name in self.nodes}}
        means = []
        for count, columns in in_batches(both):
            chances, points = spread.outcomes(columns, axes) if axes else (np.ones((1, 1)), {})
            state = {name: columns[f"{name} there"] for name in self.nodes} | {
                axis: on_own_side(self.nodes[axis], axis, np.nan_to_num(points[axis]), spread.borders[axis])
                for axis in axes
            }
            means.append(np.broadcast_to((chances * self._value(move.target, state)).sum(1), count))
        return cost + np.concatenate(means)

    def loss_by_deciding(self, index: Index, actions: Array) -> Array:
        """The value of taking the decision in `actions`, less the states' own. NaN where it is closed."""
        values, memo = self._state(index, actions), dict[Expr, Any]()
        taken = [
            (values[d.name] != 0) & (evaluate(d.rate, values, memo, lenient=True) != 0)
            for d in self.law.decisions
        ]
        after = np.select(taken, [self._after(d, values, memo) for d in self.law.decisions], np.nan)
        return after - self._value(self.mode, values)

    def _hamiltonian(self, index: Index, actions: Array) -> tuple[Array, Array]:
        """The HJB equation's residual under some actions (NaN if not admissible), and their drift along the axis."""
        law, values, memo = self.law, self._state(index, actions), dict[Expr, Any]()

        def table(expr: Expr) -> Array:
            return evaluate(expr, values, memo, lenient=True)

        here = self._value(self.mode, values)
        total = self._running_cost(values) - self.solution.discount * here
        for jump in law.jumps:
            total = total + table(jump.rate) * (self._after(jump, values, memo) - here)
        drifts = {**law.drift, **({} if self.solution.times is None else {"time": constant(1)})}
        for dimension, (name, points) in enumerate(self.nodes.items()):
            if name not in drifts and name not in law.noise:
                continue
            drift, noise = (table(motion.get(name, constant(0))) for motion in (drifts, law.noise))
            sides = [points[np.clip(index[dimension] + way, 0, len(points) - 1)] for way in (-1, 1)]
            gaps = [side - values[name] for side in sides]
            slopes = [
                (self._value(self.mode, values | {name: s}) - here) / h
                for s, h in zip(sides, gaps, strict=True)
            ]
            for edge in law.edges:  # Past a real end the slope is its price, and past any other it is 0.
                if edge.axis == name:
                    side = int(edge.direction > 0)
                    slopes[side] = np.where(gaps[side] == 0, edge.direction * table(edge.cost), slopes[side])
            below, above = (
                np.where((gap == 0) & np.isnan(s), 0, s) for s, gap in zip(slopes, gaps, strict=True)
            )
            slope, width = np.where(drift > 0, above, below), gaps[1] - gaps[0]
            if name in (self.along, self.solution.chain.line) or name in law.noise:
                slope = np.where(gaps[0] * gaps[1] < 0, (above * -gaps[0] + below * gaps[1]) / width, slope)
            total = total + drift * slope + np.where(width > 0, noise**2 * (above - below) / width, 0)
        allowed = reduce(np.logical_and, (table(condition) != 0 for condition in law.admissible), np.True_)
        return np.where(allowed, total, np.nan), table(law.drift.get(self.along, constant(0))) + 0 * here


def _differences(x: Mapping[int, Array], y: Mapping[int, Array]) -> tuple[dict[int, Array], dict[int, Array]]:
    """From five points in a row, -2 to 2: the slope after each, and the second derivative at the inner ones."""
    slopes = {s: (y[s + 1] - y[s]) / (x[s + 1] - x[s]) for s in (-2, -1, 0, 1)}
    return slopes, {s: 2 * (slopes[s] - slopes[s - 1]) / (x[s + 1] - x[s - 1]) for s in (-1, 0, 1)}


def _zero(x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
    """Where the straight line through two points crosses 0."""
    return x0 + (x1 - x0) * y0 / (y0 - y1)


def _lies_between(x: Array, one: Array, other: Array) -> Array:
    return (x >= np.minimum(one, other)) & (x <= np.maximum(one, other))
