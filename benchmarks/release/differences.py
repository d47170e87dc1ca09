"""How two outcomes of one command differ. Nothing is too small to list: equal means equal in every bit and letter."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import zip_longest
from typing import Any

import numpy as np

LEAST_DELAY = 0.5
"""A time that doubles by fewer seconds than this may be noise: the same solve can differ by 0.3 s."""
MOST_LINES_TO_ALIGN = 2000
"""Aligning two texts takes time with the square of their length, so longer ones are compared line by line."""
CONTEXT = 30
"""How many characters are quoted before the first one that differs."""
ERROR_KEYS = {
    "cost": ("accuracy/error_estimate", "error_estimate", "half_width", "error_bound"),
    "grid_cost": ("error_bound",),
    "difference": ("difference_half_width",),
    "value": ("attrs/accuracy/error_estimate", "attrs/error_estimate", "attrs/error_bound"),
}
"""Where a result states the error of a figure. The first key that it has counts."""
_NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Outcome:
    """What a command gave: its numbers, texts and arrays by path, its CPU time, and its error if it failed."""

    answers: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = 0
    error: str | None = None
    stopped: bool = False
    """Whether its process ended before it did, so that it gave no answers."""


class Kind(Enum):
    """The kinds of difference, the gravest first."""

    NEW_ERROR = "new error"
    DOUBLED_TIME = "doubled time"
    BEYOND_ERROR = "number beyond its stated error"
    WITHIN_ERROR = "number within its stated error"
    NUMBER = "number with no stated error"
    LOST_KEY = "lost key"
    NEW_KEY = "new key"
    NUMBER_IN_TEXT = "number in a text"
    WORDING = "wording"
    MENDED_ERROR = "mended error"
    UNCOMPARED = "stopped on both sides"


@dataclass(frozen=True)
class Difference:
    kind: Kind
    text: str

    def __str__(self) -> str:
        return f"{self.kind.value}: {self.text}"


def differences(old: Outcome, new: Outcome) -> list[Difference]:
    """All that differs between two outcomes of a command."""
    if new.error and not old.error:
        return [Difference(Kind.NEW_ERROR, new.error)]
    if old.error and not new.error:
        return [Difference(Kind.MENDED_ERROR, old.error)]
    if old.stopped and new.stopped:
        return [Difference(Kind.UNCOMPARED, f"{old.error} -> {new.error}")]
    if old.stopped or new.stopped:
        return [Difference(Kind.NEW_ERROR, f"{old.error} -> {new.error}")]

    found = []
    if new.seconds >= max(2 * old.seconds, old.seconds + LEAST_DELAY):
        found.append(Difference(Kind.DOUBLED_TIME, f"{old.seconds:.2f} s -> {new.seconds:.2f} s"))
    found += [Difference(Kind.LOST_KEY, path) for path in old.answers if path not in new.answers]
    found += [Difference(Kind.NEW_KEY, path) for path in new.answers if path not in old.answers]
    for path in old.answers:
        if path in new.answers:
            found += _answer_differences(path, old.answers, new.answers)
    return found


def _answer_differences(path: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Difference]:
    before = old[path]
    after = new[path]
    if isinstance(before, str) and isinstance(after, str):
        yield from _text_differences(path, before, after)
    elif type(before) is not type(after):
        yield Difference(Kind.NUMBER, f"{path}: {before!r} -> {after!r}")
    elif np.shape(before) != np.shape(after):
        yield Difference(Kind.NUMBER, f"{path}: {np.size(before):,} entries -> {np.size(after):,}")
    elif not np.array_equal(before, after, equal_nan=True):
        yield _number_difference(path, old, new)


def _number_difference(path: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Difference:
    """The largest change in a number or an array, and how it stands to the errors that both sides state."""
    if path.endswith("/digest"):
        return Difference(Kind.NUMBER, f"{path} differs")
    before = np.atleast_1d(old[path]).astype(float)
    after = np.atleast_1d(new[path]).astype(float)
    changed = (before != after) & ~(np.isnan(before) & np.isnan(after))
    with np.errstate(invalid="ignore", divide="ignore"):
        # A change to or from a number that is not finite is larger than any other.
        sizes = np.where(changed, np.nan_to_num(abs(after - before), nan=np.inf, posinf=np.inf), 0)
        worst = sizes.argmax()
        share = sizes[worst] / abs(before[worst])
    text = (
        f"{path}: {before[worst]:.10g} -> {after[worst]:.10g}, by {sizes[worst]:.2g} ({share:.2g} of itself)"
    )
    if before.size > 1:
        text += f", the most among {changed.sum():,} changed entries of {before.size:,}"

    errors = [error for side in (old, new) if (error := _stated_error(path, side)) is not None]
    if not errors:
        return Difference(Kind.NUMBER, text)
    # Each side may be off by its own error, in opposite directions.
    allowed = np.broadcast_to(sum(errors), sizes.shape)
    kind = Kind.WITHIN_ERROR if (sizes <= allowed).all() else Kind.BEYOND_ERROR
    return Difference(kind, f"{text}; the stated errors add up to {allowed[worst]:.2g}")


def _stated_error(path: str, answers: Mapping[str, Any]) -> np.ndarray | None:
    parent, _, name = path.rpartition("/")
    places = [f"{parent}/{key}" for key in ERROR_KEYS.get(name, ())]
    places.append(f"{path}_error")
    if parent.endswith("/kpis"):
        places.append(f"{parent.removesuffix('kpis')}kpi_half_widths/{name}")
    for place in places:
        error = answers.get(place)
        if isinstance(error, float | np.ndarray) and np.size(error) in (1, np.size(answers[path])):
            # An error that is not finite vouches for nothing.
            return np.where(np.isfinite(error), error, 0)
    return None


def _text_differences(path: str, before: str, after: str) -> Iterator[Difference]:
    if before == after:
        return
    for old_line, new_line in _paired_lines(
        before.splitlines(keepends=True), after.splitlines(keepends=True)
    ):
        if old_line == new_line:
            continue
        same_words = _wording(old_line) == _wording(new_line)
        same_numbers = _NUMBER.findall(old_line) == _NUMBER.findall(new_line)
        kind = Kind.NUMBER_IN_TEXT if same_words and not same_numbers else Kind.WORDING
        letters = enumerate(zip_longest(old_line, new_line))
        first_change = next(place for place, (old, new) in letters if old != new)
        start = max(first_change - CONTEXT, 0)
        yield Difference(kind, f"{path}: {_excerpt(old_line, start)} -> {_excerpt(new_line, start)}")


def _paired_lines(before: list[str], after: list[str]) -> Iterator[tuple[str, str]]:
    """Each line with its counterpart, or with an empty text if it was added or removed."""
    if max(len(before), len(after)) > MOST_LINES_TO_ALIGN:
        yield from zip_longest(before, after, fillvalue="")
        return
    matcher = difflib.SequenceMatcher(None, [*map(_wording, before)], [*map(_wording, after)])
    for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        yield from zip_longest(before[old_start:old_end], after[new_start:new_end], fillvalue="")


def _wording(line: str) -> str:
    """A line without its numbers, or the padding that lines them up in a table."""
    return " ".join(_NUMBER.sub("#", line).split())


def _excerpt(line: str, start: int) -> str:
    return repr(line[start : start + 3 * CONTEXT])
