"""Runs of a machine, as all that a likelihood needs to know of them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from grids.arrays import Array, Floats


@dataclass(frozen=True)
class Lives:
    """Each row stands for `weight` runs, watched from the age `entry`, that failed between `lower` and `upper`.

    The two are equal for a failure at a known age, and `upper` is infinite for a censored run.
    """

    entry: Floats
    lower: Floats
    upper: Floats
    weight: Floats
    factor: Floats
    """How many times the law's own hazard these runs had."""

    @classmethod
    def of(cls, lower: ArrayLike, upper: ArrayLike, entry: ArrayLike = 0, weight: ArrayLike = 1) -> Self:
        """Runs in a fixed order, with equal ones as one row, so that no fit depends on the order of a log."""
        given = [np.asarray(column, float) for column in (entry, lower, upper, weight)]
        *ages, weights = np.broadcast_arrays(*given)
        order = np.lexsort(ages)
        table = np.array(ages)[:, order]
        differs_from_previous = np.ones(len(order), bool)
        differs_from_previous[1:] = (table[:, 1:] != table[:, :-1]).any(axis=0)
        starts = np.flatnonzero(differs_from_previous)
        entries, lowers, uppers = table[:, starts]
        totals = np.add.reduceat(weights[order], starts)
        return cls(entries, lowers, uppers, totals, factor=np.ones(len(starts)))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def failed(self) -> Array:
        return np.isfinite(self.upper)

    @property
    def failures(self) -> float:
        return float(self.weight[self.failed].sum())

    @property
    def censored(self) -> float:
        return float(self.weight[~self.failed].sum())

    def thinned(self, most: int) -> "Lives":
        """Rows that stand for all: of the failures and of the others, an even pick by weight of at most `most`."""
        if len(self) <= 2 * most:
            return self
        failed_rows, failed_weights = self._even_pick(np.flatnonzero(self.failed), most)
        other_rows, other_weights = self._even_pick(np.flatnonzero(~self.failed), most)
        picked = self[np.concatenate([failed_rows, other_rows])]
        return replace(picked, weight=np.concatenate([failed_weights, other_weights]))

    def _even_pick(self, rows: Array, most: int) -> tuple[Array, Floats]:
        """Cut the weight of some rows into `most` equal slices, and give each slice to the row at its middle."""
        weights = self.weight[rows]
        if len(rows) <= most:
            return rows, weights
        cumulative = np.cumsum(weights)
        total = cumulative[-1]
        middles = (np.arange(most) + 0.5) * total / most
        picks, slices = np.unique(np.searchsorted(cumulative, middles), return_counts=True)
        return rows[picks], slices * total / most


def plain_count(count: float) -> float:
    """A count of runs as an integer if it is whole, so that it is shown and stored without a point."""
    whole = round(count)
    return whole if count == whole else count
