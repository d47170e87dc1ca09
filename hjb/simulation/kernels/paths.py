"""Sample paths of a controlled process: smooth motion in adaptive steps, and jumps at exact times.

Each jump happens when the integral of its rate reaches its own exponential draw. A timer's axis runs through
its phases at the pace of its mean, and ends at a draw from its true distribution. Noise is added after
each step, and reflected at a real end or wrapped at a periodic one. Where a decision waits nearby, the chance
that the noise touched it within the step is that of a Brownian bridge, so that a first passage is not missed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.kernels.threads import read_shared
from hjb.simulation.kernels.drawing import (
    BRIDGE,
    FIRST_AXIS,
    GOLDEN,
    LISTED,
    QUADRATURE,
    Streams,
    brownian,
    draw,
    draw_listed,
    mix,
    moments,
    uniform,
)
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined, kernel
from hjb.simulation.kernels.martingale import (
    Value,
    add_jumps,
    amounts_luck,
    duration_luck,
    load,
    noise_luck,
    worth,
)
from hjb.simulation.kernels.motion import (
    NO_EVENT,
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
from hjb.simulation.kernels.references import reference

DONE, OUT_OF_STEPS, NOT_FINITE, ENDLESS = np.arange(4)
LEAST_HAZARD = 1e-9
"""What is left to a jump that fell due in the same step as another. With none, time would stop where its rate is 0."""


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
    """The `warm_up`, the `end` or infinity: when a path's value is noted. With no discount, less that at the end."""


class Work(NamedTuple):
    """One thread's working space."""

    registers: Floats
    stages: Floats
    sizes: Floats
    x: Floats
    deadlines: Floats
    noises: Floats
    """By axis: the state of its Brownian motion."""
    hazards: Floats
    """By event: how much of its rate's integral is left until it happens, or NaN if that is not drawn yet."""
    node: NDArray[np.int64]
    ahead: NDArray[np.int64]
    streams: Streams


class Paths(NamedTuple):
    """What paths give, a row for each."""

    totals: Floats
    luck: Floats
    """The control variates, by source and zone. With no sources, none are worked out."""
    ends: Floats
    """The time, the mode, how it ended, the axes, the number of steps, and the value at the split."""


