"""From the jobs in a log to each machine's present age and counts, by the model's own resets."""

from collections.abc import Sequence

import numpy as np

from hjb.problem.process import Transition
from hjb.records.events import LogEvent
from hjb.records.runs import Service
from hjb.studies.due.policy import Points, Policy, rows_of
from hjb.studies.due.wear import Wear
from policies.attrs.policy import policy_attrs
from policies.format import is_integer

_NOTICEABLE_SHARE = 0.01
"""An age from before the log is worth a warning if more than this share of it is still kept."""

Route = list[Transition]
"""The moves by which a machine stops, and comes back to run."""


def replayed(policy: Policy, service: Service, scale: float, warnings: list[str]) -> Points:
    """Each machine's age, and each count that its jobs change. `scale` turns the log's ages into the model's."""
    age = policy.wear.age
    routes = _routes_by_job(policy, service, warnings)
    reset_axes = {axis for route in routes.values() for move in route for axis in move.reset}
    counts = [axis for axis in policy.axes if axis in reset_axes and is_integer(policy.result, axis)]
    points = _after_all_jobs(policy, service, scale, routes, first_age=0)

    old_age = policy.nodes[age][-1]
    if_old = _after_all_jobs(policy, service, scale, routes, first_age=old_age)
    is_unsure = if_old[age] - points[age] > _NOTICEABLE_SHARE * old_age
    if is_unsure.any():
        warnings.append(
            f"The age before a machine's first job is not in the log, and is taken as 0. That leaves "
            f"{is_unsure.sum():,} of them too young, such as {service.names[is_unsure.argmax()]}."
        )
    return {axis: points[axis] for axis in (age, *counts)}


def _after_all_jobs(
    policy: Policy, service: Service, scale: float, routes: dict[LogEvent, Route], first_age: float
) -> Points:
    """Take the first job of every machine, then the second, and so on."""
    wear = policy.wear
    count = len(service.names)
    points = {axis: np.full(count, wear.process.start[axis]) for axis in policy.axes}
    if "failures" in points:
        points["failures"][:] = 0
    points[wear.age][:] = first_age
    # A reset that uses a control is read with that control at 0.
    controls = {name: np.zeros(count) for name in wear.process.controls}

    turn_of_job = np.arange(len(service.machine)) - np.searchsorted(service.machine, service.machine)
    by_turn = np.argsort(turn_of_job, kind="stable")
    for jobs in np.split(by_turn, np.cumsum(np.bincount(turn_of_job))[:-1]):
        for kind in np.unique(service.job[jobs]):
            machines = service.machine[jobs[service.job[jobs] == kind]]
            route = routes[LogEvent(int(kind))]
            for move in route:
                for axis, landing in policy.landing(move, rows_of(points | controls, machines)).items():
                    points[axis][machines] = landing
            if not route:
                points[wear.age][machines] = 0
            if not route and kind == LogEvent.replacement and "failures" in points:
                points["failures"][machines] = 0
        points[wear.age][service.machine[jobs]] += scale * service.run[jobs]
    return points


def _routes_by_job(policy: Policy, service: Service, warnings: list[str]) -> dict[LogEvent, Route]:
    """The route of each kind of job. It is empty if the model has no such job, which then leaves no age."""
    wear = policy.wear
    running = wear.sound[wear.running]
    repairs = []
    replacements = []
    for route in _routes(wear, running.failures):
        if any(wear.process.laws[move.target].name == "replacement" for move in route):
            replacements.append(route)
        else:
            repairs.append(route)

    # A log does not say which option a maintenance was, so it is the one that the policy uses most.
    events = policy_attrs(policy.result).get("events", {})
    options = sorted(running.work, key=lambda name: -events[name]["frequency"] if name in events else 0)
    maintenances = _routes(wear, [running.work[name] for name in options])
    if LogEvent.maintenance in service.job and len(options) > 1:
        warnings.append(f"Each maintenance in the log is taken to have been '{options[0]}'.")
    if LogEvent.maintenance in service.job and not options:
        warnings.append("The model has no maintenance, so each in the log is taken to have left an age of 0.")
    return {
        LogEvent.repair: next(iter(repairs), []),
        LogEvent.maintenance: next(iter(maintenances), []),
        LogEvent.replacement: next(iter(replacements), []),
    }


def _routes(wear: Wear, first_moves: Sequence[Transition]) -> list[Route]:
    """The routes that begin with each of some moves in turn, the shortest of each first."""
    routes = []
    for first_move in first_moves:
        unfinished = [[first_move]]
        seen = set()
        while unfinished:
            route = unfinished.pop(0)
            mode = route[-1].target
            if mode in wear.sound:
                routes.append(route)
            elif mode not in seen:
                seen.add(mode)
                unfinished += [[*route, move] for move in wear.process.laws[mode].moves]
    return routes
