"""Which action is in force on a path, and where that next changes.

As on the chain, an action holds until the state reaches another node, or an event sends it to the nearest.
So a threshold acts exactly at its node, and a path that two actions push against each other slides along
it, within one step. Where a threshold lies between nodes, the first node of its zone counts as lying on it.

A `way` is 1 for up an axis, and -1 for down.
"""

import math

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.workspace import START, Work

NEAR = 0.01
"""Within this share of a gap, a path has reached a node. Less would take more steps to close in on each."""
ROUNDING = 1e-9
"""Within this share of a gap, a state differs from a node or a threshold only by rounding."""
BAND = 0.25
"""A path leaves a zone this share of a gap outside its threshold, so that sliding along it takes few steps."""
JUST_PAST = 1 + 1e-12
"""A step to a real end is this many times as long, so that rounding does not leave it short."""


@inlined
def choose_action(model: Model, work: Work, mode: int, holding: bool) -> int:
    """The action at the state, whose outputs are left as the `START` of `work.stages`.

    It is the node's action. If that is not admissible here, a next node's may be.
    """
    x, node = work.x, work.node
    for axis in range(len(x)):
        work.registers[axis] = x[axis]
    admissible = model.first_total - 1

    action = model.keep_controls if holding else _action_at(model, mode, node)
    work_out(model, work, mode, action, START)
    if holding or work.stages[START, admissible] or model.decisions[action] != NO_EVENT:
        return action

    for axis in range(len(x)):
        offset = x[axis] - model.nodes[model.axes[axis].first + node[axis]]
        way = 1 if offset > 0 else -1
        if abs(offset) > 0 and 0 <= node[axis] + way < model.axes[axis].size:
            node[axis] += way
            next_action = _action_at(model, mode, node)
            node[axis] -= way
            work_out(model, work, mode, next_action, START)
            if work.stages[START, admissible] or model.decisions[next_action] != NO_EVENT:
                return next_action

    work_out(model, work, mode, action, START)
    return action


@inlined
def _action_at(model: Model, mode: int, node: NDArray[np.int64]) -> int:
    """The policy's action at a node."""
    place = model.modes[mode].policy
    for axis in range(len(node)):
        place += node[axis] * model.motions[mode, axis].policy_stride
    return np.int64(model.policy[place])  # type: ignore[return-value]


@inlined
def set_controls(model: Model, action: int, registers: Floats) -> None:
    """Work out an action's controls at the state in the first registers."""
    programs = model.control_programs
    for action_set in range(programs.shape[1]):
        first, end = programs[action, action_set, 0], programs[action, action_set, 1]
        if first < end:
            execute(model.code, first, end, registers)


@called
def work_out(model: Model, work: Work, mode: int, action: int, stage: int) -> None:
    """Fill a stage with the outputs at the state in the first registers."""
    registers, stages = work.registers, work.stages
    set_controls(model, action, registers)
    execute(model.code, model.modes[mode].first, model.modes[mode].end, registers)
    for output in range(stages.shape[1]):
        stages[stage, output] = registers[model.output_registers[mode, output]]


@inlined
def gap_at(model: Model, axis: int, node: int) -> float:
    """The distance from a node to the next one up, or down from the last. It is 1 on an axis of one node."""
    record = model.axes[axis]
    if record.size == 1:
        return 1.0
    lower = record.first + min(node, record.size - 2)
    return model.nodes[lower + 1] - model.nodes[lower]


@inlined
def _line_of(model: Model, switch: int, node: NDArray[np.int64]) -> int:
    """A threshold's place in `levels` and `entries`, for the line along its axis that passes through a node."""
    place = model.switches[switch].first
    for axis in range(len(node)):
        place += node[axis] * model.switch_strides[switch, axis]
    return place


@inlined
def _next_point(model: Model, mode: int, node: NDArray[np.int64], axis: int, way: int) -> float:
    """The point at which a path passes from its node to the next one along an axis."""
    next_node = node[axis] + way
    if not 0 <= next_node < model.axes[axis].size:
        return way * np.inf
    point = model.nodes[model.axes[axis].first + next_node]
    for switch in range(model.modes[mode].first_switch, model.modes[mode].end_switch):
        if model.switches[switch].axis != axis:
            continue
        line = _line_of(model, switch, node)
        if model.entries[line] == next_node:
            point = model.levels[line]
        elif model.entries[line] == node[axis] and way != model.switches[switch].direction:
            # The path is leaving the zone.
            point = model.levels[line] + way * BAND * gap_at(model, axis, min(next_node, node[axis]))
    return point


