"""What users' programs, scripts and configs can name. `python -m tests.release.surface` pins what is new.

Each line of surface.txt is an owner and its names. `2:path` is an argument in second place.
"""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

import hjb
from hjb.cli import app
from hjb.models.json_schema import schema_text

PINNED = Path(__file__).with_name("surface.txt")
Surface = set[tuple[str, str]]


def commands() -> dict[str, Any]:
    group: Any = get_command(app)
    return {"hjb": group} | {f"hjb {name}": command for name, command in group.commands.items()}


def present() -> Surface:
    return {*_python(), *_command_line(), *_configs()}


def pinned() -> Surface:
    lines = [line.partition(": ") for line in PINNED.read_text(encoding="utf-8").splitlines()]
    return {(owner, name) for owner, _, names in lines for name in names.split()}


def _python() -> Iterator[tuple[str, str]]:
    for name in hjb.__all__:
        yield "python hjb", name
        member = getattr(hjb, name)
        if inspect.isclass(member) and not inspect.isfunction(member.__init__):
            continue  # An exception with the built-in constructor has no signature.
        for place, parameter in enumerate(inspect.signature(member).parameters.values(), 1):
            yield (
                f"python hjb.{name}",
                {
                    parameter.KEYWORD_ONLY: parameter.name,
                    parameter.VAR_KEYWORD: "**",
                    parameter.VAR_POSITIONAL: "*",
                }.get(parameter.kind, f"{place}:{parameter.name}"),
            )


def _command_line() -> Iterator[tuple[str, str]]:
    for name, command in commands().items():
        arguments = [each.name for each in command.params if each.param_type_name == "argument"]
        flags = [
            flag
            for each in command.params
            if each.param_type_name == "option"
            for flag in (*each.opts, *each.secondary_opts)
        ]
        places = [f"{place}:{argument}" for place, argument in enumerate(arguments, 1)]
        for word in (*getattr(command, "commands", ()), *places, *flags):
            yield f"command {name}", word


def _configs() -> Iterator[tuple[str, str]]:
    """Keys by their dotted path, where * is a name or a place in a list, and the choices of each as =choice."""
    schema = json.loads(schema_text())

    def keys(block: dict[str, Any], path: str) -> Iterator[tuple[str, str]]:
        if "$ref" in block:
            block = schema["definitions"][block["$ref"].rpartition("/")[2]]
        for option in block.get("anyOf", []):
            yield from keys(option, path)
        for choice in block.get("enum", [block.get("const")]):
            if choice is not None:
                yield path, f"={choice}"
        for name, inner in block.get("properties", {}).items():
            yield path, name
            yield from keys(inner, f"{path}.{name}")
        for each in ("additionalProperties", "items"):
            if isinstance(block.get(each), dict):
                yield from keys(block[each], f"{path}.*")

    for branch in schema["allOf"]:
        if "properties" in branch["if"]:
            yield from keys(branch["then"], f"config {branch['if']['properties']['model']['const']}")


if __name__ == "__main__":
    owners: dict[str, list[str]] = {}
    for owner, name in sorted(pinned() | present()):
        owners.setdefault(owner, []).append(name)
    PINNED.write_text("".join(f"{owner}: {' '.join(names)}\n" for owner, names in owners.items()), "utf-8")
