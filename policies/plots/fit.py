"""The records of a plant's log against the laws fitted to them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from policies.format import require_kind
from policies.plots.fonts import with_fonts
from policies.plots.style import Panels, frame, heading, line_style, panels
from policies.wording.text import number

_WORDS = {
    "failure": ("Life", "Age", "Share not yet failed", "Kaplan-Meier"),
    "paper": ("Life, on Weibull paper", "Age", "Share failed", ""),
    "repair": ("Repair time", "Time", "Share not yet done", "records"),
    "preventive": ("Maintenance time", "Time", "Share not yet done", "records"),
    "replacement": ("Replacement time", "Time", "Share not yet done", "records"),
    "defects": ("Defects", "Age", "Defective share", "samples"),
}
_LAWS = ["exponential", "weibull", "gamma", "lognormal", "constant", "levelling", "rising"]


@with_fonts
def plot_fit(dataset: xr.Dataset, /, *, ax: Panels = None) -> list[Axes]:
    """A panel for each part of a fit: the records with their 95% intervals, and each candidate law.

    The life also gets a probability plot, on which a Weibull law is a straight line.
    """
    require_kind(dataset, "fit")
    parts = [part for part in _WORDS if part in dataset.attrs or f"failure_{part}" in dataset]
    axes = panels(ax, len(parts), share=False)
    if ax is None and len(parts) > 1:
        rows, columns = axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
        axes[0].figure.set_size_inches(4.4 * columns, 3.3 * rows)  # type: ignore[union-attr]
    for panel, part in zip(axes, parts, strict=True):
        (_draw_paper if part == "paper" else _draw)(panel, dataset, part)
        title, across, up, _ = _WORDS[part]
        panel.set(xlabel=across + _unit(dataset, across), ylabel=up)
        heading(panel, title)
        panel.legend(fontsize=8, frameon=False)
    return axes


def _unit(dataset: xr.Dataset, across: str) -> str:
    reading = dataset.attrs.get("reading", {"age_in": "parts", "age_unit": None, "time_unit": None})
    unit = (
        reading["time_unit"]
        if across == "Time"
        else reading["age_unit"] or (reading["age_in"] == "parts" and "parts made")
    )
    return f", in {unit}" if unit else ""


def _draw(ax: Axes, dataset: xr.Dataset, part: str) -> None:
    _, across, up, records = _WORDS[part]
    at, (seen, low, high) = dataset[f"{part}_observed_at"].values, dataset[f"{part}_observed"].values
    if part == "failure" and "failure_paper" in dataset:
        records = dataset["failure_paper"].attrs["estimate"]
    if part == "defects":
        ax.errorbar(at, seen, [seen - low, high - seen], fmt="o", color="0.25", ms=3, lw=0.8, label=records)
    else:
        ax.fill_between(at, low, high, step="post", color="0.88", linewidth=0)
        ax.step(at, seen, where="post", color="0.25", linewidth=1, label=records)
    _draw_laws(ax, dataset, part, dataset[f"{part}_at"].values, dataset[f"{part}_fitted"].values)
    frame(ax, xr.DataArray(0.0, name=across), xr.DataArray(0.0, name=up))
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_paper(ax: Axes, dataset: xr.Dataset, part: str) -> None:
    """The logarithm of the cumulative hazard against that of the age. A failure is drawn halfway up its step."""

    def height(failed: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where((failed > 0) & (failed < 1), np.log(-np.log1p(-failed)), np.nan)

    at, (seen, high, low) = dataset["failure_observed_at"].values[1:], 1 - dataset["failure_observed"].values
    estimate, steps = dataset["failure_paper"].attrs["estimate"], np.diff(seen) > 1e-9
    inspected = (estimate == "Turnbull") & (seen[1:] < 1)
    middles = height(np.where(inspected, seen[1:], (seen[1:] + seen[:-1]) / 2))
    ax.fill_between(at, height(low[1:]), height(high[1:]), step="post", color="0.88", linewidth=0)
    ax.plot(at[steps], middles[steps], "o", color="0.25", ms=2.5, label=estimate, zorder=3)
    ages = dataset["failure_paper_at"].values
    _draw_laws(ax, dataset, "failure", ages, height(dataset["failure_paper"].values))
    frame(ax, xr.DataArray(0.0, name="Age"), xr.DataArray(0.0, name="Share"))
    least, most = np.nanmin(middles[steps]) - 0.8, np.nanmax(middles[steps]) + 0.6
    shares = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.999])
    shares = shares if most - least < 9 else shares[~np.isin(shares, (0.02, 0.05, 0.2, 0.999))]
    ax.set_yticks(height(shares), [f"{100 * share:g}%" for share in shares])
    ax.set(xscale="log", xlim=(ages[0], ages[-1]), ylim=(least, most))
    decades = np.log10(ages[-1] / ages[0])
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5)) if decades > 0.8 else MaxNLocator(5)
    )
    ax.xaxis.set_major_formatter(lambda age, _: number(age, 4))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _draw_laws(ax: Axes, dataset: xr.Dataset, part: str, at: np.ndarray, curves: np.ndarray) -> None:
    for law, curve in zip(dataset[f"{part}_law"].values, curves, strict=True):
        style = line_style((5, 1, 2, 3)[_LAWS.index(law) % 4], 1, len(curve))
        used = law == dataset.attrs[part]["law"]
        style |= {"linestyle": "-", "linewidth": 2} if used else {"linewidth": 1.1}
        ax.plot(at, curve, label=f"{law} (used)" if used else law, **style)
