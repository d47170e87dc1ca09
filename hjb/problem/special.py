"""The usual distributions' functions as formulas: `cdf`, `sf` (1 - cdf), `pdf` and `hazard`.

Each takes the point and then its parameters, as numbers or formulas. The hazards stay exact far into the tail.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

from hjb.problem.expression import ONE, ZERO, Expr, apply, maximum, where

_Kind: TypeAlias = Literal["cdf", "sf", "pdf", "hazard"]

_exp = partial(apply, "exp")
_log = partial(apply, "log")


def weibull_hazard(scaled: Expr, shape: Expr | float, scale: Expr) -> Expr:
    """The Weibull hazard at an age, from 0 up, that is `scaled` times the scale."""
    return shape / scale * scaled ** (shape - 1)


def weibull_moments(shape: Expr) -> tuple[Expr, Expr]:
    """The mean and the standard deviation of a Weibull distribution of scale 1."""
    mean = _exp(apply("gammaln", 1 + 1 / shape))
    mean_square = _exp(apply("gammaln", 1 + 2 / shape))
    return mean, apply("sqrt", maximum(mean_square - mean * mean, 0))


def _normal(kind: _Kind, x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    score = (x - mean) / _positive(sd)
    if kind == "cdf":
        return apply("ndtr", score)
    if kind == "sf":
        return apply("ndtr", -score)
    if kind == "pdf":
        return _exp(-score * score / 2) / (sd * math.sqrt(2 * math.pi))
    # The density and the survival share a factor that underflows, and erfcx leaves it out.
    return math.sqrt(2 / math.pi) / (sd * apply("erfcx", score / math.sqrt(2)))


def _lognormal(kind: _Kind, x: Expr, mu: Expr, sigma: Expr) -> Expr:
    of_the_log = _normal(kind, _log(maximum(x, 0)), mu, sigma)
    if kind in ("cdf", "sf"):
        return of_the_log
    return where(x > 0, of_the_log / x, 0)


def _gamma(kind: _Kind, x: Expr, shape: Expr, scale: Expr = ONE) -> Expr:
    scaled = maximum(x, 0) / _positive(scale)
    if kind == "cdf":
        return apply("gammainc", shape, scaled)
    survival = apply("gammaincc", shape, scaled)
    if kind == "sf":
        return survival
    hazard = where(x < 0, 0, apply("gamma_hazard", shape, scaled) / scale)
    return hazard if kind == "hazard" else hazard * survival


def _weibull(kind: _Kind, x: Expr, shape: Expr, scale: Expr = ONE) -> Expr:
    scaled = maximum(x, 0) / _positive(scale)
    cumulative_hazard = scaled ** _positive(shape)
    if kind == "cdf":
        return -apply("expm1", -cumulative_hazard)
    survival = _exp(-cumulative_hazard)
    if kind == "sf":
        return survival
    hazard = where(x < 0, 0, weibull_hazard(scaled, shape, scale))
    return hazard if kind == "hazard" else hazard * survival


def _positive(parameter: Expr) -> Expr:
    """The parameter, or NaN where it is not above 0, so that the formula is refused there."""
    return where(parameter > 0, parameter, math.nan)


DISTRIBUTION_FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    f"{name}_{kind}": (partial(function, kind), counts)
    for name, function, counts in (
        ("normal", _normal, (1, 3)),
        ("lognormal", _lognormal, (3,)),
        ("gamma", _gamma, (2, 3)),
        ("weibull", _weibull, (2, 3)),
    )
    for kind in get_args(_Kind)
}
"""By name: how to build each, and its possible numbers of arguments."""
