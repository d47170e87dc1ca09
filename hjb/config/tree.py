"""A config as a tree whose every value remembers where it was written, and the limits on its size."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from grids.errors import InputError

# These limits are far above what a person writes. They bound the time that a wrong or runaway file takes to read.
MAX_BYTES = 1_000_000
"""In all of a config's files together."""
MAX_DEPTH = 50
"""Trees are walked by recursion, which must stay within Python's limit."""
MAX_KEY_LENGTH = 200
MAX_VALUES = 20_000
"""Each alias counts in full, since a few lines of nested ones can stand for billions of values."""
MAX_CHARACTERS = 200_000
"""In keys and values, with each alias in full."""

Keys: TypeAlias = tuple[str, ...]
Scalar: TypeAlias = str | float | bool | None


class Node(NamedTuple):
    """A value and its place, as "file:line". Nodes are shared between trees, so none is ever changed."""

    value: "dict[str, Node] | list[Node] | Scalar"
    place: str

    def children(self) -> "dict[str, Node]":
        """The entries of a mapping, or the items of a list under their indices."""
        if isinstance(self.value, list):
            return {str(index): item for index, item in enumerate(self.value)}
        return self.value if isinstance(self.value, dict) else {}

    def as_list(self) -> "list[Node]":
        """The items of a list, or else this node alone."""
        return self.value if isinstance(self.value, list) else [self]

    def plain(self) -> Any:
        """The value as dicts, lists and scalars."""
        if isinstance(self.value, dict):
            return {name: child.plain() for name, child in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value


def dotted(*keys: str) -> str:
    """The keys joined by dots, without any empty one."""
    return ".".join(key for key in keys if key)


@dataclass
class Budget:
    """How many more values and characters a config may have, over all its files. This bounds the reading time."""

    bytes: int = MAX_BYTES
    values: int = MAX_VALUES
    characters: int = MAX_CHARACTERS

    def spend(self, keys: Keys, place: str, text: object = None) -> None:
        """Count one value, found under `keys`."""
        self.values -= 1
        if isinstance(text, str):
            self.characters -= len(text)
        if len(keys) > MAX_DEPTH:
            raise InputError(f"is nested over the limit of {MAX_DEPTH} levels. Flatten it.", keys[0], place)
        if keys and len(keys[-1]) > MAX_KEY_LENGTH:
            message = f"a key is over the limit of {MAX_KEY_LENGTH} characters. Shorten it."
            raise InputError(message, dotted(*keys[:-1]), place)
        if self.values < 0 or self.characters < 0:
            limit = f"{MAX_VALUES:,} values" if self.values < 0 else f"{MAX_CHARACTERS:,} characters"
            raise InputError(
                f"the config passes the limit of {limit}, counting each alias in full. "
                "Use formulas in place of long lists, and fewer aliases.",
                dotted(*keys[:1]),
                place,
            )

    def spend_again(self, node: Node, keys: Keys, place: str) -> None:
        """Count a whole tree that an alias repeats."""
        self.spend(keys, place, node.value)
        for name, child in node.children().items():
            self.characters -= len(name)
            self.spend_again(child, (*keys, name), place)


def from_python(value: Any, keys: Keys, place: str, budget: Budget) -> Node:
    """The tree of Python or numpy data, in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    budget.spend(keys, place, value)
    if isinstance(value, Mapping):
        entries = {}
        for name, entry in value.items():
            entries[str(name)] = from_python(entry, (*keys, str(name)), place, budget)
        if len(entries) < len(value):
            raise InputError("has a key both as a number and as text. Keep one.", dotted(*keys), place)
        return Node(entries, place)
    if isinstance(value, list | tuple | range):
        items = [from_python(item, (*keys, str(index)), place, budget) for index, item in enumerate(value)]
        return Node(items, place)
    return Node(_scalar(value, keys, place), place)


def _scalar(value: object, keys: Keys, place: str) -> Scalar:
    """A single Python value in the types of strict JSON."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | os.PathLike):
        return whole_characters(os.fspath(value), keys, place)
    if not isinstance(value, Real):
        message = f"must be a number, text, list or mapping, not {type(value).__name__}."
        raise InputError(f"{message} Write a formula as text.", dotted(*keys), place)
    try:
        number = float(value)
    except OverflowError:
        message = "overflows: the limit is 1.8e308. Use a smaller number."
        raise InputError(message, dotted(*keys), place) from None
    if not math.isfinite(number):
        # Strict JSON has no inf or nan, but the formula parser reads those words.
        return str(number)
    return int(value) if isinstance(value, Integral) else number


def whole_characters(text: str, keys: Keys, place: str) -> str:
    """The text with JSON's surrogate pairs joined. Half a pair could be neither printed nor stored."""
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeDecodeError:
        raise InputError("holds a broken character. Type it again.", dotted(*keys), place) from None
