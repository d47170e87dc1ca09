"""Random amounts on jumps and decisions: how a user writes one, and checking it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal, TypeAlias, get_args

from grids.errors import InputError, suggest
from hjb.problem.expression import ONE, ZERO, Expr, Formula, apply, names_in, where
from hjb.problem.special import weibull_moments

DrawnFrom: TypeAlias = Literal["exponential", "gamma", "weibull", "lognormal", "normal", "uniform", "poisson"]
FormulaReader: TypeAlias = Callable[[Formula, str], Expr]
"""Converts a formula, given its config key."""

LISTED = "listed"
"""Stands for the distribution of an amount whose values are listed."""
CHANCES_TOLERANCE = 1e-5
"""Listed chances may miss a sum of 1 by this much, so that a third can be written as 0.333333."""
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
        return names_in(self.parameters)


def read_draw(draw: Draw, key: str, read: FormulaReader) -> Amount:
    """Check a draw under its config key."""
    if not isinstance(draw, Draw):
        raise InputError(f"must be an hjb.Draw, not {draw!r:.60}.", key)
    reader = _DrawReader(draw, key, read)
    distribution = reader.distribution()
    if distribution == LISTED:
        return reader.listed()
    if draw.min is not None:
        return reader.between_ends()
    if draw.shape is not None:
        return reader.by_shape(distribution)
    return reader.by_mean(distribution)


@dataclass(frozen=True)
class _DrawReader:
    """Has a method for each way in which a draw can be written."""

    draw: Draw
    key: str
    read: FormulaReader

    def distribution(self) -> str:
        """The name of the distribution, refused unless the parameters that are given settle it."""
        draw = self.draw
        valid = get_args(DrawnFrom)
        key = f"{self.key}.distribution"
        if draw.distribution is None and draw.values is None:
            raise InputError(f"is missing. Give one of {', '.join(valid)}, or list values.", key)
        name = draw.distribution or LISTED
        if draw.distribution not in (None, *valid):
            raise InputError(f"cannot be '{name}'. {suggest(str(name), valid)}", key)

        given = {field.name for field in fields(draw) if getattr(draw, field.name) is not None}
        given.discard("distribution")
        ways = [keys.split() for keys in _KEYS[name]]
        if given not in map(set, ways):
            has = " and ".join(sorted(given)) or "no parameters"
            wanted = ", or ".join(" and ".join(way) for way in ways)
            raise InputError(f"has {has}. For a {name} amount give {wanted}.", self.key)
        return name

    def between_ends(self) -> Amount:
        """A uniform amount, from its `min` and `max`."""
        low = self._parameter("min", low=-math.inf)
        try:
            high = self._parameter("max", low=-math.inf)
            width = (high - low).within(f"{self.key}.max", low=0)
        except InputError as error:
            raise InputError("must be a finite number, and at least min. Correct it.", error.key) from None
        mean = low + width / 2
        sd = width / math.sqrt(12)
        return Amount("uniform", (mean, sd))

    def by_shape(self, distribution: str) -> Amount:
        """A gamma or Weibull amount, from its `shape` and either its `scale` or its `mean`."""
        # A gamma amount of shape 0 is always 0, which no scale can bring to a given mean.
        has_mean = self.draw.mean is not None
        shape = self._parameter("shape", strict=distribution == "weibull" or has_mean)
        if distribution == "gamma":
            unit_mean = shape
            unit_sd = apply("sqrt", shape)
        else:
            unit_mean, unit_sd = weibull_moments(shape)

        if has_mean:
            scale = self._parameter("mean") / unit_mean
        else:
            scale = self._parameter("scale")
        return Amount(distribution, (scale * unit_mean, scale * unit_sd))

    def by_mean(self, distribution: str) -> Amount:
        """An amount from its `mean` and, unless that settles it, its `sd` or `cv`."""
        may_be_negative = distribution in ("normal", "uniform")
        mean = self._parameter("mean", low=-math.inf if may_be_negative else 0)
        if distribution == "exponential":
            return Amount("weibull", (mean, mean))
        if distribution == "poisson":
            return Amount(distribution, (mean, apply("sqrt", mean)))

        if self.draw.sd is not None:
            sd = self._parameter("sd")
        else:
            sd = self._parameter("cv") * abs(mean)
        if not may_be_negative:
            # Such an amount has no spread about 0, so its mean must be above 0 wherever its sd is.
            positive_mean = where(sd > 0, mean, ONE).within(f"{self.key}.mean", low=0, strict=True)
            mean = positive_mean * (sd > 0) + mean * (sd <= 0)
        return Amount(distribution, (mean, sd))

    def listed(self) -> Amount:
        """An amount from its `values` and their `chances`, which are scaled to add up to exactly 1."""
        values = [] if self.draw.values is None else list(self.draw.values)
        if not values:
            raise InputError("is empty. Give at least one value.", f"{self.key}.values")

        chances_key = f"{self.key}.chances"
        if self.draw.chances is None:
            chances: list[Formula] = [1 / len(values)] * len(values)
        else:
            chances = list(self.draw.chances)
        if len(chances) != len(values):
            raise InputError(
                f"has {len(chances)} entries for {len(values)} values. Give one for each.", chances_key
            )

        amounts = self._entries(values, f"{self.key}.values", low=-math.inf, high=math.inf)
        shares = self._entries(chances, chances_key, low=0, high=1)
        total = sum(shares, ZERO)
        if total.number is not None and abs(total.number - 1) > CHANCES_TOLERANCE:
            raise InputError(f"add up to {total.number:.6g}. Make them add up to 1.", chances_key)
        total = total.within(chances_key, 1 - CHANCES_TOLERANCE, 1 + CHANCES_TOLERANCE)
        scaled_shares = [share / total for share in shares]
        return Amount(LISTED, (*amounts, *scaled_shares))

    def _parameter(self, name: str, low: float = 0, strict: bool = False) -> Expr:
        """One parameter, refused wherever it is below `low`, or with `strict` is at it."""
        key = f"{self.key}.{name}"
        return self.read(getattr(self.draw, name), key).within(key, low, strict=strict)

    def _entries(self, formulas: Sequence[Formula], key: str, low: float, high: float) -> list[Expr]:
        """A list of formulas, each refused under its own number wherever it is out of range."""
        entries = []
        for index, formula in enumerate(formulas):
            entry_key = f"{key}.{index}"
            entries.append(self.read(formula, entry_key).within(entry_key, low, high))
        return entries
