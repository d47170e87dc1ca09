"""What a column seems to hold, from the names that plants and programs use, and from its first cells."""

from collections.abc import Callable

from hjb.records.reading.codes import is_flag
from hjb.records.reading.units import UNITS, words_of
from hjb.records.tabular.dates import is_clock, is_date, is_sheet_day
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, is_number, tidy


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


ROLES = {
    "event": "type event_type kind status outcome result reason ended_by",
    "age": "parts parts_made cycles life lifetime run_length age_at_failure time_to_failure",
    "failed": "failure is_failure fail observed event_observed delta broken dead",
    "censored": "censor is_censored suspended cens censoring",
    "duration": "downtime down_time",
    "repair_time": "repair_duration time_to_repair",
    "maintenance_time": "maintenance_duration preventive_time pm_time",
    "inspected": "checked tested sampled sample_size parts_inspected",
    "defective": "defects defectives rejected rejects nonconforming parts_defective",
    "count": "counts n qty quantity freq frequency weight weights number number_in_state number_of_units n_units",
    "entry": "start_age age_at_start initial_age",
    "lower": "left interval_start last_inspected last_inspection last_seen_working",
    "upper": "right interval_end",
    "meter": "smu",
    "machine": "id unit system line serial serial_number tag functional_location",
    "component": "",
    "mode": "cause",
    "start": "from",
    "end": "stop to",
    "start_time": "",
    "end_time": "",
    "installed": "",
}
"""Each role, with the other names that give it whole."""
_WORDS = {
    "entry": "entry entered truncation truncated trunc",
    "lower": "lower",
    "upper": "upper",
    "meter": "meter odometer counter cumulative cum reading total",
    "duration": "downtime down duration outage stoppage ttr repair",
    "mode": "mode cause",
    "component": "component subsystem assembly",
    "censored": "censor censored censoring suspension still survived",
    "event": "event type status state",
    "machine": "machine asset equipment engine vehicle",
    "age": "age life lifetime time ttf tbf uptime runtime survival " + " ".join(UNITS),
}
"""The roles that one word of a name gives, in the order in which they are tried."""
_TEXTS = ("mode", "component", "censored", "event", "machine")
_ENDING = _words("end ended finish finished completed completion closed close restored stop to")
_BEGINNING = _words("start started begin actual from")
_INSTALLING = _words("installed install installation commissioned fitted")
_DATING = _words("date datetime timestamp")
_INTENDED = _words("planned scheduled sched target targ due modified updated status")
_ASIDE = _words(
    "cost costs price priority labour labor technician operator description note notes comment comments"
)
HARMLESS = _ASIDE | _words("id no nr wo order index row name remarks")
"""A column with one of these words in its name is ignored without a warning, if it has no role."""


def is_known_name(name: str) -> bool:
    """Whether a cell could be the name of a column that has a role."""
    words = words_of(name)
    short = len(words) < 7 and not name[:1].isdigit() and not name.startswith("#")
    return short and bool(
        (_DATING | _ENDING | _BEGINNING | _INSTALLING).intersection(words) or _by_name(name)
    )


def guess_role(name: str, cells: list[Cell]) -> tuple[str, int] | None:
    """A column's role, and a rank that is lower for a surer guess: 1 or 2 by its whole name, and more by a word."""
    if not cells:
        return found if (found := _by_name(name)) and found[1] < 3 else None
    words, numeric = set(words_of(name)), mostly(cells, is_number)
    bounding, spanning = words & (_ENDING | _BEGINNING), words & {"start", "end", "stop"}
    serial = bool(words & _DATING) or (
        bool(bounding) and words.isdisjoint(UNITS) and all(map(is_sheet_day, cells))
    )
    if serial if numeric else mostly(cells, is_date):
        return _as_moment(words, "")
    if mostly(cells, is_clock) and (bounding or words == {"time"}) and not words & {"failure", "repair"}:
        return _as_moment(words, "_time")
    if numeric and spanning and words <= {"at", "time", *spanning, *UNITS}:
        return "start" if "start" in words else "end", 3
    found = _by_name(name, mostly(cells, lambda cell: is_number(cell) or tidy(cell)[:1].isdigit()))
    if found and found[0] == "failed" and not mostly(cells, is_flag):
        return "mode", 4
    measured = len(words) > len(simplified(name).split("_"))  # It has a unit, as a weight in kg has.
    return None if found and found[0] == "count" and (measured or numbers_the_rows(cells)) else found


def mostly(cells: list[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def numbers_the_rows(cells: list[Cell]) -> bool:
    return len(cells) > 1 and [tidy(cell) for cell in cells] == [str(n + 1) for n in range(len(cells))]


def _as_moment(words: set[str], suffix: str) -> tuple[str, int] | None:
    """The role of a column of dates, or of times of day. An actual start goes before any other date."""
    if words & _INTENDED:
        return None
    installs = words & _INSTALLING or {"in", "service"} <= words
    role = "installed" if installs and not suffix else "end" if words & _ENDING else "start"
    return role + suffix, 4 - bool(words & (_BEGINNING | {"end", "finish"})) - ("actual" in words)


def _by_name(name: str, numeric: bool | None = None) -> tuple[str, int] | None:
    """The role that a name suggests, among those that suit `numeric` cells or text."""
    plain, words = simplified(name), set(words_of(name))
    if plain in ROLES:
        return plain, 1
    if role := next((role for role, others in ROLES.items() if plain in others.split()), None):
        return role, 2
    roles = [
        role
        for role, own in _WORDS.items()
        if words & _words(own) and (numeric is not False or role in _TEXTS)
    ]
    if words & _ASIDE or {"event", "machine"} <= set(roles):  # The type of a machine is no event.
        return None
    for role in roles:
        # Total downtime is no meter, and engine hours are no machine.
        if role == "meter" and "duration" in roles:
            continue
        if not (role in ("event", "machine") and numeric and "age" in roles):
            return role, 3 + (role == "age" and not words & {"age", "life"})
    return None
