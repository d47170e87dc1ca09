"""Laying one tree over another, for `extends`, and setting one dotted key, for overrides."""

import difflib
from collections.abc import Collection
from itertools import islice

from grids.errors import InputError
from hjb.config.tree import Keys, Node, dotted

_COMPARED = 30
"""How many keys a removal is compared with, so that a huge mapping is still read quickly."""


def merge(base: Node | None, layer: Node, keys: Keys = ()) -> Node:
    """Lay `layer` over `base`. Mappings merge key by key, null removes a key, and anything else replaces."""
    if isinstance(layer.value, list):
        return Node([merge(None, item, (*keys, i)) for i, item in layer.children().items()], layer.place)
    if not isinstance(layer.value, dict):
        return layer
    inherited = base.value if base is not None and isinstance(base.value, dict) else {}
    entries = dict(inherited)
    for name, child in layer.value.items():
        if child.value is not None:
            entries[name] = merge(entries.get(name), child, (*keys, name))
        elif entries.pop(name, None) is None:
            _check_removal(name, inherited, keys, child.place)
    return Node(entries, layer.place)


def split(root: Node, key: str) -> Keys:
    """The parts of a dotted key. A name in the tree that has dots of its own stays whole."""
    keys: list[str] = []
    parts, children = key.split("."), root.children()
    while parts and children:
        count = next((n for n in range(1, len(parts) + 1) if ".".join(parts[:n]) in children), 1)
        keys.append(".".join(parts[:count]))
        parts, children = parts[count:], children[keys[-1]].children() if keys[-1] in children else {}
    return (*keys, *parts)


def assign(node: Node, keys: Keys, new: Node, depth: int = 0) -> Node:
    """The tree with `new` under `keys`, or without that key if `new` is null."""
    name, children = keys[depth], dict(node.children())
    if isinstance(node.value, list) and name not in children:
        items = f"0 to {len(children) - 1}" if children else "none"
        message = f"{dotted(*keys[:depth])} is a list, whose items are {items}. Set one, or the whole list."
        raise InputError(message, dotted(*keys), new.place)
    if node.value == "auto":  # It stands for a mapping with nothing given.
        node = Node({}, node.place)
    if not isinstance(node.value, dict | list):
        message = f"{dotted(*keys[:depth])} is a single value, with no keys. Set it as a whole."
        raise InputError(message, dotted(*keys), new.place)
    if new.value is None and name not in children:
        _check_removal(name, children, keys[:depth], new.place)
    elif depth + 1 < len(keys):
        children[name] = assign(children.get(name, Node({}, new.place)), keys, new, depth + 1)
    elif new.value is None:
        del children[name]
    else:
        children[name] = merge(None, new, keys)
    return Node(list(children.values()) if isinstance(node.value, list) else children, node.place)


def _check_removal(name: str, present: Collection[str], keys: Keys, place: str) -> None:
    """Refuse to remove an absent key that looks like a misspelling of one that would then stay in force."""
    if close := difflib.get_close_matches(name.lower(), list(islice(present, _COMPARED)), n=1, cutoff=0.8):
        message = f"there is no such key to remove. Did you mean '{close[0]}'?"
        raise InputError(message, dotted(*keys, name), place)
