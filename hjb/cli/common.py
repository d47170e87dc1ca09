"""The arguments that commands share, and how their text is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grids.errors import InputError

if TYPE_CHECKING:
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
Quick = Annotated[bool, typer.Option("--quick", help="Do not price simpler rules.")]
Memory = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="The memory budget, such as 4GB. By default half of what is free."),
]

_SIZE = re.compile(r"(?P<amount>\d+\.?\d*|\.\d+)\s*(?P<prefix>[kmgt])(?P<binary>i?)b?")
"""A size in lower case, such as 4gb or 1.5 gib."""
_PREFIX_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}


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
        key, value = parse_setting(setting)
        document = document.override({key: value})
    return check(document)


def parse_pairs(items: list[str] | None) -> dict[str, str]:
    """Arguments such as stock=3.4, as a dict by name."""
    texts = {}
    for item in items or []:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"write NAME=VALUE, such as stock=3.4, not {item!r}.")
        if name in texts:
            raise InputError("is given twice. Give it once.", name)
        texts[name] = text
    return texts


def parse_share(text: str, option: str) -> float:
    """The number that an option such as 1% or 0.01 stands for."""
    from hjb.config.formula import parse

    try:
        return float(parse(text, known=()).payload)
    except InputError as error:
        raise InputError(error.message, option) from None


def parse_memory(text: str | None) -> float | None:
    """The bytes that `--memory` stands for, or None if it is not given."""
    if text is None:
        return None
    size = _SIZE.fullmatch(text.strip().lower())
    if not size:
        raise InputError(f"write a size with its unit, such as 4GB or 500MB, not {text!r}.", "--memory")
    base = 1024 if size["binary"] else 1000
    return float(size["amount"]) * base ** _PREFIX_POWERS[size["prefix"]]
