"""What a user says about a log, where the file does not say it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from grids.errors import InputError, suggest
from hjb.records.tabular.dates import Order

FirstRun: TypeAlias = Literal["from-zero", "skip"]
Decimal: TypeAlias = Literal["point", "comma"]
Pairs: TypeAlias = Mapping[str, str | Sequence[str]]
"""For each key, a text or several."""


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `hjb.fit`. Errors name each by its flag."""

    columns: Pairs = field(default_factory=dict)
    codes: Pairs = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    skip: Pairs = field(default_factory=dict)
    machine: str | None = None
    component: str | None = None
    mode: str | None = None
    dates: Order | None = None
    until: str | None = None
    first_run: FirstRun | None = None
    decimal: Decimal | None = None

    def __post_init__(self) -> None:
        for flag, given, kind in (
            ("--dates", self.dates, Order),
            ("--first-run", self.first_run, FirstRun),
            ("--decimal", self.decimal, Decimal),
        ):
            if given is not None:
                require_one_of(given, get_args(kind), flag)


def pairs(given: Pairs, valid: Collection[str], flag: str) -> list[tuple[str, str]]:
    """Each key, which must be `valid`, with each of its texts."""
    return [
        (require_one_of(key, valid, flag), str(text))
        for key, texts in given.items()
        for text in (texts if isinstance(texts, list | tuple) else [texts])
    ]


def require_one_of(word: str, valid: Collection[str], flag: str) -> str:
    if word not in valid:
        raise InputError(f"cannot take '{word}'. {suggest(str(word), valid)}", flag)
    return word
