"""The values of a varied key: as they are typed, and as they label its dimension."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TypeAlias

from grids.errors import InputError
from hjb.config.clock import Clock
from hjb.config.document import OVERRIDE, parse_setting
from hjb.config.formula import parse
from hjb.config.merging import split
from hjb.config.timing import clock_of
from hjb.config.tokens import decimal_comma
from hjb.config.tree import Budget, Node, from_python
from hjb.models.loading import Config
from policies.cases import setting_text

VARY = "--vary"
MOST_CASES = 10_000
"""The config of every case is made before the first is solved, so their number needs a limit."""
_PIECE = re.compile(r"""(?<!\w)(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)
"""A quoted string, or else one character. A quote straight after a letter is an apostrophe."""

Label: TypeAlias = float | str
"""What stands for a value on its key's dimension."""


@dataclass(frozen=True)
class Factor:
    """A varied key."""

    key: str
    values: list[object]
    labels: list[Label]
    """One for each value. They are all numbers, or all text."""
    config_index: int | None
    """The index of the value that the config has, if that is among them."""


@contextmanager
def blaming_vary() -> Iterator[None]:
    """Report an error in an overriding value as one in `--vary`."""
    try:
        yield
    except InputError as error:
        if error.place == OVERRIDE:
            error.place = VARY
        raise


def parse_variation(variation: str) -> tuple[str, list[object]]:
    """The dotted key and the YAML values of "stock.backlog_cost=200,400"."""
    key, equals, text = (part.strip() for part in variation.partition("="))
    items = _split_at_commas(text)
    if not (key and equals and all(item.strip() for item in items)):
        raise InputError(
            f"write KEY=VALUE,VALUE, such as stock.demand=0.5,0.6, not {variation!r}.", place=VARY
        )
    _refuse_decimal_commas(key, items)
    with blaming_vary():
        settings = [parse_setting(f"{key}={item}") for item in items]
    return key, [value for _, value in settings]


def _split_at_commas(text: str) -> list[str]:
    """The items between those commas that are outside all brackets and quotes."""
    items = [""]
    depth = 0
    for piece in _PIECE.findall(text):
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1

        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    return items


def _refuse_decimal_commas(key: str, items: list[str]) -> None:
    """Refuse "0,05" and "0,5, 0,6", in which a comma is likely to be a decimal point."""
    # Where the values are set apart by a comma and a space, any comma straight before a digit is suspect.
    is_spaced = any(item.startswith(" ") for item in items)
    start_of_decimals = "[0-9]" if is_spaced else "0[0-9]"
    for left, right in pairwise(items):
        is_whole_number = re.fullmatch(r"\s*[-+]?[0-9]+", left)
        if is_whole_number and re.match(start_of_decimals, right):
            error = decimal_comma(f"{left},{right}")
            if error:
                raise InputError(error.message, key, VARY)


def shared_clock(config: Config, varied: Collection[object]) -> Clock | None:
    """The clock of all cases, or None if the varied keys may change it."""
    blocks = {str(key).partition(".")[0] for key in varied}
    year_is_formula = isinstance(config.data.get("units", {}).get("year"), str)
    if "units" in blocks or ("parameters" in blocks and year_is_formula):
        return None
    return clock_of(config.data)


def read_factor(
    config: Config, key: str, given: object, with_config_value: bool, clock: Clock | None
) -> Factor:
    """The `Factor` of a varied key. If the config's value is to be included, numbers are also sorted.

    A value such as 25 days is labelled by its number in the `clock`'s unit, or without one by its text.
    """
    if not isinstance(key, str) or key == "model" or "/" in key:
        raise InputError(f"{key!r} cannot be varied. Give a dotted key, such as stock.demand.", place=VARY)
    values = _plain_values(key, given)
    labels = [_label(value, config, clock) for value in values]
    texts = [setting_text(label) for label in labels]
    _refuse_repeats(key, texts)

    config_labels = _config_labels(config, key, clock)
    config_index = _first_match(config_labels, texts)
    if with_config_value and config_index is None:
        # Among numbers it is labelled as the model reads it, and among texts as it is written.
        config_label = config_labels[-1] if _are_numbers(labels) else config_labels[0]
        labels.insert(0, config_label)
        values.insert(0, None)  # It is never read, since the config is left as it is.
        config_index = 0

    if not _are_numbers(labels):
        return Factor(key, values, [setting_text(label) for label in labels], config_index)
    factor = Factor(key, values, labels, config_index)
    return _in_rising_order(factor) if with_config_value else factor


def _plain_values(key: str, given: object) -> list[object]:
    """The values as plain YAML data. An endless iterable is read only until it is sure to be too long."""
    values: list[object] = []
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | Set):
        for value in islice(given, MOST_CASES + 1):
            values.append(from_python(value, (key,), VARY, Budget()).plain())
    if not values:
        raise InputError("needs a list of one or more values, such as [200, 400].", key, VARY)
    return values


def _refuse_repeats(key: str, texts: list[str]) -> None:
    for text, count in Counter(texts).items():
        if count > 1:
            message = f"has the value {text} twice. Give each once, with a point for decimals."
            raise InputError(message, key, VARY)


def _first_match(labels: list[Label], texts: list[str]) -> int | None:
    """The index among the `texts` of the first label that is there."""
    for label in labels:
        if setting_text(label) in texts:
            return texts.index(setting_text(label))
    return None


def _are_numbers(labels: list[Label]) -> bool:
    return not any(isinstance(label, str) for label in labels)


def _in_rising_order(factor: Factor) -> Factor:
    order = sorted(range(len(factor.labels)), key=factor.labels.__getitem__)
    return Factor(
        key=factor.key,
        values=[factor.values[index] for index in order],
        labels=[factor.labels[index] for index in order],
        config_index=None if factor.config_index is None else order.index(factor.config_index),
    )


def _label(value: object, config: Config, clock: Clock | None) -> Label:
    """The number that a value stands for, or else its text."""
    if isinstance(value, str):
        with suppress(InputError):
            names = {*config.spec.parameters, *config.spec.variables(config.document.data)}
            number = parse(value, names, clock).number
            if number is not None and not math.isnan(number):
                return number
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, ensure_ascii=False).replace('"', "")


def _config_labels(config: Config, key: str, clock: Clock | None) -> list[Label]:
    """The config's value as it is written, and then as the model reads it: a default, or a formula worked out."""
    names = split(config.document.root, key)
    labels = []
    written = _as_written(config.document.root, names)
    if written is not None:
        labels.append(_label(written.plain(), config, clock))
        if _are_numbers(labels):
            return labels

    read = _as_read(config.spec, names)
    if isinstance(read, int | float | str):
        labels.append(_label(read, config, clock))
    return labels or ["null"]


def _as_written(root: Node, names: Iterable[str]) -> Node | None:
    node = root
    for name in names:
        if name not in node.children():
            return None
        node = node.children()[name]
    return node


def _as_read(spec: object, names: Iterable[str]) -> object:
    """The part of a model's spec under a key, or None. A formula gives its number, if it has one."""
    part = spec
    for name in names:
        if isinstance(part, list | tuple):
            part = {str(index): item for index, item in enumerate(part)}
        fields = part if isinstance(part, Mapping) else getattr(part, "__dict__", {})
        part = fields.get(name)
    return getattr(part, "number", part)
