"""The names that formulas may use: a model's variables, and `parameters` resolved in any order."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from math import isnan
from typing import Any

from grids.errors import InputError
from hjb.config.clock import Clock
from hjb.config.dimensions import Dimension, Unitless, dimension_of
from hjb.config.formula import LITERALS, Syntax, expression
from hjb.config.tokens import is_name, normalise
from hjb.config.tree import dotted
from hjb.problem.expression import Expr, constant, substitute

_SUGGESTIONS = 10
"""How many unknown names get a suggestion. Only one fault is reported, and thousands would take minutes."""
_LONGEST_CIRCLE_SHOWN = 10
"""A longer circle of parameters is shown by half as many from its start, and its last."""


class Scope:
    """Reads config values as formulas of the variables alone. `used` collects the names met on the way.

    Units of time are converted by the `clock`. `counts` are the variables that are known to be no times.
    """

    def __init__(
        self, variables: Collection[str] = (), clock: Clock | None = None, counts: Collection[str] = ()
    ) -> None:
        self.clock = clock
        self.with_units: dict[str, Dimension] = {}
        """The dimension of each text read that has a unit of time, in itself or in a parameter."""
        self._dimensions: dict[str, Dimension] = dict.fromkeys(counts, Unitless.COUNT)
        self._parameters_with_units: set[str] = set()
        self._syntax: dict[str, Syntax] = {}
        self.names = set(variables)
        self.used: set[str] = set()
        self._parameters: dict[str, Expr] = {}
        self._parsed: dict[str, Expr] = {}
        self._faults = 0

    def read(self, value: Any) -> Expr:
        """A number, boolean or formula text, with the parameters substituted."""
        expr = self._parse(value)
        self._measure(value)
        return self._substitute(expr)

    def define(self, parameters: Mapping[str, Any], place: Callable[[str], str]) -> None:
        """Add the `parameters` block. `place` gives the place of a dotted key."""
        # Every name is claimed first, so that a parameter may use a later one.
        keys = {}
        for written in parameters:
            key = dotted("parameters", written)
            with _under(key):
                keys[self._claim(written)] = key

        parsed = {}
        values = dict(zip(keys, parameters.values(), strict=True))
        for name, value in values.items():
            with _under(keys[name]):
                parsed[name] = self._parse(value)

        # Each is worked out after those that it uses.
        needs = {name: sorted(keys.keys() & expr.names) for name, expr in parsed.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            # The error lists each name before the one that uses it, and the first again at the end.
            circle = error.args[1][:0:-1]
            raise _circle_error(circle, keys, place) from None
        for name in order:
            with _under(keys[name]):
                self._parameters[name] = self._substitute(parsed[name])
                if self._measure(values[name]):
                    self._parameters_with_units.add(name)
                    self._dimensions[name] = self.with_units[values[name]]

    def _measure(self, value: object) -> bool:
        """Whether a value that has been parsed has a unit of time. If so, its dimension is noted."""
        if not isinstance(value, str):
            return False
        if value in self.with_units:
            return True
        syntax = self._syntax[value]
        for token in syntax.tokens:
            if token.time_power is not None or token.text in self._parameters_with_units:
                self.with_units[value] = dimension_of(syntax, self._dimensions)
                return True
        return False

    def _claim(self, written: str) -> str:
        """Add a parameter's name, and return it as a formula spells it."""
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
        if text in self._parsed:
            return self._parsed[text]
        syntax = self._syntax[text] = Syntax(text, self.names, self.clock)
        if self._faults >= _SUGGESTIONS:
            unknown = expression(syntax, None).names - self.names
            if unknown:
                raise InputError(f"unknown name '{min(unknown)}'. Define it under parameters.")
        try:
            self._parsed[text] = expression(syntax, self.names)
        except InputError:
            self._faults += 1
            raise
        return self._parsed[text]

    def _substitute(self, expr: Expr) -> Expr:
        parameters_used = expr.names & self._parameters.keys()
        expr = substitute(expr, {name: self._parameters[name] for name in parameters_used})
        if expr.number is not None and isnan(expr.number):
            raise InputError("comes out as NaN, not a number. Check the formula and its parameters.")
        return expr


def _circle_error(circle: list[str], keys: Mapping[str, str], place: Callable[[str], str]) -> InputError:
    """The error for parameters of which each uses the next, and the last the first."""
    links = []
    for name in circle:
        where = place(keys[name])
        links.append(f"{name} ({where})" if where else name)
    if len(links) > _LONGEST_CIRCLE_SHOWN:
        links = [*links[: _LONGEST_CIRCLE_SHOWN // 2], "...", links[-1]]
    steps = " -> ".join([*links, circle[0]])
    message = f"is defined in a circle: {steps}. Give one of them a value of its own."
    return InputError(message, keys[circle[0]])


def describe(value: object) -> str:
    """A config value in the words that an error message uses for it."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value:.60}'" if isinstance(value, str) else str(value)


@contextmanager
def _under(key: str) -> Iterator[None]:
    """A context in which each `InputError` gets this key."""
    try:
        yield
    except InputError as error:
        error.key = key
        raise
