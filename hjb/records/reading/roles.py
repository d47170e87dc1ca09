"""Giving each role one column: the best of the whole readings, or a refusal that lists those that remain."""

from dataclasses import dataclass, replace

from grids.errors import InputError, suggest
from hjb.records.reading.candidates import candidate_readings
from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.clock_columns import CLOCK_ROLES
from hjb.records.reading.codes import unknown_codes_remedy
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import CLEAR, SURE
from hjb.records.reading.names import IGNORE, ROLES, Rank, is_known_name
from hjb.records.reading.options import LogOptions, column_flag, pairs
from hjb.records.reading.unread import unread_warning
from hjb.records.tabular import PREVIEW_ROWS
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, tidy
from hjb.records.tabular.table import Table

_WEIGHED = ("age", "meter", "cycle", "event", "machine")
"""The roles that a column has only if the best reading gives it them. The others go by name."""
_SPARE_BESIDE_AGES = ("start", "end", "mode", "component")
"""The roles that life data can do without."""
_AMOUNTS = ("age", "meter", "lower", "upper", "entry", "duration", "repair_time", "maintenance_time")
"""The roles whose numbers may have a decimal mark."""
_MOST_LISTED = 6
"""A refusal lists only so many readings, and a meter besides."""
_IN_WORDS = {
    "cycle": "the age in a row for each cycle or reading",
    "meter": "a running meter",
    "lower": "the age at the inspection before a failure",
    "entry": "the age at entry",
    "age": "the life",
    "installed": "the start of each run",
    "duration": "the time of the work",
    "start": "the start of the work",
    "failed": "1 or yes for a failure",
    "censored": "1 or yes for no failure",
    "count": "a count of runs",
}
"""The roles in words, where their names would not be clear."""


@dataclass(frozen=True)
class Roles:
    """Which column has which role."""

    names: dict[str, str]
    """By role, the name of its column."""
    ranks: dict[str, Rank]
    """By role, how sure that is."""
    ignored: list[str]
    """The names of the other columns."""
    notes: list[str]
    warnings: list[str]


def could_be_a_name(cell: str, options: LogOptions) -> bool:
    """Whether a cell could be the name of a column, which is how the header is found."""
    if is_known_name(cell):
        return True
    return any(simplified(cell) == simplified(name) for _, name in _said_roles(options))


def named_column(name: str, first_cells: dict[str, list[Cell]], option: str) -> str:
    """The column that the user means by a name: as it is spelt, or else in any case, or else loosely."""
    for spelling in (str, str.lower, simplified):
        wanted = spelling(tidy(name))
        matches = [column for column in first_cells if spelling(column) == wanted]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"the log has no column '{name}'. {suggest(name, first_cells)}", option)


def find_roles(sample: Table, first_cells: dict[str, list[Cell]], options: LogOptions) -> Roles:
    """The roles of a log's columns, judged on a `sample` of its rows."""
    said = {named_column(name, first_cells, "--column"): role for role, name in _said_roles(options)}
    mentioned = {*said, *(named_column(name, first_cells, "--skip") for name in options.skip)}
    columns = [Contents(sample, name, cells, said.get(name), options) for name, cells in first_cells.items()]
    best, *others = _weighed(columns, options)
    _refuse_what_is_open(best, _rivals(best, others), sample, options)

    notes = []
    guessed = _guessed(best.roles)
    if guessed:
        notes.append(f"From what the columns hold, the log is read as with {_flags(guessed)}.")
    # The user has seen a column that an option names, so it needs no warning.
    names = {role: column.name for role, column in best.roles.items()}
    unread = [column for column in columns if column.name not in names.values()]
    warnings = [unread_warning(column, names) for column in unread if column.name not in mentioned]
    if others and best.points - others[0].points < SURE:
        (taken, _), (other, flags) = _described([best, others[0]])
        warnings.insert(0, f"{taken.replace(' as ', ' is taken as ', 1)}. To read {other}, say {flags}.")
    if said:
        warnings.insert(0, _contradiction(best, columns, said, options))
    ranks = {role: column.rank for role, column in best.roles.items()}
    return Roles(names, ranks, [column.name for column in unread], notes, list(filter(None, warnings)))


