"""The arguments that commands share, and how commands print results and progress."""

import json
import math
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grids.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hjb.engine.solvers.options import Progress
    from hjb.models.loading import Config

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML or JSON config.")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT.zarr", help="A result stored by hjb solve.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key. Repeat for more."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]

Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="OUT.zarr", help="Store the result.")]
Threads = Annotated[int | None, typer.Option(help="By default, all cores on a large problem.")]
Quick = Annotated[bool, typer.Option("--quick", help="Do not tune and price simpler rules.")]
Memory = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="The memory budget, such as 4GB. By default half of what is free."),
]

_LEFT_OUT_OF_JSON = ("format", "format_version", "hjb_version", "kind", "config")
QUIET_SECONDS = 2
"""Progress shows once work has taken this long."""


def load_config(path: Path, settings: list[str] | None, output: Path | None = None) -> "Config":
    """Load a config with its `--set` overrides, and check that a result could be stored at `output`."""
    from hjb.config.document import parse_setting, read_document
    from hjb.models.loading import check, refuse_result
    from policies.store import check_target

    if output:
        check_target(output)
    refuse_result(path)
    document = read_document(path)
    for setting in settings or []:
        document = document.override(dict([parse_setting(setting)]))
    return check(document)


def pairs(items: list[str] | None) -> dict[str, str]:
    """Arguments such as stock=3.4, as a dict by name."""
    found = {}
    for item in items or []:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"write NAME=VALUE, such as stock=3.4, not {item!r}.")
        if name in found:
            raise InputError("is given twice. Give it once.", name)
        found[name] = text
    return found


def share(text: str, option: str) -> float:
    """The number that an option such as 1% or 0.01 stands for."""
    from hjb.config.formula import parse

    try:
        return float(parse(text, known=()).payload)
    except InputError as error:
        raise InputError(error.message, option) from None


def byte_count(text: str | None) -> float | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([kmgt])(i?)b?", text.strip().lower())):
        raise InputError(f"write a size with its unit, such as 4GB or 500MB, not {text!r}.", "--memory")
    return float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1)


def show(result: "xr.Dataset", output: Path | None, as_json: bool) -> None:
    """Store a result if asked to, and print its summary and warnings."""
    from policies.store import save

    if output:
        save(result, output)
    print_result(result, output, as_json)


def print_result(result: "xr.Dataset", output: Path | None, as_json: bool) -> None:
    from policies.summary import summarise

    if as_json:
        always = dict.fromkeys(("cost", "error_bound", "states")) if result.attrs["kind"] == "rule" else {}
        cases = {"cases": _case_records(result)} if result.attrs["kind"] == "sweep" else {}
        own = {key: value for key, value in result.attrs.items() if key not in _LEFT_OUT_OF_JSON}
        print_json(always | own | cases)
    else:
        print(summarise(result) + (f"\n\nStored in {output}." if output else ""))
    # The summary opens with the alerts, and a terminal need not show them twice.
    shown = (
        result.attrs.get("alerts", []) if sys.stdout.isatty() and sys.stderr.isatty() and not as_json else []
    )
    warn(warning for warning in result.attrs["warnings"] if warning not in shown)


def _case_records(result: "xr.Dataset") -> list[dict[str, Any]]:
    from policies.cases import Cases
    from policies.format import with_role

    cases = Cases(result)
    flat = with_role(result, "outcome", "goal", "figure")
    groups = {"decision": with_role(result, "decision"), "kpis": with_role(result, "kpi")}
    return [
        {"settings": cases.settings(case)}
        | {name: cases.entry(name, case) for name in flat}
        | {
            group: {name: cases.entry(name, case) for name in names}
            for group, names in groups.items()
            if names
        }
        for case in cases.all
    ]


def print_json(data: dict[str, Any]) -> None:
    """Print data as strict JSON, in which a number that is not finite becomes null."""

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
    """A progress display: one changing line on a terminal, or a line every few seconds in a log."""

    def __init__(self) -> None:
        self.terminal = sys.stderr.isatty()
        self.next = time.monotonic() + QUIET_SECONDS

    def show(self, text: str) -> None:
        if time.monotonic() >= self.next:
            self.next = time.monotonic() + (0.1 if self.terminal else 5)
            print(f"\r{text}\x1b[K" if self.terminal else f"{text}\n", end="", file=sys.stderr, flush=True)

    def solving(self, states: int, iteration: int, error: float) -> None:
        bound = f", relative error < {error:.2g}" if error < math.inf else ""
        self.show(f"Solving on {states:,} distinct states: iteration {iteration:,}{bound}")

    def sweeping(self, finished: int, total: int) -> None:
        self.show(f"Sweeping: {finished:,} of {total:,} cases finished")


@contextmanager
def solver_progress() -> Iterator["Progress"]:
    with status_line() as status:
        yield status.solving


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """Say what is being done, if it takes long."""
    timer = threading.Timer(QUIET_SECONDS, lambda: print(f"{text}...", file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def status_line() -> Iterator[_Status]:
    status = _Status()
    try:
        yield status
    finally:
        if status.terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
