"""What every step of `candidates` takes and gives: the columns on offer, and a choice among them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hjb.records.reading.contents import Contents


class Choice(NamedTuple):
    """Some columns by role, and the points for them."""

    points: float
    roles: dict[str, Contents]


@dataclass(frozen=True)
class Offer:
    """The columns that a reading may choose from."""

    columns: list[Contents]
    named: dict[str, list[Contents]]
    """By role, the columns whose names are surest to give it."""

    @property
    def rows(self) -> int:
        return len(self.columns[0].sample.lines)

    @cached_property
    def free(self) -> list[Contents]:
        """The columns of which only the cells can tell what they hold."""
        return [column for column in self.columns if column.is_free]

    @cached_property
    def dates(self) -> list[Contents]:
        """The columns of dates that may be starts."""
        return [column for column in self.named_as("start") if column.is_dates]

    def named_as(self, role: str) -> list[Contents]:
        """The columns whose names are surest to give a role, if there are any."""
        return self.named.get(role, [])

    def names_any(self, *roles: str) -> bool:
        """Whether a name gives one of these roles."""
        return any(role in self.named for role in roles)
