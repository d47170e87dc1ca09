"""What each row of a log records, from the codes that plants use."""

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.options import LogOptions, pairs
from hjb.records.reading.units import words_of
from hjb.records.tabular.numbers import QUOTED_LENGTH, Cell, is_blank, is_number, tidy
from hjb.records.tabular.table import Table

_CODES = {
    LogEvent.start: "start begin restart up",
    LogEvent.failure: "down f i 1 true yes y x event observed exact interval interval_censored uncensored complete",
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
_MOST_LISTED = 30
"""A column with more codes than this that are not known hardly holds events."""
EVENT_ROLES = ("event", "failed", "censored")
"""The columns that can give a row's event: one of codes, and two flags that say yes or no."""


def is_event(cell: Cell) -> bool:
    """Whether a cell is one of the usual codes for an event."""
    return _usual_event(_code(cell)) is not None


def is_yes_or_no(cell: Cell) -> bool:
    """Whether a cell is 1 or 0, or a word for one of them."""
    return _code(cell) in _YES + _NO


def is_flag(cell: Cell) -> bool:
    """Whether a cell could stand in a column that says yes or no."""
    return is_event(cell) or is_number(cell)


def read_events(table: Table, options: LogOptions) -> tuple[Floats, dict[str, dict[str, LogEvent]]]:
    """Each row's event, from the event column and the two flags, which must agree. NaN where none is given.

    Also, by column, the event that each code was taken for.
    """
    said = _said_codes(options)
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


def sampled_events(labelled: tuple[Array, list[str]], role: str, options: LogOptions) -> Floats:
    """By row, the event that a column would give in a role, or NaN for a code that is not known."""
    numbers, labels = labelled
    codes = _with_flag_codes(_said_codes(options), yes_is_running=role == "censored")
    written = set(map(_code, labels))
    if role != "event":
        codes = {"": LogEvent.failure if role == "censored" else LogEvent.running} | codes
    return np.array([_event_of(_code(label), codes, written) for label in labels], float)[numbers]


def unknown_codes_remedy(name: str, labels: list[str], options: LogOptions) -> str | None:
    """What to say of the codes in a column that are not known, if it has any."""
    events = sampled_events((np.arange(len(labels)), labels), "event", options)
    unknown = [label for label, event in zip(labels, events, strict=True) if label and np.isnan(event)]
    return f"With '{name}' as the events: {_say_what_they_mean(unknown)}" if unknown else None


def _said_codes(options: LogOptions) -> dict[str, LogEvent]:
    said = pairs(options.codes, LogEvent.__members__, "--code")
    return {_code(text): LogEvent[meaning] for meaning, text in said}


def _event_of(code: str, codes: dict[str, LogEvent], written: set[str]) -> LogEvent | None:
    """The event of one of the codes that are `written` in a column. `codes` go before the usual ones."""
    # Where 1 stands beside 2 and no 0, as in R's survival data, it may well mean censored.
    is_unsure = code == "1" and "2" in written and "0" not in written
    return codes.get(code) or (None if is_unsure else _usual_event(code))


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
    numbers, labels = table.labels(role)
    known = {label: _event_of(_code(label), codes, written) for label in labels if label}
    taken_for = {label: event for label, event in known.items() if event}
    unknown = [label for label in known if label not in taken_for]
    is_unknown = np.array([label in known and label not in taken_for for label in labels], bool)[numbers]
    table.refuse(is_unknown, role, lambda cell: _unknown_codes(cell, unknown, role, written))

    events = np.array([taken_for.get(label) for label in labels], float)[numbers]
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


def _unknown_codes(first: str, unknown: list[str], role: str, written: set[str]) -> str:
    holds_counts = is_number(first) and not written <= {"0", "1", "2"}
    if role != "event" and holds_counts:
        return (
            f"is {first[:QUOTED_LENGTH]}, but should say yes or no. Give failures and censored runs rows of their "
            "own, with columns for the age, the event and any count."
        )
    return _say_what_they_mean(unknown)


def _say_what_they_mean(unknown: list[str]) -> str:
    first, *others = (text[:QUOTED_LENGTH] for text in unknown[:_MOST_LISTED])
    message = (
        f'{first!r} is not an event. Say what it means, as in --code "failure={first}" or --code '
        f'"running={first}"; the others are maintenance, replacement, inspection, start and ignore.'
    )
    if others:
        message += f" Say it of {', '.join(map(repr, others))} too."
    return message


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
