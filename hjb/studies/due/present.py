"""The whole present state of each machine, from what its file gives, what the user says and what is usual."""

from collections.abc import Mapping

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError, suggest
from hjb.config.clock import Clock
from hjb.records.reading.fleet import Fleet
from hjb.studies.due.policy import Points, Policy, States
from hjb.studies.due.replay import replayed
from hjb.studies.due.timing import place_in_calendar, scale_to_axis
from policies.format import is_integer
from policies.states import check_names, checked, is_hidden, valid_range
from policies.visits import RARE, visits_of
from policies.wording.text import number


def present_states(policy: Policy, fleet: Fleet, said: Mapping[str, float | str], clock: Clock) -> States:
    """The state of each machine. `said` holds for all of them. What is assumed goes into the fleet's notes."""
    result = policy.result
    check_names(result, said)
    given = _given_points(policy, fleet)
    for name in said:
        if name in given or (name == "mode" and fleet.table and "mode" in fleet.table):
            raise InputError("is given by the file too. Give it once.", name)

    count = len(fleet.names)
    points = {}
    for axis in policy.axes:
        points[axis] = given.get(axis, np.full(count, np.nan))
        is_missing = np.isnan(points[axis])
        if axis in said:
            points[axis][:] = checked(result, axis, said[axis])
        elif is_missing.any():
            points[axis][is_missing] = _assumed(
                policy, axis, given[policy.wear.age][is_missing], fleet, clock
            )
    for axis in policy.periodic:
        nodes = policy.nodes[axis]
        points[axis] = nodes[0] + (points[axis] - nodes[0]) % np.ptp(nodes)
    return States(_modes(policy, fleet, said), points)


def _given_points(policy: Policy, fleet: Fleet) -> Points:
    """What the file says of each axis, in the result's units."""
    scales = {}
    for axis, unit in fleet.units.items():
        try:
            scales[axis] = scale_to_axis(policy.result, axis, unit, fleet.warnings)
        except InputError as error:
            heading = fleet.table.headings[axis] if fleet.table else "the log's age"
            raise InputError(error.message, heading, fleet.path) from None
        if scales[axis] != 1:
            fleet.notes.append(
                f"The {axis} is converted from {unit}: each is {number(scales[axis])} in the result."
            )
    if fleet.service:
        return replayed(policy, fleet.service, scales[policy.wear.age], fleet.warnings)
    points = {axis: column * scales.get(axis, 1) for axis, column in fleet.points.items()}
    return {axis: _possible(policy, axis, column, fleet) for axis, column in points.items()}


def _possible(policy: Policy, axis: str, points: Floats, fleet: Fleet) -> Floats:
    """A column of a table, unless some row has a state that cannot be."""
    assert fleet.table
    nodes = policy.nodes[axis]
    remedy = f"Give {valid_range(policy.result, axis)}."
    is_impossible = np.zeros(len(points), bool)
    if is_integer(policy.result, axis):
        is_impossible = points % 1 > 0
        if axis == "failures":  # The model's count stops at its highest.
            points = np.minimum(points, nodes[-1])
            remedy = "Give a whole number from 0 up."
        is_impossible |= (points < nodes[0]) | (points > nodes[-1])
    if axis == policy.wear.age:
        is_impossible = points < min(nodes[0], 0)
        remedy = f"Give a number from {number(min(nodes[0], 0))} up."
    for edge in policy.wear.sound[policy.wear.running].law.edges:
        if edge.is_real and edge.axis == axis:
            is_impossible |= points < nodes[0] if edge.direction < 0 else points > nodes[-1]
    fleet.table.refuse(is_impossible, axis, lambda cell: f"cannot be {cell}. {remedy}")
    return points


def _assumed(policy: Policy, axis: str, ages: Floats, fleet: Fleet, clock: Clock) -> Floats | float:
    """What stands in for an axis that is not given, for machines of some ages."""
    start = policy.wear.process.start[axis]
    if is_hidden(policy.result, axis):
        return start
    whose = "" if len(ages) == len(fleet.names) else f" for {len(ages):,} of the machines"
    opening = f"No {axis} is given{whose}, so it is"
    remedy = f"To set it, add a column or say {axis}=NUMBER." if not whose else ""

    if axis in policy.periodic and fleet.today:
        place = place_in_calendar(clock, np.ptp(policy.nodes[axis]), fleet.today)
        if place:
            fleet.notes.append(
                f"{opening} {number(place[0])}, by the date and with 0 as {place[1]}. {remedy}"
            )
            return policy.nodes[axis][0] + place[0]
    usual = None if axis in policy.periodic else _usual_points(policy, axis, ages)
    if usual is None:
        fleet.warnings.append(f"{opening} the start's, {number(start)}. {remedy}")
        return start
    ends = dict.fromkeys([number(usual.min(), 4), number(usual.max(), 4)])
    fleet.notes.append(f"{opening} the usual one at each machine's age: {' to '.join(ends)}. {remedy}")
    return usual


def _usual_points(policy: Policy, axis: str, ages: Floats) -> Floats | None:
    """The long-run median of an axis among sound machines of each age, or of the nearest age that is often seen."""
    visits = visits_of(policy.result)
    if visits is None:
        return None
    age = policy.wear.age
    shares = visits.shares(age, axis, modes=[mode.law.name for mode in policy.wear.sound.values()])
    by_age = shares.sum(axis=1)
    if not by_age.any():
        return None
    seen = np.flatnonzero(by_age > RARE * by_age.max())
    medians = np.argmax(shares.cumsum(axis=1) >= by_age[:, None] / 2, axis=1)
    nearest_seen = np.interp(ages, policy.nodes[age][seen], np.arange(len(seen))).round().astype(int)
    return policy.nodes[axis][medians[seen[nearest_seen]]]


def _modes(policy: Policy, fleet: Fleet, said: Mapping[str, float | str]) -> Array:
    names = policy.wear.process.modes
    usual = policy.wear.running
    if "mode" in said:
        usual = names.index(checked(policy.result, "mode", said["mode"]).item())
    if not fleet.table or "mode" not in fleet.table:
        fleet.notes.append(f"Every machine is taken to be in the mode {names[usual]}.")
        return np.full(len(fleet.names), usual)

    codes, labels = fleet.table.labels("mode")
    numbers = {"": usual} | {name.lower(): number for number, name in enumerate(names)}
    modes = np.array([numbers.get(label.lower(), -1) for label in labels])[codes]
    fleet.table.refuse(modes < 0, "mode", lambda cell: f"there is no mode '{cell}'. {suggest(cell, names)}")
    if "" in labels:
        fleet.notes.append(f"A machine with no mode is taken to be in the mode {names[usual]}.")
    return modes
