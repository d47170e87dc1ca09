"""What each column of a log holds, from its name, its first cells and what the user says."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass

from grids.errors import InputError, suggest
from hjb.records.events import is_event, is_flag
from hjb.records.options import Options, pairs
from hjb.records.tabular.dates import is_clock, is_date
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, is_number, tidy
from hjb.records.units import UNITS, words_of

IGNORE = "ignore"
_NAMES = {
    "event": "type event_type kind status outcome reason ended_by",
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
    "meter": "",
    "machine": "id unit system line serial serial_number",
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
    "censored": "censor censored censoring suspension",
    "event": "event type status state",
    "machine": "machine asset equipment engine vehicle",
    "age": "age life lifetime time ttf tbf uptime runtime survival " + " ".join(UNITS),
}
"""The roles that one word of a name gives, in the order in which they are tried."""
_TEXTS = ("mode", "component", "censored", "event", "machine")
_ENDING = {
    "end",
    "ended",
    "finish",
    "finished",
    "completed",
    "completion",
    "closed",
    "close",
    "restored",
    "stop",
    "to",
}
_BEGINNING = {"start", "started", "begin", "actual", "from"}
_INSTALLING = {"installed", "install", "installation", "commissioned", "fitted"}
_ASIDE = {"cost", "costs", "price", "priority", "labour", "labor", "technician", "operator", "description"}
_ASIDE |= {"note", "notes", "comment", "comments", "remarks"}
_HARMLESS = _ASIDE | {"id", "no", "nr", "wo", "order", "index", "row", "name"}
"""A column with one of these words in its name is ignored without a warning, if it has no role."""
_MOST_GROUPS = 20


@dataclass(frozen=True)
class Roles:
    names: dict[str, str]
    """The name of the column that has each role."""
    ranks: dict[str, int]
    """By role: 0 if the user gave it, 1 or 2 if the whole name did, and more if one word did."""
    ignored: list[str]
    warnings: list[str]


def could_be_a_name(cell: str, options: Options) -> bool:
    """Whether a cell could be the name of a column, which is how the header is found."""
    words = words_of(cell)
    dated = {"date", "datetime", "timestamp", *_ENDING, *_BEGINNING, *_INSTALLING}.intersection(words)
    short = len(words) < 7 and not cell[:1].isdigit() and not cell.startswith("#")
    named = any(simplified(cell) == simplified(name) for _, name in _said(options))
    return named or (short and bool(dated or _by_name(cell)))


def _said(options: Options) -> list[tuple[str, str]]:
    return pairs(options.columns, [*_NAMES, IGNORE], "--column")


def find_roles(samples: dict[str, list[Cell]], options: Options) -> Roles:
    """The roles of some columns, given the first cells of each that are not blank."""
    claims: dict[str, list[tuple[int, str]]] = {}
    said = {_column(name, samples): role for role, name in _said(options)}
    for name, cells in samples.items():
        role, rank = (said[name], 0) if name in said else _guess(name, cells) or (IGNORE, 0)
        claims.setdefault(role, []).append((rank, name))
    claims.pop(IGNORE, None)
    _prefer_the_type_of_work(claims, samples)
    names, ranks = {}, {}
    for role, own in claims.items():
        (rank, name), *others = sorted(own, key=lambda claim: claim[0])
        if others and others[0][0] == rank:
            if (
                role in ("start", "end", "machine", "mode", "component")
                and min(claims.get("age", [(9, "")]))[0] < 3
            ):
                continue
            raise InputError(
                f"is given twice, as '{name}' and '{others[0][1]}'. Choose one, as in {flag(role, name)}.",
                role,
            )
        names[role], ranks[role] = name, rank
    ignored = [name for name in samples if name not in names.values()]
    doubts = (_doubt(name, samples[name], names) for name in ignored if name not in said)
    return Roles(names, ranks, ignored, [doubt for doubt in doubts if doubt])


def flag(role: str, name: str) -> str:
    """The option that gives a column a role, as it is typed."""
    return f"--column {role}={name}" if name.isidentifier() else f'--column "{role}={name}"'


def _column(name: str, samples: dict[str, list[Cell]]) -> str:
    for same in (str, str.lower, simplified):
        if len(found := [other for other in samples if same(other) == same(tidy(name))]) == 1:
            return found[0]
    raise InputError(f"the log has no column '{name}'. {suggest(name, samples)}", "--column")


def _by_name(name: str, numeric: bool | None = None) -> tuple[str, int] | None:
    """The role that a name suggests, among those that suit `numeric` cells or text."""
    plain, words = simplified(name), words_of(name)
    if plain in _NAMES:
        return plain, 1
    if role := next((role for role, others in _NAMES.items() if plain in others.split()), None):
        return role, 2
    for role, own in _WORDS.items():
        suits = numeric is None or role in _TEXTS or numeric
        if suits and set(own.split()).intersection(words) and not _ASIDE.intersection(words):
            # Total downtime is no meter, and the type of a machine is no event.
            if role == "meter" and set(_WORDS["duration"].split()).intersection(words):
                continue
            if role == "event" and set(_WORDS["machine"].split()).intersection(words):
                return None
            timed = (
                role in ("event", "machine") and numeric and set(_WORDS["age"].split()).intersection(words)
            )
            if not timed:
                return role, 3 + (role == "age" and not {"age", "life"}.intersection(words))
    return None


def _guess(name: str, cells: list[Cell]) -> tuple[str, int] | None:
    words = set(words_of(name))
    if not cells:
        return found if (found := _by_name(name)) and found[1] < 3 else None
    numeric, dated, clocked = (_mostly(cells, test) for test in (is_number, is_date, is_clock))
    dated = (dated and not numeric) or (numeric and bool(words & {"date", "datetime", "timestamp"}))
    found = _by_name(name, numeric or clocked or _mostly(cells, lambda cell: tidy(cell)[:1].isdigit()))
    if dated or (clocked and (words & (_ENDING | _BEGINNING) or words == {"time"})):
        if words & {"planned", "scheduled", "target", "due", "modified", "updated"}:
            return None
        role = (
            "installed"
            if words & _INSTALLING or {"in", "service"} <= words
            else "end"
            if words & _ENDING
            else "start"
        )
        return role + "_time" * (not dated), 4 - bool(words & (_BEGINNING | {"end", "finish"})) - (
            "actual" in words
        )
    if numeric and words & {"start", "end", "stop"} and words <= {"start", "end", "stop", "time", *UNITS}:
        return "start" if "start" in words else "end", 3
    if found and found[0] == "failed" and not _mostly(cells, is_flag):
        return "mode", 4
    if (
        found
        and found[0] == "count"
        and [tidy(cell) for cell in cells] == [str(n + 1) for n in range(len(cells))]
    ):
        return None
    return found


def _mostly(cells: list[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _prefer_the_type_of_work(
    claims: dict[str, list[tuple[int, str]]], samples: dict[str, list[Cell]]
) -> None:
    """Of several columns that may hold the event, drop those in which no cell is one, as in a work order's status."""
    own = claims.get("event", [])
    if len(own) > 1 and (
        known := [claim for claim in own if not claim[0] or any(map(is_event, samples[claim[1]]))]
    ):
        claims["event"] = known


