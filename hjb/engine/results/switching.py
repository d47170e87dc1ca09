"""Where a policy switches between two nodes, from the value function around them.

a switch         Two actions are equally good where the gap between their Hamiltonians is 0.
a hedging point  Two actions push against each other, and the gap only touches 0. The Hamiltonian of the
                 mix that holds the state is least at the point, so that is the vertex of its parabola.
a decision       The gain from waiting closes with zero slope, so that too has a vertex at the boundary.

Nodes are numbered by their offset into the zone: 0 is its first node, and -1 is the last one outside it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grids.arrays import Array
from hjb.engine.results.equation import Hamiltonian, Index, ModeEquation, neighbours

OFFSETS = (-2, -1, 0, 1, 2)
"""Five nodes give a second derivative at the zone's first node and on each side of it."""
NEAR_OFFSETS = (-1, 0, 1)
"""A switch lies between these nodes, so they are enough where no action holds the state."""
FAR_OFFSETS = (-2, 2)
KINK = 20
"""A cost that bends this many times more at a node than beside it has a kink there, which holds a hedging point."""
NO_DRIFT = 1e-9
"""A drift below this share of the opposing one is what rounding leaves of a rate that holds the state."""

ByOffset: TypeAlias = Mapping[int, Array]


@dataclass(frozen=True)
class _Stencil:
    """The nodes around the start of a zone, on each of some lines."""

    direction: int
    """1 if the zone lies above its start, and -1 if below."""
    states: Mapping[int, Index]
    x: ByOffset
    """The positions on the axis."""
    outer_actions: Array
    """The policy's actions at offset -1."""
    inner_actions: Array
    """The policy's actions at offset 0."""

    def on(self, is_chosen: Array) -> "_Stencil":
        """The stencil of some of the lines."""
        return _Stencil(
            direction=self.direction,
            states={k: tuple(nodes[is_chosen] for nodes in index) for k, index in self.states.items()},
            x={k: positions[is_chosen] for k, positions in self.x.items()},
            outer_actions=self.outer_actions[:, is_chosen],
            inner_actions=self.inner_actions[:, is_chosen],
        )

    def is_near(self, point: Array) -> Array:
        """Whether a point lies within one node of the zone's first."""
        return (point >= np.minimum(self.x[-1], self.x[1])) & (point <= np.maximum(self.x[-1], self.x[1]))


def locate_switch(equation: ModeEquation, first_nodes: Index, direction: int) -> Array:
    """For the first nodes of a zone that lies in a `direction`, where it truly starts. NaN if not known."""
    stencil = _stencil(equation, first_nodes, direction)
    switch = np.full(stencil.x[0].shape, np.nan)
    waits_outside = equation.waits(stencil.outer_actions)
    waits_inside = equation.waits(stencil.inner_actions)
    only_waits = waits_outside & waits_inside
    comes_to_decide = waits_outside & ~waits_inside

    # At the ends of the axis nodes coincide, and the divisions by their distance give NaN for "not known".
    with np.errstate(all="ignore"):
        if only_waits.any():
            switch[only_waits] = _between_actions(equation, stencil.on(only_waits))
        if comes_to_decide.any():
            switch[comes_to_decide] = _before_decision(equation, stencil.on(comes_to_decide))
    return np.where(stencil.is_near(switch), switch, np.nan)


def _stencil(equation: ModeEquation, first_nodes: Index, direction: int) -> _Stencil:
    nodes = equation.nodes[equation.along]
    dimension = list(equation.nodes).index(equation.along)
    states = {k: neighbours(first_nodes, dimension, k * direction, len(nodes)) for k in OFFSETS}
    return _Stencil(
        direction=direction,
        states=states,
        x={k: nodes[states[k][dimension]] for k in OFFSETS},
        outer_actions=equation.actions(states[-1]),
        inner_actions=equation.actions(first_nodes),
    )


def _between_actions(equation: ModeEquation, stencil: _Stencil) -> Array:
    """The switch or hedging point between two actions that both let time pass."""
    x = stencil.x
    outer, inner = _hamiltonians(equation, stencil, NEAR_OFFSETS)

    gap = {k: inner[k].value - outer[k].value for k in NEAR_OFFSETS}
    zero_before = _zero(x[-1], gap[-1], x[0], gap[0])
    # The zero may lie a little past the first node, where the chain's own differences are one-sided.
    zero_after = _zero(x[0], gap[0], x[1], gap[1])
    switch = np.where(gap[0] > 0, zero_after, zero_before)
    if equation.along in equation.law.noise:  # No action can hold a state against noise.
        return switch

    # Both drifts count as positive into the zone.
    outer_drift = outer[0].drift * stencil.direction
    inner_drift = inner[0].drift * stencil.direction
    is_held = (outer_drift > 0) & (inner_drift <= NO_DRIFT * outer_drift)
    if not is_held.any():
        return switch

    held = stencil.on(is_held)
    holding = {k: _holding_mix(outer[k], inner[k])[is_held] for k in NEAR_OFFSETS}
    far_outer, far_inner = _hamiltonians(equation, held, FAR_OFFSETS)
    holding |= {k: _holding_mix(far_outer[k], far_inner[k]) for k in FAR_OFFSETS}
    switch[is_held] = _hedging_point(equation, held, holding)
    return switch


