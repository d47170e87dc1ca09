"""The control variates of a path: how much dearer each random outcome was than expected, by the solved value V.

    a jump              its cost + V(after) - V(before), less the integral of its rate times the same
    noise or an amount  a z + b (z^2 - 1) for the standardised draw z, from a parabola through V after three outcomes
    a duration          a piecewise linear function of the draw, less its mean

Every coefficient is known before the draw, and the integral is taken at random points of each step, so its quadrature
has no bias. So each term has mean zero whatever V is, and with the exact V they cancel nearly all of the cost's
randomness (the approximating martingale of Henderson and Glynn).

V is looked up at states that the path does not visit, so these are put in registers of their own, `Value.registers`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.drawing import FIXED_SPREAD, LAST_SKEWED, moments
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.policy import set_controls
from hjb.simulation.kernels.workspace import END, MIDDLE, START, Step, Work

NOISE_VARIATE = 0
"""All noise shares the first row of the control variates. Each random event has a row after it."""

VALUE_AXIS = np.dtype(
    [
        ("first", "i8"),  # Where its nodes start in `Value.nodes`.
        ("size", "i8"),
        ("last_cell", "i8"),  # That of the last look-up, in which the next is likely to lie.
        # Working space. The nth record has these for the nth axis on which a state lies between nodes.
        ("stride", "i8"),
        ("upper_weight", "f8"),
    ]
)


class Value(NamedTuple):
    """The solved value, as the arrays that the kernel reads. Each thread needs its own `axes` and `registers`."""

    axes: NDArray[Any]
    nodes: Floats
    zones: NDArray[np.int64]
    """For the cell above each node. A state's zone is the highest over its axes, and has its own control variates."""
    strides: NDArray[np.int64]
    """By mode: the stride of each axis in the `table`, and lastly where the mode starts."""
    table: Floats
    registers: Floats
    gain: float
    """The cost for each unit of time that a relative value leaves out."""


@inlined
def load_state(model: Model, value: Value, work: Work) -> None:
    """Copy the path's state, controls and amounts into `value.registers`."""
    x = work.x
    for register in range(model.first_output):
        value.registers[register] = x[register] if register < len(x) else work.registers[register]


@called
def cost_to_go(model: Model, value: Value, mode: int, event: int) -> tuple[float, int]:
    """V at the state in `value.registers`, or given an event, its cost plus V after it. Also the zone.

    V is multilinear between nodes, and level past the last.
    """
    registers = value.registers
    cost = 0.0
    resets = 0
    if event != NO_EVENT:
        event_record = model.events[event]
        execute(model.code, event_record.first, event_record.end, registers)
        cost = registers[model.first_output + model.first_total]
        resets = event_record.resets
        mode = event_record.target

    # Find the cell's lowest corner, and list the axes on which the state lies between nodes.
    lowest_corner = value.strides[mode, len(value.axes)]
    axes_between = 0
    zone = 0
    for axis in range(len(value.axes)):
        stride = value.strides[mode, axis]
        if not stride:
            continue
        x = registers[model.first_output + axis if (resets >> axis) & 1 else axis]
        record = value.axes[axis]
        cell = record.last_cell
        if not value.nodes[record.first + cell] <= x < value.nodes[record.first + cell + 1]:
            cell = 0
            span = record.size - 1
            while span > 1:
                half = span >> 1
                cell += half if value.nodes[record.first + cell + half] <= x else 0
                span -= half
            record.last_cell = cell
        low, high = value.nodes[record.first + cell], value.nodes[record.first + cell + 1]
        lowest_corner += stride * (cell + 1 if x >= high else cell)
        zone = max(zone, value.zones[record.first + cell])
        if low < x < high:
            value.axes[axes_between].stride = stride
            value.axes[axes_between].upper_weight = (x - low) / (high - low)
            axes_between += 1

    # A corner has a bit for each of those axes, which is set at the upper node.
    for corner in range(1 << axes_between):
        weight = 1.0
        place = lowest_corner
        for number in range(axes_between):
            record = value.axes[number]
            if (corner >> number) & 1:
                weight *= record.upper_weight
                place += record.stride
            else:
                weight *= 1 - record.upper_weight
        cost += weight * value.table[place]
    return cost, zone


