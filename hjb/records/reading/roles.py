"""Giving each role one column, by what the user says and what the columns seem."""

from dataclasses import dataclass
from typing import NamedTuple

from grids.errors import InputError, suggest
from hjb.records.reading.codes import is_event
from hjb.records.reading.names import IGNORE, ROLES, Rank, guess_role, is_known_name
from hjb.records.reading.options import LogOptions, column_flag, pairs
from hjb.records.reading.unread import unread_warning
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, tidy

_SPARE_BESIDE_AGES = ("start", "end", "machine", "mode", "component")
"""The roles that a log can do without, if a column plainly holds its ages."""


@dataclass(frozen=True)
class Roles:
    """Which column has which role."""

    names: dict[str, str]
    """By role, the name of its column."""
    ranks: dict[str, Rank]
    """By role, how sure that is."""
    ignored: list[str]
    """The names of the other columns."""
    warnings: list[str]


class _Claim(NamedTuple):
    """A column that may have some role."""

    rank: Rank
    name: str


def could_be_a_name(cell: str, options: LogOptions) -> bool:
    """Whether a cell could be the name of a column, which is how the header is found."""
    if is_known_name(cell):
        return True
    return any(simplified(cell) == simplified(name) for _, name in _said_roles(options))


def find_roles(first_cells: dict[str, list[Cell]], options: LogOptions) -> Roles:
    """The roles of some columns, given the first cells of each that are not blank."""
    said = {}
    for role, name in _said_roles(options):
        said[named_column(name, first_cells, "--column")] = role
    claims = _claims_by_role(first_cells, said)
    _prefer_the_type_of_work(claims, first_cells)
    winners = _surest_claims(claims)

    names = {role: claim.name for role, claim in winners.items()}
    ranks = {role: claim.rank for role, claim in winners.items()}
    ignored = [name for name in first_cells if name not in names.values()]
    # The user has seen a column that an option names, so it needs no warning.
    mentioned = [*said, *(named_column(name, first_cells, "--skip") for name in options.skip)]
    warnings = [unread_warning(name, first_cells[name], names) for name in ignored if name not in mentioned]
    return Roles(names, ranks, ignored, list(filter(None, warnings)))


def named_column(name: str, first_cells: dict[str, list[Cell]], option: str) -> str:
    """The column that the user means by a name: as it is spelt, or else in any case, or else loosely."""
    for spelling in (str, str.lower, simplified):
        wanted = spelling(tidy(name))
        matches = [column for column in first_cells if spelling(column) == wanted]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"the log has no column '{name}'. {suggest(name, first_cells)}", option)


def _said_roles(options: LogOptions) -> list[tuple[str, str]]:
    return pairs(options.columns, [*ROLES, IGNORE], "--column")


def _claims_by_role(first_cells: dict[str, list[Cell]], said: dict[str, str]) -> dict[str, list[_Claim]]:
    """For each role, the columns that may have it. `said` has the roles that the user gave, by column."""
    claims: dict[str, list[_Claim]] = {}
    for name, cells in first_cells.items():
        if name in said:
            claims.setdefault(said[name], []).append(_Claim(Rank.SAID, name))
            continue
        guess = guess_role(name, cells)
        if guess is not None:
            claims.setdefault(guess.role, []).append(_Claim(guess.rank, name))
    claims.pop(IGNORE, None)
    return claims


def _prefer_the_type_of_work(claims: dict[str, list[_Claim]], first_cells: dict[str, list[Cell]]) -> None:
    """Of several columns that may hold the event, drop those in which no cell is one, as in a work order's status."""
    rivals = claims.get("event", [])
    if len(rivals) < 2:
        return
    credible = []
    for claim in rivals:
        if claim.rank == Rank.SAID or any(map(is_event, first_cells[claim.name])):
            credible.append(claim)
    if credible:
        claims["event"] = credible


def _surest_claims(claims: dict[str, list[_Claim]]) -> dict[str, _Claim]:
    """For each role, the column of the best rank. A tie is refused, unless the log can do without the role."""
    has_plain_ages = any(claim.rank <= Rank.USUAL_NAME for claim in claims.get("age", []))
    winners = {}
    for role, rivals in claims.items():
        best, *others = sorted(rivals, key=lambda claim: claim.rank)
        if not others or others[0].rank > best.rank:
            winners[role] = best
        elif not (has_plain_ages and role in _SPARE_BESIDE_AGES):
            raise InputError(
                f"is given twice, as '{best.name}' and '{others[0].name}'. Choose one, as in "
                f"{column_flag(role, best.name)}.",
                role,
            )
    return winners
