"""A fragment from `hjb fit` among a config's layers, which its key `fitted` marks.

Its ranges describe its own numbers, and its numbers are in its own unit of time. A later layer may replace either.
"""

import re
from collections.abc import Iterator, Sequence

from grids.errors import InputError
from hjb.config.clock import Clock, unit_named
from hjb.config.tree import Keys, Node

FITTED = "fitted"
_WORK_TIMES = tuple(
    (block, key) for block in ("repair", "preventive", "replacement") for key in ("mean_time", "sd_time")
)


def without_mark(layer: Node) -> Node:
    """A layer without its key `fitted`, which is about that layer alone."""
    entries = dict(layer.children())
    mark = entries.pop(FITTED, None)
    if mark is not None and not (isinstance(mark.value, dict) and mark.value.keys() <= {"time"}):
        raise InputError("is written by hjb fit, as fitted: {time: hours}. Remove it.", FITTED, mark.place)
    return Node(entries, layer.place)


def without_leftovers(root: Node, fragment: Node) -> Node:
    """A config without the fragment's parameters that nothing uses, and its ranges of numbers that are not in force."""
    for name in _children(fragment, "parameters"):
        if not _is_used(root, name):
            root = _without_own(root, fragment, ("parameters", name))

    ranges = _children(fragment, "uncertain")
    for key in ranges:
        has_own_number = _stands(root, fragment, tuple(key.split(".")))
        has_own_end = any(_stands(root, fragment, ("uncertain", key, end)) for end in ("min", "max"))
        if has_own_number and has_own_end:
            continue
        root = _without_own(root, fragment, ("uncertain", key))
        for other in ranges:
            root = _without_own(root, fragment, ("uncertain", other, "correlation", key))
    return root


def check_time_units(root: Node, fragments: Sequence[Node]) -> None:
    """Refuse fitted times in another unit than `units.time`, or, without that, than those of another fragment."""
    written = _at(root, ("units", "time"))
    unit = Clock(str(written.value)).unit if written else None
    source = "units.time"
    for fragment in fragments:
        mark = _at(fragment, (FITTED, "time"))
        if mark is None or not any(_stands(root, fragment, keys) for keys in _timed_keys(root)):
            continue
        fitted_unit = unit_named(str(mark.value))
        if unit is None:
            unit = fitted_unit
            source = f"the fit at {mark.place}"
        elif fitted_unit not in (None, unit):
            remedy = f"Fit again with --unit time={unit}s, or write the whole config in {fitted_unit}s."
            if unit in ("shift", "quarter"):
                remedy = f"Write the whole config in {fitted_unit}s."
            message = f"the fitted times are in {fitted_unit}s, but {source} is in {unit}s. {remedy}"
            raise InputError(message, f"{FITTED}.time", mark.place)


def _timed_keys(root: Node) -> Iterator[Keys]:
    """The keys of a fragment that are in its unit of time."""
    yield from _WORK_TIMES
    # A config with an ageing of its own converts the age itself.
    ageing = _at(root, ("production", "ageing"))
    if ageing is None or ageing.value == 1:
        yield "failure", "hazard"


def _at(node: Node, keys: Keys) -> Node | None:
    for key in keys:
        if key not in node.children():
            return None
        node = node.children()[key]
    return node


def _children(node: Node, key: str) -> dict[str, Node]:
    block = _at(node, (key,))
    return block.children() if block else {}


def _stands(root: Node, fragment: Node, keys: Keys) -> bool:
    """Whether the config's value under some keys is the one that the fragment gave. Nodes compare by place too."""
    own = _at(fragment, keys)
    return own is not None and _at(root, keys) == own


def _is_used(node: Node, name: str) -> bool:
    """Whether a formula has a name in it."""
    if isinstance(node.value, str):
        return name in re.findall(r"\w+", node.value)
    return any(_is_used(child, name) for child in node.children().values())


def _without_own(node: Node, own: Node, keys: Keys) -> Node:
    """A mapping without the values under `keys` that came from `own`, nor any mapping which that leaves empty."""
    if not isinstance(node.value, dict):
        return node
    entries = dict(node.value)
    for name in keys[:1] or own.children():
        if name not in entries or name not in own.children():
            continue
        own_child = own.children()[name]
        entries[name] = _without_own(entries[name], own_child, keys[1:])
        is_own_value = not own_child.children() and entries[name] == own_child
        if is_own_value or entries[name].value == {}:
            del entries[name]
    return Node(entries, node.place)
