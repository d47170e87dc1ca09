"""The names that formulas may use: a model's variables, and `parameters` resolved in any order."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from math import isnan
from typing import Any

from grids.errors import InputError
from hjb.config.formula import LITERALS, parse
from hjb.config.tokens import is_name, normalise
from hjb.config.tree import dotted
from hjb.problem.expression import Expr, constant, substitute

_SUGGESTIONS = 10
"""How many unknown names get a suggestion. Only one fault is reported, and thousands would take minutes."""


class Scope:
    """Reads config values as formulas of the variables alone. `used` collects the names met on the way."""

    def __init__(self, variables: Collection[str] = ()) -> None:
        self.names = set(variables)
        self.used: set[str] = set()
        self._parameters: dict[str, Expr] = {}
        self._parsed: dict[str, Expr] = {}
        self._faults = 0

    def read(self, value: Any) -> Expr:
        """A number, boolean or formula text, with the parameters substituted."""
        return self._substitute(self._parse(value))

    def define(self, parameters: Mapping[str, Any], place: Callable[[str], str]) -> None:
        """Add the `parameters` block. `place` gives the place of a dotted key."""
        keys = {}
        for name in parameters:
            with _under(key := dotted("parameters", name)):
                keys[self._claim(name)] = key
        parsed = {}
        for (name, key), value in zip(keys.items(), parameters.values(), strict=True):
            with _under(key):
                parsed[name] = self._parse(value)
        needs = {name: sorted(used for used in expr.names if used in keys) for name, expr in parsed.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            links = [f"{name} ({place(keys[name])})".removesuffix(" ()") for name in cycle[:-1]]
            steps = " -> ".join(links if len(links) <= 10 else [*links[:5], "...", links[-1]])
            message = f"is defined in a circle: {steps} -> {cycle[0]}. Give one of them a value of its own."
            raise InputError(message, keys[cycle[0]]) from None
        for name in order:
            with _under(keys[name]):
                self._parameters[name] = self._substitute(parsed[name])

    def _claim(self, written: str) -> str:
        name = normalise(written)
        if not is_name(name) or name.lower() in LITERALS:
            raise InputError(
                "cannot be a name in a formula. Use letters, digits and _, starting with a letter, "
                "and none of: and, or, not, if, else, true, false, inf, infinity, nan."
            )
        if name in self.names:
            raise InputError(f"'{name}' is already a variable of this model. Rename the parameter.")
        self.names.add(name)
        return name

    def _parse(self, value: Any) -> Expr:
        if isinstance(value, int | float):
            return constant(value)
        if not isinstance(value, str | Expr):
            raise InputError(f"must be a number or a formula, not {describe(value)}.")
        expr = self._parse_text(value) if isinstance(value, str) else value
        self.used |= expr.names
        return expr

    def _parse_text(self, text: str) -> Expr:
        if text not in self._parsed:
            if self._faults >= _SUGGESTIONS and (unknown := parse(text).names - self.names):
                raise InputError(f"unknown name '{min(unknown)}'. Define it under parameters.")
            try:
                self._parsed[text] = parse(text, self.names)
            except InputError:
                self._faults += 1
                raise
        return self._parsed[text]

    def _substitute(self, expr: Expr) -> Expr:
        expr = substitute(
            expr, {name: self._parameters[name] for name in expr.names & self._parameters.keys()}
        )
        if expr.number is not None and isnan(expr.number):
            raise InputError("comes out as NaN, not a number. Check the formula and its parameters.")
        return expr


def describe(value: Any) -> str:
    """A config value in the words that an error message uses for it."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"'{value:.60}'" if isinstance(value, str) else str(value)


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = key
        raise
