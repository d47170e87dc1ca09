"""Warning of a column that is not read, where reading it could change the answer."""

import difflib

from hjb.records.reading.codes import EVENT_ROLES, is_event
from hjb.records.reading.names import HARMLESS, IGNORE, ROLES, mostly, numbers_the_rows
from hjb.records.reading.options import column_flag
from hjb.records.reading.units import words_of
from hjb.records.tabular.dates import is_date
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, is_number, tidy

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


def unread_warning(name: str, cells: list[Cell], names: dict[str, str]) -> str | None:
    """The warning for a column with no role, if it needs one. `names` has the column of each role."""
    doubt = _doubt_misspelt(name, names) or _doubt_status(name, cells)
    if doubt is None and not _is_harmless(name, cells):
        doubt = _doubt_contents(name, cells, names)
    if doubt is None:
        return None
    return f"{doubt} If it does not matter, say {column_flag(IGNORE, name)}."


def _not_read(name: str) -> str:
    return f"The column '{name}' is not read."


def _doubt_misspelt(name: str, names: dict[str, str]) -> str | None:
    free_roles = ROLES.keys() - names.keys()
    close = difflib.get_close_matches(simplified(name), free_roles, n=1, cutoff=_MISSPELT_LIKENESS)
    if not close:
        return None
    return f"{_not_read(name)} If it is the {close[0]}, say {column_flag(close[0], name)}."


def _doubt_status(name: str, cells: list[Cell]) -> str | None:
    undone = [text for text in set(map(tidy, cells)) if text.lower() in _NOT_DONE]
    if not undone:
        return None
    return f'{_not_read(name)} To leave out the work that was not done, say --skip "{name}={min(undone)}".'


def _is_harmless(name: str, cells: list[Cell]) -> bool:
    if not cells or HARMLESS.intersection(words_of(name)):
        return True
    return numbers_the_rows(cells) or mostly(cells, is_date)


def _doubt_contents(name: str, cells: list[Cell], names: dict[str, str]) -> str | None:
    """The doubt about a column whose cells look like events, numbers or the names of groups."""
    if names.keys().isdisjoint(EVENT_ROLES) and mostly(cells, is_event):
        return (
            f"{_not_read(name)} If 1 or yes means a failure, say {column_flag('failed', name)}, and if it means "
            f"none, {column_flag('censored', name)}. For other codes, say {column_flag('event', name)}."
        )
    if mostly(cells, is_number):
        return (
            f"The column '{name}' holds numbers, and is not read. If they are counts, entry ages or a meter, say "
            f"so, as in {column_flag('count', name)}."
        )

    # Texts name groups only if they repeat.
    groups = len(set(map(tidy, cells)))
    if not 1 < groups <= len(cells) / 2:
        return None
    may_be_a_history = "start" in names or "meter" in names
    if may_be_a_history and "machine" not in names:
        return (
            f"{_not_read(name)} If it names the machines, the ages are wrong until you say "
            f"{column_flag('machine', name)}."
        )
    if groups > _MOST_GROUPS:
        return None
    role = "mode" if "machine" in names else "machine"
    return (
        f"The {groups} groups in the column '{name}' are fitted as one. To fit one alone, say "
        f"{column_flag(role, name)} --{role} NAME."
    )
