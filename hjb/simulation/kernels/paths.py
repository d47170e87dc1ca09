"""Sample paths of a controlled process: smooth motion in adaptive steps, and jumps at exact times.

`run_paths` is the whole method in outline. Its parts are in:

    policy      which action is in force, and where that next changes
    events      when jumps and timers fall due, and what an event does
    steps       how long a step may be, and what accrues and moves in it
    noise       Brownian motion, with first passages and reflection
    martingale  the control variates
"""

import math
from typing import Any

import numpy as np

from grids.arrays import Floats
from hjb.engine.kernels.threads import read_shared
from hjb.simulation.kernels.drawing import GOLDEN, NO_CELL, QUADRATURE, mix, uniform
from hjb.simulation.kernels.events import charge_event, land, spend_hazards, start_clocks
from hjb.simulation.kernels.jit import inlined, kernel
from hjb.simulation.kernels.layout import NO_EVENT, Model
from hjb.simulation.kernels.martingale import Value, add_jump_variates, cost_to_go, load_state
from hjb.simulation.kernels.noise import add_noise
from hjb.simulation.kernels.policy import choose_action, find_nodes, follow_nodes, time_to_change
from hjb.simulation.kernels.references import reference
from hjb.simulation.kernels.steps import (
    accrue,
    accrue_at_rest,
    fit_step,
    is_at_rest,
    is_valid,
    longest_step,
    wrap_around,
)
from hjb.simulation.kernels.workspace import (
    DONE,
    END,
    ENDLESS,
    MIDDLE,
    NOT_FINITE,
    OUT_OF_STEPS,
    START,
    TRACE_EVENT,
    TRACE_MODE,
    TRACE_STATE,
    TRACE_TIME,
    Paths,
    Plan,
    Step,
    Work,
)

MOST_INSTANTS = 100_000
"""After so many steps in a row that take no time, events are taken to follow each other for ever."""
DEADLINE_REACHED = 1 - 1e-9
"""A step that is aimed at a timer's deadline may fall short of it by rounding, so this share of it will do."""


