"""The few steps that follow some curves best, by weighted least squares (Fisher's optimal grouping)."""

from collections.abc import Sequence

import numpy as np

from grids.arrays import Array

LEFT = 0.03
"""No step is added once this share of the curves' variation is left."""
_MOST_PLACES = 200


def step_edges(curves: Sequence[Array], weights: Array, most: int) -> list[int]:
    """The indices at which the second and later of at most `most` steps begin. A curve is NaN where not known."""
    places = np.unique(np.linspace(0, len(weights), _MOST_PLACES).round().astype(int))
    misfit = np.zeros((len(places), len(places)))
    for curve in curves:
        known, values = weights * np.isfinite(curve), np.nan_to_num(curve)
        count, total, squares = (
            (sums := np.append(0, np.cumsum(known * values**power))[places]) - sums[:, None]
            for power in range(3)
        )
        own = squares - np.divide(total**2, count, out=np.zeros(count.shape), where=count > 0)
        # A curve that is about level needs no steps.
        misfit += own / (max(own[0, -1], 0.05 * squares[0, -1]) or 1)
    misfit[np.tril_indices(len(places))] = np.inf
    least, starts = misfit[0], list[Array]()
    while len(starts) < most - 1 and least[-1] > LEFT and len(starts) + 2 < len(places):
        options = least[:, None] + misfit
        least = options.min(0)
        starts.append(options.argmin(0))
    edges = [len(places) - 1]
    for start in reversed(starts):
        edges.insert(0, int(start[edges[0]]))
    return places[edges[:-1]].tolist()