@kernel
def run_paths(arrays: tuple[Model, Value, Plan, Work], first: int, paths: Paths, trace: Floats) -> None:
    """Simulate paths, numbered from `first`, until one fails.

    `trace` gets rows of (time, mode, event, axes) while it has room. A path that comes to rest ends there and then,
    with all that it would still accrue.
    """
    model, value = reference(arrays[0]), reference(arrays[1])
    plan, work = reference(arrays[2]), reference(arrays[3])
    warm_up, end, discount = plan.warm_up, plan.end, plan.discount
    registers, stages, sizes, x, deadlines, noises, hazards, node, ahead, streams = arrays[3]
    count, rates, now = len(x), model.rates - model.outputs, stages[0]
    for path in range(len(paths.totals)):
        totals, luck = paths.totals[path], paths.luck[path]
        _begin(plan, work, first + path)
        mode, event, status, landed = plan.mode, NO_EVENT, DONE, True
        holding: Any = np.False_
        time, reach, split, opening = 0.0, np.inf, plan.split, 0.0
        steps = instants = 0
        while time < end:
            if landed:
                find_nodes(model, mode, x, node)
            if steps < len(trace):
                _record(trace[steps], time, mode, event, x)
            steps += 1
            if steps > read_shared(plan.most_steps) or instants > 100_000:
                status = ENDLESS if instants > 100_000 else OUT_OF_STEPS
                break
            action = _choose(model, mode, holding, x, node, registers, now)
            weight = math.exp(-discount * time) * (time >= warm_up)
            controlled, clocks = len(luck) > 0 and weight > 0, FIRST_AXIS + count
            event, landed = model.decisions[action], True
            if event != NO_EVENT and _take(model, value, work, event, weight, totals, luck):
                if math.isnan(totals[0]):
                    status = NOT_FINITE
                    break
                mode, instants = _land(model, event, registers, x, deadlines), instants + 1
                continue
            event = NO_EVENT
            if wrap_around(model, x, now):
                instants += 1
                continue
            if model.modes[mode].holds:
                holding, action = True, len(model.decisions) - 1

            if _is_at_rest(model, count, now):
                first_time = max(time, warm_up)
                rest = end - first_time
                if discount:
                    rest = math.exp(-discount * first_time) * -math.expm1(-discount * rest) / discount
                for total in range(len(totals)):
                    totals[total] += rest * now[model.totals - model.outputs + total]
                break
            dt = min(min(reach, (warm_up if time < warm_up else end) - time), 0.5 / discount)
            first_jump, jumps = model.modes[mode].events, model.modes[mode].jumps
            for jump in range(jumps):
                if math.isnan(hazards[first_jump + jump]):
                    hazards[first_jump + jump] = -math.log(uniform(streams, clocks + 2 * (first_jump + jump)))
                if now[rates + jump] > 0:
                    dt = min(dt, hazards[first_jump + jump] / now[rates + jump])
            if controlled:
                load(value, x, registers, model.outputs)
            shortest = np.inf
            for axis in range(count):
                own, drift, noise = model.motions[mode, axis], now[axis], now[count + axis]
                gap = gap_at(model, axis, node[axis])
                shortest = min(shortest, gap / abs(64 * drift))
                if own.finish >= 0:
                    if math.isnan(deadlines[axis]):
                        drawn = draw(streams, clocks + 2 * own.finish, own.law, 1.0, noise)
                        deadlines[axis] = own.phases * drawn
                        if controlled and noise > 1e-6:
                            gained = duration_luck(
                                model, value, (mode, action, axis), x, now, drawn, discount
                            )
                            luck[model.events[own.finish].variate, 0] += weight * gained
                    dt = min(dt, max(deadlines[axis] - x[axis], 0.0) / drift)
                elif noise != 0:
                    # Far past an end nothing switches, and a noise that grows there must not take ever more steps.
                    past = abs(x[axis] - model.nodes[model.axes[axis].first + node[axis]])
                    root = max(max(model.axes[axis].stride, gap), past / 10) / noise
                    dt = min(dt, plan.stretch * root * root)
            dt = time_to_change(model, mode, x, node, now, ahead, dt)
            reach = 2 * reach if dt >= reach else reach
            for _ in range(60):
                try_step(model, mode, action, x, dt, registers, stages)
                if is_curved(stages, sizes, plan.bends) and dt > shortest:
                    reach = dt = max(dt / 3, shortest)
                elif strays(model, mode, node, dt, stages):
                    reach = dt = dt / 3
                else:
                    share = _share_to_jump(stages, rates, hazards, first_jump, jumps, dt)
                    if share == 1:
                        break
                    dt *= share
            if not _is_valid(stages, rates, dt):
                status = NOT_FINITE
                break

            start, middle, last = _discounted_weights(discount * dt)
            for total in range(len(totals)):
                at = model.totals - model.outputs + total
                totals[total] += (
                    weight * dt * (start * stages[0, at] + middle * stages[1, at] + last * stages[2, at])
                )
            active = False
            for jump in range(jumps):
                rate = (stages[0, rates + jump] + 4 * stages[1, rates + jump] + stages[2, rates + jump]) / 6
                left = hazards[first_jump + jump] - dt * rate
                hazards[first_jump + jump] = max(left, LEAST_HAZARD)
                active |= rate > 0
                if rate > 0 and left <= 0.001 * dt * rate:
                    event = first_jump + jump
            if controlled and active:
                times = dt, weight, discount, uniform(streams, QUADRATURE)
                add_jumps(model, value, (mode, action, event), x, stages, times, luck)
            if event != NO_EVENT:
                hazards[event] = np.nan
            weight, landed = weight * math.exp(-discount * dt), False
            for axis in range(count):
                before = x[axis]
                x[axis] += dt * (stages[0, axis] + 4 * stages[1, axis] + stages[2, axis]) / 6
                if model.motions[mode, axis].finish >= 0:
                    if event == NO_EVENT and x[axis] >= deadlines[axis] * (1 - 1e-9):
                        event = model.motions[mode, axis].finish
                elif now[count + axis] != 0:
                    spread = abs(now[count + axis]) * math.sqrt(dt)
                    z = brownian(streams, FIRST_AXIS + axis, noises[axis], time, dt, plan.mesh)
                    if controlled:
                        load(value, x, registers, model.outputs)
                        gained, zone = noise_luck(model, value, mode, axis, spread, z)
                        luck[0, zone] += weight * gained
                    x[axis] += spread * z
                    for side in range(2):
                        way = 1 - 2 * side
                        reach_out = way * max(way * before, way * x[axis]) + 3 * way * spread
                        point = decision_ahead(model, mode, node, axis, way, reach_out)
                        if 0 < way * (point - before) < np.inf and _touches(
                            streams, before, x[axis], point, spread
                        ):
                            x[axis] = point
                            break
                    low, high = model.axes[axis].low, model.axes[axis].high
                    if model.axes[axis].periodic and not low <= x[axis] <= high:
                        x[axis], landed = low + (x[axis] - low) % (high - low), True
                    _reflect(model, mode, axis, weight, x, registers, totals)
            time, instants = time + dt, 0 if dt else instants + 1
            if not landed:
                follow_nodes(model, mode, x, node)
            if event != NO_EVENT:
                _take(model, value, work, event, weight, totals, luck)
                if math.isnan(totals[0]):
                    status = NOT_FINITE
                    break
                if steps < len(trace):
                    _record(trace[steps], time, mode, NO_EVENT, x)
                    steps += 1
                mode, holding, landed = _land(model, event, registers, x, deadlines), False, True
            if time >= split:
                load(value, x, registers, model.outputs)
                noted = math.exp(-discount * time) * worth(model, value, mode, NO_EVENT)[0]
                if discount:
                    paths.ends[path, 4 + count], split = noted, np.inf
                elif time < end:
                    opening, split = noted, end
                else:
                    paths.ends[path, 4 + count] = opening - noted
        _record(paths.ends[path], time, mode, status, x)
        paths.ends[path, 3 + count] = steps
        if NOT_FINITE <= status <= ENDLESS:
            return


