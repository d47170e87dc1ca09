"""The few steps that follow some curves best, by weighted least squares (Fisher's optimal grouping).

With misfit(i, j) the squared error of one level step from place i to place j, the least error of k steps that end
at place j is

    least(k, j) = min over i < j of  least(k - 1, i) + misfit(i, j)
"""

from collections.abc import Sequence

import numpy as np

from grids.arrays import Array

_SMALL_MISFIT = 0.03
"""No step is added once only this share of the curves' variation is left."""
_LEAST_VARIATION = 0.05
"""A curve's variation counts as at least this share of its sum of squares, so one that is about level gets no steps."""
_MOST_PLACES = 200
"""Steps begin at no more places than this, since the table of misfits grows with their square."""


def step_edges(curves: Sequence[Array], weights: Array, most: int) -> list[int]:
    """The indices at which the second and later of at most `most` steps begin. A curve is NaN where not known."""
    evenly_spaced = np.linspace(0, len(weights), _MOST_PLACES)
    places = np.unique(evenly_spaced.round().astype(int))
    misfit = np.zeros((len(places), len(places)))
    for curve in curves:
        misfit += _relative_misfit(curve, weights, places)
    # A step must end after it begins.
    misfit[np.tril_indices(len(places))] = np.inf

    # Add one step at a time. For each end, remember where the best last step begins.
    least = misfit[0]
    best_starts = []
    most_steps = min(most, len(places) - 1)
    for _ in range(most_steps - 1):
        if not least[-1] > _SMALL_MISFIT:
            break
        by_start_and_end = least[:, None] + misfit
        least = by_start_and_end.min(axis=0)
        best_starts.append(by_start_and_end.argmin(axis=0))

    # Walk back from the last place: each step ends where the next begins.
    edges: list[int] = []
    place = len(places) - 1
    for start_by_end in reversed(best_starts):
        place = int(start_by_end[place])
        edges.insert(0, int(places[place]))
    return edges


def step_means(curve: Array, weights: Array, first_nodes: Sequence[int]) -> tuple[float, ...]:
    """A curve's weighted mean over each step. One in which it is not known takes the mean over all, or 0."""
    known_weights = np.where(np.isfinite(curve), weights, 0)
    weighted = known_weights * np.nan_to_num(curve)
    overall = weighted.sum() / (known_weights.sum() or 1)
    means = []
    for nodes in np.split(np.arange(len(curve)), list(first_nodes)):
        weight = known_weights[nodes].sum()
        means.append(float(weighted[nodes].sum() / weight if weight else overall))
    return tuple(means)


def _relative_misfit(curve: Array, weights: Array, places: Array) -> Array:
    """The squared error of one step from each place (row) to each other (column), as a share of the variation."""
    known_weights = np.where(np.isfinite(curve), weights, 0)
    values = np.nan_to_num(curve)
    weight = _sums_between(known_weights, places)
    total = _sums_between(known_weights * values, places)
    squares = _sums_between(known_weights * values**2, places)
    explained = np.divide(total**2, weight, out=np.zeros(weight.shape), where=weight > 0)
    misfit = squares - explained
    variation = max(misfit[0, -1], _LEAST_VARIATION * squares[0, -1])
    return misfit / (variation or 1)


def _sums_between(terms: Array, places: Array) -> Array:
    """The sum of the terms from each place (row) up to each other (column)."""
    sums_before = np.append(0, np.cumsum(terms))[places]
    return sums_before - sums_before[:, None]
