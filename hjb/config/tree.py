"""A config as a tree whose every value remembers where it was written, and the limits on its size."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from grids.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 50
MAX_KEY_LENGTH = 200
MAX_VALUES = 20_000
MAX_CHARACTERS = 200_000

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

    def plain(self) -> Any:
        """The value as dicts, lists and scalars."""
        if isinstance(self.value, dict):
            return {name: child.plain() for name, child in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value


def dotted(*keys: str) -> str:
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
        self.characters -= len(text) if isinstance(text, str) else 0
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
        entries = {str(k): from_python(v, (*keys, str(k)), place, budget) for k, v in value.items()}
        if len(entries) < len(value):
            raise InputError("has a key both as a number and as text. Keep one.", dotted(*keys), place)
        return Node(entries, place)
    if isinstance(value, list | tuple | range):
        return Node([from_python(v, (*keys, str(i)), place, budget) for i, v in enumerate(value)], place)
    if value is None or isinstance(value, bool):
        return Node(value, place)
    if isinstance(value, str | os.PathLike):
        return Node(whole_characters(os.fspath(value), keys, place), place)
    if not isinstance(value, Real):
        message = f"must be a number, text, list or mapping, not {type(value).__name__}."
        raise InputError(f"{message} Write a formula as text.", dotted(*keys), place)
    try:
        number = float(value)
    except OverflowError:
        message = "overflows: the limit is 1.8e308. Use a smaller number."
        raise InputError(message, dotted(*keys), place) from None
    if not math.isfinite(number):
        return Node(str(number), place)
    return Node(int(value) if isinstance(value, Integral) else number, place)


def whole_characters(text: str, keys: Keys, place: str) -> str:
    """The text with JSON's surrogate pairs joined. Half a pair could be neither printed nor stored."""
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeDecodeError:
        raise InputError("holds a broken character. Type it again.", dotted(*keys), place) from None
