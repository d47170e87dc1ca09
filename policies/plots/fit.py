"""The records of a plant's log against the laws fitted to them."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from policies.format import require_kind
from policies.plots.style import Panels, frame, heading, line_style, panels

_WORDS = {
    "failure": ("Life", "Age, in parts made", "Share not yet failed", "Kaplan-Meier"),
    "repair": ("Repair time", "Time", "Share not yet done", "records"),
    "preventive": ("Maintenance time", "Time", "Share not yet done", "records"),
    "defects": ("Defects", "Age, in parts made", "Defective share", "samples"),
}
_LAWS = ["exponential", "weibull", "gamma", "lognormal", "constant", "levelling", "rising"]


def plot_fit(dataset: xr.Dataset, /, *, ax: Panels = None) -> list[Axes]:
    """A panel for each part of a fit: the records with their 95% intervals, and each candidate law."""
    require_kind(dataset, "fit")
    parts = [part for part in _WORDS if part in dataset.attrs]
    axes = panels(ax, len(parts), share=False)
    if ax is None and len(parts) > 1:
        axes[0].figure.set_size_inches((9, 6.4) if len(parts) == 4 else (4.2 * len(parts), 3.5))  # type: ignore[union-attr]
    for panel, part in zip(axes, parts, strict=True):
        _draw(panel, dataset, part)
    return axes


def _draw(ax: Axes, dataset: xr.Dataset, part: str) -> None:
    title, across, up, records = _WORDS[part]
    at, (seen, low, high) = dataset[f"{part}_observed_at"].values, dataset[f"{part}_observed"].values
    if part == "defects":
        ax.errorbar(at, seen, [seen - low, high - seen], fmt="o", color="0.25", ms=3, lw=0.8, label=records)
    else:
        ax.fill_between(at, low, high, step="post", color="0.88", linewidth=0)
        ax.step(at, seen, where="post", color="0.25", linewidth=1, label=records)
    for law, curve in zip(dataset[f"{part}_law"].values, dataset[f"{part}_fitted"].values, strict=True):
        style = line_style((5, 1, 2, 3)[_LAWS.index(law) % 4], 1, len(curve))
        used = law == dataset.attrs[part]["law"]
        style |= {"linestyle": "-", "linewidth": 2} if used else {"linewidth": 1.1}
        ax.plot(dataset[f"{part}_at"].values, curve, label=f"{law} (used)" if used else law, **style)
    frame(ax, xr.DataArray(0.0, name=across), xr.DataArray(0.0, name=up))
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    heading(ax, title)
    ax.legend(fontsize=8, frameon=False)