@called
def find_nodes(model: Model, work: Work, mode: int) -> None:
    """Set the nodes to the nearest that are on the state's own side of each threshold."""
    x, node = work.x, work.node
    for axis in range(len(x)):
        # Bisect on the midpoints between nodes.
        first = model.axes[axis].first
        low, high = 0, model.axes[axis].size - 1
        while low < high:
            middle = (low + high) // 2
            if 2 * x[axis] >= model.nodes[first + middle] + model.nodes[first + middle + 1]:
                low = middle + 1
            else:
                high = middle
        node[axis] = low

    for switch in range(model.modes[mode].first_switch, model.modes[mode].end_switch):
        axis = model.switches[switch].axis
        direction = model.switches[switch].direction
        line = _line_of(model, switch, node)
        entry = model.entries[line]
        if entry < 0:
            continue
        nodes_into_zone = direction * (node[axis] - entry)
        if direction * (x[axis] - model.levels[line]) >= -ROUNDING * gap_at(model, axis, entry):
            nodes_into_zone = max(nodes_into_zone, 0)
        else:
            nodes_into_zone = min(nodes_into_zone, -1)
        node[axis] = entry + direction * nodes_into_zone


@called
def follow_nodes(model: Model, work: Work, mode: int) -> None:
    """After a step, move each axis's node to the last one reached, and keep the state within its real ends."""
    x, node = work.x, work.node
    for axis in range(len(x)):
        record = model.axes[axis]
        node_before = node[axis]
        for way in (1, -1):
            # A node that has moved up does not then move down.
            while way * (node[axis] - node_before) >= 0:
                point = _next_point(model, mode, node, axis, way)
                lower_node = min(node[axis], node[axis] + way)
                gap = gap_at(model, axis, max(lower_node, 0))
                if way * (point - x[axis]) > NEAR * gap or not math.isfinite(x[axis]):
                    break
                node[axis] += way
                if abs(point - x[axis]) < ROUNDING * gap:
                    x[axis] = point

        # A path that has just reached the node at a real end is put on that end.
        if node[axis] != node_before and (node[axis] == 0 or node[axis] == record.size - 1):
            wall = record.low if node[axis] == 0 else record.high
            if abs(wall - x[axis]) <= NEAR * gap_at(model, axis, node[axis]):
                x[axis] = wall
        x[axis] = min(max(x[axis], record.low), record.high)


@called
def time_to_change(model: Model, work: Work, mode: int, limit: float) -> float:
    """How long until a straight path reaches a real end or a node with another action, up to `limit`."""
    x, ahead = work.x, work.node_ahead
    drift = work.stages[START]
    for axis in range(len(x)):
        ahead[axis] = work.node[axis]
        wall = model.axes[axis].high if drift[axis] > 0 else model.axes[axis].low
        distance = wall - x[axis]
        if distance * drift[axis] > 0:
            limit = min(limit, distance / drift[axis] * JUST_PAST)

    # Walk from node to node, each time along the axis whose next node is reached first.
    action = _action_at(model, mode, work.node)
    elapsed = 0.0
    while True:
        soonest = limit
        soonest_axis = -1
        for axis in range(len(x)):
            if drift[axis] == 0 or not model.motions[mode, axis].policy_stride:
                continue
            point = _next_point(model, mode, ahead, axis, 1 if drift[axis] > 0 else -1)
            # Thresholds along two axes can send a state back and forth, so a path always gets a little way.
            least = NEAR * gap_at(model, axis, ahead[axis]) / abs(2 * drift[axis])
            time = max((point - x[axis]) / drift[axis], elapsed, least)
            if time < soonest:
                soonest = time
                soonest_axis = axis
        if soonest_axis < 0:
            return limit
        ahead[soonest_axis] += 1 if drift[soonest_axis] > 0 else -1
        if _action_at(model, mode, ahead) != action:
            return soonest
        elapsed = soonest


@called
def decision_ahead(model: Model, work: Work, mode: int, axis: int, way: int, limit: float) -> float:
    """The nearest point along an axis at which a decision is taken. Infinite if that is past `limit`."""
    decision_point = way * np.inf
    if not model.modes[mode].decisions:
        return decision_point
    node = work.node
    node_before = node[axis]
    while True:
        point = _next_point(model, mode, node, axis, way)
        if not way * point <= way * limit:
            break
        node[axis] += way
        if model.decisions[_action_at(model, mode, node)] != NO_EVENT:
            decision_point = point
            break
    node[axis] = node_before
    return decision_point
