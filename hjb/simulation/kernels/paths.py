"""Sample paths of a controlled process: smooth motion in adaptive steps, and jumps at exact times.

A jump happens when the integral of its rate reaches an exponential draw. A timer's axis runs through
its phases at the pace of its mean, and ends at a draw from its true distribution. Noise is added after
each step, and reflected at a real end or wrapped at a periodic one. Where a decision waits nearby, the chance
that the noise touched it within the step is that of a Brownian bridge, so that a first passage is not missed.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.threads import read_shared
from hjb.simulation.kernels.drawing import draw_amount, unit_draw
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.motion import (
    Model,
    action_at,
    decision_ahead,
    find_nodes,
    follow_nodes,
    gap_at,
    is_curved,
    strays,
    time_to_change,
    try_step,
    work_out,
    wrap_around,
)

DONE, OUT_OF_STEPS, NOT_FINITE, ENDLESS, AT_REST = range(5)
NO_EVENT = -1


@kernel
def run_path(
    model: Model,
    random: np.random.Generator,
    mode: int,
    start: Floats,
    span: tuple[float, float, float],
    most_steps: NDArray[np.int64],
    totals: Floats,
    trace: Floats,
) -> tuple[int, int]:
    """Simulate one path. `span` is (warm-up, end, discount rate); `totals` gains what accrues after the warm-up.

    `trace` gets rows of (time, mode, event, axes) while it has room, and lastly the final state.
    Returns how it ended and the steps taken. Lowering `most_steps` stops it. A path that comes to rest
    ends there and then, with all that it would still accrue.
    """
    warm_up, end, discount = span
    count, outputs = len(start), model.end - model.outputs
    registers, stages, sizes = model.registers.copy(), np.zeros((3, outputs)), np.zeros(outputs)
    x, deadlines = start.copy(), np.full(count, np.nan)
    node, ahead = np.zeros(count, np.int64), np.zeros(count, np.int64)
    find_nodes(model, mode, x, node)
    event, status, holding = NO_EVENT, DONE, False
    time, reach, hazard_left = 0.0, np.inf, random.standard_exponential()
    steps = instants = 0
    while time < end:
        if steps < len(trace) - 1:
            _record(trace[steps], time, mode, event, x)
        steps += 1
        if steps > read_shared(most_steps) or instants > 100_000:
            status = ENDLESS if instants > 100_000 else OUT_OF_STEPS
            break
        action = _choose(model, mode, holding, x, node, registers, stages[0])
        weight = math.exp(-discount * time) * (time >= warm_up)
        event = model.decisions[action]
        if event != NO_EVENT:
            drawn = not len(model.draws) or _draw(model, event, random, registers)
            if _happen(model, event, weight, registers, totals):
                if not drawn:
                    status = NOT_FINITE
                    break
                mode, instants = _land(model, event, registers, x, node, deadlines), instants + 1
                continue
        if wrap_around(model, x, stages[0]):
            find_nodes(model, mode, x, node)
            event, instants = NO_EVENT, instants + 1
            continue
        if model.modes[mode].holds:
            holding, action = True, len(model.decisions) - 1

        if _is_at_rest(model, count, stages[0]):
            first_time = max(time, warm_up)
            rest = end - first_time
            if discount:
                rest = math.exp(-discount * first_time) * -math.expm1(-discount * rest) / discount
            for total in range(len(totals)):
                totals[total] += rest * stages[0, model.totals - model.outputs + total]
            status = AT_REST
            break
        dt = min(
            reach,
            (warm_up if time < warm_up else end) - time,
            0.5 / discount,
            hazard_left / _hazard(model, stages[0]),
        )
        shortest, event = np.inf, NO_EVENT
        for axis in range(count):
            own, drift, noise = model.motions[mode, axis], stages[0, axis], stages[0, count + axis]
            gap = gap_at(model, axis, node[axis])
            shortest = min(shortest, gap / abs(64 * drift))
            if own.finish >= 0:
                if math.isnan(deadlines[axis]):
                    deadlines[axis] = own.phases * unit_draw(random, own.law, noise)
                dt = min(dt, max(deadlines[axis] - x[axis], 0.0) / drift)
            elif noise != 0:
                # Far past an end nothing switches, and a noise that grows there must not take ever more steps.
                past = abs(x[axis] - model.nodes[model.axes[axis].first + node[axis]])
                dt = min(dt, (max(model.axes[axis].stride, gap, past / 10) / noise) ** 2)
        dt = time_to_change(model, mode, x, node, stages[0], ahead, dt)
        reach, hazard = 2 * reach if dt >= reach else reach, 0.0
        for _ in range(60):
            try_step(model, mode, action, x, dt, registers, stages)
            first, middle, last = (
                _hazard(model, stages[0]),
                _hazard(model, stages[1]),
                _hazard(model, stages[2]),
            )
            hazard = dt * (first + 4 * middle + last) / 6
            if is_curved(stages, sizes) and dt > shortest:
                reach = dt = max(dt / 3, shortest)
            elif strays(model, mode, node, dt, stages):
                reach = dt = dt / 3
            elif hazard > hazard_left * 1.001:
                dt *= (
                    2
                    * hazard_left
                    / (first * dt + math.sqrt((first * dt) ** 2 + 4 * (hazard - first * dt) * hazard_left))
                )
            else:
                break
        if not math.isfinite(stages.sum() + dt) or stages[:, model.rates - model.outputs :].min() < 0:
            status = NOT_FINITE
            break

        decay = math.exp(-discount * dt / 2)
        for total in range(len(totals)):
            at = model.totals - model.outputs + total
            totals[total] += (
                weight * dt * (stages[0, at] + decay * (4 * stages[1, at] + decay * stages[2, at])) / 6
            )
        time, hazard_left, instants = time + dt, hazard_left - hazard, 0 if dt else instants + 1
        weight, wrapped = weight * decay * decay, False
        for axis in range(count):
            before = x[axis]
            x[axis] += dt * (stages[0, axis] + 4 * stages[1, axis] + stages[2, axis]) / 6
            if model.motions[mode, axis].finish >= 0:
                event = model.motions[mode, axis].finish if x[axis] >= deadlines[axis] * (1 - 1e-9) else event
            elif stages[0, count + axis] != 0:
                spread = abs(stages[0, count + axis]) * math.sqrt(dt)
                x[axis] += spread * random.standard_normal()
                for way in (1, -1):
                    reach_out = way * max(way * before, way * x[axis]) + 3 * way * spread
                    point = decision_ahead(model, mode, node, axis, way, reach_out)
                    if 0 < way * (point - before) < np.inf and _touches(
                        random, before, x[axis], point, spread
                    ):
                        x[axis] = point
                        break
                low, high = model.axes[axis].low, model.axes[axis].high
                if model.axes[axis].periodic and not low <= x[axis] <= high:
                    x[axis], wrapped = low + (x[axis] - low) % (high - low), True
                _reflect(model, mode, axis, weight, x, registers, totals)
        if wrapped:
            find_nodes(model, mode, x, node)
        follow_nodes(model, mode, x, node)
        if hazard_left <= (0.001 * hazard if event == NO_EVENT else 0):
            event, hazard_left = (
                _pick_jump(model, mode, stages, random.random()),
                random.standard_exponential(),
            )
        if event != NO_EVENT:
            registers[:count], holding = x, False
            if len(model.draws) and not _draw(model, event, random, registers):
                status = NOT_FINITE
                break
            _happen(model, event, weight, registers, totals)
            if steps < len(trace) - 1:
                _record(trace[steps], time, mode, NO_EVENT, x)
                steps += 1
            mode = _land(model, event, registers, x, node, deadlines)
    _record(trace[-1], time, mode, NO_EVENT, x)
    return status, steps


@kernel
def _touches(random: np.random.Generator, start: float, end: float, point: float, spread: float) -> bool:
    """Whether a Brownian path from `start` to `end`, of this standard deviation, touches a point on its way."""
    room = (point - start) * (point - end)
    return room <= 0 or random.random() < math.exp(-2 * room / spread**2)


@helper
def _is_at_rest(model: Model, count: int, outputs: Floats) -> bool:
    """Whether nothing moves, and no jump can happen."""
    motion = _hazard(model, outputs)
    for output in range(2 * count):
        motion += abs(outputs[output])
    return motion == 0


@helper
def _record(row: Floats, time: float, mode: int, event: int, x: Floats) -> None:
    row[0], row[1], row[2] = time, mode, event
    for axis in range(len(x)):
        row[3 + axis] = x[axis]


@helper
def _choose(
    model: Model, mode: int, holding: bool, x: Floats, node: Any, registers: Floats, outputs: Floats
) -> int:
    """The node's action, with its outputs. If that is not admissible here, a next node's may be."""
    for axis in range(len(x)):
        registers[axis] = x[axis]
    for axis in range(-1, len(x) + 1):
        step = 0
        if 0 <= axis < len(x):
            own = model.axes[axis]
            step = int(np.sign(x[axis] - model.nodes[own.first + node[axis]]))
            if not step or not 0 <= node[axis] + step < own.size:
                continue
            node[axis] += step
        action = len(model.decisions) - 1 if holding else action_at(model, mode, node)
        if step:
            node[axis] -= step
        work_out(model, mode, action, registers, outputs)
        if holding or outputs[2 * len(x)] or model.decisions[action] != NO_EVENT:
            break
    return action


@helper
def _hazard(model: Model, outputs: Floats) -> float:
    rate = 0.0
    for jump in range(model.rates - model.outputs, len(outputs)):
        rate += outputs[jump]
    return rate


@helper
def _pick_jump(model: Model, mode: int, stages: Floats, uniform: float) -> int:
    rates = stages[2] if _hazard(model, stages[2]) else stages[1] if _hazard(model, stages[1]) else stages[0]
    left = uniform * _hazard(model, rates)
    for jump in range(model.modes[mode].jumps):
        left -= rates[model.rates - model.outputs + jump]
        if left < 0:
            return model.modes[mode].events + jump
    return NO_EVENT


@helper
def _happen(model: Model, event: int, weight: float, registers: Floats, totals: Floats) -> bool:
    """Work out an event and, if it is open, add what it brings."""
    execute(model.code, model.events[event].first, model.events[event].end, registers)
    if not registers[model.totals - 1]:
        return False
    for total in range(len(totals)):
        totals[total] += weight * registers[model.totals + total]
    return True


@helper
def _land(model: Model, event: int, registers: Floats, x: Floats, node: Any, deadlines: Floats) -> int:
    resets = model.events[event].resets
    for axis in range(len(x)):
        if resets >> axis & 1:
            x[axis] = min(max(registers[model.outputs + axis], model.axes[axis].low), model.axes[axis].high)
            deadlines[axis] = np.nan
    find_nodes(model, model.events[event].target, x, node)
    return model.events[event].target


@helper
def _reflect(
    model: Model, mode: int, axis: int, weight: float, x: Floats, registers: Floats, totals: Floats
) -> None:
    for side in range(2):
        past = x[axis] - model.axes[axis].high if side else model.axes[axis].low - x[axis]
        if past > 0:
            x[axis] += -2 * past if side else 2 * past
            if model.motions[mode, axis].edges[side] != NO_EVENT:
                _happen(model, model.motions[mode, axis].edges[side], 2 * past * weight, registers, totals)


@kernel
def _draw(model: Model, event: int, random: np.random.Generator, registers: Floats) -> bool:
    """Draw an event's random amounts. Returns whether all their parameters were in range."""
    valid = True
    for draw in model.draws[model.events[event].draw : model.events[event].draw_end]:
        execute(model.code, draw.first, draw.end, registers)
        registers[draw.result] = draw_amount(
            random, draw.law, registers[draw.parameters : draw.parameters_end]
        )
        valid &= math.isfinite(registers[draw.result])
    return valid
