"""A step between events: how long it may be, and what accrues in it.

The outputs are worked out at its start, middle and end, as in Kutta's third-order method. Every integral over the
step is that of the parabola through those three stages, which is Simpson's rule.
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.simulation.kernels.events import HAZARD_TOLERANCE
from hjb.simulation.kernels.jit import inlined
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.policy import BAND, gap_at, work_out
from hjb.simulation.kernels.workspace import END, MIDDLE, START, Plan, Step, Work

MOST_DECAY = 0.5
"""The discount rate times a step is at most this, so that three points integrate the discount factor well."""
NOISE_STEPS_BACK = 10
"""Far past a cut end, a step's noise may be the distance from the last node over this."""
MOST_STEPS_IN_GAP = 64
"""Curvature does not shorten a step below one of so many to a gap, since at a kink no step would be short enough."""
SHORTENING = 3
"""A step that bends too much is divided by this. More would take fewer trials, but shorter steps than are needed."""
MOST_TRIALS = 60
"""A step is taken as it stands after so many trials, so that the search always ends."""
NEGLIGIBLE_BEND = 1e-5
"""A bend below this share of an output's largest size is let pass, or an output near 0 would take tiny steps."""
JUST_SHORT = 0.99999
"""The last stage lies this share of the way along a step, since a formula may switch just where the step ends."""


@inlined
def wrap_around(model: Model, work: Work) -> bool:
    """Take a state that is about to leave a periodic axis to its other end. Returns whether it did."""
    x = work.x
    wrapped = False
    for axis in range(len(x)):
        record = model.axes[axis]
        if not record.periodic:
            continue
        if work.stages[START, axis] < 0:
            if x[axis] <= record.low:
                x[axis] = record.high
                wrapped = True
        elif x[axis] >= record.high:
            x[axis] = record.low
            wrapped = True
    return wrapped


@inlined
def is_at_rest(model: Model, work: Work) -> bool:
    """Whether every rate, drift and noise is 0, so that nothing will change again."""
    stages = work.stages
    activity = 0.0
    for output in range(model.first_rate, stages.shape[1]):
        activity += stages[START, output]
    for output in range(2 * len(work.x)):
        activity += abs(stages[START, output])
    return activity == 0


@inlined
def accrue_at_rest(model: Model, plan: Plan, work: Work, time: float, totals: Floats) -> None:
    """Add all that accrues from `time` to the plan's end, on a path that is at rest."""
    start = max(time, plan.warm_up)
    span = plan.end - start
    if plan.discount:
        span = math.exp(-plan.discount * start) * -math.expm1(-plan.discount * span) / plan.discount
    for total in range(len(totals)):
        totals[total] += span * work.stages[START, model.first_total + total]


@inlined
def longest_step(model: Model, plan: Plan, work: Work, step: Step, limit: float) -> float:
    """The longest step, up to `limit`, that the plan, jumps, timers and noise allow if the outputs stay as they are."""
    x, stages = work.x, work.stages
    next_stop = plan.warm_up if step.time < plan.warm_up else plan.end
    dt = min(limit, next_stop - step.time)
    dt = min(dt, MOST_DECAY / plan.discount)  # In a kernel, dividing by a discount of 0 gives infinity.

    first_jump = model.modes[step.mode].first_jump
    for jump in range(model.modes[step.mode].jumps):
        rate = stages[START, model.first_rate + jump]
        if rate > 0:
            dt = min(dt, work.hazards[first_jump + jump] / rate)

    for axis in range(len(x)):
        noise = stages[START, len(x) + axis]
        if model.motions[step.mode, axis].timer_event != NO_EVENT:
            phases_left = max(work.deadlines[axis] - x[axis], 0.0)
            dt = min(dt, phases_left / stages[START, axis])
        elif noise != 0:
            node = work.node[axis]
            usual_spread = max(model.axes[axis].noise_step, gap_at(model, axis, node))
            # Far past an end nothing switches, and a noise that grows there must not take ever more steps.
            from_node = abs(x[axis] - model.nodes[model.axes[axis].first + node])
            root_dt = max(usual_spread, from_node / NOISE_STEPS_BACK) / noise
            dt = min(dt, plan.stretch * root_dt * root_dt)
    return dt


