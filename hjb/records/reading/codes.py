"""What each row of a log records, from the codes that plants use."""

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.events import FAILING, Event
from hjb.records.reading.options import Options, pairs
from hjb.records.reading.units import words_of
from hjb.records.tabular.numbers import Cell, is_blank, is_number, tidy
from hjb.records.tabular.table import Table

_CODES = {
    Event.failure: "f i 1 true yes y x event observed exact interval interval_censored uncensored complete",
    Event.left: "l left left_censored",
    Event.maintenance: "maintenance service",
    Event.running: "s c r 0 false no n right right_censored end end_of_observation ok good none active "
    "in_service runout run_out",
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
_PLANNED = set(_WORDS[Event.maintenance].split())
_YES, _NO = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n")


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
        own, taken[column] = _read_codes(table, column, _turned(said, column == "censored"))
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


def _read_codes(table: Table, column: str, codes: dict[str, Event]) -> tuple[Floats, dict[str, Event]]:
    """A column's events, and the event that each code was taken for."""
    written = {_code(cell) for cell in table.columns[column].distinct if not is_blank(cell)}
    # Where 1 stands beside 2 and no 0, as in R's survival data, it may well mean censored.
    unsure = {"1"} if "2" in written and "0" not in written else set()
    seen: dict[str, Event] = {}

    def read(cell: Cell) -> Event:
        if not (found := codes.get(code := _code(cell)) or (None if code in unsure else _known(code))):
            text = tidy(cell)[:60]
            if column != "event" and is_number(cell) and not written <= {"0", "1", "2"}:
                raise InputError(
                    f"is {text}, but should say yes or no. Give failures and censored runs rows of their own, with "
                    "columns for the age, the event and any count."
                )
            raise InputError(
                f'{text!r} is not an event. Say what it means, as in --code "failure={text}" or --code '
                f'"running={text}"; the others are maintenance, replacement, inspection and ignore.'
            )
        seen[tidy(cell)] = found
        return found

    events = table.read(column, read)
    ticked = column != "event" and "event" not in table and len(written) == 1 and written <= set(_YES) - {"1"}
    opposite = Event.failure if Event.running in seen.values() else Event.running
    if (blank := codes.get("") or (opposite if ticked else None)) and np.isnan(events).any():
        events, seen[""] = np.nan_to_num(events, nan=blank), blank
    return events, seen


def event_of_mode(text: str) -> Event:
    """The event of a row that has only a failure mode. That may say that the run did not end in a failure."""
    known = _known(_code(text)) if len(text) > 1 or text == "0" else None
    if not text or known == Event.running:
        return Event.running
    planned = known == Event.maintenance or (known == Event.replacement and {*words_of(text)} & _PLANNED)
    return Event.maintenance if planned else Event.failure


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
