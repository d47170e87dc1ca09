"""What the simulator knows of a model, and how a path moves between its events.

As on the chain, an action holds until the state reaches another node, or an event sends it to the nearest.
So a threshold acts exactly at its node, and a path that two actions push against each other slides along
it, within one step. Where a threshold lies between nodes, the first node of its zone counts as lying on it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined

AXIS = np.dtype(
    [("first", "i8"), ("size", "i8"), ("low", "f8"), ("high", "f8"), ("stride", "f8"), ("periodic", "?")]
)
"""Its nodes start at `first`. A path stays between `low` and `high`, which are infinite at a cut end.

Noise moves it about `stride` at a time, or one gap if that is longer.
"""
PIECES = 8
MOTION = np.dtype(
    [
        *((name, "i8") for name in ("stride", "finish")),
        *(
            ("phases", "f8"),
            ("law", "i8"),
            ("pieces", "i8"),
            ("knots", "f8", PIECES + 1),
            ("means", "f8", PIECES),
        ),
        ("edges", "i8", 2),
    ]
)
"""One axis in one mode: its stride in the policy, the event that ends its timer, that timer, and its edges' events."""
MODE = np.dtype(
    [
        (name, "i8")
        for name in ("first", "end", "policy", "events", "jumps", "decides", "switch", "switch_end", "holds")
    ]
)
"""Its program, where its policy starts, its first event, its numbers of jumps and decisions, and its switches.

If it `holds`, its controls are set on entering, and stay so.
"""
SWITCH = np.dtype([("axis", "i8"), ("direction", "i8"), ("first", "i8")])
"""A threshold between nodes: the axis and the direction of its zone, and where its lines start in `levels`."""
EVENT = np.dtype(
    [(name, "i8") for name in ("first", "end", "target", "resets", "draw", "draw_end", "variate")]
)
"""Its program, the mode that follows, a bit for each axis that it resets, its amounts and its control variate."""
DRAW = np.dtype([(name, "i8") for name in ("first", "end", "law", "parameters", "parameters_end", "result")])
"""The program of its parameters, its distribution, and the registers of the parameters and of the amount."""
NO_EVENT: Any = np.int64(-1)
"""Not a plain int, for which numba would compile each callee a second time."""
NEAR = 0.01
"""Within this share of a step, a path has reached a node."""
BAND = 0.25
"""A path leaves a zone this share of a gap outside its threshold, so that sliding along it takes few steps."""


class Model(NamedTuple):
    """A process and its policy, as the arrays that the path kernel reads.

    Registers hold the axes, the controls, and from `outputs` on what a program works out:

    each axis's drift (or reset) and noise (or a timer's spread), whether the action is admissible,
    from `totals` what accrues, and from `rates` up to `end` the rate of each jump.
    """

    axes: NDArray[Any]
    nodes: Floats
    modes: NDArray[Any]
    motions: NDArray[Any]
    events: NDArray[Any]
    draws: NDArray[Any]
    switches: NDArray[Any]
    switch_strides: NDArray[np.int64]
    """By switch and axis."""
    levels: Floats
    entries: NDArray[np.int64]
    """For each of the levels: the first node of its zone, or -2 if it does not lie between nodes."""
    policy: NDArray[np.int32]
    """An action for each node."""
    action_sets: NDArray[np.int64]
    """By action and action set: the program that sets the controls. The last action leaves them as they are."""
    decisions: NDArray[np.int64]
    """By action: its event, or -1."""
    code: NDArray[np.uint32]
    places: NDArray[np.uint32]
    """By mode and output: the register in which the mode's program leaves it. An event's program copies its own."""
    outputs: int
    totals: int
    rates: int
    end: int


@inlined
def action_at(model: Model, mode: int, node: NDArray[np.int64]) -> Any:
    """The policy's action at a node."""
    at = model.modes[mode].policy
    for axis in range(len(node)):
        at += node[axis] * model.motions[mode, axis].stride
    return np.int64(model.policy[at])


