"""The control variates of a path: the luck of each random outcome, priced by the solved value V.

    a jump              its cost + V(after) - V(before), less the integral of its rate times the same
    noise or an amount  a z + b (z^2 - 1) for the standardised draw z, from a parabola through three outcomes' worths
    a duration          a piecewise linear worth of the draw, less its mean

Every coefficient is known before the draw, and the integral is taken at random points of each step, so its quadrature
has no bias. So each term has mean zero whatever V is, and with the exact V they cancel nearly all of the cost's
randomness (the approximating martingale of Henderson and Glynn).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.drawing import WEIBULL, moments
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined
from hjb.simulation.kernels.motion import NO_EVENT, Model, set_controls

VALUE_AXIS = np.dtype([*((name, "i8") for name in ("first", "size", "cell", "stride")), ("share", "f8")])
"""Its nodes start at `first`. The rest is working space: the last `cell` used, and one corner's stride and weight."""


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


@called
def worth(model: Model, value: Value, mode: int, event: int) -> tuple[float, int]:
    """The value at the state in `value.registers`, or else an event's cost and the value after it; and the zone."""
    registers, count, outputs, events = value.registers, len(value.axes), model.outputs, model.events
    cost, resets = 0.0, 0
    if event != NO_EVENT:
        execute(model.code, events[event].first, events[event].end, registers)
        cost, resets, mode = registers[model.totals], events[event].resets, events[event].target
    at, between, zone = value.strides[mode, count], 0, 0
    for axis in range(count):
        own, stride = value.axes[axis], value.strides[mode, axis]
        if not stride:
            continue
        x, cell = registers[outputs + axis if resets >> axis & 1 else axis], own.cell
        if not value.nodes[own.first + cell] <= x < value.nodes[own.first + cell + 1]:
            cell, span = 0, own.size - 1
            while span > 1:
                half = span >> 1
                cell += half * (value.nodes[own.first + cell + half] <= x)
                span -= half
            own.cell = cell
        low, high = value.nodes[own.first + cell], value.nodes[own.first + cell + 1]
        at, zone = at + stride * (cell + (x >= high)), max(zone, value.zones[own.first + cell])
        if low < x < high:
            value.axes[between].stride, value.axes[between].share = stride, (x - low) / (high - low)
            between += 1
    for corner in range(1 << between):
        weight, place = 1.0, at
        for axis in range(between):
            upper, own = corner >> axis & 1, value.axes[axis]
            weight, place = weight * (own.share if upper else 1 - own.share), place + upper * own.stride
        cost += weight * value.table[place]
    return cost, zone


@inlined
def _parabola(low: float, middle: float, high: float, z: float) -> float:
    """The parabola through three worths at -1, 0 and 1, at a standardised draw `z`, less its own mean."""
    luck = (z * (high - low) + (z * z - 1) * (high - 2 * middle + low)) / 2
    return luck if math.isfinite(luck) else 0.0


@called
def _mean_amounts(model: Model, event: int, registers: Floats) -> None:
    for number in range(model.events[event].draw, model.events[event].draw_end):
        own = model.draws[number]
        execute(model.code, own.first, own.end, registers)
        registers[own.result] = moments(own.law, registers, own.parameters, own.parameters_end)[0]


@inlined
def load(value: Value, x: Floats, registers: Floats, outputs: int) -> None:
    """Give `value.registers` a state, and the path's controls."""
    for register in range(outputs):
        value.registers[register] = x[register] if register < len(x) else registers[register]


