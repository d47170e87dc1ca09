"""Names for places that ignore letter case: folders, files, sheets and database columns."""

import unicodedata
from collections.abc import Iterable, Sequence


def unique_names(names: Iterable[str], longest: int = 255, taken: Iterable[str] = ()) -> list[str]:
    """The names cut to a length, and numbered where they would clash in any letter case."""
    seen, found = set(map(_folded, taken)), []
    for name in names:
        candidate, count = name[:longest], 1
        while _folded(candidate) in seen:
            count += 1
            candidate = f"{name[: longest - len(str(count)) - 1]}_{count}"
        seen.add(_folded(candidate))
        found.append(candidate)
    return found


def file_names(names: Sequence[str], avoid: Iterable[str] = ()) -> list[str]:
    """The first of the names that clash stays. The others are numbered, past any name in use or to `avoid`."""
    first = {_folded(name): n for n, name in reversed(list(enumerate(names)))}
    later = [n for n, name in enumerate(names) if first[_folded(name)] != n]
    numbered = dict(zip(later, unique_names((names[n] for n in later), taken=[*names, *avoid]), strict=True))
    return [numbered.get(n, name) for n, name in enumerate(names)]


def _folded(name: str) -> str:
    """macOS also ignores how an accent is encoded, and Windows compares in upper case."""
    return unicodedata.normalize("NFD", name).upper().casefold()
