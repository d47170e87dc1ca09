"""What a column seems to hold, from the names that plants and programs use, and from its first cells."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from hjb.records.reading.codes import is_flag
from hjb.records.reading.units import UNITS, words_of
from hjb.records.tabular.dates import are_sheet_days, is_clock, is_date
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, is_number, tidy


class Rank(IntEnum):
    """How sure a column's role is. Of two columns with one role, that of the lower rank gets it."""

    SAID = 0
    """The user gave the role."""
    EXACT_NAME = 1
    """The column is named for the role, as "age"."""
    USUAL_NAME = 2
    """The whole name is a usual one for the role, as "lifetime"."""
    WORD = 3
    """One word of the name gives the role, as in "Pump age"."""
    HINT = 4
    """A word only hints at the role, as in "Pump hours"."""
    UNNAMED = 5
    """The name says nothing, as over dates that are headed "Datum"."""


class RoleGuess(NamedTuple):
    """The role that a column seems to have."""

    role: str
    rank: Rank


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
    "cycle": "",
    "machine": "id unit system line serial serial_number tag functional_location",
    "component": "",
    "mode": "cause",
    "start": "from",
    "end": "stop to",
    "start_time": "",
    "end_time": "",
    "installed": "",
}
"""Each role, with the other names that give it whole.

`entry` is the age from which a run was watched, and `lower` and `upper` are two ages between which it failed. `count`
is how many runs a row stands for. `start`, `end` and `duration` are those of the work, and not of the run.
`cycle` is the age in a table that has a row for each cycle or reading of a unit, up to its last.
"""
IGNORE = "ignore"
"""What a user gives as the role of a column that is not to be read."""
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
    "age": "age life lifetime time ttf tbf uptime runtime survival kilohours khours " + " ".join(UNITS),
}
"""The roles that one word of a name gives, in the order in which they are tried."""
_TEXT_ROLES = ("mode", "component", "censored", "event", "machine")
"""Those of them whose cells need not be numbers."""
_ENDING = _words("end ended finish finished completed completion closed close restored stop to")
_BEGINNING = _words("start started begin actual from")
_INSTALLING = _words("installed install installation commissioned fitted")
_DATING = _words("date datetime timestamp")
_INTENDED = _words("planned scheduled sched target targ due modified updated status")
"""These mark a date that is not that of the work as it was done."""
_ASIDE = _words(
    "cost costs price priority labour labor technician operator description note notes comment comments"
)
"""With one of these in a name, its other words give no role: "repair cost" is no duration."""
ASIDE = _ASIDE | _words("shift crew team wo order index row remarks rank")
"""A column with one of these words in its name gets no role from its cells."""
HARMLESS = ASIDE | _words("id no nr name")
"""A column with one of these words in its name is ignored without a warning, if it has no role."""
AGE_WORDS = _words("age life lifetime ttf tbf failure run between")
"""A name with one of these words speaks of single runs, which "hours" alone does not."""
_MOST_WORDS_IN_A_NAME = 6
"""A longer cell is taken for a title or a remark above the header."""


def is_known_name(name: str) -> bool:
    """Whether a cell could be the name of a column that has a role."""
    words = words_of(name)
    if len(words) > _MOST_WORDS_IN_A_NAME or name[:1].isdigit() or name.startswith("#"):
        return False
    if (_DATING | _ENDING | _BEGINNING | _INSTALLING).intersection(words):
        return True
    return _guess_by_name(name) is not None


def guess_role(name: str, cells: list[Cell]) -> RoleGuess | None:
    """Guess a column's role from its name and its first cells that are not blank."""
    if not cells:
        return _guess_by_whole_name(name)
    words = set(words_of(name))
    if _holds_dates(words, cells):
        return _guess_moment(words, time_of_day=False)
    if _holds_times_of_day(words, cells):
        return _guess_moment(words, time_of_day=True)
    if _holds_clock_readings(words, cells):
        role = "start" if "start" in words else "end"
        return RoleGuess(role, Rank.WORD)

    guess = _guess_by_name(name, numeric=mostly(cells, _is_amount))
    if guess is None:
        return None
    # A column named "failure" that holds neither yes nor no says how the machine failed.
    if guess.role == "failed" and not mostly(cells, is_flag):
        return RoleGuess("mode", Rank.HINT)
    # Neither "Weight (kg)" nor a "number" that runs 1, 2, 3 is a count of runs.
    has_unit = len(words) > len(simplified(name).split("_"))
    if guess.role == "count" and (has_unit or numbers_the_rows(cells)):
        return None
    return guess


