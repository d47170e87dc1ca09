"""Giving each role one column, by what the user says and what the columns seem, and doubting the rest."""

import difflib
from dataclasses import dataclass

from grids.errors import InputError, suggest
from hjb.records.reading.codes import is_event
from hjb.records.reading.names import HARMLESS, ROLES, guess_role, is_known_name, mostly, numbers_the_rows
from hjb.records.reading.options import Options, pairs
from hjb.records.reading.units import words_of
from hjb.records.tabular.dates import is_date
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, is_number, tidy

IGNORE = "ignore"
_MOST_GROUPS = 20
_NOT_DONE = {
    "can",
    "cancelled",
    "canceled",
    "void",
    "rejected",
    "deleted",
    "duplicate",
    "open",
    "wappr",
    "pending",
}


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
    return is_known_name(cell) or any(simplified(cell) == simplified(name) for _, name in _said(options))


def _said(options: Options) -> list[tuple[str, str]]:
    return pairs(options.columns, [*ROLES, IGNORE], "--column")


def find_roles(samples: dict[str, list[Cell]], options: Options) -> Roles:
    """The roles of some columns, given the first cells of each that are not blank."""
    claims: dict[str, list[tuple[int, str]]] = {}
    said = {named_column(name, samples, "--column"): role for role, name in _said(options)}
    for name, cells in samples.items():
        role, rank = (said[name], 0) if name in said else guess_role(name, cells) or (IGNORE, 0)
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
    skipping = [named_column(name, samples, "--skip") for name in options.skip]
    doubts = (_doubt(name, samples[name], names) for name in ignored if name not in (*said, *skipping))
    return Roles(names, ranks, ignored, [doubt for doubt in doubts if doubt])


def flag(role: str, name: str) -> str:
    """The option that gives a column a role, as it is typed."""
    return f"--column {role}={name}" if name.isidentifier() else f'--column "{role}={name}"'


def named_column(name: str, samples: dict[str, list[Cell]], option: str) -> str:
    """The column that the user means by a name."""
    for same in (str, str.lower, simplified):
        if len(found := [other for other in samples if same(other) == same(tidy(name))]) == 1:
            return found[0]
    raise InputError(f"the log has no column '{name}'. {suggest(name, samples)}", option)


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
    distinct, unread = set(map(tidy, cells)), f"The column '{name}' is not read."
    if close := difflib.get_close_matches(simplified(name), ROLES.keys() - names.keys(), 1, 0.75):
        doubt = f"{unread} If it is the {close[0]}, say {flag(close[0], name)}."
    elif undone := sorted(text for text in distinct if text.lower() in _NOT_DONE):
        doubt = f'{unread} To leave out the work that was not done, say --skip "{name}={undone[0]}".'
    elif (
        HARMLESS.intersection(words_of(name))
        or not cells
        or numbers_the_rows(cells)
        or mostly(cells, is_date)
    ):
        return None
    elif not names.keys() & {"event", "failed", "censored"} and mostly(cells, is_event):
        doubt = f"{unread} If 1 or yes means a failure, say {flag('failed', name)}, and if it means none, "
        doubt += f"{flag('censored', name)}. For other codes, say {flag('event', name)}."
    elif mostly(cells, is_number):
        doubt = f"The column '{name}' holds numbers, and is not read. If they are counts, entry ages or a meter, say "
        doubt += f"so, as in {flag('count', name)}."
    elif "machine" not in names and names.keys() & {"start", "meter"} and 1 < len(distinct) <= len(cells) / 2:
        doubt = (
            f"{unread} If it names the machines, the ages are wrong until you say {flag('machine', name)}."
        )
    elif 1 < len(distinct) <= min(_MOST_GROUPS, len(cells) / 2):
        role = "mode" if "machine" in names else "machine"
        doubt = f"The {len(distinct)} groups in the column '{name}' are fitted as one. To fit one alone, say "
        doubt += f"{flag(role, name)} --{role} NAME."
    else:
        return None
    return f"{doubt} If it does not matter, say {flag(IGNORE, name)}."
