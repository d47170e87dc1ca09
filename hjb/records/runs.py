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
