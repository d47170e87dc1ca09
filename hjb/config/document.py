"""A config before validation: its data after `extends` and overrides, and where each key was set."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

from grids.errors import InputError
from hjb.config.files import Layers
from hjb.config.fitted import FITTED, check_time_units, without_leftovers, without_mark
from hjb.config.merging import assign, merge, split
from hjb.config.tokens import decimal_comma
from hjb.config.tree import Budget, Node, from_python
from hjb.config.yaml_reader import read_yaml
from policies.atomic import user_path

OVERRIDE = "--set"
"""The place of every override."""
_NUMBER_WITH_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+\s*%?")


@dataclass(frozen=True)
class Document:
    """A config's data and the place of each key, from `read_document`. `added` holds the keys new in overrides."""

    root: Node
    added: frozenset[str] = frozenset()
    fragments: tuple[Node, ...] = ()
    """The layers that `hjb fit` wrote."""

    @cached_property
    def data(self) -> dict[str, Any]:
        """The config in the types of strict JSON."""
        return self.root.plain()

    def override(self, overrides: Mapping[str, Any]) -> "Document":
        """A copy with each dotted key set to its value, or removed if that is None."""
        root = self.root
        added = set(self.added)
        budget = Budget()
        for key, value in overrides.items():
            keys = split(root, key) if isinstance(key, str) else ()
            if not keys or "" in keys:
                raise InputError(f"{key!r} is not a dotted key, such as stock.demand.", place=OVERRIDE)
            if keys[0] == "extends":
                raise InputError("cannot be overridden. Write it in the config file.", key, OVERRIDE)
            existing_depth = len(_along(root, key)) - 1
            if existing_depth < len(keys):
                added.add(key)
            root = assign(root, keys, from_python(value, keys, OVERRIDE, budget))
        for fragment in self.fragments:
            root = without_leftovers(root, fragment)
        check_time_units(root, self.fragments)
        return Document(root, frozenset(added), self.fragments)

    def place(self, key: str) -> str:
        """Where the dotted key, or else its nearest ancestor, was set."""
        return _along(self.root, key)[-1].place

    @contextmanager
    def located(self) -> Iterator[None]:
        """A context that gives each `InputError` with a key the place where that key was set."""
        try:
            yield
        except InputError as error:
            if error.key and not error.place:
                error.place = self.place(error.key)
            raise


def read_document(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Document:
    """Read a YAML or JSON file, or a mapping, whose `extends` is then relative to the working folder."""
    stack = Layers()
    if isinstance(source, Mapping):
        tree = from_python(source, keys=(), place="", budget=stack.budget)
        stack.add(tree, path=None, chain={})
    else:
        stack.add_file(user_path(source), chain={})
    merged = reduce(merge, map(without_mark, stack.layers), Node({}, ""))
    fragments = tuple(layer for layer in stack.layers if FITTED in layer.children())
    return Document(merged, fragments=fragments).override(overrides or {})


def parse_setting(setting: str) -> tuple[str, Any]:
    """The dotted key and the YAML value of "stock.backlog_cost=600"."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(f"write KEY=VALUE, such as stock.demand=0.6, not {setting!r}.", place=OVERRIDE)
    comma_error = decimal_comma(text) if _NUMBER_WITH_COMMA.fullmatch(text) else None
    if comma_error:
        raise InputError(comma_error.message, key, OVERRIDE)
    try:
        return key, read_yaml(text, OVERRIDE, Budget(), tuple(key.split("."))).plain()
    except InputError as error:
        error.key = error.key or key
        raise


def _along(root: Node, key: str) -> list[Node]:
    """The nodes from the root down to the key, as far as they exist."""
    nodes = [root]
    for name in split(root, key):
        child = nodes[-1].children().get(name)
        if child is None:
            break
        nodes.append(child)
    return nodes
