"""The records of a plant's log against the laws fitted to them."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from grids.arrays import Floats
from policies.attrs.fit import fit_attrs, fitted_parts, paper_attrs
from policies.format import require_kind
from policies.plots.fonts import with_fonts
from policies.plots.style import Panels, heading, label_axes, line_style, panels
from policies.wording.text import number


class _Labels(NamedTuple):
    """The words of one panel."""

    title: str
    across: str
    up: str
    records: str
    """What the legend calls the records."""


_PAPER = "paper"
_COUNT = "count"
_LABELS = {
    _COUNT: _Labels("Failures by age", "Age", "Failures of a machine", "Nelson-Aalen"),
    "failure": _Labels("Life", "Age", "Share not yet failed", "Kaplan-Meier"),
    _PAPER: _Labels("Life, on Weibull paper", "Age", "Share failed", ""),
    "repair": _Labels("Repair time", "Time", "Share not yet done", "records"),
    "preventive": _Labels("Maintenance time", "Time", "Share not yet done", "records"),
    "replacement": _Labels("Replacement time", "Time", "Share not yet done", "records"),
    "defects": _Labels("Defects", "Age", "Defective share", "samples"),
}
_STYLE_OF_LAW = {
    "exponential": 5,
    "weibull": 1,
    "gamma": 2,
    "lognormal": 3,
    "constant": 5,
    "levelling": 1,
    "rising": 2,
}
"""The number of each law's line style, so that a law looks the same in every panel."""
_PANEL_WIDTH_INCHES = 4.4
_PANEL_HEIGHT_INCHES = 3.3
_RECORDS_GREY = "0.25"
_INTERVAL_GREY = "0.88"

_LEAST_STEP = 1e-9
"""On Weibull paper, a smaller rise in the share failed is rounding, and gets no point."""
# The room below the lowest point and above the highest, in the paper's own scale.
_ROOM_BELOW = 0.8
_ROOM_ABOVE = 0.6
_SHARE_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.999)
_SPARSE_SHARE_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9)
_TALL_PAPER = 9
"""From this height on, the labels of all the ticks would crowd each other."""
# Ages get a tick at each power of ten over many decades, at 1, 2 and 5 over some, and even ticks over fewer.
_MANY_DECADES = 2.5
_SOME_DECADES = 0.8


@with_fonts
def plot_fit(dataset: xr.Dataset, /, *, ax: Panels = None) -> list[Axes]:
    """A panel for each part of a fit: the records with their 95% intervals, and each candidate law.

    The life also gets a probability plot, on which a Weibull law is a straight line. Where repairs keep most
    of the age, the count of failures by age takes the place of both, as few runs begin young enough to show survival.
    """
    require_kind(dataset, "fit")
    available = set(fitted_parts(fit_attrs(dataset)))
    if "count_observed" in dataset:
        available = available - {"failure"} | {_COUNT}
    elif "failure_paper" in dataset:
        available.add(_PAPER)
    parts = [part for part in _LABELS if part in available]

    axes = panels(ax, len(parts), share=False)
    if ax is None and len(parts) > 1:
        rows, columns = axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
        size = (_PANEL_WIDTH_INCHES * columns, _PANEL_HEIGHT_INCHES * rows)
        axes[0].figure.set_size_inches(*size)  # type: ignore[union-attr]
    for panel, part in zip(axes, parts, strict=True):
        if part == _PAPER:
            _draw_paper(panel, dataset)
        else:
            _draw_part(panel, dataset, part)
        labels = _LABELS[part]
        unit = _unit(dataset, labels.across)
        panel.set(xlabel=f"{labels.across}, in {unit}" if unit else labels.across, ylabel=labels.up)
        heading(panel, labels.title)
        panel.legend(fontsize=8, frameon=False)
    return axes


def _unit(dataset: xr.Dataset, across: str) -> str | None:
    """The unit of the time or the age, if it is known."""
    reading = fit_attrs(dataset).get("reading")
    if reading is None:
        # A fit that was stored without its reading counted its ages in parts.
        return None if across == "Time" else "parts made"
    if across == "Time":
        return reading["time_unit"]
    if not reading["age_unit"] and reading["age_in"] == "parts":
        return "parts made"
    return reading["age_unit"]


