"""The noise on an axis, which is added after each step's drift.

It is reflected at a real end, and wrapped at a periodic one. Where a decision waits nearby, the chance that the noise
touched it within the step is that of a Brownian bridge, so that a first passage is not missed.
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.simulation.kernels.drawing import BRIDGE, FIRST_AXIS, Streams, brownian, uniform
from hjb.simulation.kernels.events import add_event_totals
from hjb.simulation.kernels.jit import inlined
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.martingale import NOISE_VARIATE, Value, load_state, noise_variate
from hjb.simulation.kernels.policy import decision_ahead
from hjb.simulation.kernels.workspace import START, Plan, Step, Work

BRIDGE_REACH = 3
"""A decision is sought so many standard deviations beyond a step. One further off is touched less often than e^-18."""


@inlined
def add_noise(
    model: Model,
    value: Value,
    plan: Plan,
    work: Work,
    step: Step,
    dt: float,
    axis: int,
    before: float,
    end_weight: float,
    totals: Floats,
    variates: Floats,
) -> bool:
    """Add a step's noise to an axis that has drifted from `before`. Returns whether it wrapped around."""
    x = work.x
    spread = abs(work.stages[START, len(x) + axis]) * math.sqrt(dt)
    z = brownian(work.streams, FIRST_AXIS + axis, work.brownian_states[axis], step.time, dt, plan.mesh)
    if step.controlled:
        load_state(model, value, work)
        variate, zone = noise_variate(model, value, step.mode, axis, spread, z)
        variates[NOISE_VARIATE, zone] += end_weight * variate
    x[axis] += spread * z

    # Stop at a decision that the path touched on its way.
    for way in (1, -1):
        furthest = way * max(way * before, way * x[axis])
        limit = furthest + BRIDGE_REACH * way * spread
        point = decision_ahead(model, work, step.mode, axis, way, limit)
        if 0 < way * (point - before) < np.inf and _touches(work.streams, before, x[axis], point, spread):
            x[axis] = point
            break

    low, high = model.axes[axis].low, model.axes[axis].high
    wrapped = model.axes[axis].periodic and not low <= x[axis] <= high
    if wrapped:
        x[axis] = low + (x[axis] - low) % (high - low)

    # Reflect at the lower end and then the upper, and charge for the distance by which that pushes the state back.
    for side in range(2):
        overshoot = x[axis] - high if side else low - x[axis]
        if overshoot > 0:
            push = 2 * overshoot
            x[axis] += -push if side else push
            edge_event = model.motions[step.mode, axis].edge_events[side]
            if edge_event != NO_EVENT:
                add_event_totals(model, edge_event, push * end_weight, work.registers, totals)
    return wrapped


@inlined
def _touches(streams: Streams, start: float, end: float, point: float, spread: float) -> bool:
    """Draw whether a Brownian path from `start` to `end`, of this standard deviation, touches a point on its way."""
    clearance = (point - start) * (point - end)
    if clearance <= 0:
        return True
    return uniform(streams, BRIDGE) < math.exp(-2 * clearance / (spread * spread))
