"""The runs of some machines, in the order in which they came."""

from dataclasses import dataclass, fields
from typing import Self

from grids.arrays import Array, Floats


@dataclass(frozen=True)
class Runs:
    """The runs of each machine in turn."""

    length: Floats
    failed: Array
    """Whether it ended in a failure that counts."""
    after: Array
    """The `LogEvent` of the work before it, as repair, maintenance or replacement. A new machine has had the last."""
    first: Array
    """Whether it is the first of its machine in the log."""

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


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
