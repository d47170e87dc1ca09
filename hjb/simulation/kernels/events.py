"""When a path's events happen, and what they do.

A jump happens when the integral of its rate reaches its own exponential draw. A timer's axis runs through its phases
at the pace of its mean, and ends at a draw from its true distribution. A decision happens as soon as the policy asks.
"""

import math
from typing import Any

import numpy as np

from grids.arrays import Floats
from hjb.simulation.kernels.drawing import (
    FIRST_AXIS,
    FIXED_SPREAD,
    LISTED,
    SOURCES_PER_EVENT,
    draw,
    draw_listed,
    moments,
    uniform,
)
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.kernels.jit import called, inlined
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.martingale import Value, amounts_variate, duration_variate, load_state
from hjb.simulation.kernels.workspace import END, MIDDLE, START, Step, Work

HAZARD_TOLERANCE = 0.001
"""A step ends on a jump if it uses up the jump's hazard to within this share. Less would take more trial steps."""
LEAST_HAZARD = 1e-9
"""What is left to a jump that fell due in the same step as another. With none, time would stop where its rate is 0."""


@inlined
def _time_source(work: Work, event: int) -> Any:
    """The stream that says when an event happens. The next stream gives its amounts."""
    return FIRST_AXIS + len(work.x) + SOURCES_PER_EVENT * event


@inlined
def start_clocks(
    model: Model, value: Value, work: Work, step: Step, discount: float, variates: Floats
) -> None:
    """Draw a hazard for each of the mode's jumps, and a deadline for each of its timers, that has none yet."""
    first_jump = model.modes[step.mode].first_jump
    for event in range(first_jump, first_jump + model.modes[step.mode].jumps):
        if math.isnan(work.hazards[event]):
            work.hazards[event] = -math.log(uniform(work.streams, _time_source(work, event)))

    for axis in range(len(work.x)):
        motion = model.motions[step.mode, axis]
        if motion.timer_event == NO_EVENT or not math.isnan(work.deadlines[axis]):
            continue
        cv = work.stages[START, len(work.x) + axis]
        source = _time_source(work, motion.timer_event)
        times_mean = draw(work.streams, source, motion.distribution, 1.0, cv)
        work.deadlines[axis] = motion.phases * times_mean
        if step.controlled and cv > FIXED_SPREAD:
            variate = duration_variate(model, value, work, step, axis, times_mean, discount)
            variates[model.events[motion.timer_event].variate, 0] += step.weight * variate


@inlined
def spend_hazards(model: Model, work: Work, mode: int, dt: float) -> tuple[int, bool]:
    """Take each rate's integral over a step from its jump's hazard.

    Returns the jump whose hazard is used up, or `NO_EVENT`, and whether any jump had a rate above 0.
    """
    stages, hazards = work.stages, work.hazards
    due = NO_EVENT
    could_jump = False
    for jump in range(model.modes[mode].jumps):
        event = model.modes[mode].first_jump + jump
        output = model.first_rate + jump
        mean_rate = (stages[START, output] + 4 * stages[MIDDLE, output] + stages[END, output]) / 6
        hazard_left = hazards[event] - dt * mean_rate
        hazards[event] = max(hazard_left, LEAST_HAZARD)
        if mean_rate > 0:
            could_jump = True
            if hazard_left <= HAZARD_TOLERANCE * dt * mean_rate:
                due = event
    if due != NO_EVENT:
        hazards[due] = np.nan
    return due, could_jump


@called
def charge_event(
    model: Model,
    value: Value,
    work: Work,
    event: int,
    weight: float,
    totals: Floats,
    variates: Floats,
    noise_or_amounts: bool | None,
) -> bool:
    """Draw an event's amounts and, if it is open, add what it brings. Returns whether it is open.

    The cost, `totals[0]`, becomes NaN if an amount cannot be drawn. The resets are left in the registers for `land`.
    """
    registers = work.registers
    record = model.events[event]
    for axis in range(len(work.x)):
        registers[axis] = work.x[axis]
    if noise_or_amounts is None:
        return add_event_totals(model, event, weight, registers, totals)

    source = _time_source(work, event) + 1
    all_finite = True
    for number in range(record.first_amount, record.end_amount):
        amount = model.amounts[number]
        execute(model.code, amount.first, amount.end, registers)
        if amount.distribution == LISTED:
            drawn = draw_listed(work.streams, source, registers, amount.first_parameter, amount.end_parameter)
        else:
            mean, sd = moments(amount.distribution, registers, amount.first_parameter, amount.end_parameter)
            drawn = draw(work.streams, source, amount.distribution, mean, sd)
        registers[amount.register] = drawn
        all_finite &= math.isfinite(drawn)

    if not add_event_totals(model, event, weight, registers, totals):
        return False
    if not all_finite:
        totals[0] = np.nan
    elif len(variates) and record.first_amount < record.end_amount:
        load_state(model, value, work)
        variates[record.variate, 0] += weight * amounts_variate(model, value, event, registers)
    return True


@inlined
def add_event_totals(model: Model, event: int, weight: float, registers: Floats, totals: Floats) -> bool:
    """Work out an event's outputs and, if it is open, add what it brings. Returns whether it is open."""
    execute(model.code, model.events[event].first, model.events[event].end, registers)
    first_total = model.first_output + model.first_total
    is_open = registers[first_total - 1]
    if not is_open:
        return False
    for total in range(len(totals)):
        totals[total] += weight * registers[first_total + total]
    return True


@inlined
def land(model: Model, work: Work, event: int) -> int:
    """Reset the axes as the event that was just charged says. Returns the mode that follows."""
    resets = model.events[event].resets
    for axis in range(len(work.x)):
        if (resets >> axis) & 1:
            after = work.registers[model.first_output + axis]
            work.x[axis] = min(max(after, model.axes[axis].low), model.axes[axis].high)
            work.deadlines[axis] = np.nan
    return model.events[event].target