def _hamiltonians(
    equation: ModeEquation, stencil: _Stencil, offsets: Sequence[int]
) -> tuple[dict[int, Hamiltonian], dict[int, Hamiltonian]]:
    """By offset: the Hamiltonian under the outer actions, and that under the inner ones."""
    # The formulas are worked out once for all, since each call has a fixed cost.
    cases = [(k, actions) for actions in (stencil.outer_actions, stencil.inner_actions) for k in offsets]
    states = tuple(np.concatenate([stencil.states[k] for k, _ in cases], axis=1))
    joined = equation.hamiltonian(states, np.concatenate([actions for _, actions in cases], axis=1))

    values = joined.value.reshape(2, len(offsets), -1)
    drifts = joined.drift.reshape(values.shape)
    outer = dict(zip(offsets, map(Hamiltonian, values[0], drifts[0]), strict=True))
    inner = dict(zip(offsets, map(Hamiltonian, values[1], drifts[1]), strict=True))
    return outer, inner


def _holding_mix(outer: Hamiltonian, inner: Hamiltonian) -> Array:
    """The Hamiltonian of the mix of two actions that has no drift."""
    return (outer.drift * inner.value - inner.drift * outer.value) / (outer.drift - inner.drift)


def _hedging_point(equation: ModeEquation, stencil: _Stencil, holding: ByOffset) -> Array:
    """Where the Hamiltonian of `holding` the state is least: at its vertex, or at a kink of the running cost."""
    x = stencil.x
    slopes, bends = _differences(x, holding)
    middle_before = (x[0] + x[-1]) / 2
    middle_after = (x[1] + x[0]) / 2
    vertex = _zero(middle_before, slopes[-1], middle_after, slopes[0])
    vertex = np.where(bends[0] > 0, vertex, np.nan)

    costs = {k: equation.running_cost(stencil.states[k], stencil.inner_actions) for k in OFFSETS}
    _, cost_bends = _differences(x, costs)
    bend_beside = np.fmin(abs(cost_bends[-1]), abs(cost_bends[1]))
    # A kink stands out from the nodes beside it, and makes up most of the Hamiltonian's bend.
    is_kink = cost_bends[0] > np.fmax(bends[0] / 2, KINK * bend_beside)
    return np.where(is_kink, x[0], vertex)


def _before_decision(equation: ModeEquation, stencil: _Stencil) -> Array:
    """The boundary of a decision's zone, from the gain by waiting on the way to it."""
    x = stencil.x
    gain = {k: equation.loss_by_deciding(stencil.states[k], stencil.inner_actions) for k in (-2, -1, 0)}
    slopes = {k: (gain[k + 1] - gain[k]) / (x[k + 1] - x[k]) for k in (-2, -1)}

    # The chain's slope across a cell is that at its middle only where the scheme is second order.
    axis = equation.along
    law = equation.law
    is_second_order = axis == equation.solution.chain.line or axis not in law.drift or axis in law.noise
    slope_points = x
    if is_second_order:
        slope_points = {k: x[k] + (x[k + 1] - x[k]) / 2 for k in slopes}

    vertex = _zero(slope_points[-2], slopes[-2], slope_points[-1], slopes[-1])
    crossing = _zero(x[-2], gain[-2], x[-1], gain[-1])
    return np.where(stencil.is_near(vertex), vertex, crossing)


def _differences(x: ByOffset, y: ByOffset) -> tuple[ByOffset, ByOffset]:
    """From five points in a row: the slope after each, and the second derivative at the inner ones."""
    slopes = {k: (y[k + 1] - y[k]) / (x[k + 1] - x[k]) for k in OFFSETS[:-1]}
    bends = {k: 2 * (slopes[k] - slopes[k - 1]) / (x[k + 1] - x[k - 1]) for k in OFFSETS[1:-1]}
    return slopes, bends


def _zero(x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
    """Where the straight line through two points crosses 0."""
    return x0 + (x1 - x0) * y0 / (y0 - y1)
