"""Commas inside YAML's [...] and {...} that split what was meant as one value."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeGuard

from ruamel.yaml.events import Event, ScalarEvent

from grids.errors import InputError
from hjb.config.tokens import decimal_comma


def check_commas(
    items: Sequence[Event], key: str, place: Callable[[int], str], one_value: bool = False
) -> None:
    """Refuse `[max(a, b)]` and `[0, 0,6, 1]`, given the parser's event for each item.

    `[0,6,1]` passes, since no comma in it differs from the others, unless it should be `one_value`.
    """
    pairs = [(left, right) for left, right in pairwise(items) if _is_unquoted(left) and _is_unquoted(right)]
    some_comma_has_a_space = any(_is_spaced(left, right) for left, right in pairs)
    for left, right in pairs:
        where = place(left.start_mark.line)
        if left.value.count("(") > left.value.count(")"):
            message = f"a comma cuts the formula '{left.value}' short. Inside [] or {{}}, put it in quotes."
            raise InputError(message, key, where)

        # No item starts with a zero, as the 05 of 0,05 does.
        looks_like_decimals = re.match("0[0-9]", right.value)
        is_suspect = one_value or some_comma_has_a_space or looks_like_decimals
        if not is_suspect or _gap(left, right) != 1:
            continue
        error = decimal_comma(f"{left.value},{right.value}")
        if error:
            advice = "" if one_value else " Between items, put a space after the comma."
            raise InputError(error.message + advice, key, where)


def _is_unquoted(event: Event) -> TypeGuard[ScalarEvent]:
    return isinstance(event, ScalarEvent) and not event.style


def _is_spaced(left: Event, right: Event) -> bool:
    """Whether more than a comma stands between two items on one line."""
    return _gap(left, right) > 1 and left.end_mark.line == right.start_mark.line


def _gap(left: Event, right: Event) -> int:
    """The number of characters between two items."""
    return right.start_mark.index - left.end_mark.index