@inlined
def set_controls(model: Model, action: int, registers: Floats) -> None:
    """Work out an action's controls at the state in the first registers."""
    for action_set in range(model.action_sets.shape[1]):
        first, end = model.action_sets[action, action_set, 0], model.action_sets[action, action_set, 1]
        if first < end:
            execute(model.code, first, end, registers)


@called
def work_out(model: Model, mode: int, action: int, registers: Floats, outputs: Floats) -> None:
    """The outputs at the state in the first registers."""
    set_controls(model, action, registers)
    execute(model.code, model.modes[mode].first, model.modes[mode].end, registers)
    for output in range(len(outputs)):
        outputs[output] = registers[model.places[mode, output]]


@inlined
def gap_at(model: Model, axis: int, node: int) -> float:
    """The distance from a node to the next one up, or down from the last."""
    own = model.axes[axis]
    at = own.first + min(node, own.size - 2)
    return model.nodes[at + 1] - model.nodes[at] if own.size > 1 else 1.0


@inlined
def _line_of(model: Model, switch: int, node: Any) -> int:
    at = model.switches[switch].first
    for axis in range(len(node)):
        at += node[axis] * model.switch_strides[switch, axis]
    return at


@inlined
def _next_point(model: Model, mode: int, node: Any, axis: int, way: int) -> float:
    """The point at which a path passes from its node to the next one up (1) or down (-1) an axis."""
    there = node[axis] + way
    if not 0 <= there < model.axes[axis].size:
        return way * np.inf
    point = model.nodes[model.axes[axis].first + there]
    for switch in range(model.modes[mode].switch, model.modes[mode].switch_end):
        if model.switches[switch].axis == axis:
            line = _line_of(model, switch, node)
            if model.entries[line] == there:
                point = model.levels[line]
            elif model.entries[line] == node[axis] and way != model.switches[switch].direction:
                point = model.levels[line] + way * BAND * gap_at(model, axis, min(there, node[axis]))
    return point


@called
def find_nodes(model: Model, mode: int, x: Floats, node: Any) -> None:
    """The nearest nodes that are on the state's own side of each threshold."""
    for axis in range(len(x)):
        first, low, high = model.axes[axis].first, 0, model.axes[axis].size - 1
        while low < high:
            middle = (low + high) // 2
            if 2 * x[axis] >= model.nodes[first + middle] + model.nodes[first + middle + 1]:
                low = middle + 1
            else:
                high = middle
        node[axis] = low
    for switch in range(model.modes[mode].switch, model.modes[mode].switch_end):
        axis, direction = model.switches[switch].axis, model.switches[switch].direction
        line = _line_of(model, switch, node)
        entry = model.entries[line]
        if entry >= 0:
            depth = direction * (node[axis] - entry)
            inside = direction * (x[axis] - model.levels[line]) >= -1e-9 * gap_at(model, axis, entry)
            node[axis] = entry + direction * (max(depth, 0) if inside else min(depth, -1))


@called
def follow_nodes(model: Model, mode: int, x: Floats, node: NDArray[np.int64]) -> None:
    """Keep the state within its real ends, and each axis's node at the last one reached."""
    for axis in range(len(x)):
        own, before = model.axes[axis], node[axis]
        for way in (1, -1):
            while way * (node[axis] - before) >= 0:
                point = _next_point(model, mode, node, axis, way)
                gap = gap_at(model, axis, max(node[axis] + min(way, 0), 0))
                if way * (point - x[axis]) > NEAR * gap or not math.isfinite(x[axis]):
                    break
                node[axis] += way
                x[axis] = point if abs(point - x[axis]) < 1e-9 * gap else x[axis]
        wall = own.low if node[axis] == 0 else own.high if node[axis] == own.size - 1 else np.inf
        if node[axis] != before and abs(wall - x[axis]) <= NEAR * gap_at(model, axis, node[axis]):
            x[axis] = wall
        x[axis] = min(max(x[axis], own.low), own.high)