def _draw_part(ax: Axes, dataset: xr.Dataset, part: str) -> None:
    """Draw a part's records, as points for samples and inspections and otherwise as steps, and its laws."""
    labels = _LABELS[part]
    records = labels.records
    if part == "failure" and "failure_paper" in dataset:
        records = paper_attrs(dataset)["estimate"]
    at = dataset[f"{part}_observed_at"].values
    seen, low, high = dataset[f"{part}_observed"].values
    # Between two inspections, Turnbull's estimate says nothing, and steps would make a true law look wrong.
    if part == "defects" or records == "Turnbull":
        reach = np.maximum([seen - low, high - seen], 0)
        ax.errorbar(at, seen, reach, fmt="o", color=_RECORDS_GREY, ms=3, lw=0.8, label=records)
    else:
        ax.fill_between(at, low, high, step="post", color=_INTERVAL_GREY, linewidth=0)
        ax.step(at, seen, where="post", color=_RECORDS_GREY, linewidth=1, label=records)
    _draw_laws(ax, dataset, part, dataset[f"{part}_at"].values, dataset[f"{part}_fitted"].values)
    label_axes(ax, xr.DataArray(0.0, name=labels.across), xr.DataArray(0.0, name=labels.up))
    ax.set(xlim=(0, None), ylim=(0, None))
    if part != _COUNT:
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_paper(ax: Axes, dataset: xr.Dataset) -> None:
    """Draw the logarithm of the cumulative hazard against that of the age."""
    # The first point of the survival curve is its start, and no failure.
    at = dataset["failure_observed_at"].values[1:]
    failed, high, low = 1 - dataset["failure_observed"].values
    before = failed[:-1]
    after = failed[1:]

    # A failure is drawn halfway up its step. An inspection shows the share at the top, unless that is all.
    estimate = paper_attrs(dataset)["estimate"]
    shares = (after + before) / 2
    if estimate == "Turnbull":
        shares = np.where(after < 1, after, shares)
    rises = after - before > _LEAST_STEP
    heights = _paper_height(shares[rises])

    band = (_paper_height(low[1:]), _paper_height(high[1:]))
    if estimate == "Turnbull":
        ax.vlines(at, *band, color=_RECORDS_GREY, linewidth=0.8)
    else:
        ax.fill_between(at, *band, step="post", color=_INTERVAL_GREY, linewidth=0)
    ax.plot(at[rises], heights, "o", color=_RECORDS_GREY, ms=2.5, label=estimate, zorder=3)
    ages = dataset["failure_paper_at"].values
    _draw_laws(ax, dataset, "failure", ages, _paper_height(dataset["failure_paper"].values))
    label_axes(ax, xr.DataArray(0.0, name="Age"), xr.DataArray(0.0, name="Share"))
    _scale_shares(ax, bottom=np.nanmin(heights) - _ROOM_BELOW, top=np.nanmax(heights) + _ROOM_ABOVE)
    _scale_ages(ax, youngest=ages[0], oldest=ages[-1])


def _paper_height(failed: Floats) -> Floats:
    """The height of a share failed on Weibull paper, which has no place for 0 or 1."""
    with np.errstate(all="ignore"):
        heights = np.log(-np.log1p(-failed))
    return np.where((failed > 0) & (failed < 1), heights, np.nan)


def _scale_shares(ax: Axes, bottom: float, top: float) -> None:
    shares = _SHARE_TICKS if top - bottom < _TALL_PAPER else _SPARSE_SHARE_TICKS
    ax.set_yticks(_paper_height(np.array(shares)), [f"{100 * share:g}%" for share in shares])
    ax.set(ylim=(bottom, top))


def _scale_ages(ax: Axes, youngest: float, oldest: float) -> None:
    ax.set(xscale="log", xlim=(youngest, oldest))
    decades = np.log10(oldest / youngest)
    if decades > _MANY_DECADES:
        ax.xaxis.set_major_locator(LogLocator(subs=(1,)))
    elif decades > _SOME_DECADES:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(lambda age, _: number(age, 4))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _draw_laws(ax: Axes, dataset: xr.Dataset, part: str, at: Floats, curves: Floats) -> None:
    """Draw each candidate law of a part, with the one that is used in a bold, full line."""
    used = fitted_parts(fit_attrs(dataset))["failure" if part == _COUNT else part]["law"]
    for law, curve in zip(dataset[f"{part}_law"].values, curves, strict=True):
        style = line_style(_STYLE_OF_LAW[law], 1, len(curve))
        if law == used:
            style.update(label=f"{law} (used)", linestyle="-", linewidth=2)
        else:
            style.update(label=law, linewidth=1.1)
        ax.plot(at, curve, **style)
