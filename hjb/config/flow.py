"""Commas inside YAML's [...] and {...} that split what was meant as one value."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from ruamel.yaml.events import ScalarEvent

from grids.errors import InputError
from hjb.config.tokens import decimal_comma


def check_commas(
    items: Sequence[Any], key: str, place: Callable[[int], str], one_value: bool = False
) -> None:
    """Refuse `[max(a, b)]` and `[0, 0,6, 1]`, given the parser's event for each item.

    `[0,6,1]` passes, since no comma in it differs from the others, unless it should be `one_value`.
    """
    pairs = [
        pair for pair in pairwise(items) if all(isinstance(e, ScalarEvent) and not e.style for e in pair)
    ]
    spaced = any(
        _gap(left, right) > 1 and left.end_mark.line == right.start_mark.line for left, right in pairs
    )
    for left, right in pairs:
        where = place(left.start_mark.line)
        if left.value.count("(") > left.value.count(")"):
            message = f"a comma cuts the formula '{left.value}' short. Inside [] or {{}}, put it in quotes."
            raise InputError(message, key, where)
        suspect = one_value or spaced or re.match("0[0-9]", right.value)
        if suspect and _gap(left, right) == 1 and (error := decimal_comma(f"{left.value},{right.value}")):
            advice = "" if one_value else " Between items, put a space after the comma."
            raise InputError(error.message + advice, key, where)


def _gap(left: Any, right: Any) -> int:
    return right.start_mark.index - left.end_mark.index