@called
def time_to_change(
    model: Model, mode: int, x: Floats, node: Any, drift: Floats, ahead: Any, limit: float
) -> float:
    """How long until a straight path reaches a real end or a node with another action, up to `limit`."""
    action = action_at(model, mode, node)
    for axis in range(len(x)):
        ahead[axis] = node[axis]
        gap = (model.axes[axis].high if drift[axis] > 0 else model.axes[axis].low) - x[axis]
        if gap * drift[axis] > 0:
            limit = min(limit, gap / drift[axis] * (1 + 1e-12))
    elapsed = 0.0
    while True:
        soonest, which = limit, -1
        for axis in range(len(x)):
            if drift[axis] != 0 and model.motions[mode, axis].stride:
                point = _next_point(model, mode, ahead, axis, 1 if drift[axis] > 0 else -1)
                # Thresholds along two axes can send a state back and forth, so a path always gets a little way.
                least = NEAR * gap_at(model, axis, ahead[axis]) / abs(2 * drift[axis])
                time = max((point - x[axis]) / drift[axis], elapsed, least)
                if time < soonest:
                    soonest, which = time, axis
        if which < 0:
            return limit
        ahead[which] += 1 if drift[which] > 0 else -1
        if action_at(model, mode, ahead) != action:
            return soonest
        elapsed = soonest


@called
def decision_ahead(model: Model, mode: int, node: Any, axis: int, way: int, limit: float) -> float:
    """The nearest point up (1) or down (-1) an axis at which a decision is taken. Infinite if that is past `limit`."""
    own, found = node[axis], way * np.inf
    while model.modes[mode].decides:
        point = _next_point(model, mode, node, axis, way)
        if not way * point <= way * limit:
            break
        node[axis] += way
        if model.decisions[action_at(model, mode, node)] >= 0:
            found = point
            break
    node[axis] = own
    return found


@inlined
def try_step(
    model: Model, mode: int, action: int, x: Floats, dt: float, registers: Floats, stages: Floats
) -> None:
    """Kutta's third-order stages: given the outputs at the start, those in the middle and just short of the end."""
    for stage in range(1, 3):
        for axis in range(len(x)):
            slope = stages[0, axis] / 2 if stage == 1 else 0.99999 * (2 * stages[1, axis] - stages[0, axis])
            registers[axis] = min(max(x[axis] + dt * slope, model.axes[axis].low), model.axes[axis].high)
        work_out(model, mode, action, registers, stages[stage])


@inlined
def strays(model: Model, mode: int, node: Any, dt: float, stages: Floats) -> bool:
    """Whether a step bends so far from the straight path that it might miss a change of action."""
    for axis in range(len(node)):
        bend = dt * abs(4 * stages[1, axis] + stages[2, axis] - 5 * stages[0, axis]) / 6
        if model.motions[mode, axis].stride and bend > BAND * gap_at(model, axis, node[axis]):
            return True
    return False


@inlined
def is_curved(stages: Floats, sizes: Floats, bends: Floats) -> bool:
    """Whether any output's second difference is above its share, in `bends`, of its size.

    `sizes` remembers how large each output gets.
    """
    curved = False
    for output in range(len(sizes)):
        start, middle, end = stages[0, output], stages[1, output], stages[2, output]
        size = abs(start) + abs(middle) + abs(end)
        sizes[output] = max(sizes[output], abs(start))
        curved |= abs(start - 2 * middle + end) > bends[output] * size + 1e-5 * sizes[output]
    return curved


@inlined
def wrap_around(model: Model, x: Floats, drift: Floats) -> bool:
    """Take a state that is about to leave a periodic axis to its other end. Returns whether it did."""
    wrapped = False
    for axis in range(len(x)):
        own = model.axes[axis]
        if own.periodic and (x[axis] <= own.low if drift[axis] < 0 else x[axis] >= own.high):
            x[axis], wrapped = own.high if drift[axis] < 0 else own.low, True
    return wrapped
