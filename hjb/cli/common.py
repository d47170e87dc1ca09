"""The arguments that commands share, and how commands speak."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grids.errors import InputError

if TYPE_CHECKING:
    from hjb.loading import Config
    from hjb.solvers.iterate import Progress

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML or JSON config.")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT.zarr", help="A result stored by hjb solve.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key. Repeat for more."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]

QUIET_SECONDS = 2
"""Progress shows once work has taken this long."""


def load_config(path: Path, settings: list[str] | None) -> "Config":
    from hjb.config.document import parse_setting, read_document
    from hjb.loading import check

    document = read_document(path)
    for setting in settings or []:
        document = document.override(dict([parse_setting(setting)]))
    return check(document)


def pairs(items: list[str] | None) -> dict[str, str]:
    """Arguments such as stock=3.4, by name."""
    found = {}
    for item in items or []:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"write NAME=VALUE, such as stock=3.4, not {item!r}.")
        if name in found:
            raise InputError("is given twice. Give it once.", name)
        found[name] = text
    return found


def print_json(data: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [strict(value) for value in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict(data), indent=2))


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


class _Status:
    """One changing line on a terminal, and a line every few seconds in a log."""

    def __init__(self) -> None:
        self.terminal = sys.stderr.isatty()
        self.next = time.monotonic() + QUIET_SECONDS

    def show(self, text: str) -> None:
        if time.monotonic() >= self.next:
            self.next = time.monotonic() + (0.1 if self.terminal else 5)
            print(f"\r{text}\x1b[K" if self.terminal else f"{text}\n", end="", file=sys.stderr, flush=True)

    def solving(self, states: int, iteration: int, error: float) -> None:
        self.show(
            f"Solving on {states:,} distinct states: iteration {iteration:,}, relative error < {error:.2g}"
        )


@contextmanager
def solver_progress() -> Iterator["Progress"]:
    status = _Status()
    try:
        yield status.solving
    finally:
        if status.terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
