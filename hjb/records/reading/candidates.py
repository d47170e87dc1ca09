"""The whole readings of a table, each with the points that its columns' names and contents give it.

A reading is a choice of the column of events, that of machines, and the *clock*: the column or two that the ages
come from. `roles` takes the best. Only differences of points matter, and `evidence` has their scale.
"""

from collections.abc import Iterator
from itertools import product

from grids.arrays import Floats
from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.clock_columns import clock_choices
from hjb.records.reading.count_columns import with_counts
from hjb.records.reading.event_columns import event_by_row, event_choices
from hjb.records.reading.evidence import CLEAR
from hjb.records.reading.history_points import history_points, ticking_column
from hjb.records.reading.life_points import life_points
from hjb.records.reading.machine_columns import machine_choices, named_machine, weighed_machines
from hjb.records.reading.options import LogOptions


def candidate_readings(offer: Offer, options: LogOptions) -> Iterator[Choice]:
    """Every way to put events, a clock, machines and counts together in which no column has two roles."""
    clocks = clock_choices(offer)
    all_machines = list(machine_choices(offer))
    for events, clock in product(event_choices(offer, options), clocks):
        event = event_by_row(offer, events.roles, options)
        machines = _machines_left(all_machines, events, clock)
        for timing in _with_machines(offer, clock, machines, event):
            if _share_a_column(events, timing):
                continue
            reading = Choice(events.points + timing.points, events.roles | timing.roles)
            yield reading
            yield from with_counts(offer, reading, event)


def _machines_left(machines: list[Choice], events: Choice, clock: Choice) -> list[Choice]:
    """The choices of machines whose columns are not taken."""
    taken = [clock]
    # A column that is only guessed to hold events must compete with itself as the machines.
    if events.points >= CLEAR:
        taken.append(events)
    return [machine for machine in machines if not _share_a_column(*taken, machine)]


def _with_machines(
    offer: Offer, clock: Choice, machines: list[Choice], event: Floats | None
) -> Iterator[Choice]:
    """A clock under each choice of machines. Life data needs none, and so keeps the one that is named."""
    ticking = ticking_column(clock.roles)
    if ticking is None:
        points = life_points(clock.roles, event)
        yield Choice(clock.points + points, clock.roles | named_machine(machines))
        return
    for machine in weighed_machines(offer, machines, ticking):
        points = machine.points + history_points(offer, clock.roles, machine, event)
        yield Choice(clock.points + points, clock.roles | machine.roles)


def _share_a_column(*choices: Choice) -> bool:
    columns = [column for choice in choices for column in choice.roles.values()]
    return len(set(columns)) < len(columns)
