"""The values of a varied key: as they are typed, and as they label its dimension."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

from grids.errors import InputError
from hjb.config.document import OVERRIDE, parse_setting
from hjb.config.formula import parse
from hjb.config.merging import split
from hjb.config.tokens import decimal_comma
from hjb.config.tree import Budget, from_python
from hjb.models.loading import Config
from policies.cases import setting_text

VARY = "--vary"
MOST_CASES = 10_000
_PIECE = re.compile(r"""(?<!\w)(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


@dataclass(frozen=True)
class Factor:
    """A varied key's `values`, and their `labels`: all numbers or all text. `own` is the config's value's index."""

    key: str
    values: list[Any]
    labels: list[Any]
    own: int | None


@contextmanager
def blaming_vary() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.place = VARY if error.place == OVERRIDE else error.place
        raise


def parse_variation(variation: str) -> tuple[str, list[Any]]:
    """The dotted key and the YAML values of "stock.backlog_cost=200,400"."""
    key, equals, text = (part.strip() for part in variation.partition("="))
    items, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    if not (key and equals and all(map(str.strip, items))):
        raise InputError(
            f"write KEY=VALUE,VALUE, such as stock.demand=0.5,0.6, not {variation!r}.", place=VARY
        )
    spaced = any(item.startswith(" ") for item in items)
    for left, right in pairwise(items):
        suspect = re.fullmatch(r"\s*[-+]?[0-9]+", left) and re.match("[0-9]" if spaced else "0[0-9]", right)
        if suspect and (error := decimal_comma(f"{left},{right}")):
            raise InputError(error.message, key, VARY)
    with blaming_vary():
        return key, [parse_setting(f"{key}={item}")[1] for item in items]


def read_factor(config: Config, key: str, given: Any, with_own: bool) -> Factor:
    """The `Factor` of a varied key. With `with_own`, the config's own value is included, and numbers are sorted."""
    if not isinstance(key, str) or key == "model" or "/" in key:
        raise InputError(f"{key!r} cannot be varied. Give a dotted key, such as stock.demand.", place=VARY)
    listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | Set)
    values = [
        from_python(v, (key,), VARY, Budget()).plain()
        for v in islice(given if listed else [], MOST_CASES + 1)
    ]
    if not values:
        raise InputError("needs a list of one or more values, such as [200, 400].", key, VARY)
    labels = list(map(_label, values))
    texts = list(map(setting_text, labels))
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(
            f"has the value {twice} twice. Give each once, with a point for decimals.", key, VARY
        )
    own_labels = _own_labels(config, key)
    own = next((texts.index(text) for text in map(setting_text, own_labels) if text in texts), None)
    if with_own and own is None:
        numeric = not any(isinstance(label, str) for label in labels)
        values, labels, own = [None, *values], [own_labels[-1 if numeric else 0], *labels], 0
    order = list(range(len(values)))
    if any(isinstance(label, str) for label in labels):
        labels = list(map(setting_text, labels))
    elif with_own:
        order.sort(key=labels.__getitem__)
    return Factor(
        key, [values[i] for i in order], [labels[i] for i in order], None if own is None else order.index(own)
    )


def _label(value: Any) -> Any:
    """The number that a value stands for, or else its text."""
    if isinstance(value, str):
        with suppress(InputError):
            if (number := parse(value, known=()).number) is not None and number == number:
                return number
        return value
    return value if type(value) in (int, float) else json.dumps(value, ensure_ascii=False).replace('"', "")


def _own_labels(config: Config, key: str) -> list[Any]:
    """The config's value as it is written, and then as the model reads it: a default, or a formula worked out."""
    node, read = config.document.root, config.spec
    written = True
    for name in split(node, key):
        written &= name in node.children()
        node = node.children().get(name, node)
        if isinstance(read, list | tuple):
            read = {str(index): item for index, item in enumerate(read)}
        read = read.get(name) if isinstance(read, Mapping) else getattr(read, "__dict__", {}).get(name)
    read = getattr(read, "number", read)
    labels = [_label(node.plain())] if written else []
    if isinstance(read, int | float | str) and not (labels and not isinstance(labels[0], str)):
        labels.append(_label(read))
    return labels or ["null"]