@inlined
def _centred_parabola(low: float, middle: float, high: float, z: float) -> float:
    """The parabola through three values at -1, 0 and 1, at a standardised draw `z`, less its own mean."""
    variate = (z * (high - low) + (z * z - 1) * (high - 2 * middle + low)) / 2
    return variate if math.isfinite(variate) else 0.0


@called
def _set_mean_amounts(model: Model, event: int, registers: Floats) -> None:
    """Put each of an event's random amounts at its mean."""
    for number in range(model.events[event].first_amount, model.events[event].end_amount):
        amount = model.amounts[number]
        execute(model.code, amount.first, amount.end, registers)
        mean, _ = moments(amount.distribution, registers, amount.first_parameter, amount.end_parameter)
        registers[amount.register] = mean


@called
def add_jump_variates(
    model: Model,
    value: Value,
    work: Work,
    step: Step,
    dt: float,
    discount: float,
    due: int,
    chance: float,
    variates: Floats,
) -> None:
    """Add the variates of a step's jumps. `due` is the jump that ends it, if any, and `chance` a uniform draw.

    A jump's variate is its change in cost to go, times how often it happened less how often it was expected to.
    The expected part is integrated at three points. A fourth, at the step's end, counts the jump that happened.
    """
    x, stages = work.x, work.stages
    first_jump = model.modes[step.mode].first_jump
    # Simpson's rule with its outer points at random: exact for a cubic, and right on average for anything.
    offset = chance ** (1 / 3) / 2
    outer_weight = 1 / (24 * offset * offset)

    for point in range(3 if due == NO_EVENT else 4):
        is_at_end = point == 3
        s = 1.0 if is_at_end else 0.5 + (point - 1) * offset  # The share of the step that has passed.
        duration = dt * (1 - 2 * outer_weight if point == 1 else outer_weight)

        # The state at s, from the integral of the parabola through the three stages' drifts.
        a = s * (1 - s * (1.5 - s / 1.5))
        b = s * s * (2 - s / 0.75)
        c = s * s * (s / 1.5 - 0.5)
        for axis in range(len(x)):
            moved = x[axis] + dt * (
                a * stages[START, axis] + b * stages[MIDDLE, axis] + c * stages[END, axis]
            )
            value.registers[axis] = min(max(moved, model.axes[axis].low), model.axes[axis].high)
        set_controls(model, step.action, value.registers)
        before, zone = cost_to_go(model, value, step.mode, NO_EVENT)
        weight = step.weight * math.exp(-discount * dt * s)

        # The rates at s, from the parabola through the three stages' rates.
        a = (1 - s) * (1 - 2 * s)
        b = 4 * s * (1 - s)
        c = s * (2 * s - 1)
        for jump in range(model.modes[step.mode].jumps):
            event = first_jump + jump
            if is_at_end:
                count = 1.0 if event == due else 0.0
            else:
                output = model.first_rate + jump
                rate = a * stages[START, output] + b * stages[MIDDLE, output] + c * stages[END, output]
                count = -rate * duration
            if count:
                _set_mean_amounts(model, event, value.registers)
                after, _ = cost_to_go(model, value, step.mode, event)
                if math.isfinite(after):
                    variates[model.events[event].variate, zone] += weight * count * (after - before)


