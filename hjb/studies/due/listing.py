"""The due list as a dataset: the most urgent machine first, with what was assumed."""

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from hjb.config.clock import Clock
from hjb.records.reading.fleet import Fleet
from hjb.studies.due.paths import Paths, delay_costs, failure_rates, next_work
from hjb.studies.due.policy import NO_WORK, Policy, States
from hjb.studies.due.timing import due_dates
from policies.attrs.due import RUN_TO_FAILURE, DueAttrs
from policies.attrs.policy import policy_attrs
from policies.format import is_integer, status_name, with_role
from policies.states import is_hidden
from policies.thresholds import Status
from policies.wording.text import listed, number, rounded
from policies.wording.units import Units, units_of

_DELAY_SHARE = 0.1
"""By default work is put off by this share of a new machine's time to it, which shows well above the grid's error."""


def due_list(policy: Policy, fleet: Fleet, states: States, clock: Clock, delay: float | None) -> xr.Dataset:
    """Follow each machine from its state to its next work, and price a `delay` of that."""
    result_attrs = policy_attrs(policy.result)
    paths = next_work(policy, states)
    is_due = paths.work != NO_WORK
    is_unknown = paths.is_cut_short | ~np.isin(states.mode, list(policy.wear.sound))
    due_in = np.select([is_due, is_unknown], [paths.time, np.nan], np.inf)
    hazards = failure_rates(policy, states)
    chances = -np.expm1(-paths.exposure)
    if not is_due.all():
        chances[~is_due & _can_fail_when_old(policy, paths.states)] = 1
    chances[is_unknown] = np.nan

    delay = delay or _usual_delay(policy, due_in)
    costs = np.full(len(due_in), np.nan)
    if result_attrs.get("shadow_price"):
        fleet.notes.append(
            "A delay is not priced, since it would also move the figure that the model limits."
        )
    elif is_due.any():
        costs[is_due] = delay_costs(policy, paths.states[is_due], paths.work[is_due], delay)

    columns = {"action": _actions(policy, paths), "due_in": due_in}
    dates = due_dates(clock, fleet.today, due_in, fleet.notes) if fleet.today else None
    if dates is not None:
        columns["due_date"] = dates.astype("datetime64[ns]")
    columns |= {"failure_chance": chances, "delay_cost": costs, "failure_rate": hazards}
    shown_axes = [
        axis for axis in policy.axes if axis == policy.wear.age or not is_hidden(policy.result, axis)
    ]
    for axis in shown_axes:
        name = f"{axis}_now" if axis in [*columns, "machine"] else axis
        columns[name] = states.points[axis].astype(int if is_integer(policy.result, axis) else float)

    units = units_of(policy.result)
    attrs: DueAttrs = {
        "title": result_attrs["title"],
        "delay": delay,
        "units": {axis: units.of(axis) for axis in shown_axes if units.of(axis) != Units({}).times},
        "notes": [note.strip() for note in [*fleet.notes, *_approximations(policy, states)]],
        "warnings": [
            warning.strip() for warning in [*fleet.warnings, *_doubts(policy, fleet, states, paths)]
        ],
    }
    attrs["units"] |= {"time": clock.time or "", "money": units.currency}
    order = np.lexsort((-hazards, -np.nan_to_num(costs), due_in))
    variables = {name: ("machine", column[order]) for name, column in columns.items()}
    return xr.Dataset(variables, {"machine": np.array(fleet.names, object)[order]}, attrs)


def _can_fail_when_old(policy: Policy, states: States) -> Array:
    age = policy.wear.age
    oldest = np.maximum(states.points[age], policy.nodes[age][-1])
    old = States(states.mode, states.points | {age: oldest})
    can_fail = failure_rates(policy, old) > 0
    # A machine that stands idle just now may still fail in the long run, as the policy's own figures show.
    events = policy_attrs(policy.result).get("events", {})
    failures = {jump.name for mode in policy.wear.sound.values() for jump in mode.failures}
    return can_fail | any(events[name]["frequency"] > 0 for name in failures & events.keys())


def _usual_delay(policy: Policy, due_in: Floats) -> float:
    wear = policy.wear
    new = {axis: np.array([wear.process.start[axis]]) for axis in policy.axes}
    new[wear.age] = policy.nodes[wear.age][:1]
    path = next_work(policy, States(np.array([wear.running]), new))
    time = path.time[0] if path.work[0] != NO_WORK else 0
    time = time or due_in[np.isfinite(due_in)].max(initial=0)
    return rounded(_DELAY_SHARE * time, 1) or 1.0


def _actions(policy: Policy, paths: Paths) -> Array:
    # `NO_WORK` picks the last of these.
    actions = np.array([*policy.wear.work, RUN_TO_FAILURE], object)[paths.work]
    for mode, name in enumerate(policy.wear.process.modes):
        if mode not in policy.wear.sound:
            actions[paths.states.mode == mode] = f"down: {name}"
    actions[paths.is_cut_short] = "not found"
    return actions


def _approximations(policy: Policy, states: States) -> list[str]:
    wear = policy.wear
    notes = [
        "Times hold if the machine follows the policy and does not fail first. They are as exact as the grid."
    ]
    modes = wear.sound.values()
    has_noise = any(noise.number != 0 for mode in modes for noise in mode.law.noise.values())
    if has_noise or any(mode.other_jumps for mode in modes):
        notes.append(
            "Other random changes, such as those of demand, are left out of the times and the chances."
        )
    requested = [name for name in wear.work if not all(mode.starts_at_once(name) for mode in modes)]
    if requested:
        notes.append(
            f"For {listed(requested)}, the time is that of the request. The work starts some time later."
        )
    for axis, nodes in policy.nodes.items():
        is_off = (states.points[axis] < nodes[0]) | (states.points[axis] > nodes[-1])
        if is_off.any() and not is_hidden(policy.result, axis):
            notes.append(
                f"Machines whose {axis} is off the grid ({number(nodes[0])} to {number(nodes[-1])}): {is_off.sum():,}. "
                "They have their true failure rate, but what follows a stop is priced as at the grid's end."
            )
    return notes


def _doubts(policy: Policy, fleet: Fleet, states: States, paths: Paths) -> list[str]:
    result = policy.result
    doubts = [f"Of the result: {warning}" for warning in policy_attrs(result)["warnings"]]
    if paths.is_cut_short.any():
        doubts.append(
            f"The next work of {paths.is_cut_short.sum():,} machines, such as "
            f"{fleet.names[paths.is_cut_short.argmax()]}, is too many steps of the grid away to be found."
        )
    age = policy.wear.age
    runs_on = (paths.work == NO_WORK) & np.isin(states.mode, list(policy.wear.sound))
    thresholds = [name for name in with_role(result, "threshold") if result[name].attrs["along"] == age]
    is_cut_off = any((result[status_name(name)] == Status.BEYOND_GRID).any() for name in thresholds)
    is_past_grid = states.points[age] > policy.nodes[age][-1]
    if policy.wear.work and (runs_on & (is_past_grid | is_cut_off)).any():
        doubts.append(
            f"'{RUN_TO_FAILURE}' holds only up to the grid's highest {age}, {number(policy.nodes[age][-1])}. "
            f"Work may pay beyond that. To see, solve with a higher grid.{age}.max."
        )
    return doubts
