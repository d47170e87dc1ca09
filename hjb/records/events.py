"""What each row of a log records, from the codes that plants use."""

from enum import IntEnum

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.options import Options, pairs
from hjb.records.tabular.numbers import Cell, is_number, tidy
from hjb.records.tabular.table import Table
from hjb.records.units import words_of

Event = IntEnum("Event", "failure left repair maintenance replacement running inspection ignore")
"""`left` is a failure at some age up to the one given."""
FAILING = (Event.failure, Event.left, Event.repair)
_CODES = {
    Event.failure: "f i 1 true yes y x event observed exact interval interval_censored uncensored complete",
    Event.left: "l left left_censored",
    Event.maintenance: "maintenance service",
    Event.running: "s c r 0 false no n right right_censored end end_of_observation ok good none active in_service",
    Event.inspection: "sample quality check",
}
"""The codes that count only as a whole cell."""
_WORDS = {
    Event.failure: "failure failures failed fail breakdown broken broke fault bd emergency em unplanned "
    "unscheduled dead",
    Event.repair: "repair repaired corrective cm reactive",
    Event.maintenance: "preventive preventative pm planned scheduled overhaul predictive routine",
    Event.replacement: "replacement replaced replace renewal",
    Event.running: "running censored censor suspended suspension susp survived survivor surviving "
    "working operating alive",
    Event.inspection: "inspection inspected",
}
"""The words that count anywhere in a cell."""
_WHOLE = {code: event for event, codes in _CODES.items() for code in codes.split()}
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")


def is_event(cell: Cell) -> bool:
    return _known(_code(cell)) is not None


def is_flag(cell: Cell) -> bool:
    return is_event(cell) or is_number(cell)


def read_events(table: Table, options: Options) -> tuple[Floats, dict[str, dict[str, Event]]]:
    """Each row's event, from the event column and the two flags, which must agree. NaN where none is given.

    Also, by column, the event that each code was taken for.
    """
    said = {_code(code): Event[name] for name, code in pairs(options.codes, Event.__members__, "--code")}
    event, taken = np.full(len(table.lines), np.nan), dict[str, dict[str, Event]]()
    for column in (column for column in ("event", "failed", "censored") if column in table):
        codes, seen = _turned(said, column == "censored"), taken.setdefault(column, {})

        def read(cell: Cell, codes: dict[str, Event] = codes, seen: dict[str, Event] = seen) -> Event:
            if not (found := codes.get(_code(cell)) or _known(_code(cell))):
                text = tidy(cell)[:60]
                raise InputError(
                    f'{text!r} is not an event. Say what it means, as in --code "failure={text}"; the others are '
                    "maintenance, replacement, running, inspection and ignore."
                )
            seen[tidy(cell)] = found
            return found

        own = table.read(column, read)
        against = (np.isin(event, FAILING) != np.isin(own, FAILING)) & (event != Event.replacement)
        table.refuse(
            against & (own > 0) & (event < Event.inspection), column, "contradicts this row. Correct it."
        )
        event = np.where(
            np.isnan(event) | ((event == Event.replacement) & (own == Event.failure)), own, event
        )
    if unused := said.keys() - {_code(code) for own in taken.values() for code in own}:
        raise InputError(f"no event of the log is written '{min(unused)}'. Check its spelling.", "--code")
    return event, taken


def says_running(text: str) -> bool:
    """Whether a cell in a column of failure modes says that there was no failure."""
    return not text or (len(text) > 1 and _known(_code(text)) == Event.running) or text == "0"


def _turned(said: dict[str, Event], yes_is_running: bool) -> dict[str, Event]:
    """The codes of a column. Saying what one value of a flag means says it of the other too."""
    for code, event in said.items():
        if code in (*_YES, *_NO) and event in (Event.failure, Event.running):
            yes_is_running = (code in _YES) == (event == Event.running)
    flags = dict.fromkeys(_YES, Event.running) | dict.fromkeys(_NO, Event.failure)
    return (flags if yes_is_running else {}) | said


def _code(cell: Cell) -> str:
    text = tidy(cell)
    if is_number(cell):
        whole, _, fraction = text.replace(",", ".").partition(".")
        return text if fraction.strip("0") else whole
    return "_".join(words_of(text)) or text


def _known(code: str) -> Event | None:
    if code in _WHOLE:
        return _WHOLE[code]
    words = code.split("_")
    found = {event for event, own in _WORDS.items() if set(own.split()).intersection(words)}
    if {"no", "not", "non", "without"}.intersection(words):
        return (
            Event.running if found == {Event.failure} and {"failed", "failure"}.intersection(words) else None
        )
    for broad, narrow in (
        (Event.repair, Event.failure),
        (Event.maintenance, Event.replacement),
        (Event.maintenance, Event.inspection),
    ):
        if found == {broad, narrow}:
            return narrow
    return found.pop() if len(found) == 1 else None
