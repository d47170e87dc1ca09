"""What a row of a log can record."""

from enum import IntEnum


class LogEvent(IntEnum):
    """The order matters: all that ends a run comes before `running`, and rows at one moment are sorted by it.

    Arrays of events hold floats, so that NaN can stand for a row that gives none.
    """

    failure = 1
    left = 2
    """A failure at some age up to the one given, which is called left-censored."""
    repair = 3
    maintenance = 4
    replacement = 5
    running = 6
    """The run had not ended when it was last seen."""
    inspection = 7
    ignore = 8
    start = 9
    """The machine runs again after a stop, or a window of watching opens."""


FAILING = (LogEvent.failure, LogEvent.left, LogEvent.repair)
"""The events that show that the machine has failed."""
