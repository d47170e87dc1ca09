"""The shipped examples, as self-contained configs to start from."""

import difflib
import json
import re
import shlex
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from grids.errors import InputError
from policies.atomic import atomic, real_path

_PACKAGE = Path(__file__).parents[1]
SCHEMA = _PACKAGE / "config" / "hjb.schema.json"
_EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "configs"
"""A wheel carries the repository's configs/ as hjb/examples."""
_FIRST = ("machine", "custom")


def examples() -> dict[str, Path]:
    found = {path.stem: path for path in sorted(_EXAMPLES.glob("*.yaml"))}
    return {name: found[name] for name in (*_FIRST, *found)}


def catalogue() -> str:
    """A line for each example, with the first sentence of its opening comment."""
    width = max(map(len, examples()))
    openings = {
        name: " ".join(line.lstrip("# ") for line in _split(path)[0]) for name, path in examples().items()
    }
    return "\n".join(
        f"  {name:{width}}  {re.split(r'[.:] ', text)[0].rstrip('.')}" for name, text in openings.items()
    )


def write_starter(name: str, path: Path | None, force: bool) -> Path:
    """Write an example, and the schema beside it."""
    stem = re.sub(r"\.ya?ml$", "", name, flags=re.IGNORECASE)
    if (example := stem.lower().replace("-", "_")) not in examples():
        close = difflib.get_close_matches(example, examples(), 1, 0.75)
        hint = f" Did you mean '{close[0]}'?" if close else ""
        raise InputError(
            f"there is no example '{name}'.{hint} To start a plant of your own, type:\n\n"
            f"  hjb init machine -o {shlex.quote(str(path or f'{stem}.yaml'))}\n\nThe examples are:\n\n{catalogue()}"
        )
    path = path or Path(f"{example}.yaml")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("a config is YAML. End its name in .yaml.", place=str(path))
    if real_path(path).exists() and not force:
        raise InputError(
            "exists already. Choose another name with -o, or add --force to replace it.", place=str(path)
        )
    opening, blocks = _split(examples()[example])
    lines = [f"# yaml-language-server: $schema={SCHEMA.name}", *opening, *_explained(blocks)]
    with atomic(path) as draft:
        draft.write_text("\n".join(lines).rstrip() + "\n", encoding="utf-8")
    if force or not real_path(path.with_name(SCHEMA.name)).exists():
        with atomic(path.with_name(SCHEMA.name)) as draft:
            draft.write_bytes(SCHEMA.read_bytes())
    return path


def _split(path: Path) -> tuple[list[str], dict[str, list[str]]]:
    """The opening comment, and the lines of each top-level key with the comments above it.

    Working on text keeps the comments. A key replaces that of the file it extends, so an example must
    give such a block whole.
    """
    lines = path.read_text(encoding="utf-8").splitlines()
    opening = list(takewhile(lambda line: line.startswith("#"), lines))
    blocks: dict[str, list[str]] = {}
    above: list[str] = []
    for line in lines[len(opening) :]:
        above.append(line)
        if key := re.match(r"(\w+):", line):
            block = blocks[key[1]] = []
        if line and not line.startswith("#"):
            block += above
            above = []
    block += above
    if extends := blocks.pop("extends", None):
        blocks = _split(path.with_name(extends[-1].split()[1]))[1] | blocks
    return opening, blocks


def _explained(blocks: dict[str, list[str]]) -> Iterator[str]:
    """The lines of the blocks, with the schema's description beside each key that has no comment."""
    schema = json.loads(SCHEMA.read_text(encoding="utf-8"))

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        return schema["definitions"].get(node.get("$ref", "").rpartition("/")[2], {}) | node

    model = blocks["model"][-1].split()[1]
    specs = (
        block
        for block in schema["definitions"].values()
        if block["properties"].get("model") == {"const": model}
    )
    parents, previous = {-1: next(specs)}, ""
    for line in (line for block in blocks.values() for line in block):
        description = None
        if key := re.match(r"( *)(\w+):", line):
            parents = {indent: node for indent, node in parents.items() if indent < len(key[1])}
            parent = parents[max(parents)]
            known = parent.get("properties", {}).get(key[2])
            parents[len(key[1])] = resolved(known or parent.get("additionalProperties") or {})
            description = known and resolved(known).get("description")
        explained = "#" in line or previous.lstrip().startswith("#")
        yield f"{line:27}   # {description.splitlines()[0]}" if description and not explained else line
        previous = line
