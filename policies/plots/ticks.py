"""Ticks as people write numbers: with thousands marked, shares as percentages, and no offsets or powers."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, MaxNLocator

from grids.arrays import Floats
from policies.wording.units import SHARE

ROUND_STEPS = [1, 2, 5, 10]
"""Ticks are one of these apart, times a power of ten."""

_ROUNDING = 1e-6
"""A label may be off its tick by this share of the axis's range, which nobody can see."""
_MOST_DECIMALS = 20
_LETTERS_PER_TICK = 4.5
"""Labels up to this long get as many ticks as matplotlib finds room for. Longer ones get fewer, in proportion."""
_FEWEST_INTERVALS = 2
_MOST_INTERVALS = 8


class _PlainNumbers(Formatter):
    """All the ticks of an axis get the fewest decimals that tell them apart."""

    def __init__(self, is_share: bool) -> None:
        self.factor = 100 if is_share else 1
        self.suffix = "%" if is_share else ""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = self.factor * np.asarray(values, float)
        decimals = _decimals_for(ticks)
        return [self._text(tick, decimals) for tick in ticks]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def _text(self, tick: float, decimals: int) -> str:
        shown = round(tick, decimals) + 0.0  # Adding 0 turns -0.0 into 0.0.
        return f"{shown:,.{decimals}f}{self.suffix}".replace("-", "\N{MINUS SIGN}")


def _decimals_for(ticks: Floats) -> int:
    if not len(ticks):
        return 0
    scale = np.ptp(ticks) or abs(ticks).max()
    for decimals in range(_MOST_DECIMALS):
        errors = abs(ticks - ticks.round(decimals))
        if (errors <= _ROUNDING * scale).all():
            return decimals
    return _MOST_DECIMALS


class _SpacedTicks(MaxNLocator):
    """Round ticks, and few enough that long numbers do not run into each other."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = self.axis.get_view_interval()
        intervals = self.axis.get_tick_space()
        if isinstance(self.axis, XAxis):
            share_that_fits = min(_LETTERS_PER_TICK / _longest_label(low, high), 1)
            intervals = int(intervals * share_that_fits)
        self.set_params(nbins=min(max(intervals, _FEWEST_INTERVALS), _MOST_INTERVALS))
        return self.tick_values(low, high)


def _longest_label(low: float, high: float) -> int:
    """About how many letters the longest label in a range has, if ticks are a tenth of the range apart."""
    magnitude = math.floor(math.log10(abs(high - low) or 1))
    decimals = max(1 - magnitude, 0)
    largest = max(abs(low), abs(high))
    return len(f"{largest:,.{decimals}f}")


def plain_numbers(axis: Axis, unit: str = "") -> None:
    """Write an axis's ticks in full, or as percentages if its unit is a share."""
    axis.set_major_formatter(_PlainNumbers(is_share=unit == SHARE))


def round_ticks(axis: Axis, unit: str = "", *, whole: bool = False) -> None:
    """Give an axis round ticks in plain numbers. Those of a count are `whole`."""
    # matplotlib gives up whole numbers if the range holds fewer of them than this.
    fewest_ticks = 1 if whole else 2
    axis.set_major_locator(_SpacedTicks(integer=whole, steps=ROUND_STEPS, min_n_ticks=fewest_ticks))
    plain_numbers(axis, unit)