@called
def add_jumps(
    model: Model,
    value: Value,
    step: tuple[int, int, int],
    x: Floats,
    stages: Floats,
    times: tuple[float, float, float, float],
    luck: Floats,
) -> None:
    """Add a step's jumps. `step` is (mode, action, the jump that ends it).

    `times` is (its length, the weight at its start, the discount rate, a uniform draw).
    """
    (mode, action, fired), (dt, weight, discount, chance) = step, times
    first, rates = model.modes[mode].events, model.rates - model.outputs
    # Simpson's rule with its outer points at random: exact for a cubic, and right on average for anything.
    offset = chance ** (1 / 3) / 2
    outer = 1 / (24 * offset * offset)
    for point in range(3 + (fired != NO_EVENT)):
        s, length = (
            1.0 if point == 3 else 0.5 + (point - 1) * offset,
            dt * (1 - 2 * outer if point == 1 else outer),
        )
        a, b, c = s * (1 - s * (1.5 - s / 1.5)), s * s * (2 - s / 0.75), s * s * (s / 1.5 - 0.5)
        for axis in range(len(x)):
            moved = x[axis] + dt * (a * stages[0, axis] + b * stages[1, axis] + c * stages[2, axis])
            value.registers[axis] = min(max(moved, model.axes[axis].low), model.axes[axis].high)
        set_controls(model, action, value.registers)
        before, zone = worth(model, value, mode, NO_EVENT)
        now = weight * math.exp(-discount * dt * s)
        a, b, c = (1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)
        for jump in range(model.modes[mode].jumps):
            rate = a * stages[0, rates + jump] + b * stages[1, rates + jump] + c * stages[2, rates + jump]
            count = 1.0 * (first + jump == fired) if point == 3 else -rate * length
            if count:
                _mean_amounts(model, first + jump, value.registers)
                after = worth(model, value, mode, first + jump)[0]
                if math.isfinite(after):
                    luck[model.events[first + jump].variate, zone] += now * count * (after - before)


@called
def noise_luck(
    model: Model, value: Value, mode: int, axis: int, spread: float, z: float
) -> tuple[float, int]:
    """The luck of noise that moves an axis by `z` times its `spread` from the loaded state, and the zone."""
    x, own = value.registers[axis], model.axes[axis]
    low = middle = high = 0.0
    for point in range(3):
        moved = x + (point - 1) * spread
        if own.periodic:
            moved -= (own.high - own.low) * np.floor((moved - own.low) / (own.high - own.low))
        value.registers[axis] = min(max(moved, 2 * own.low - moved), 2 * own.high - moved)
        found, zone = worth(model, value, mode, NO_EVENT)
        low, middle, high = middle, high, found
    return _parabola(low, middle, high, z), zone


@called
def duration_luck(
    model: Model,
    value: Value,
    step: tuple[int, int, int],
    x: Floats,
    drift: Floats,
    drawn: float,
    discount: float,
) -> float:
    """The luck of a duration that starts now, and is `drawn` times its mean. `step` is (mode, action, its axis)."""
    mode, action, clock = step
    own = model.motions[mode, clock]
    mean, luck, before, running = own.phases / drift[clock], 0.0, 0.0, 0.0
    for point in range(
        2 * own.pieces + 1
    ):  # The ends of the pieces, and the running cost halfway between them.
        low, high = own.knots[point >> 1], own.knots[point + 1 >> 1]
        time = mean * (low + high) / 2
        for axis in range(len(x)):
            moved = x[axis] + time * drift[axis]
            value.registers[axis] = min(max(moved, model.axes[axis].low), model.axes[axis].high)
        set_controls(model, action, value.registers)
        if point & 1:
            execute(model.code, model.modes[mode].first, model.modes[mode].end, value.registers)
            cost = value.registers[model.places[mode, model.totals - model.outputs]]
            running = math.exp(-discount * time) * (cost - value.gain) * mean
            continue
        _mean_amounts(model, own.finish, value.registers)
        after = math.exp(-discount * time) * worth(model, value, mode, own.finish)[0]
        if point:
            piece = (point >> 1) - 1
            slope = running + (after - before) / (high - own.knots[piece])
            clipped = max(drawn, own.knots[piece]) if piece else drawn
            clipped = min(clipped, high) if piece < own.pieces - 1 else clipped
            luck += slope * (clipped - own.means[piece]) if math.isfinite(slope) else 0.0
        before = after
    return luck


@called
def amounts_luck(model: Model, value: Value, event: int, registers: Floats) -> float:
    """The luck of the amounts that an event has drawn into `registers`, from the loaded state."""
    luck = 0.0
    for number in range(model.events[event].draw, model.events[event].draw_end):
        own = model.draws[number]
        mean, sd = moments(own.law, registers, own.parameters, own.parameters_end)
        if not sd > 1e-6 * abs(mean) or (own.law <= WEIBULL and not mean):
            continue
        _mean_amounts(model, event, value.registers)
        low = middle = high = 0.0
        for point in range(3):
            value.registers[own.result] = mean + (point - 1) * sd
            low, middle, high = (
                middle,
                high,
                worth(model, value, NO_EVENT, event)[0],
            )
        if own.law <= WEIBULL and sd > mean:  # The square of such a draw has too heavy a tail.
            middle = (low + high) / 2
        luck += _parabola(low, middle, high, (registers[own.result] - mean) / sd)
    return luck
