"""The usual distributions' functions as formulas: `cdf`, `sf` (1 - cdf), `pdf` and `hazard`.

Each takes the point and then its parameters, as numbers or formulas. The hazards stay exact far into the tail.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hjb.problem.expression import Expr, apply, maximum, where

_exp, _log = partial(apply, "exp"), partial(apply, "log")


def _normal(kind: str, x: Expr, mean: Any = 0, sd: Any = 1) -> Expr:
    score = (x - mean) / _positive(sd)
    if kind in ("cdf", "sf"):
        return apply("ndtr", score if kind == "cdf" else -score)
    if kind == "pdf":
        return _exp(-score * score / 2) / (sd * math.sqrt(2 * math.pi))
    return math.sqrt(2 / math.pi) / (sd * apply("erfcx", score / math.sqrt(2)))


def _lognormal(kind: str, x: Expr, mu: Any, sigma: Any) -> Expr:
    of_the_log = _normal(kind, _log(maximum(x, 0)), mu, sigma)
    return of_the_log if kind in ("cdf", "sf") else where(x > 0, of_the_log / x, 0)


def _gamma(kind: str, x: Expr, shape: Any, scale: Any = 1) -> Expr:
    unit = maximum(x, 0) / _positive(scale)
    if kind in ("cdf", "sf"):
        return apply("gammainc" if kind == "cdf" else "gammaincc", shape, unit)
    hazard = where(x < 0, 0, apply("gamma_hazard", shape, unit) / scale)
    return hazard if kind == "hazard" else hazard * apply("gammaincc", shape, unit)


def _weibull(kind: str, x: Expr, shape: Any, scale: Any = 1) -> Expr:
    unit = maximum(x, 0) / _positive(scale)
    total = unit ** _positive(shape)
    if kind in ("cdf", "sf"):
        return -apply("expm1", -total) if kind == "cdf" else _exp(-total)
    hazard = where(x < 0, 0, shape / scale * unit ** (shape - 1))
    return hazard if kind == "hazard" else hazard * _exp(-total)


def _positive(parameter: Any) -> Expr:
    """The parameter, or NaN where it is not above 0, so that the formula is refused there."""
    return where(apply("greater", parameter, 0), parameter, math.nan)


DISTRIBUTION_FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    f"{name}_{kind}": (partial(function, kind), counts)
    for name, function, counts in (
        ("normal", _normal, (1, 3)),
        ("lognormal", _lognormal, (3,)),
        ("gamma", _gamma, (2, 3)),
        ("weibull", _weibull, (2, 3)),
    )
    for kind in ("cdf", "sf", "pdf", "hazard")
}
"""By name: how to build each, and its possible numbers of arguments."""