def mostly(cells: list[Cell], test: Callable[[Cell], bool]) -> bool:
    """Whether more than half of some cells pass a test."""
    passed = [cell for cell in cells if test(cell)]
    return len(passed) > len(cells) / 2


def numbers_the_rows(cells: list[Cell]) -> bool:
    """Whether some cells run 1, 2, 3 and so on."""
    if len(cells) < 2:
        return False
    return all(tidy(cell) == str(row) for row, cell in enumerate(cells, 1))


def _is_amount(cell: Cell) -> bool:
    """Whether a cell is a number, or begins as one, like "2 h 15 min"."""
    return is_number(cell) or tidy(cell)[:1].isdigit()


def _holds_dates(words: set[str], cells: list[Cell]) -> bool:
    if not mostly(cells, is_number):
        return mostly(cells, is_date)
    # Bare numbers are a spreadsheet's days only if the name points that way.
    if words & _DATING:
        return True
    if not words & (_ENDING | _BEGINNING):
        return False
    return words.isdisjoint(UNITS) and are_sheet_days(cells)


def _holds_times_of_day(words: set[str], cells: list[Cell]) -> bool:
    # Under "time to repair" or "time to failure", 1:30 is a length of time.
    if words & {"failure", "repair"}:
        return False
    if words & (_ENDING | _BEGINNING) or words == {"time"}:
        return mostly(cells, is_clock)
    return False


def _holds_clock_readings(words: set[str], cells: list[Cell]) -> bool:
    """Whether a column has numbers under a name such as "start hours" or "stop at"."""
    ends = words & {"start", "end", "stop"}
    if not ends:
        return False
    return words <= {"at", "time", *ends, *UNITS} and mostly(cells, is_number)


def _guess_moment(words: set[str], time_of_day: bool) -> RoleGuess | None:
    """The role of a column of dates, or of times of day."""
    if words & _INTENDED:
        return None
    installs = words & _INSTALLING or {"in", "service"} <= words
    if installs and not time_of_day:
        role = "installed"
    elif words & _ENDING:
        role = "end"
    else:
        role = "start"
    if time_of_day:
        role += "_time"

    # A work order has many dates. "Actual start" goes before "start", and that before "reported".
    if not words & (
        _DATING | _ENDING | _BEGINNING | _INSTALLING | {"reported", "service", "failed", "failure"}
    ):
        return RoleGuess(role, Rank.UNNAMED)
    rank = Rank.HINT
    if words & (_BEGINNING | {"end", "finish"}):
        rank = Rank(rank - 1)
    if "actual" in words:
        rank = Rank(rank - 1)
    return RoleGuess(role, rank)


def _guess_by_name(name: str, numeric: bool | None = None) -> RoleGuess | None:
    """The role that a name suggests. `numeric` says whether the cells are numbers, if that is known."""
    return _guess_by_whole_name(name) or _guess_by_word(set(words_of(name)), numeric)


def _guess_by_whole_name(name: str) -> RoleGuess | None:
    plain = simplified(name)
    # Life data has a column named "cycle" too, so only its cells can give that role.
    if plain in ROLES and plain != "cycle":
        return RoleGuess(plain, Rank.EXACT_NAME)
    for role, usual_names in ROLES.items():
        if plain in usual_names.split():
            return RoleGuess(role, Rank.USUAL_NAME)
    return None


def _guess_by_word(words: set[str], numeric: bool | None) -> RoleGuess | None:
    if words & _ASIDE:
        return None
    roles = _roles_of_words(words, numeric)
    # The type of a machine is no event.
    if "event" in roles and "machine" in roles:
        return None
    # Total downtime is no meter.
    if "duration" in roles:
        roles = [role for role in roles if role != "meter"]
    # Engine hours are no machine.
    if numeric and "age" in roles:
        roles = [role for role in roles if role not in ("event", "machine")]
    if not roles:
        return None
    if roles[0] == "age" and not words & {"age", "life"}:
        return RoleGuess("age", Rank.HINT)
    return RoleGuess(roles[0], Rank.WORD)


def _roles_of_words(words: set[str], numeric: bool | None) -> list[str]:
    """All the roles that some words point to, and that suit the cells."""
    roles = [role for role, signs in _WORDS.items() if words & _words(signs)]
    if numeric is False:
        return [role for role in roles if role in _TEXT_ROLES]
    return roles