@inlined
def _begin(plan: Plan, work: Work, path: int) -> None:
    """Set the working space to the start of a path."""
    for source in range(len(work.streams)):
        work.streams[source] = mix(plan.seeds[source] + np.uint64(path) * GOLDEN)
    for axis in range(len(work.x)):
        work.x[axis], work.deadlines[axis], work.noises[axis, 0] = plan.start[axis], np.nan, -1.0
    for event in range(len(work.hazards)):
        work.hazards[event] = np.nan
    for output in range(len(work.sizes)):
        work.sizes[output] = 0.0


@inlined
def _discounted_weights(decay: float) -> tuple[float, float, float]:
    """Simpson's weights for a step over which the discount factor falls by exp(-`decay`), from Gauss's three points."""
    if not decay:
        return 1 / 6, 2 / 3, 1 / 6
    offset = math.sqrt(0.15)
    centre, tilt = math.exp(-decay / 2), math.exp(decay * offset)
    even, odd = centre * (tilt + 1 / tilt) * 5 / 18, centre * (tilt - 1 / tilt) * offset * 5 / 18
    return 0.3 * even + odd, 0.4 * even + centre * 4 / 9, 0.3 * even - odd


@inlined
def _share_to_jump(stages: Floats, rates: int, hazards: Floats, first: int, jumps: int, dt: float) -> float:
    """The share of a step after which the first jump happens, if the step goes well past that. Otherwise 1."""
    share = 1.0
    for jump in range(jumps):
        start, left = dt * stages[0, rates + jump], hazards[first + jump]
        hazard = (start + dt * (4 * stages[1, rates + jump] + stages[2, rates + jump])) / 6
        if hazard > left * 1.001:
            root = start + math.sqrt(start * start + 4 * (hazard - start) * left)
            share = min(share, 2 * left / root)
    return share


