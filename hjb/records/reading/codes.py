"""What each row of a log records, from the codes that plants use."""

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.options import LogOptions, pairs
from hjb.records.reading.units import words_of
from hjb.records.tabular.numbers import QUOTED_LENGTH, Cell, is_blank, is_number, tidy
from hjb.records.tabular.table import Table

_CODES = {
    LogEvent.failure: "f i 1 true yes y x event observed exact interval interval_censored uncensored complete",
    LogEvent.left: "l left left_censored",
    LogEvent.maintenance: "maintenance service",
    LogEvent.running: "s c r 0 false no n right right_censored end end_of_observation ok good none active "
    "in_service runout run_out",
    LogEvent.inspection: "sample quality check",
}
"""The codes that count only as a whole cell."""
_WORDS = {
    LogEvent.failure: "failure failures failed fail breakdown broken broke fault bd emergency em unplanned "
    "unscheduled dead",
    LogEvent.repair: "repair repaired corrective cm reactive",
    LogEvent.maintenance: "preventive preventative pm planned scheduled overhaul predictive routine",
    LogEvent.replacement: "replacement replaced replace renewal",
    LogEvent.running: "running censored censor suspended suspension susp survived survivor surviving "
    "working operating alive",
    LogEvent.inspection: "inspection inspected",
}
"""The words that count anywhere in a cell."""
_WHOLE = {code: event for event, codes in _CODES.items() for code in codes.split()}
_PLANNED = set(_WORDS[LogEvent.maintenance].split())
_YES = ("1", "true", "yes", "y", "x")
_NO = ("0", "false", "no", "n")
_NEGATIONS = {"no", "not", "non", "without"}
_NARROWER = {
    frozenset({LogEvent.repair, LogEvent.failure}): LogEvent.failure,
    frozenset({LogEvent.maintenance, LogEvent.replacement}): LogEvent.replacement,
    frozenset({LogEvent.maintenance, LogEvent.inspection}): LogEvent.inspection,
}
"""The event of a code that has words of two, such as "breakdown repair" or "planned replacement"."""
EVENT_ROLES = ("event", "failed", "censored")
"""The columns that can give a row's event: one of codes, and two flags that say yes or no."""


def is_event(cell: Cell) -> bool:
    """Whether a cell is one of the usual codes for an event."""
    return _usual_event(_code(cell)) is not None


def is_flag(cell: Cell) -> bool:
    """Whether a cell could stand in a column that says yes or no."""
    return is_event(cell) or is_number(cell)


def read_events(table: Table, options: LogOptions) -> tuple[Floats, dict[str, dict[str, LogEvent]]]:
    """Each row's event, from the event column and the two flags, which must agree. NaN where none is given.

    Also, by column, the event that each code was taken for.
    """
    said = {}
    for meaning, text in pairs(options.codes, LogEvent.__members__, "--code"):
        said[_code(text)] = LogEvent[meaning]

    event = np.full(len(table.lines), np.nan)
    taken_for = {}
    for role in EVENT_ROLES:
        if role in table:
            codes = _with_flag_codes(said, yes_is_running=role == "censored")
            in_column, taken_for[role] = _read_codes(table, role, codes)
            event = _merged(table, role, event, in_column)

    written = {_code(text) for texts in taken_for.values() for text in texts}
    unused = said.keys() - written
    if unused:
        raise InputError(f"no event of the log is written '{min(unused)}'. Check its spelling.", "--code")
    return event, taken_for


def event_of_mode(text: str) -> LogEvent:
    """The event of a row that has only a failure mode. That may say that the run did not end in a failure."""
    if not text:
        return LogEvent.running
    # A single letter names a mode here, though elsewhere C or S means censored.
    if len(text) == 1 and text != "0":
        return LogEvent.failure
    event = _usual_event(_code(text))
    if event in (LogEvent.running, LogEvent.maintenance):
        return event
    if event == LogEvent.replacement and _PLANNED.intersection(words_of(text)):
        return LogEvent.maintenance
    return LogEvent.failure