def _said_roles(options: LogOptions) -> list[tuple[str, str]]:
    return pairs(options.columns, [*ROLES, IGNORE], "--column")


def _weighed(columns: list[Contents], options: LogOptions) -> list[Choice]:
    """The distinct readings, best first, each completed by the columns that go by name."""
    named: dict[str, list[Contents]] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        rivals = named.setdefault(column.role, [])
        if not rivals or rivals[0].rank == column.rank:
            rivals.append(column)
    named = {role: rivals for role, rivals in named.items() if role in ROLES}

    readings: dict[frozenset[tuple[str, Contents]], Choice] = {}
    candidates = candidate_readings(Offer(columns, named), options)
    for choice in sorted(candidates, key=lambda choice: -choice.points):
        for roles in _completed(choice.roles, named):
            readings.setdefault(frozenset(roles.items()), Choice(choice.points, roles))
    return list(readings.values())


def _completed(roles: dict[str, Contents], named: dict[str, list[Contents]]) -> list[dict[str, Contents]]:
    """A reading with the roles that go by name. Where two names tie for one, there is a reading for each."""
    readings = [roles]
    for role, rivals in named.items():
        rivals = [column for column in rivals if column not in roles.values()]
        if role in roles or not rivals or (role in _WEIGHED and rivals[0].rank != Rank.SAID):
            continue
        if len(rivals) == 1 or not ("age" in roles and role in _SPARE_BESIDE_AGES):
            readings = [reading | {role: column} for reading in readings for column in rivals]
    # A meter that counts from 0 has no use for the reading at which each row began.
    if "meter" in roles and "entry" in roles:
        return [{role: column for role, column in reading.items() if role != "entry"} for reading in readings]
    return [_with_end_of_run(reading) for reading in readings]


def _with_end_of_run(roles: dict[str, Contents]) -> dict[str, Contents]:
    """If the ages count from a date of installation, the other date ends the run, though by its name it is a start."""
    has_other_clock = roles.keys() & {"age", "lower", "upper", "meter", "cycle"}
    if has_other_clock or "end" in roles or not {"installed", "start"} <= roles.keys():
        return roles
    new_roles = {"start": "end", "start_time": "end_time"}
    return {new_roles.get(role, role): column for role, column in roles.items() if role != "end_time"}


def _rivals(best: Choice, others: list[Choice]) -> list[Choice]:
    """The readings that a refusal offers beside the best. There are none if that has a clear lead."""
    rivals = [other for other in others if best.points - other.points < CLEAR]
    rivals = rivals[: _MOST_LISTED - 1]
    if not rivals or any("meter" in reading.roles for reading in (best, *rivals)):
        return rivals
    # An option that settles the clock also ends the warning of a meter that is near, so that is offered too.
    meters = [other for other in others if "meter" in other.roles and best.points - other.points < SURE]
    return rivals + meters[:1]


def _refuse_what_is_open(best: Choice, rivals: list[Choice], sample: Table, options: LogOptions) -> None:
    """Refuse, in one message, all that the log leaves open: its reading, its codes, its dates and its numbers."""
    listed = sorted([best, *rivals], key=lambda reading: "meter" not in reading.roles)
    columns = {(role, column): None for reading in listed for role, column in reading.roles.items()}
    codes = [unknown_codes_remedy(c.name, c.labels[1], options) for role, c in columns if role == "event"]
    certain = list(filter(None, [_rival_readings(best, rivals, listed), *codes]))
    # Rows beyond the sample may still settle the dates and the numbers.
    likely = list(filter(None, [_open_dates(listed), _open_numbers(listed, sample, options)]))
    is_whole_log = sample.lines[-1] < PREVIEW_ROWS
    # One thing alone is refused where it is read, and so by its line.
    is_one_thing = not rivals and len(certain + likely) < 2
    if (certain or is_whole_log) and not is_one_thing:
        raise InputError(" ".join(certain + likely))


