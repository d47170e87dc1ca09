"""The nested models of what work and failures do, each fitted with each law, and the choice among them.

A share of age kept is held at 0 (as good as new), held at 1 (as bad as old), or free. Growth is held at 0, or free.
A model lies inside another if it holds an effect which that one leaves free.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import stats

from hjb.records.fitting.laws import CLEAR_AIC_GAP, FittedDistribution, handicap
from hjb.records.fitting.virtual_age import FRAILTY, HAZARD_GROWTH, MAINTENANCE, REPAIR, JointFit
from hjb.records.runs import Runs

Model: TypeAlias = Mapping[str, float | None]
"""By effect, the value at which it is held, or None if it is free."""
PLAIN_VALUES = {REPAIR: (0.0, 1.0), MAINTENANCE: (0.0, 1.0), HAZARD_GROWTH: (0.0,)}
"""The values at which each effect may be held, the plainest first."""
SIGNIFICANT_DROP = stats.chi2.ppf(0.95, 1) / 2
"""The fall of the log-likelihood at the ends of a 95% interval."""
MOST_RUNS_OF_SHORT_LOG = 2_000
"""With more runs, the likelihood is near enough to quadratic for one start and for intervals from its curvature."""
_STARTING_FRAILTY = 0.2
"""A search starts the frailty inside its bounds."""


class NestedFits:
    """One family of laws under each model of some effects. With `frail`, every model also has a frailty."""

    def __init__(self, as_new: FittedDistribution, runs: Runs, names: Sequence[str], frail: bool = False):
        self.as_new = as_new
        self.runs = runs
        self.names = names
        self.frail = frail
        self.fits: dict[tuple[float | None, ...], JointFit] = {}

    def is_idle(self, name: str) -> bool:
        """Whether an effect can make no difference, as an age kept cannot under an exponential law."""
        return name != HAZARD_GROWTH and not self.as_new.has_shape

    def fit(self, model: Model) -> JointFit:
        """The best fit of a model, which is never worse than that of any model inside it."""
        key = tuple(model[name] for name in self.names)
        if key not in self.fits:
            self.fits[key] = self._searched(model)
        return self.fits[key]

    def best(self, may_grow: bool = True) -> JointFit:
        """The model of most `merit` among those that agree with the verdict on each of their effects."""
        choices = [(0.0,) if self.is_idle(name) else (*PLAIN_VALUES[name], None) for name in self.names]
        models = [dict(zip(self.names, values, strict=True)) for values in product(*choices)]
        judged = [name for name in self.names if not self.is_idle(name)]
        if not may_grow:
            models = [model for model in models if model[HAZARD_GROWTH] == 0]
            judged.remove(HAZARD_GROWTH)

        def rank(model: Model) -> tuple[int, float]:
            agreements = sum(self._verdict(model, name) == model[name] for name in judged)
            return agreements, merit(self.fit(model))

        return self.fit(max(models, key=rank))

    def _verdict(self, model: Model, name: str) -> float | None:
        """The plainest value within an effect's interval, or None, with the other effects as in a model."""
        free = self.fit({**model, name: None})
        # A hazard that falls with each failure is no growth.
        if free.effects[name] <= 0:
            return 0.0
        for value in PLAIN_VALUES[name]:
            if free.height - self.fit({**model, name: value}).height <= SIGNIFICANT_DROP:
                return value
        return None

    def _searched(self, model: Model) -> JointFit:
        held = {name: value for name, value in model.items() if value is not None}
        free = [name for name in self.names if name not in held]
        inner = [self.fit({**model, name: value}) for name in free for value in PLAIN_VALUES[name]]
        names = (*free, FRAILTY) if self.frail else tuple(free)
        if not inner:
            start = np.r_[self.as_new.logs, [_STARTING_FRAILTY] * self.frail]
            return JointFit(self.as_new.name, names, start, held).climbed(self.runs)

        inner.sort(key=lambda fit: -fit.height)
        peaks = [fit.point_for(names) for fit in inner]
        starts = peaks[:1]
        # A short history may have a peak at a bound, and a higher one within.
        if len(inner) > 1 and len(self.runs.length) <= MOST_RUNS_OF_SHORT_LOG:
            starts.append(np.mean(peaks, axis=0))
            if len(free) == 1:
                starts.append(peaks[1])
        fits = [JointFit(self.as_new.name, names, start, held).climbed(self.runs) for start in starts]
        return max(fits, key=lambda fit: fit.height)


def merit(fit: JointFit) -> float:
    """The log-likelihood less a price for all that is not plain.

    A law's parameters cost what they do in AIC, and a free effect must be significant. Growth can mimic the wear of a
    machine that is as bad as old, so it must also be clearly better.
    """
    if fit.effects.get(HAZARD_GROWTH, 0) < 0:
        return -math.inf
    price_in_aic = 2 * len(fit.logs) + handicap(fit.family)
    if HAZARD_GROWTH in fit.names:
        price_in_aic += CLEAR_AIC_GAP
    return fit.height - price_in_aic / 2 - SIGNIFICANT_DROP * len(fit.names)


def model_of(fit: JointFit, names: Sequence[str]) -> Model:
    """The model that a fit is of."""
    return {name: fit.held.get(name) for name in names}
