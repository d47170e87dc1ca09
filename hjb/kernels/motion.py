"""What the simulator knows of a model, and how a path moves between its events.

As on the chain, an action holds until the state reaches another node, or an event sends it to the
nearest. So a threshold acts exactly at
its node, and a path that two actions push against each other slides along it, within one step.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjb.kernels.formulas import execute
from hjb.kernels.jit import helper

Floats = NDArray[np.float64]
AXIS = np.dtype(
    [("min", "f8"), ("step", "f8"), ("size", "i8"), ("low", "f8"), ("high", "f8"), ("stride", "f8")]
)
"""A path stays between `low` and `high`, which are infinite at a cut end. Noise moves it about `stride` at a time."""
MOTION = np.dtype([("stride", "i8"), ("finish", "i8"), ("phases", "f8"), ("law", "i8"), ("edges", "i8", 2)])
"""One axis in one mode: its stride in the policy, the event that ends its timer, and the events of its edges."""
MODE = np.dtype([("first", "i8"), ("end", "i8"), ("policy", "i8"), ("events", "i8"), ("jumps", "i8")])
"""Its program, where its policy starts, its first event, and how many of its events are jumps."""
EVENT = np.dtype([("first", "i8"), ("end", "i8"), ("target", "i8"), ("resets", "i8")])
"""Its program, the mode that follows, and a bit for each axis that it resets."""
NEAR = 0.01
"""Within this share of a step, a path has reached a node."""
CURVED = 0.02
"""A step is too long if any output's second difference is above this share of its size."""


class Model(NamedTuple):
    """Registers hold the axes, the controls, and from `outputs` on what a program works out:

    each axis's drift (or reset) and noise (or a timer's spread), whether the action is admissible,
    from `totals` what accrues, and from `rates` up to `end` the rate of each jump.
    """

    axes: NDArray[Any]
    modes: NDArray[Any]
    motions: NDArray[Any]
    events: NDArray[Any]
    policy: NDArray[np.int32]
    """An action for each node."""
    menus: NDArray[np.int64]
    """By action and menu: the program that sets the controls."""
    decisions: NDArray[np.int64]
    """By action: its event, or -1."""
    code: NDArray[np.uint32]
    registers: Floats
    outputs: int
    totals: int
    rates: int
    end: int


@helper
def action_at(model: Model, mode: int, node: NDArray[np.int64]) -> int:
    at = model.modes[mode].policy
    for axis in range(len(node)):
        at += node[axis] * model.motions[mode, axis].stride
    return model.policy[at]


@helper
def work_out(model: Model, mode: int, action: int, registers: Floats, outputs: Floats) -> None:
    """The outputs at the state in the first registers."""
    for menu in range(model.menus.shape[1]):
        execute(model.code, model.menus[action, menu, 0], model.menus[action, menu, 1], registers)
    execute(model.code, model.modes[mode].first, model.modes[mode].end, registers)
    for output in range(len(outputs)):
        outputs[output] = registers[model.outputs + output]


@helper
def follow_nodes(model: Model, x: Floats, node: NDArray[np.int64]) -> None:
    """Keep the state within its real ends, and each axis's node at the last one reached."""
    for axis in range(len(x)):
        own = model.axes[axis]
        position = min(max((x[axis] - own.min) / own.step, 0.0), own.size - 1.0)
        if abs(position - node[axis]) >= 1 - NEAR:
            node[axis] = int(position + NEAR) if position > node[axis] else int(np.ceil(position - NEAR))
            if abs(position - node[axis]) < 1e-9:
                x[axis] = own.min + node[axis] * own.step if 0 < position < own.size - 1 else x[axis]
            if (node[axis] == 0 and own.low > -np.inf) or (node[axis] == own.size - 1 and own.high < np.inf):
                x[axis] = own.high if node[axis] else own.low
        x[axis] = min(max(x[axis], own.low), own.high)


@helper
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
    while True:
        soonest, which = limit, -1
        for axis in range(len(x)):
            own, there = model.axes[axis], ahead[axis] + (1 if drift[axis] > 0 else -1)
            if drift[axis] != 0 and model.motions[mode, axis].stride and 0 <= there < own.size:
                time = (own.min + there * own.step - x[axis]) / drift[axis]
                if time < soonest:
                    soonest, which = time, axis
        if which < 0:
            return limit
        ahead[which] += 1 if drift[which] > 0 else -1
        if action_at(model, mode, ahead) != action:
            return soonest


@helper
def try_step(
    model: Model, mode: int, action: int, x: Floats, dt: float, registers: Floats, stages: Floats
) -> None:
    """Kutta's third-order stages: given the outputs at the start, those in the middle and just short of the end."""
    for stage in (1, 2):
        for axis in range(len(x)):
            slope = stages[0, axis] / 2 if stage == 1 else 0.9999 * (2 * stages[1, axis] - stages[0, axis])
            registers[axis] = min(max(x[axis] + dt * slope, model.axes[axis].low), model.axes[axis].high)
        work_out(model, mode, action, registers, stages[stage])


@helper
def is_curved(stages: Floats, sizes: Floats) -> bool:
    """Whether a step spans a kink or a sharp bend. `sizes` remembers how large each output gets."""
    curved = False
    for output in range(len(sizes)):
        start, middle, end = stages[0, output], stages[1, output], stages[2, output]
        size = abs(start) + abs(middle) + abs(end)
        sizes[output] = max(sizes[output], abs(start))
        curved |= abs(start - 2 * middle + end) > CURVED * size + 1e-5 * sizes[output]
    return curved
