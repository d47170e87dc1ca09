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
    """Make names distinct in any letter case.

    Of names that clash, the first stays. The others get a number that makes them differ from every name
    in `names` and `avoid`.
    """
    first = {_folded(name): n for n, name in reversed(list(enumerate(names)))}
    later = [n for n, name in enumerate(names) if first[_folded(name)] != n]
    numbered = dict(zip(later, unique_names((names[n] for n in later), taken=[*names, *avoid]), strict=True))
    return [numbered.get(n, name) for n, name in enumerate(names)]


def _folded(name: str) -> str:
    """The form in which names are compared: macOS ignores how accents are encoded, and Windows upper-cases."""
    return unicodedata.normalize("NFD", name).upper().casefold()