def _doubt(name: str, cells: list[Cell], names: dict[str, str]) -> str | None:
    """A warning for a column that is not read, if it could change the answer."""
    dismiss, distinct = f"If it does not matter, say {flag(IGNORE, name)}.", set(map(tidy, cells))
    if close := difflib.get_close_matches(simplified(name), _NAMES.keys() - names.keys(), 1, 0.75):
        return (
            f"The column '{name}' is not read. If it is the {close[0]}, say {flag(close[0], name)}. {dismiss}"
        )
    if _HARMLESS.intersection(words_of(name)) or not cells:
        return None
    if _mostly(cells, is_number):
        if [tidy(cell) for cell in cells] == [str(n + 1) for n in range(len(cells))]:
            return None
        return (
            f"The column '{name}' holds numbers, and is not read. If they are counts, entry ages or the like, say "
            f"so, as in {flag('count', name)}. {dismiss}"
        )
    if "event" not in names and _mostly(cells, is_event):
        return f"The column '{name}' is not read. If it says what ended each run, say {flag('event', name)}. {dismiss}"
    if 1 < len(distinct) <= min(_MOST_GROUPS, len(cells) / 2) and not _mostly(cells, is_date):
        role = "mode" if "machine" in names else "machine"
        return (
            f"The {len(distinct)} groups in the column '{name}' are fitted as one. To fit one alone, say "
            f"{flag(role, name)} --{role} NAME. {dismiss}"
        )
    return None
