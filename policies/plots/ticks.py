"""Ticks as people write numbers: with thousands marked, shares as percentages, and no offsets or powers."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, MaxNLocator

from policies.wording.units import SHARE


class _Numbers(Formatter):
    """All the ticks of an axis get the fewest decimals that tell them apart."""

    def __init__(self, share: bool) -> None:
        self.factor, self.suffix = (100, "%") if share else (1, "")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        shown = self.factor * np.asarray(values, float)
        slack = 1e-6 * (np.ptp(shown) or abs(shown).max()) if len(shown) else 0
        decimals = next((n for n in range(20) if (abs(shown - shown.round(n)) <= slack).all()), 20)
        texts = (f"{round(value, decimals) + 0.0:,.{decimals}f}{self.suffix}" for value in shown)
        return [text.replace("-", "\N{MINUS SIGN}") for text in texts]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]


class _Spaced(MaxNLocator):
    """Round ticks, and few enough that long numbers do not run into each other."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = self.axis.get_view_interval()
        room = self.axis.get_tick_space()
        if isinstance(self.axis, XAxis):
            decimals = max(1 - math.floor(math.log10(abs(high - low) or 1)), 0)
            room = int(room * min(4.5 / len(f"{max(abs(low), abs(high)):,.{decimals}f}"), 1))
        self.set_params(nbins=min(max(room, 2), 8))
        return self.tick_values(low, high)


def plain_numbers(axis: Axis, unit: str = "") -> None:
    axis.set_major_formatter(_Numbers(unit == SHARE))


def round_ticks(axis: Axis, unit: str = "", *, whole: bool = False) -> None:
    """Give an axis round ticks in plain numbers. Those of a count are `whole`."""
    axis.set_major_locator(_Spaced(integer=whole, steps=[1, 2, 5, 10], min_n_ticks=2 - whole))
    plain_numbers(axis, unit)
