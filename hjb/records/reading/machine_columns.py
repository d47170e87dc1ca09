"""The columns that may say which machine a row is about, and how well each parts a history."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grids.arrays import Array
from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.codes import is_yes_or_no
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import OVER_CLEAR, PROOF, SURE, machine_points
from hjb.records.reading.names import Rank


class WeighedMachines(NamedTuple):
    """A choice of the machines of a history."""

    points: float
    """0 for the best choice, and less for the others."""
    roles: dict[str, Contents]
    numbers: Array
    """By row, a number from 0 for what has a clock of its own: a machine, or a component of one."""
    is_named: bool


def machine_choices(offer: Offer) -> Iterator[Choice]:
    """The columns that may name the machines, and the choice of none. A named one that repeats has no rival."""
    named = offer.named_as("machine")
    for column in named:
        points = PROOF if column.repeats else 0
        yield Choice(points, {"machine": column})
    if any(column.repeats or column.rank == Rank.SAID for column in named):
        return
    points_for_none = -SURE if named else 0
    yield Choice(points_for_none, {})
    for column in offer.free:
        if column.may_be_labels and not all(map(is_yes_or_no, column.labels[1])):
            points = OVER_CLEAR if column.looks_like_tags else 0
            yield Choice(points, {"machine": column})


def named_machine(machines: list[Choice]) -> dict[str, Contents]:
    """The roles of the only choice that is named, or no roles."""
    named = [machine for machine in machines if _is_named(machine)]
    return named[0].roles if len(named) == 1 else {}


def weighed_machines(offer: Offer, machines: list[Choice], ticking: Contents) -> list[WeighedMachines]:
    """The choices of machines for a history whose rows are ordered by its dates, or else by `ticking`."""
    moments = offer.dates[0].values if offer.dates else ticking.values
    weighed = []
    for machine in machines:
        numbers = _numbers(offer, machine)
        is_named = _is_named(machine)
        points = machine.points
        if machine.roles and not is_named:
            points += machine_points(moments, numbers)
        weighed.append(WeighedMachines(points, machine.roles, numbers, is_named))
    # The machines say which history it is, and not whether it is one.
    best = max((choice.points for choice in weighed), default=0)
    return [choice._replace(points=choice.points - best) for choice in weighed]


def _numbers(offer: Offer, machine: Choice) -> Array:
    component = offer.named_as("component")[:1]
    number = np.zeros(offer.rows, int)
    for column in [*machine.roles.values(), *component]:
        number = number * column.distinct + column.labels[0]
    return np.unique(number, return_inverse=True)[1]


def _is_named(machine: Choice) -> bool:
    return any(column.role for column in machine.roles.values())
