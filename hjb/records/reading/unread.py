"""Warning of a column that is not read, where reading it could change the answer."""

import difflib

from hjb.records.reading.contents import Contents
from hjb.records.reading.names import HARMLESS, IGNORE, ROLES, numbers_the_rows
from hjb.records.reading.options import column_flag
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, tidy

_MISSPELT_LIKENESS = 0.75
"""A name this like a role's is taken for a misspelling of it: one wrong letter in four still passes."""
_MOST_GROUPS = 20
"""A column with more distinct texts is taken for remarks, and not for groups that could be fitted apart."""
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
"""The statuses of a work order that was not carried out. WAPPR is "waiting for approval"."""


def unread_warning(column: Contents, names: dict[str, str]) -> str | None:
    """The warning for a column with no role, if it needs one. `names` has the column of each role."""
    name = column.name
    doubt = (
        _doubt_misspelt(name, names) or _doubt_status(name, column.cells) or _doubt_contents(column, names)
    )
    if doubt is None:
        return None
    return f"{doubt} If it does not matter, say {column_flag(IGNORE, name)}."


def _not_read(name: str) -> str:
    return f"The column '{name}' is not read."


def _doubt_misspelt(name: str, names: dict[str, str]) -> str | None:
    free_roles = ROLES.keys() - names.keys() - {"cycle"}
    close = difflib.get_close_matches(simplified(name), free_roles, n=1, cutoff=_MISSPELT_LIKENESS)
    if not close:
        return None
    return f"{_not_read(name)} If it is the {close[0]}, say {column_flag(close[0], name)}."


def _doubt_status(name: str, cells: list[Cell]) -> str | None:
    undone = [text for text in set(map(tidy, cells)) if text.lower() in _NOT_DONE]
    if not undone:
        return None
    return f'{_not_read(name)} To leave out the work that was not done, say --skip "{name}={min(undone)}".'


def _doubt_contents(column: Contents, names: dict[str, str]) -> str | None:
    """The doubt about a column whose cells look like numbers or the names of groups."""
    name = column.name
    if not column.cells or column.is_dates or HARMLESS & column.words or numbers_the_rows(column.cells):
        return None
    if column.is_numbers:
        # Beside cycles, numbers are the readings. Only life data has counts.
        if "cycle" in names:
            return None
        role = "count" if "age" in names or "upper" in names else "duration"
        unread = f"The column '{name}' holds numbers, and is not read."
        if role in names or (role == "count" and not column.is_whole):
            return unread
        return f"{unread} If they are {role}s, say {column_flag(role, name)}."

    # Texts name groups only if they repeat.
    groups = len(set(column.cells))
    if not 1 < groups <= min(len(column.cells) / 2, _MOST_GROUPS):
        return None
    role = "mode" if "machine" in names else "machine"
    return (
        f"The {groups} groups in the column '{name}' are fitted as one. To fit one alone, say "
        f"{column_flag(role, name)} --{role} NAME."
    )