@kernel
def run_paths(
    arrays: tuple[Model, Value, Plan, Work],
    first: int,
    paths: Paths,
    trace: Floats,
    noise_or_amounts: bool | None,
) -> None:
    """Simulate paths, numbered from `first`, until one meets a fault. `trace` gets a row a step while it has room.

    Between events the state follows dx = drift dt + noise dW, and each total grows by weight * its rate * dt.

    `noise_or_amounts` is None for a process with neither noise nor random amounts. numba then compiles no code for
    them, which it leaves out only where the whole condition is that an argument is None, or is not.
    """
    # A reference reads as its tuple does, and is quicker to pass. `layout.py` and `workspace.py` list the fields.
    model = reference(arrays[0])
    value = reference(arrays[1])
    plan = reference(arrays[2])
    work = reference(arrays[3])
    # A row of `stages` has each axis's drift, and then each axis's noise: `stages[START, len(x) + axis]`.
    x, stages = work.x, work.stages

    for path in range(len(paths.totals)):
        totals = paths.totals[path]  # The first is the cost. An event with a fault makes it NaN.
        variates = paths.variates[path]
        ending = paths.endings[path]

        _begin(plan, work, first + path)
        time = 0.0
        mode = plan.mode
        event = NO_EVENT  # The event that has just happened.
        status = DONE
        steps = 0
        instants = 0  # Steps in a row that took no time.
        has_jumped = True  # Whether an event or a wrap has moved the state, so that its nodes are stale.
        holding: Any = np.False_  # Whether the controls are held. A plain False would compile callees twice.
        smooth_dt = np.inf  # The longest step that the outputs' curvature has lately allowed.
        note_time = plan.split  # When the value is next noted.
        value_at_split = 0.0

        while time < plan.end:
            if has_jumped:
                find_nodes(model, work, mode)
            if steps < len(trace):
                _record(trace[steps], time, mode, event, x)
            steps += 1
            if instants > MOST_INSTANTS:
                status = ENDLESS
                break
            if steps > read_shared(plan.most_steps):
                status = OUT_OF_STEPS
                break

            # 1. Ask the policy. A decision, or passing the end of a periodic axis, takes no time.
            # Choosing also fills `stages[START]`, which all that follows reads.
            action = choose_action(model, work, mode, holding)
            weight = math.exp(-plan.discount * time) if time >= plan.warm_up else 0.0
            event = model.decisions[action]
            # A decision that is not open at this very state is charged nothing, and the path goes on.
            if event != NO_EVENT and charge_event(
                model, value, work, event, weight, totals, variates, noise_or_amounts
            ):
                if math.isnan(totals[0]):
                    status = NOT_FINITE
                    break
                mode = land(model, work, event)
                has_jumped = True
                instants += 1
                continue
            event = NO_EVENT
            has_jumped = wrap_around(model, work)
            if has_jumped:
                instants += 1
                continue
            if model.modes[mode].holds_controls:
                holding = True
                action = model.keep_controls
            if is_at_rest(model, work):
                accrue_at_rest(model, plan, work, time, totals)
                break

            # 2. Choose a step that goes no further than the next jump, timer or change of action.
            # The last field is `controlled`: whether the step adds to the control variates.
            step = Step(time, mode, action, weight, len(variates) > 0 and weight > 0)
            if step.controlled:
                load_state(model, value, work)
            start_clocks(model, value, work, step, plan.discount, variates)
            dt = longest_step(model, plan, work, step, smooth_dt)
            dt = time_to_change(model, work, mode, dt)
            dt, smooth_dt = fit_step(model, plan, work, step, dt, smooth_dt)
            if not is_valid(model, work, dt):
                status = NOT_FINITE
                break

            # 3. Add up what accrues over the step, and see whether a jump ends it.
            accrue(model, work, weight, plan.discount, dt, totals)
            event, could_jump = spend_hazards(model, work, mode, dt)
            if step.controlled and could_jump:
                chance = uniform(work.streams, QUADRATURE)
                add_jump_variates(model, value, work, step, dt, plan.discount, event, chance, variates)

            # 4. Move each axis by its drift, with Simpson's rule, and then by its noise.
            weight *= math.exp(-plan.discount * dt)
            for axis in range(len(x)):
                before = x[axis]
                x[axis] += dt * (stages[START, axis] + 4 * stages[MIDDLE, axis] + stages[END, axis]) / 6
                timer_event = model.motions[mode, axis].timer_event
                if timer_event != NO_EVENT:
                    if event == NO_EVENT and x[axis] >= work.deadlines[axis] * DEADLINE_REACHED:
                        event = timer_event
                elif noise_or_amounts is not None:  # noqa: SIM102 (See the docstring.)
                    if stages[START, len(x) + axis] != 0:
                        # Noise jumps only in that it may wrap around a periodic axis.
                        has_jumped |= add_noise(
                            model, value, plan, work, step, dt, axis, before, weight, totals, variates
                        )
            if not has_jumped:
                follow_nodes(model, work, mode)
            time += dt
            instants = 0 if dt else instants + 1

            # 5. Take the jump, or the end of a timer, that has fallen due.
            if event != NO_EVENT:
                charge_event(model, value, work, event, weight, totals, variates, noise_or_amounts)
                if math.isnan(totals[0]):
                    status = NOT_FINITE
                    break
                if steps < len(trace):  # The trace shows the state on both sides of the event.
                    _record(trace[steps], time, mode, NO_EVENT, x)
                    steps += 1
                mode = land(model, work, event)
                has_jumped = True
                holding = False

            # 6. Note the value at the split, for the control variate of `horizons.py`.
            if time >= note_time:
                load_state(model, value, work)
                present_value = math.exp(-plan.discount * time) * cost_to_go(model, value, mode, NO_EVENT)[0]
                if plan.discount:  # One note, at the split.
                    ending.value = present_value
                    note_time = np.inf
                elif time < plan.end:  # With no discount there are two: this one, and one at the end.
                    value_at_split = present_value
                    note_time = plan.end
                else:
                    ending.value = value_at_split - present_value

        ending.time = time
        ending.mode = mode
        ending.status = status
        ending.steps = steps
        for axis in range(len(x)):
            paths.last_states[path, axis] = x[axis]
        if status >= NOT_FINITE:  # A fault: this or `ENDLESS`.
            return


@inlined
def _begin(plan: Plan, work: Work, path: int) -> None:
    """Set the working space to the start of the path with this number."""
    # Each stream is a hash of its seed and the path's number, so no path depends on those run before it.
    for source in range(len(work.streams)):
        work.streams[source] = mix(plan.seeds[source] + np.uint64(path) * GOLDEN)
    for axis in range(len(work.x)):
        work.x[axis] = plan.start[axis]
        work.deadlines[axis] = np.nan
        work.brownian_states[axis, 0] = NO_CELL
    for event in range(len(work.hazards)):
        work.hazards[event] = np.nan
    for output in range(len(work.largest_outputs)):
        work.largest_outputs[output] = 0.0


@inlined
def _record(row: Floats, time: float, mode: int, event: int, x: Floats) -> None:
    """Fill a row of the trace."""
    row[TRACE_TIME] = time
    row[TRACE_MODE] = mode
    row[TRACE_EVENT] = event
    for axis in range(len(x)):
        row[TRACE_STATE + axis] = x[axis]