def _rival_readings(best: Choice, rivals: list[Choice], listed: list[Choice]) -> str | None:
    if not rivals:
        return None
    ways = {2: "two", 3: "three"}.get(1 + len(rivals), "several")
    cause = ""
    if all(other.roles.keys() == best.roles.keys() for other in rivals):
        twice = next(role for role in best.roles if rivals[0].roles[role] is not best.roles[role])
        cause = f", since the {twice} is given twice"
    meanings, flags = zip(*_described(listed), strict=True)
    return (
        f"can be read in {ways} ways{cause}: with {'; or '.join(meanings)}. Say, in the same order, "
        f"{' or '.join(flags)}."
    )


def _open_dates(readings: list[Choice]) -> str | None:
    if all("age" in reading.roles for reading in readings):
        return None
    timing = [reading.roles.get(role) for reading in readings for role in ("start", "end", "installed")]
    dated = [column for column in timing if column and column.is_dates]
    if not dated or any(column.date_order for column in dated):
        return None
    return "The dates do not show their order. Say --dates day-first or --dates month-first."


def _open_numbers(readings: list[Choice], sample: Table, options: LogOptions) -> str | None:
    if options.decimal:
        return None
    roles = {column.name: role for reading in readings for role, column in reading.roles.items()}
    # Only the columns that are read have a say in the decimal mark.
    table = replace(sample, columns={name: sample.columns[name] for name in roles})
    for name, role in roles.items():
        cell = table.ambiguous_number(name) if role in _AMOUNTS else None
        if cell is not None:
            return f"In '{name}', {cell} could be thousands or a decimal. Say --decimal point or --decimal comma."
    return None


def _described(readings: list[Choice]) -> list[tuple[str, str]]:
    """For each of some readings, what sets it apart, and the options that choose it over the others."""
    shared = set.intersection(*(set(reading.roles.items()) for reading in readings))
    at_stake = {column: None for reading in readings for column in reading.roles.values()}
    described = []
    for reading in readings:
        own = {role: column for role, column in reading.roles.items() if (role, column) not in shared}
        left_out = [column.name for column in at_stake if column not in reading.roles.values()]
        meanings = [
            f"'{column.name}' as {_IN_WORDS.get(role, f'the {role}')}" for role, column in own.items()
        ]
        meaning = " and ".join(meanings) or f"'{left_out[0]}' as a column that does not matter"
        flags = [_flags(_guessed(reading.roles) | own), *(column_flag(IGNORE, name) for name in left_out)]
        described.append((meaning, " ".join(flags).strip()))
    return described


def _guessed(roles: dict[str, Contents]) -> dict[str, Contents]:
    """The roles that no name gives."""
    guessed = {role: column for role, column in roles.items() if column.role != role or not column.is_named}
    # Beside written ages, dates that are only guessed are not read.
    if roles.keys() & {"age", "upper"}:
        return {role: column for role, column in guessed.items() if not column.is_dates}
    # Beside a date of installation, a name such as "Failure date" does give the end.
    if "installed" in roles and "end" in guessed and roles["end"].is_named:
        del guessed["end"]
    return guessed


def _flags(roles: dict[str, Contents]) -> str:
    return " ".join(column_flag(role, column.name) for role, column in roles.items())


def _contradiction(
    taken: Choice, columns: list[Contents], said: dict[str, str], options: LogOptions
) -> str | None:
    """The warning, if the columns plainly hold something else than the user says."""
    unsaid = [Contents(c.sample, c.name, c.cells, None, options) if c.name in said else c for c in columns]
    best, *others = _weighed(unsaid, options)
    likely = [best, *(other for other in others if best.points - other.points < CLEAR)]

    def core(reading: Choice) -> set[tuple[str, str]]:
        return {
            (role, c.name) for role, c in reading.roles.items() if role in (*CLOCK_ROLES, "count", "machine")
        }

    # Only a role on which all the likely readings agree, and which a name alone does not give, is plain.
    plain = set.intersection(*map(core, likely)) - core(taken)
    is_history = "meter" in taken.roles or "age" not in taken.roles
    plain = {(role, name) for role, name in plain if role != "machine" or is_history or name in said}
    chosen = {role for role in said.values() if role in CLOCK_ROLES}
    if not any(name in said or (chosen and role in CLOCK_ROLES) for role, name in plain):
        return None
    flags = " ".join(column_flag(role, name) for role, name in sorted(core(best)))
    return (
        f"The options differ from what the columns seem to hold, so check them. The columns suggest {flags}."
    )
