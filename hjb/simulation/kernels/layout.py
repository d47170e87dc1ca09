"""A process and its policy, as the arrays that the path kernel reads.

Formulas are programs for the register machine in `formulas.py`. A program is the rows of `Model.code` from its `first`
up to its `end`. The registers hold, in order:

    the state, with one register for each axis
    the controls, and the random amounts
    the outputs
    constants and intermediate results

The outputs are:

                        of a mode                                   of an event
    for each axis       its drift                                   its value after the event
    for each axis       its noise, or a timer's spread (cv)
    one                 whether the action is admissible            whether the event is open
    for each total      what accrues for each unit of time          what the event adds
    for each jump       its rate
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats

NO_EVENT: Any = np.int64(-1)
"""Not a plain int, for which numba would compile each callee a second time."""
NO_ENTRY = -2
"""The entry of a threshold that does not lie between nodes. It is neither a node nor next to one."""
PIECES = 8
"""A duration's control variate is linear on at most this many pieces. Each costs a look-up of the value."""

AXIS = np.dtype(
    [
        ("first", "i8"),  # Where its nodes start in `Model.nodes`.
        ("size", "i8"),
        ("low", "f8"),  # A path stays between `low` and `high`, which are infinite at a cut end.
        ("high", "f8"),
        ("noise_step", "f8"),  # Noise moves a path about this far in a step, or one gap if that is longer.
        ("periodic", "?"),
    ]
)

MODE = np.dtype(
    [
        ("first", "i8"),  # The program of its outputs.
        ("end", "i8"),
        ("policy", "i8"),  # Where its actions start in `Model.policy`.
        ("first_jump", "i8"),  # Its events are its jumps, and then its decisions.
        ("jumps", "i8"),
        ("decisions", "i8"),
        ("first_switch", "i8"),
        ("end_switch", "i8"),
        ("holds_controls", "i8"),  # Whether its controls are set on entering, and stay so.
    ]
)

MOTION = np.dtype(
    [
        ("policy_stride", "i8"),  # 0 if the action does not depend on this axis.
        ("timer_event", "i8"),  # The jump that ends the timer on this axis, or NO_EVENT if there is none.
        ("phases", "f8"),  # How far the axis moves in the timer's mean time.
        ("distribution", "i8"),  # That of the timer's duration.
        ("pieces", "i8"),  # This and the next two are as `hjb.simulation.pieces` gives them.
        ("knots", "f8", PIECES + 1),
        ("means", "f8", PIECES),
        ("edge_events", "i8", 2),  # What charges for noise that is reflected at the lower and upper end.
    ]
)
"""One axis in one mode."""

SWITCH = np.dtype(
    [
        ("axis", "i8"),
        ("direction", "i8"),  # Whether its zone lies up (1) or down (-1) the axis.
        (
            "first",
            "i8",
        ),  # Where it starts in `Model.levels`, which has an entry for each line along the axis.
    ]
)
"""A threshold that lies between nodes."""

EVENT = np.dtype(
    [
        ("first", "i8"),  # The program of its outputs.
        ("end", "i8"),
        ("target", "i8"),  # The mode that follows.
        ("resets", "i8"),  # A bit for each axis that it resets.
        ("first_amount", "i8"),
        ("end_amount", "i8"),
        ("variate", "i8"),  # Its row among the control variates.
    ]
)

AMOUNT = np.dtype(
    [
        ("first", "i8"),  # The program of its parameters.
        ("end", "i8"),
        ("distribution", "i8"),
        ("first_parameter", "i8"),  # The registers in which the program leaves them.
        ("end_parameter", "i8"),
        ("register", "i8"),  # Where the drawn amount goes.
    ]
)
"""A random amount that is drawn when an event happens."""


class Model(NamedTuple):
    """What all paths of one policy read, and none writes."""

    axes: NDArray[Any]
    nodes: Floats
    """Those of each axis in turn."""
    modes: NDArray[Any]
    motions: NDArray[Any]
    """By mode and axis."""
    events: NDArray[Any]
    amounts: NDArray[Any]
    switches: NDArray[Any]
    switch_strides: NDArray[np.int64]
    """By switch and axis: the stride in `levels`."""
    levels: Floats
    entries: NDArray[np.int64]
    """For each of the levels: the first node of its zone, or `NO_ENTRY`."""
    policy: NDArray[np.int32]
    """An action for each node of each mode."""
    control_programs: NDArray[np.int64]
    """By action and action set: the first and end of the program that sets the controls."""
    decisions: NDArray[np.int64]
    """By action: its event, or `NO_EVENT`."""
    code: NDArray[np.uint32]
    output_registers: NDArray[np.uint32]
    """By mode and output: where the mode's program leaves it. An event's program writes from `first_output` on."""
    first_output: int
    """The register at which the outputs start."""
    first_total: int
    """The place of the first total, which is the cost, among the outputs."""
    first_rate: int
    """The place of the first jump's rate among the outputs."""
    keep_controls: int
    """The action that leaves the controls as they are."""


def flat_strides(shape: tuple[int, ...]) -> list[int]:
    """The stride of each axis in a flattened table. It is 0 for an axis of length 1, on which nothing depends."""
    return [math.prod(shape[axis + 1 :]) if size > 1 else 0 for axis, size in enumerate(shape)]
