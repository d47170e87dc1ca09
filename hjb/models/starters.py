"""The shipped examples, as self-contained configs to start from."""

import difflib
import json
import re
import shlex
from collections.abc import Iterator
from itertools import chain, takewhile
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from grids.errors import InputError
from policies.atomic import atomic, real_path

_PACKAGE = Path(__file__).parents[1]
SCHEMA = _PACKAGE / "config" / "hjb.schema.json"
_FIRST = ("machine", "custom")
"""The examples that head the list, since most users start from one of them."""
_LEAST_LIKENESS = 0.75
"""How like an example's name a mistyped one must be for a hint. A looser match may be a name of the user's own."""
_COMMENT_COLUMN = 27
"""Shorter lines are padded to this width, so that the comments beside them line up."""

SchemaNode: TypeAlias = dict[str, Any]
"""A JSON Schema, or a part of one."""


class _ExampleText(NamedTuple):
    """The lines of an example. Working on text, and not on parsed YAML, keeps its comments."""

    opening: list[str]
    """The comment at the head of the file."""
    blocks: dict[str, list[str]]
    """The lines of each top-level key, with the comments above it."""


def examples() -> dict[str, Path]:
    """The file of each example, by name."""
    # A wheel carries the repository's configs/ as hjb/examples.
    folder = _PACKAGE / "examples"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "configs"
    paths = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    return {name: paths[name] for name in (*_FIRST, *paths)}


def catalogue() -> str:
    """A line for each example, with the first sentence of its opening comment."""
    paths = examples()
    width = max(map(len, paths))
    lines = []
    for name, path in paths.items():
        opening = " ".join(line.lstrip("# ") for line in _read_example(path).opening)
        first_sentence = re.split(r"[.:] ", opening)[0].rstrip(".")
        lines.append(f"  {name:{width}}  {first_sentence}")
    return "\n".join(lines)


def write_starter(name: str, path: Path | None, force: bool) -> Path:
    """Write an example, and the schema beside it."""
    example = _example_name(name, path)
    path = path or Path(f"{example}.yaml")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("a config is YAML. End its name in .yaml.", place=str(path))
    if real_path(path).exists() and not force:
        raise InputError(
            "exists already. Choose another name with -o, or add --force to replace it.", place=str(path)
        )

    text = _read_example(examples()[example])
    lines = [f"# yaml-language-server: $schema={SCHEMA.name}", *text.opening, *_explained(text.blocks)]
    with atomic(path) as draft:
        draft.write_text("\n".join(lines).rstrip() + "\n", encoding="utf-8")

    schema_path = path.with_name(SCHEMA.name)
    if force or not real_path(schema_path).exists():
        with atomic(schema_path) as draft:
            draft.write_bytes(SCHEMA.read_bytes())
    return path


def _example_name(typed: str, path: Path | None) -> str:
    """The example that a user means, whatever its case, hyphens or file ending."""
    stem = re.sub(r"\.ya?ml$", "", typed, flags=re.IGNORECASE)
    name = stem.lower().replace("-", "_")
    if name in examples():
        return name
    close = difflib.get_close_matches(name, examples(), n=1, cutoff=_LEAST_LIKENESS)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    target = shlex.quote(str(path or f"{stem}.yaml"))
    raise InputError(
        f"there is no example '{typed}'.{hint} To start a plant of your own, type:\n\n"
        f"  hjb init machine -o {target}\n\nThe examples are:\n\n{catalogue()}"
    )


def _read_example(path: Path) -> _ExampleText:
    """An example, together with the blocks of any file that it extends.

    A key replaces that of the file it extends, so an example must give such a block whole.
    """
    lines = path.read_text(encoding="utf-8").splitlines()
    opening = list(takewhile(lambda line: line.startswith("#"), lines))
    blocks = _top_level_blocks(lines[len(opening) :])
    if "extends" in blocks:
        base_name = _value_of(blocks.pop("extends"))
        blocks = _read_example(path.with_name(base_name)).blocks | blocks
    return _ExampleText(opening, blocks)


def _top_level_blocks(lines: list[str]) -> dict[str, list[str]]:
    """The lines of each top-level key. Comments and blank lines go with the line that follows them."""
    blocks: dict[str, list[str]] = {}
    block: list[str] = []
    pending: list[str] = []
    for line in lines:
        pending.append(line)
        top_level_key = re.match(r"(\w+):", line)
        if top_level_key:
            block = []
            blocks[top_level_key[1]] = block
        if line and not line.startswith("#"):
            block.extend(pending)
            pending = []
    block.extend(pending)
    return blocks


def _value_of(block: list[str]) -> str:
    """The value of a block whose last line is `key: value`."""
    return block[-1].split()[1]


def _explained(blocks: dict[str, list[str]]) -> Iterator[str]:
    """The lines of the blocks, with the schema's description beside each key that has no comment."""
    lines = list(chain.from_iterable(blocks.values()))
    descriptions = _descriptions(lines, model=_value_of(blocks["model"]))
    previous = ""
    for line, description in zip(lines, descriptions, strict=True):
        has_comment = "#" in line or previous.lstrip().startswith("#")
        if description and not has_comment:
            yield f"{line:{_COMMENT_COLUMN}}   # {description.splitlines()[0]}"
        else:
            yield line
        previous = line


def _descriptions(lines: list[str], model: str) -> Iterator[str | None]:
    """The schema's description of the key on each line, or None."""
    definitions = json.loads(SCHEMA.read_text(encoding="utf-8"))["definitions"]

    def resolved(node: SchemaNode) -> SchemaNode:
        referred_name = node.get("$ref", "").rpartition("/")[2]
        return definitions.get(referred_name, {}) | node

    # The schemas of the keys that enclose the present line, by their indent. The whole config encloses all.
    root = next(node for node in definitions.values() if node["properties"].get("model") == {"const": model})
    enclosing = {-1: root}
    for line in lines:
        key = re.match(r"(?P<indent> *)(?P<name>\w+):", line)
        if not key:
            yield None
            continue
        indent = len(key["indent"])
        enclosing = {outer: node for outer, node in enclosing.items() if outer < indent}
        parent = enclosing[max(enclosing)]
        known = parent.get("properties", {}).get(key["name"])
        if known:
            enclosing[indent] = resolved(known)
            yield enclosing[indent].get("description")
        else:
            # The name is the user's own, such as that of a mode.
            enclosing[indent] = resolved(parent.get("additionalProperties") or {})
            yield None
