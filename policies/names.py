"""Names for places that ignore letter case: folders, files, sheets and database columns."""

import unicodedata
from collections.abc import Iterable, Sequence

_LONGEST_FILE_NAME = 255
"""The limit of the common file systems."""


def unique_names(
    names: Iterable[str], longest: int = _LONGEST_FILE_NAME, taken: Iterable[str] = ()
) -> list[str]:
    """The names cut to a length, and numbered where they would clash in any letter case."""
    seen = set(map(_folded, taken))
    unique = []
    for name in names:
        candidate = name[:longest]
        count = 1
        while _folded(candidate) in seen:
            count += 1
            suffix = f"_{count}"
            candidate = name[: longest - len(suffix)] + suffix
        seen.add(_folded(candidate))
        unique.append(candidate)
    return unique


def file_names(names: Sequence[str], avoid: Iterable[str] = ()) -> list[str]:
    """Make names distinct in any letter case.

    Of names that clash, the first stays. The others get a number that makes them differ from every name
    in `names` and `avoid`.
    """
    seen = set()
    taken = [*names, *avoid]
    distinct: list[str] = []
    for name in names:
        if _folded(name) in seen:
            (numbered,) = unique_names([name], taken=[*taken, *distinct])
            distinct.append(numbered)
        else:
            seen.add(_folded(name))
            distinct.append(name)
    return distinct


def _folded(name: str) -> str:
    """The form in which names are compared: macOS ignores how accents are encoded, and Windows upper-cases."""
    return unicodedata.normalize("NFD", name).upper().casefold()
