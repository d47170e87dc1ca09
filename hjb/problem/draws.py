"""Random amounts on jumps and decisions: how a user writes one, and checking it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal, TypeAlias, get_args

from grids.errors import InputError, suggest
from hjb.problem.expression import ONE, ZERO, Expr, Formula, apply, where
from hjb.problem.special import weibull_moments

DrawnFrom: TypeAlias = Literal["exponential", "gamma", "weibull", "lognormal", "normal", "uniform", "poisson"]
LISTED = "listed"
_KEYS: dict[str, tuple[str, ...]] = {
    "exponential": ("mean",),
    "gamma": ("mean sd", "mean cv", "shape scale", "mean shape"),
    "weibull": ("mean sd", "mean cv", "shape scale", "mean shape"),
    "lognormal": ("mean sd", "mean cv"),
    "normal": ("mean sd", "mean cv"),
    "uniform": ("min max", "mean sd"),
    "poisson": ("mean",),
    LISTED: ("values chances", "values"),
}
"""The sets of keys that settle each distribution."""


@dataclass(frozen=True)
class Draw:
    """A random amount, drawn anew each time that a `Jump` or `Decision` happens. Its reset and cost may use it.

    Every parameter may use the axes and the controls. The solver integrates over the distribution, and the
    simulator draws from it. The draws of one event are independent, and a decision is made before they are seen.

    Parameters
    ----------
    distribution : {"exponential", "gamma", "weibull", "lognormal", "normal", "uniform", "poisson"}, optional
        Leave it out to list `values`.
    mean : formula, optional
        All that an exponential or Poisson amount needs.
    sd, cv : formula, optional
        With `mean`: the standard deviation, or that as a share of the mean.
    shape, scale : formula, optional
        For a gamma or Weibull amount, `shape` with either `scale` or `mean`.
    min, max : formula, optional
        The ends of a uniform amount.
    values, chances : sequence of formulas, optional
        The amounts that can occur, and their chances, which add up to 1. By default all are equally likely.

    Examples
    --------
    Shocks come once per unit of time, and each costs its size squared:

    >>> import hjb
    >>> size = hjb.Draw("gamma", mean=2, sd=1)
    >>> shock = hjb.Jump(rate=1, draw={"size": size}, cost=lambda size: size**2)
    >>> modes, objective = {"on": hjb.Mode(jumps=[shock])}, hjb.Objective(discount_rate=1)
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes=modes, objective=objective)
    >>> round(hjb.solve(problem).attrs["cost"], 2)
    5.0
    """

    distribution: DrawnFrom | None = None
    _: KW_ONLY
    mean: Formula | None = None
    sd: Formula | None = None
    cv: Formula | None = None
    shape: Formula | None = None
    scale: Formula | None = None
    min: Formula | None = None
    max: Formula | None = None
    values: Sequence[Formula] | None = None
    chances: Sequence[Formula] | None = None


@dataclass(frozen=True)
class Amount:
    """A checked `Draw`. An exponential one is a Weibull one.

    Its `parameters` are the mean and the standard deviation, or if it is `LISTED`, its values and then their chances.
    """

    distribution: str
    parameters: tuple[Expr, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset[str]().union(*(parameter.names for parameter in self.parameters))


def read_draw(draw: Draw, key: str, read: Callable[[Formula, str], Expr]) -> Amount:
    """Check a draw under its config key. `read` converts a formula, given its key."""
    if not isinstance(draw, Draw):
        raise InputError(f"must be an hjb.Draw, not {draw!r:.60}.", key)
    given = {field.name for field in fields(draw)[1:] if getattr(draw, field.name) is not None}
    law = _distribution(draw, given, key)
    if law == LISTED:
        return _listed(draw, key, read)

    def part(name: str, low: float = 0, strict: bool = False) -> Expr:
        return read(getattr(draw, name), f"{key}.{name}").within(f"{key}.{name}", low, strict=strict)

    if "min" in given:
        low = part("min", -math.inf)
        try:
            width = (part("max", -math.inf) - low).within(f"{key}.max", low=0)
        except InputError as error:
            raise InputError("must be a finite number, and at least min. Correct it.", error.key) from None
        return Amount(law, (low + width / 2, width / math.sqrt(12)))
    if "shape" in given:
        shape = part("shape", strict=law == "weibull" or "mean" in given)
        unit_mean, unit_sd = (shape, apply("sqrt", shape)) if law == "gamma" else weibull_moments(shape)
        scale = part("scale") if "scale" in given else part("mean") / unit_mean
        return Amount(law, (scale * unit_mean, scale * unit_sd))
    signed = law in ("normal", "uniform")
    mean = part("mean", -math.inf if signed else 0)
    if law in ("exponential", "poisson"):
        return (
            Amount("weibull", (mean, mean))
            if law == "exponential"
            else Amount(law, (mean, apply("sqrt", mean)))
        )
    sd = part("sd") if "sd" in given else part("cv") * abs(mean)
    if not signed:  # An amount that cannot be negative has no spread about 0.
        mean = where(sd > 0, mean, ONE).within(f"{key}.mean", low=0, strict=True) * (sd > 0) + mean * (
            sd <= 0
        )
    return Amount(law, (mean, sd))


def _distribution(draw: Draw, given: set[str], key: str) -> str:
    law, valid = draw.distribution or LISTED, get_args(DrawnFrom)
    if draw.distribution is None and "values" not in given:
        raise InputError(
            f"is missing. Give one of {', '.join(valid)}, or list values.", f"{key}.distribution"
        )
    if draw.distribution not in (None, *valid):
        raise InputError(f"cannot be '{law}'. {suggest(str(law), valid)}", f"{key}.distribution")
    if given not in [set(keys.split()) for keys in _KEYS[law]]:
        ways = ", or ".join(" and ".join(keys.split()) for keys in _KEYS[law])
        raise InputError(
            f"has {' and '.join(sorted(given)) or 'no parameters'}. For a {law} amount give {ways}.", key
        )
    return law


def _listed(draw: Draw, key: str, read: Callable[[Formula, str], Expr]) -> Amount:
    if not (values := [] if draw.values is None else list(draw.values)):
        raise InputError("is empty. Give at least one value.", f"{key}.values")
    chances = [1 / len(values)] * len(values) if draw.chances is None else list(draw.chances)
    if len(chances) != len(values):
        raise InputError(
            f"has {len(chances)} entries for {len(values)} values. Give one for each.", f"{key}.chances"
        )
    amounts = [read(f, f"{key}.values.{i}").within(f"{key}.values.{i}") for i, f in enumerate(values)]
    shares = [read(f, f"{key}.chances.{i}").within(f"{key}.chances.{i}", 0, 1) for i, f in enumerate(chances)]
    total = sum(shares, ZERO)
    if total.number is not None and abs(total.number - 1) > 1e-5:
        raise InputError(f"add up to {total.number:.6g}. Make them add up to 1.", f"{key}.chances")
    total = total.within(f"{key}.chances", 1 - 1e-5, 1 + 1e-5)
    return Amount(LISTED, (*amounts, *(share / total for share in shares)))
