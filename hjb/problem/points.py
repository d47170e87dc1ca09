"""Distributions as weighted points, so that a mean over one is a sum.

A continuous distribution is read as a function of a normal score z, and z is cut into cells that are shortest
where it is likeliest. Each cell gets its exact chance, shared between two Gauss-Legendre points. The error falls as
the fourth power of the number of points where the integrand is smooth, and a cell can be cut where it is not.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from grids.arrays import Floats
from hjb.problem.distributions import FAMILIES, ScaledLaw

_WIDENING = 2.2
"""The cells are equally likely under a normal law this many times wider, so that the tails get some too."""
_FURTHEST_SCORE = 8.0
"""No point has a larger normal score. A little further out, its chance would round to 1."""
_NARROW_CV = 1e-4
"""With a smaller coefficient of variation, every distribution is taken for normal."""
_POISSON_REACH = 7.5
"""The counts of a Poisson amount are listed for this many standard deviations on each side of its mean."""
_POISSON_EXTRA_COUNTS = 12
"""So many more are listed above, since with a small mean the upper tail is far longer than a normal one."""
_MOST_COUNTS_PER_POINT = 8
"""Listing the counts is exact, so it may take this many times the points that were asked for."""


def weighted_points(
    distribution: str, mean: Floats, sd: Floats, count: int, cuts: Sequence[Floats] = ()
) -> tuple[Floats, Floats]:
    """The weights and the rising points of some distributions, a row for each.

    The arguments are columns, or have one entry. No cell spans any of the `cuts`.
    """
    if not sd.any():
        return np.ones((1, 1)), mean
    if distribution == "poisson":
        span = 2 * _POISSON_REACH * math.sqrt(mean.max()) + _POISSON_EXTRA_COUNTS
        if span <= _MOST_COUNTS_PER_POINT * count:
            return _poisson_counts(mean, sd, math.ceil(span))

    scoring = _Scoring(distribution, mean, sd)
    edges = _cell_edges(max(count // 2, 1), [scoring.score(cut) for cut in cuts])
    weights, scores = _gauss_scores(edges)
    return weights, scoring.point(scores)


def _poisson_counts(mean: Floats, sd: Floats, span: int) -> tuple[Floats, Floats]:
    """The chances of `span` counts around each mean, and those counts."""
    lowest = np.floor(np.maximum(mean - _POISSON_REACH * sd, 0))
    counts = lowest + np.arange(span)
    chances = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return chances / chances.sum(1, keepdims=True), counts.astype(float)


def _cell_edges(cells: int, cut_scores: Sequence[Floats]) -> Floats:
    """The rising edges of some even cells, cut at some scores. An edge is a chance under the wider normal law."""
    even = np.linspace(0, 1, cells + 1)[None]
    cuts = [special.ndtr(np.nan_to_num(score) / _WIDENING) for score in cut_scores]
    rows = max((len(cut) for cut in cuts), default=1)
    columns = [np.broadcast_to(part, (rows, part.shape[1])) for part in (even, *cuts)]
    return np.sort(np.hstack(columns))


def _gauss_scores(edges: Floats) -> tuple[Floats, Floats]:
    """The weights and the normal scores of the two Gauss-Legendre points in each cell."""
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    half_widths = np.diff(edges) / 2
    places = middles[..., None] + half_widths[..., None] * np.array([-1, 1]) / math.sqrt(3)
    scores = np.clip(_WIDENING * special.ndtri(places), -_FURTHEST_SCORE, _FURTHEST_SCORE)

    # The two share their cell's chance by the ratio of the standard normal density to the wider one.
    densities = np.exp(scores**2 * (_WIDENING**-2 - 1) / 2)
    cell_chances = np.diff(special.ndtr(_WIDENING * special.ndtri(edges)))
    weights = (cell_chances / densities.sum(2))[..., None] * densities
    rows = len(edges)
    return weights.reshape(rows, -1), scores.reshape(rows, -1)


class _Scoring:
    """A distribution by its mean and standard deviation, as a function of the normal score and back."""

    def __init__(self, name: str, mean: Floats, sd: Floats) -> None:
        self.name = name
        self.mean = mean
        self.sd = sd
        self.narrow = sd <= _NARROW_CV * abs(mean)
        self.law: ScaledLaw | None = None
        if name in FAMILIES:
            # The law is not used in narrow rows, so any cv will do there.
            cv = np.where(self.narrow, 1, sd / np.where(mean == 0, 1, mean))
            self.law = ScaledLaw.with_cv(name, mean, cv)

    def point(self, score: Floats) -> Floats:
        if self.name == "uniform":
            return self.mean + self.sd * math.sqrt(3) * (2 * special.ndtr(score) - 1)
        as_normal = self.mean + self.sd * score
        if self.name == "poisson":
            # The mean is large here, so the Cornish-Fisher expansion serves.
            skew = np.where(self.sd > 0, (score**2 - 1) / 6, 0)
            return np.maximum(np.round(as_normal + skew), 0)
        if self.law is None:
            return as_normal
        return np.where(self.narrow, as_normal, self.law.at_normal_score(score))

    def score(self, point: Floats) -> Floats:
        as_normal = (point - self.mean) / self.sd
        if self.name == "uniform":
            return special.ndtri(np.clip(as_normal / math.sqrt(12) + 0.5, 0, 1))
        if self.law is None:
            return as_normal
        return np.where(self.narrow, as_normal, self.law.normal_score(np.maximum(point, 0)))
