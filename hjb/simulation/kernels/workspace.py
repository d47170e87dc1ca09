"""What the path kernel is asked to run, what it works in, and what it gives back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.drawing import Streams

# These are numpy's integers, since for each plain int numba would compile a callee once more.
START, MIDDLE, END = np.arange(3)
"""The stages of a step, at which the outputs are worked out."""
DONE, OUT_OF_STEPS, NOT_FINITE, ENDLESS = np.arange(4)
"""How a path can end. The last two are faults."""

TRACE_TIME, TRACE_MODE, TRACE_EVENT, TRACE_STATE = range(4)
"""The columns of a trace. The state takes one for each axis."""

ENDING = np.dtype(
    [
        ("time", "f8"),
        ("mode", "i8"),
        ("status", "i8"),
        ("steps", "f8"),
        ("value", "f8"),  # The discounted value at the split. With no discount, less that at the end.
    ]
)


class Plan(NamedTuple):
    """What some paths have in common. Totals accrue between the `warm_up` and the `end`."""

    mode: int
    start: Floats
    seeds: Streams
    """One for each source of randomness."""
    most_steps: NDArray[np.int64]
    """One number. Lowering it stops the paths that are running."""
    bends: Floats
    """By output: a step is too long if the second difference is above this share of its size."""
    warm_up: float
    end: float
    discount: float
    stretch: float
    """Steps with noise are this many times their usual length."""
    mesh: float
    """If above 0, the noise at multiples of this time is the same for any policy."""
    split: float
    """The time at which a path's value is noted: the `warm_up`, the `end`, or infinity for never."""


class Work(NamedTuple):
    """One thread's working space, which holds the path that it is running."""

    x: Floats
    """The state."""
    node: NDArray[np.int64]
    """By axis: the node whose action is in force."""
    node_ahead: NDArray[np.int64]
    """A copy of `node` to move, in looking for the next change of action."""
    registers: Floats
    stages: Floats
    """By stage and output: the outputs over the present step."""
    largest_outputs: Floats
    """How large each output has been on this path."""
    hazards: Floats
    """By event: how much of its rate's integral is left until it happens, or NaN if that is not drawn yet."""
    deadlines: Floats
    """By axis: where its timer ends, or NaN if that is not drawn yet."""
    brownian_states: Floats
    """By axis: what `drawing.brownian` keeps between steps."""
    streams: Streams


class Step(NamedTuple):
    """What is known of a step before its length is chosen."""

    time: float
    mode: int
    action: int
    weight: float
    """What a cost counts for at the step's start: the discount factor, or 0 in the warm-up."""
    controlled: bool
    """Whether the step adds to the control variates."""


class Paths(NamedTuple):
    """What paths give, a row for each."""

    totals: Floats
    variates: Floats
    """The control variates, by source and zone. With no sources, none are worked out."""
    endings: NDArray[Any]
    last_states: Floats
