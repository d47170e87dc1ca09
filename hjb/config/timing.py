"""Units of time in a whole config: the clock that its `units` set, and the keys in which a unit does not belong."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from grids.errors import InputError
from hjb.config.clock import Clock
from hjb.config.dimensions import ANY, TIME, Dimension, KeyDimensions, Unitless, dimension_of_key, misfit
from hjb.config.formula import Syntax
from hjb.config.scope import Scope
from hjb.config.tokens import normalise
from hjb.config.tree import dotted


def clock_of(data: Mapping[str, Any]) -> Clock:
    """The clock of a config's data. Any fault in its `units` is left for validation to report."""
    units = _block(data, "units")
    time = None if units.get("time") is None else str(units["time"])
    if units.get("year") is None:
        return Clock(time)

    # The year may be a formula of some parameters, while others need the year.
    yearless = Clock(time, year=0)
    scope = Scope(clock=yearless)
    try:
        scope.define(parameters_behind(units["year"], _block(data, "parameters")), place=str)
        year = scope.read(units["year"]).number
    except InputError:
        return yearless
    return Clock(time, year) if year and 0 < year < float("inf") else yearless


def _block(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return data[key] if isinstance(data.get(key), Mapping) else {}


def parameters_behind(value: object, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that a value uses, itself or through others."""
    unused = {normalise(name): formula for name, formula in parameters.items()}
    used = {}
    waiting = [value]
    while waiting:
        for name in re.findall(r"[^\W\d]\w*", normalise(str(waiting.pop()))):
            if name in unused:
                used[name] = unused.pop(name)
                waiting.append(used[name])
    return used


def has_unit(value: object, data: Mapping[str, Any]) -> bool:
    """Whether a value of a valid config is written with a unit of time, in itself or in a parameter."""
    parameters = _block(data, "parameters")
    clock = clock_of(data)
    for text in (value, *parameters_behind(value, parameters).values()):
        if isinstance(text, str):
            tokens = Syntax(text, parameters, clock).tokens
            if any(token.time_power is not None for token in tokens):
                return True
    return False


def in_other_units(data: Mapping[str, Any], name: str) -> bool:
    """Whether `units` gives a variable a unit, such as km, to which no time or rate is converted."""
    unit = _block(data, "units").get(name)
    if unit is None or name in ("time", "year"):
        return False
    # Of "bottles per hour", only the hour matters.
    last_word = re.split(r" per |/", str(unit))[-1]
    return Clock(last_word).unit != clock_of(data).unit


def misplaced_units(
    data: Mapping[str, Any], scope: Scope, dimensions: KeyDimensions, spec: BaseModel | None = None
) -> Iterator[InputError]:
    """An error for each formula that the `scope` has read whose unit of time does not fit its key.

    The validated `spec` tells a formula from a title or a name that reads the same.
    """
    if not scope.with_units:
        return
    for keys, text in _texts(data, ()):
        found = scope.with_units.get(text)
        if not isinstance(found, float) or isinstance(_read_at(spec, keys), str):
            continue
        fault = misfit(text, found, _wanted(keys, data, scope, dimensions))
        if fault:
            yield InputError(fault, dotted(*keys))


def _wanted(
    keys: tuple[str, ...], data: Mapping[str, Any], scope: Scope, dimensions: KeyDimensions
) -> Dimension:
    """What a key takes. The values in `search` are those of a parameter, or of a key of `policy`."""
    match keys:
        case ("parameters", *_):
            return ANY
        case ("units", "year"):
            return TIME
        case ("uncertain", key, "min" | "max"):
            return dimension_of_input(key, data, scope, dimensions)
        case ("uncertain", *_):
            return Unitless.NUMBER
        case ("search", name, *_) if name in _block(data, "parameters"):
            return _of_parameter(name, data, scope)
        case ("search", name, *_):
            return dimension_of_key(f"policy.{name}", dimensions)
    return dimension_of_key(dotted(*keys), dimensions)


def dimension_of_input(
    key: str, data: Mapping[str, Any], scope: Scope, dimensions: KeyDimensions
) -> Dimension:
    """What a dotted key takes. A parameter is a time or a rate only if it is written as one."""
    block, _, name = key.partition(".")
    if block != "parameters":
        return dimension_of_key(key, dimensions)
    return _of_parameter(name, data, scope)


def _of_parameter(name: str, data: Mapping[str, Any], scope: Scope) -> Dimension:
    """What other values of a parameter must be: like its own, if that is written with a unit of time."""
    own = scope.with_units.get(str(_block(data, "parameters").get(name)))
    return own if isinstance(own, float) else ANY


def _texts(data: object, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each text in the data, with the keys that lead to it."""
    if isinstance(data, str):
        yield keys, data
    for key, item in _entries(data):
        yield from _texts(item, (*keys, str(key)))


def _entries(part: object) -> Iterable[tuple[object, object]]:
    if isinstance(part, Mapping):
        return part.items()
    if isinstance(part, list):
        return enumerate(part)
    return part if isinstance(part, BaseModel) else ()


def _read_at(spec: object, keys: Iterable[str]) -> object:
    """What a validated config holds under some keys, or None."""
    part = spec
    for key in keys:
        part = next((item for name, item in _entries(part) if str(name) == key), None)
    return part