def _merged(table: Table, role: str, earlier: Floats, in_column: Floats) -> Floats:
    """The events of the earlier columns, completed by those of one more, which may not contradict them."""
    # A replacement may be planned or forced, so a flag cannot contradict it, and may show it to be a failure.
    replaced = earlier == LogEvent.replacement
    both_given = (earlier < LogEvent.inspection) & ~np.isnan(in_column)
    disagree = np.isin(earlier, FAILING) != np.isin(in_column, FAILING)
    table.refuse(both_given & disagree & ~replaced, role, "contradicts this row. Correct it.")
    forced = replaced & (in_column == LogEvent.failure)
    return np.where(np.isnan(earlier) | forced, in_column, earlier)


def _read_codes(table: Table, role: str, codes: dict[str, LogEvent]) -> tuple[Floats, dict[str, LogEvent]]:
    """A column's events, and the event that each text was taken for. `codes` go before the usual ones."""
    written = {_code(cell) for cell in table.columns[role].distinct if not is_blank(cell)}
    # Where 1 stands beside 2 and no 0, as in R's survival data, it may well mean censored.
    unsure = {"1"} if "2" in written and "0" not in written else set()
    taken_for: dict[str, LogEvent] = {}

    def read(cell: Cell) -> LogEvent:
        code = _code(cell)
        event = codes.get(code)
        if event is None and code not in unsure:
            event = _usual_event(code)
        if event is None:
            raise _unknown_code(cell, role, written)
        taken_for[tidy(cell)] = event
        return event

    events = table.read(role, read)
    blank_means = codes.get("")
    if blank_means is None and _is_ticked(table, role, written):
        blank_means = LogEvent.failure if LogEvent.running in taken_for.values() else LogEvent.running
    if blank_means is not None and np.isnan(events).any():
        events = np.nan_to_num(events, nan=blank_means)
        taken_for[""] = blank_means
    return events, taken_for


def _is_ticked(table: Table, role: str, written: set[str]) -> bool:
    """Whether a flag has only ticks, such as x, so that an empty cell means no."""
    if role == "event" or "event" in table:
        return False
    return len(written) == 1 and written <= set(_YES) - {"1"}


def _unknown_code(cell: Cell, role: str, written: set[str]) -> InputError:
    text = tidy(cell)[:QUOTED_LENGTH]
    holds_counts = is_number(cell) and not written <= {"0", "1", "2"}
    if role != "event" and holds_counts:
        return InputError(
            f"is {text}, but should say yes or no. Give failures and censored runs rows of their own, with "
            "columns for the age, the event and any count."
        )
    return InputError(
        f'{text!r} is not an event. Say what it means, as in --code "failure={text}" or --code '
        f'"running={text}"; the others are maintenance, replacement, inspection and ignore.'
    )


def _with_flag_codes(said: dict[str, LogEvent], yes_is_running: bool) -> dict[str, LogEvent]:
    """The user's codes, and those for yes and no where yes does not have its usual meaning of a failure."""
    # Saying what one value of a flag means says it of the other too.
    for code, event in said.items():
        if code in _YES and event in (LogEvent.failure, LogEvent.running):
            yes_is_running = event == LogEvent.running
        if code in _NO and event in (LogEvent.failure, LogEvent.running):
            yes_is_running = event == LogEvent.failure
    if not yes_is_running:
        return said
    return dict.fromkeys(_YES, LogEvent.running) | dict.fromkeys(_NO, LogEvent.failure) | said


def _code(cell: Cell) -> str:
    """One spelling for a code: 1.0 becomes 1, and "Right Censored" becomes right_censored."""
    text = tidy(cell)
    if is_number(cell):
        whole, _, fraction = text.replace(",", ".").partition(".")
        return text if fraction.strip("0") else whole
    return "_".join(words_of(text)) or text


def _usual_event(code: str) -> LogEvent | None:
    """The event that a code usually stands for, or None if that is not clear."""
    if code in _WHOLE:
        return _WHOLE[code]
    words = set(code.split("_"))
    events = {event for event, signs in _WORDS.items() if words.intersection(signs.split())}
    # "Not failed" is clear, but "no fault" or "not planned" is not.
    if words & _NEGATIONS:
        if events == {LogEvent.failure} and words & {"failed", "failure"}:
            return LogEvent.running
        return None
    if len(events) == 1:
        return events.pop()
    return _NARROWER.get(frozenset(events))