@inlined
def _is_valid(stages: Floats, rates: int, dt: float) -> bool:
    """Whether a step and all its outputs are finite, and no rate is negative."""
    valid = math.isfinite(dt)
    for output in range(stages.shape[1]):
        start, middle, end = stages[0, output], stages[1, output], stages[2, output]
        valid &= math.isfinite(start + middle + end) & (
            (output < rates) | (min(min(start, middle), end) >= 0)
        )
    return valid


@inlined
def _touches(streams: Streams, start: float, end: float, point: float, spread: float) -> bool:
    """Whether a Brownian path from `start` to `end`, of this standard deviation, touches a point on its way."""
    room = (point - start) * (point - end)
    return room <= 0 or uniform(streams, BRIDGE) < math.exp(-2 * room / (spread * spread))


@inlined
def _is_at_rest(model: Model, count: int, outputs: Floats) -> bool:
    """Whether nothing moves, and no jump can happen."""
    motion = 0.0
    for jump in range(model.rates - model.outputs, len(outputs)):
        motion += outputs[jump]
    for output in range(2 * count):
        motion += abs(outputs[output])
    return motion == 0


@inlined
def _record(row: Floats, time: float, mode: int, event: int, x: Floats) -> None:
    row[0], row[1], row[2] = time, mode, event
    for axis in range(len(x)):
        row[3 + axis] = x[axis]


@inlined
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
            offset = x[axis] - model.nodes[own.first + node[axis]]
            step = 1 if offset > 0 else -1 if offset < 0 else 0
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


@called
def _take(
    model: Model, value: Value, work: Work, event: int, weight: float, totals: Floats, luck: Floats
) -> bool:
    """Draw an event's amounts and, if it is open, add what it brings. The cost is NaN if an amount cannot be drawn."""
    registers, own, valid = work.registers, model.events[event], True
    source = FIRST_AXIS + len(work.x) + 2 * event + 1
    for axis in range(len(work.x)):
        registers[axis] = work.x[axis]
    for number in range(own.draw, own.draw_end):
        amount = model.draws[number]
        execute(model.code, amount.first, amount.end, registers)
        if amount.law == LISTED:
            drawn = draw_listed(work.streams, source, registers, amount.parameters, amount.parameters_end)
        else:
            mean, sd = moments(amount.law, registers, amount.parameters, amount.parameters_end)
            drawn = draw(work.streams, source, amount.law, mean, sd)
        registers[amount.result], valid = drawn, valid and math.isfinite(drawn)
    if not _happen(model, event, weight, registers, totals):
        return False
    if not valid:
        totals[0] = np.nan
    elif len(luck) and own.draw < own.draw_end:
        load(value, work.x, registers, model.outputs)
        luck[own.variate, 0] += weight * amounts_luck(model, value, event, registers)
    return True


@inlined
def _happen(model: Model, event: int, weight: float, registers: Floats, totals: Floats) -> bool:
    """Work out an event and, if it is open, add what it brings."""
    execute(model.code, model.events[event].first, model.events[event].end, registers)
    if not registers[model.totals - 1]:
        return False
    for total in range(len(totals)):
        totals[total] += weight * registers[model.totals + total]
    return True


@inlined
def _land(model: Model, event: int, registers: Floats, x: Floats, deadlines: Floats) -> int:
    resets = model.events[event].resets
    for axis in range(len(x)):
        if resets >> axis & 1:
            x[axis] = min(max(registers[model.outputs + axis], model.axes[axis].low), model.axes[axis].high)
            deadlines[axis] = np.nan
    return model.events[event].target


@inlined
def _reflect(
    model: Model, mode: int, axis: int, weight: float, x: Floats, registers: Floats, totals: Floats
) -> None:
    for side in range(2):
        past = x[axis] - model.axes[axis].high if side else model.axes[axis].low - x[axis]
        if past > 0:
            x[axis] += -2 * past if side else 2 * past
            if model.motions[mode, axis].edges[side] != NO_EVENT:
                _happen(model, model.motions[mode, axis].edges[side], 2 * past * weight, registers, totals)