@inlined
def fit_step(
    model: Model, plan: Plan, work: Work, step: Step, dt: float, smooth_dt: float
) -> tuple[float, float]:
    """Shorten a step until it is nearly straight and passes no jump, and leave its outputs in `work.stages`.

    Returns its length, and the new `smooth_dt`. That falls to a step that curvature has shortened, and doubles each
    time that it holds a step back.
    """
    x, stages = work.x, work.stages
    shortest = np.inf
    for axis in range(len(x)):
        gap = gap_at(model, axis, work.node[axis])
        shortest = min(shortest, gap / abs(MOST_STEPS_IN_GAP * stages[START, axis]))
    if dt >= smooth_dt:
        smooth_dt *= 2

    for _ in range(MOST_TRIALS):
        # Kutta's stages: the middle is at x + dt k1 / 2, and the end at x + dt (2 k2 - k1), for the drifts k.
        for stage in range(MIDDLE, END + 1):
            for axis in range(len(x)):
                if stage == MIDDLE:
                    slope = stages[START, axis] / 2
                else:
                    slope = JUST_SHORT * (2 * stages[MIDDLE, axis] - stages[START, axis])
                moved = x[axis] + dt * slope
                work.registers[axis] = min(max(moved, model.axes[axis].low), model.axes[axis].high)
            work_out(model, work, step.mode, step.action, stage)

        if _is_curved(work, plan.bends) and dt > shortest:
            dt = max(dt / SHORTENING, shortest)
            smooth_dt = dt
        elif _strays(model, work, step.mode, dt):
            dt = dt / SHORTENING
            smooth_dt = dt
        else:
            share = _share_before_jump(model, work, step.mode, dt)
            if share == 1:
                break
            dt *= share
    return dt, smooth_dt


@inlined
def _is_curved(work: Work, bends: Floats) -> bool:
    """Whether any output's second difference is above its share, in `bends`, of its size. Updates the largest sizes."""
    stages, largest = work.stages, work.largest_outputs
    curved = False
    for output in range(len(largest)):
        start, middle, end = stages[START, output], stages[MIDDLE, output], stages[END, output]
        largest[output] = max(largest[output], abs(start))
        size = abs(start) + abs(middle) + abs(end)
        allowed = bends[output] * size + NEGLIGIBLE_BEND * largest[output]
        curved |= abs(start - 2 * middle + end) > allowed
    return curved


@inlined
def _strays(model: Model, work: Work, mode: int, dt: float) -> bool:
    """Whether a step ends so far from the straight path that it might miss a change of action."""
    stages = work.stages
    for axis in range(len(work.x)):
        if model.motions[mode, axis].policy_stride:
            distance = dt * abs(4 * stages[MIDDLE, axis] + stages[END, axis] - 5 * stages[START, axis]) / 6
            if distance > BAND * gap_at(model, axis, work.node[axis]):
                return True
    return False


@inlined
def _share_before_jump(model: Model, work: Work, mode: int, dt: float) -> float:
    """The share of a step after which the first jump happens, if the step goes well past that. Otherwise 1."""
    stages = work.stages
    share = 1.0
    for jump in range(model.modes[mode].jumps):
        output = model.first_rate + jump
        hazard_left = work.hazards[model.modes[mode].first_jump + jump]
        at_first_rate = dt * stages[START, output]
        integral = (at_first_rate + dt * (4 * stages[MIDDLE, output] + stages[END, output])) / 6
        if integral > hazard_left * (1 + HAZARD_TOLERANCE):
            # With a linear rate, the share s solves at_first_rate s + growth s^2 = hazard_left.
            growth = integral - at_first_rate
            root = math.sqrt(at_first_rate * at_first_rate + 4 * growth * hazard_left)
            share = min(share, 2 * hazard_left / (at_first_rate + root))
    return share


@inlined
def is_valid(model: Model, work: Work, dt: float) -> bool:
    """Whether a step and all its outputs are finite, and no rate is negative."""
    stages = work.stages
    valid = math.isfinite(dt)
    for output in range(stages.shape[1]):
        start, middle, end = stages[START, output], stages[MIDDLE, output], stages[END, output]
        valid &= math.isfinite(start + middle + end)
        if output >= model.first_rate:
            valid &= min(min(start, middle), end) >= 0
    return valid


@inlined
def accrue(model: Model, work: Work, weight: float, discount: float, dt: float, totals: Floats) -> None:
    """Add to each total the integral over a step of its rate, discounted from the `weight` at the start."""
    stages = work.stages
    at_start, at_middle, at_end = _stage_weights(discount * dt)
    for total in range(len(totals)):
        output = model.first_total + total
        start, middle, end = stages[START, output], stages[MIDDLE, output], stages[END, output]
        totals[total] += weight * dt * (at_start * start + at_middle * middle + at_end * end)


@inlined
def _stage_weights(decay: float) -> tuple[float, float, float]:
    """Simpson's weights for a step over which the discount factor falls by exp(-`decay`).

    Each is the integral of the discount factor times a stage's Lagrange parabola, by Gauss's rule. That has the weight
    4/9 in the middle, and 5/18 at sqrt(0.15) to each side, where the parabolas' even parts are 0.3, 0.4 and 0.3.
    """
    if not decay:
        return 1 / 6, 2 / 3, 1 / 6
    offset = math.sqrt(0.15)
    centre = math.exp(-decay / 2)
    tilt = math.exp(decay * offset)
    even = centre * (tilt + 1 / tilt) * 5 / 18
    odd = centre * (tilt - 1 / tilt) * offset * 5 / 18
    return 0.3 * even + odd, 0.4 * even + centre * 4 / 9, 0.3 * even - odd