@called
def noise_variate(
    model: Model, value: Value, mode: int, axis: int, spread: float, z: float
) -> tuple[float, int]:
    """The variate of noise that moves an axis by `z` times its `spread` from the loaded state, and the zone."""
    x = value.registers[axis]
    bottom, top = model.axes[axis].low, model.axes[axis].high
    low = middle = high = 0.0
    for deviations in range(-1, 2):
        moved = x + deviations * spread
        if model.axes[axis].periodic:
            moved -= (top - bottom) * np.floor((moved - bottom) / (top - bottom))
        value.registers[axis] = min(max(moved, 2 * bottom - moved), 2 * top - moved)  # Reflected at the ends.
        low, middle = middle, high
        high, zone = cost_to_go(model, value, mode, NO_EVENT)
    return _centred_parabola(low, middle, high, z), zone


@called
def duration_variate(
    model: Model, value: Value, work: Work, step: Step, timer_axis: int, drawn: float, discount: float
) -> float:
    """The variate of a duration that starts with this step, and is `drawn` times its mean.

    On each piece the cost to go is taken to be linear in the duration. Its slope is the running cost in the piece's
    middle, plus the change between its knots in the cost to go after the timer ends.
    """
    x, mode = work.x, step.mode
    drift = work.stages[START]
    timer = model.motions[mode, timer_axis]
    mean_time = timer.phases / drift[timer_axis]
    variate = 0.0
    running_cost = 0.0
    at_last_knot = 0.0

    # Even points are the knots, and odd points the middles of the pieces.
    for point in range(2 * timer.pieces + 1):
        knot_below, knot_above = timer.knots[point >> 1], timer.knots[(point + 1) >> 1]
        time = mean_time * (knot_below + knot_above) / 2
        for axis in range(len(x)):
            moved = x[axis] + time * drift[axis]
            value.registers[axis] = min(max(moved, model.axes[axis].low), model.axes[axis].high)
        set_controls(model, step.action, value.registers)
        weight = math.exp(-discount * time)

        if point & 1:
            execute(model.code, model.modes[mode].first, model.modes[mode].end, value.registers)
            cost_rate = value.registers[model.output_registers[mode, model.first_total]]
            running_cost = weight * (cost_rate - value.gain) * mean_time
            continue

        _set_mean_amounts(model, timer.timer_event, value.registers)
        at_knot = weight * cost_to_go(model, value, mode, timer.timer_event)[0]
        piece = (point >> 1) - 1  # The one that ends at this knot.
        if piece >= 0:
            slope = running_cost + (at_knot - at_last_knot) / (knot_above - timer.knots[piece])
            # The first piece goes on below its knots, and the last above.
            clipped = drawn
            if piece > 0:
                clipped = max(clipped, timer.knots[piece])
            if piece < timer.pieces - 1:
                clipped = min(clipped, knot_above)
            if math.isfinite(slope):
                variate += slope * (clipped - timer.means[piece])
        at_last_knot = at_knot
    return variate


@called
def amounts_variate(model: Model, value: Value, event: int, registers: Floats) -> float:
    """The variate of the amounts that an event has drawn into `registers`, from the loaded state."""
    variate = 0.0
    for number in range(model.events[event].first_amount, model.events[event].end_amount):
        amount = model.amounts[number]
        mean, sd = moments(amount.distribution, registers, amount.first_parameter, amount.end_parameter)
        is_skewed = amount.distribution <= LAST_SKEWED
        if not sd > FIXED_SPREAD * abs(mean) or (is_skewed and not mean):
            continue  # The amount is not random.

        _set_mean_amounts(model, event, value.registers)
        low = middle = high = 0.0
        for deviations in range(-1, 2):
            value.registers[amount.register] = mean + deviations * sd
            low, middle = middle, high
            high, _ = cost_to_go(model, value, NO_EVENT, event)  # The event gives the mode.
        if is_skewed and sd > mean:
            # The square of such a draw has too heavy a tail, so the parabola is made a straight line.
            middle = (low + high) / 2
        z = (registers[amount.register] - mean) / sd
        variate += _centred_parabola(low, middle, high, z)
    return variate
