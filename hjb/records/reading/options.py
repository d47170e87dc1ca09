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
class LogOptions:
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
    sheet: str | None = None
    until_flag: str = "--until"
    """The flag by which `until` was given, since `hjb due` has two."""

    def __post_init__(self) -> None:
        if self.dates is not None:
            require_one_of(self.dates, get_args(Order), "--dates")
        if self.first_run is not None:
            require_one_of(self.first_run, get_args(FirstRun), "--first-run")
        if self.decimal is not None:
            require_one_of(self.decimal, get_args(Decimal), "--decimal")

    @property
    def decimal_mark(self) -> str:
        """The sign that `decimal` names, or an empty text."""
        return {"point": ".", "comma": ",", None: ""}[self.decimal]


def pairs(given: Pairs, valid: Collection[str], flag: str) -> list[tuple[str, str]]:
    """Pair each key, which must be `valid`, with each of its texts."""
    flattened = []
    for key, value in given.items():
        texts = value if isinstance(value, list | tuple) else [value]
        for text in texts:
            require_one_of(key, valid, flag)
            flattened.append((key, str(text)))
    return flattened


def require_one_of(word: str, valid: Collection[str], flag: str) -> None:
    """Refuse a word that an option cannot take."""
    if word not in valid:
        raise InputError(f"cannot take '{word}'. {suggest(str(word), valid)}", flag)


def column_flag(role: str, name: str) -> str:
    """The option that gives a column a role, as it is typed."""
    if name.isidentifier():
        return f"--column {role}={name}"
    return f'--column "{role}={name}"'
