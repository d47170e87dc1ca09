"""What a row of a log can record."""

from enum import IntEnum

Event = IntEnum("Event", "failure left repair maintenance replacement running inspection ignore")
"""`left` is a failure at some age up to the one given."""
FAILING = (Event.failure, Event.left, Event.repair)
