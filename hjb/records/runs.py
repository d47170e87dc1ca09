"""The runs of some machines, in the order in which they came."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import LogEvent


@dataclass(frozen=True)
class Runs:
    """The runs of each machine in turn. What follows from them is cached, since a fit asks thousands of times."""

    length: Floats
    failed: Array
    """Whether it ended in a failure that counts."""
    after: Array
    """The `LogEvent` of the work before it, as repair, maintenance or replacement. A new machine has had the last."""
    first: Array
    """Whether it is the first of its machine in the log."""

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def after_repair(self) -> Array:
        return self.after == LogEvent.repair

    @cached_property
    def after_maintenance(self) -> Array:
        return self.after == LogEvent.maintenance

    @cached_property
    def previous_length(self) -> Floats:
        """Before a machine's first job in the log, it is taken to have had one run of the mean length."""
        return np.where(self.first, self.length.mean(), np.roll(self.length, 1))

    @cached_property
    def repairs_before(self) -> Array:
        """By run: the repairs since the last replacement, or since the log began."""
        repairs = np.cumsum(self.after_repair)
        count_restarts = self.first | (self.after == LogEvent.replacement)
        earlier_repairs = np.where(count_restarts, repairs - self.after_repair, 0)
        return repairs - np.maximum.accumulate(earlier_repairs)


@dataclass(frozen=True)
class Service:
    """The jobs of each machine in turn, each with the run that followed it, which may have no length."""

    names: list[str]
    machine: Array
    """By job, the place of its machine in `names`."""
    job: Array
    """Its `LogEvent`, as for `Runs.after`."""
    run: Floats
    unseen: list[str]
    """The machines that have rows in the log, but no job."""
    end: float
    """The log's last moment, in hours since the day 0 of spreadsheets, or NaN if it has no dates."""
    on_calendar: bool
    """Whether every machine's last run lasts until then, and not only until its last reading."""
