"""Laying one tree over another, for `extends`, and setting one dotted key, for overrides."""

import difflib
from collections.abc import Collection, Sequence
from itertools import islice

from grids.errors import InputError
from hjb.config.tree import Keys, Node, dotted

_COMPARED = 30
"""How many keys a removal is compared with, so that a huge mapping is still read quickly."""
_MISSPELLING_LIKENESS = 0.8
"""A key this like a present one is taken for a misspelling. Lower would refuse more removals that are meant."""


def merge(base: Node | None, layer: Node, keys: Keys = ()) -> Node:
    """Lay `layer` over `base`. Mappings merge key by key, null removes a key, and anything else replaces."""
    if isinstance(layer.value, list):
        # A list inherits nothing, but the mappings in it still lose their null keys.
        items = [merge(None, item, (*keys, index)) for index, item in layer.children().items()]
        return Node(items, layer.place)
    if not isinstance(layer.value, dict):
        return layer
    inherited = base.value if base is not None and isinstance(base.value, dict) else {}
    entries = dict(inherited)
    for name, child in layer.value.items():
        if child.value is not None:
            entries[name] = merge(entries.get(name), child, (*keys, name))
        elif name in entries:
            entries = _without(entries, name, keys)
        else:
            _check_removal(name, inherited, keys, child.place)
    return Node(entries, layer.place)


def _without(entries: dict[str, Node], name: str, keys: Keys) -> dict[str, Node]:
    """The entries under `keys`, less one. An uncertain input takes with it the correlations that name it."""
    remaining = {key: entry for key, entry in entries.items() if key != name}
    if keys != ("uncertain",):
        return remaining
    for key, entry in remaining.items():
        correlation = entry.children().get("correlation")
        if correlation and name in correlation.children():
            remaining[key] = assign(entry, ("correlation", name), Node(None, entry.place))
    return remaining


def split(root: Node, key: str) -> Keys:
    """The parts of a dotted key. A name in the tree that has dots of its own stays whole."""
    keys: list[str] = []
    parts = key.split(".")
    children = root.children()
    if parts[0] == "uncertain" and len(parts) > 1:
        return ("uncertain", *_split_uncertain(parts[1:], children.get("uncertain")))
    while parts and children:
        count = _parts_in_name(parts, children)
        name = ".".join(parts[:count])
        keys.append(name)
        parts = parts[count:]
        children = children[name].children() if name in children else {}
    return (*keys, *parts)


def _split_uncertain(parts: Sequence[str], block: Node | None) -> Keys:
    """The parts of a key under `uncertain`, where an input's dotted key is one name even before it is there."""
    if "correlation" in parts[1:-1]:
        position = parts.index("correlation", 1)
        return ".".join(parts[:position]), "correlation", ".".join(parts[position + 1 :])
    whole = ".".join(parts)
    is_entry = block is not None and whole in block.children()
    if parts[1:] and parts[-1] in ("min", "max", "distribution", "correlation") and not is_entry:
        return ".".join(parts[:-1]), parts[-1]
    return (whole,)


def _parts_in_name(parts: Sequence[str], names: Collection[str]) -> int:
    """The fewest leading parts that join into one of the `names`, or 1 if none do."""
    for count in range(1, len(parts) + 1):
        if ".".join(parts[:count]) in names:
            return count
    return 1


def assign(node: Node, keys: Keys, new: Node, depth: int = 0) -> Node:
    """The tree with `new` under `keys`, or without that key if `new` is null.

    The first `depth` of the keys lead from the root to `node`.
    """
    if node.value == "auto":  # It stands for a mapping with nothing given.
        node = Node({}, node.place)
    _check_can_hold(node, keys, depth, new.place)

    name = keys[depth]
    children = dict(node.children())
    is_removal = new.value is None
    if is_removal and name not in children:
        _check_removal(name, children, keys[:depth], new.place)
    elif depth + 1 < len(keys):
        child = children.get(name, Node({}, new.place))
        children[name] = assign(child, keys, new, depth + 1)
    elif is_removal:
        children = _without(children, name, keys[:depth])
    else:
        children[name] = merge(None, new, keys)

    if isinstance(node.value, list):
        return Node(list(children.values()), node.place)
    return Node(children, node.place)


def _check_can_hold(node: Node, keys: Keys, depth: int, place: str) -> None:
    """Refuse a key under a single value, and an item that a list does not have."""
    node_key = dotted(*keys[:depth])
    if not isinstance(node.value, dict | list):
        message = f"{node_key} is a single value, with no keys. Set it as a whole."
        raise InputError(message, dotted(*keys), place)
    if isinstance(node.value, list) and keys[depth] not in node.children():
        items = f"0 to {len(node.value) - 1}" if node.value else "none"
        message = f"{node_key} is a list, whose items are {items}. Set one, or the whole list."
        raise InputError(message, dotted(*keys), place)


def _check_removal(name: str, present: Collection[str], keys: Keys, place: str) -> None:
    """Refuse to remove an absent key that looks like a misspelling of one that would then stay in force."""
    compared = list(islice(present, _COMPARED))
    close = difflib.get_close_matches(name.lower(), compared, n=1, cutoff=_MISSPELLING_LIKENESS)
    if close:
        message = f"there is no such key to remove. Did you mean '{close[0]}'?"
        raise InputError(message, dotted(*keys, name), place)
