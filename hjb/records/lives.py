"""Runs of a machine, as all that a likelihood needs to know of them."""

from dataclasses import dataclass, fields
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
        *rows, weights = np.broadcast_arrays(*(np.asarray(x, float) for x in (entry, lower, upper, weight)))
        order = np.lexsort(rows)
        table = np.array(rows)[:, order]
        starts = np.flatnonzero(np.r_[len(order) > 0, (table[:, 1:] != table[:, :-1]).any(axis=0)])
        entries, lowers, uppers = table[:, starts]
        return cls(entries, lowers, uppers, np.add.reduceat(weights[order], starts), np.ones(len(starts)))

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
        rows, weights = [], []
        for own in (np.flatnonzero(self.failed), np.flatnonzero(~self.failed)):
            total, weight = np.cumsum(self.weight[own]), self.weight[own]
            if len(own) > most:
                picks, counts = np.unique(
                    np.searchsorted(total, (np.arange(most) + 0.5) * total[-1] / most), return_counts=True
                )
                own, weight = own[picks], counts * total[-1] / most
            rows.append(own)
            weights.append(weight)
        picked = self[np.concatenate(rows)]
        return Lives(picked.entry, picked.lower, picked.upper, np.concatenate(weights), picked.factor)
