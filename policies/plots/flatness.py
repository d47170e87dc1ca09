"""The cost against a threshold that is a single number."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from policies.plots import style
from policies.plots.view import main_axes, open_modes
from policies.summary.thresholds import threshold_heading
from policies.wording.text import number, percent, rounded
from policies.wording.units import label, units_of, with_money

_BEST = "#D55E00"
_TOLERANCES = 40
"""The cost axis spans at most this many tolerances, so that a steep side does not flatten the valley."""


def has_cost_curve(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold is one number, and the result knows what other levels of it would cost."""
    array = dataset[name]
    return name in dataset.attrs.get("flatness", {}) and not main_axes(array) and len(open_modes(array)) == 1


def draw_cost_curve(dataset: xr.Dataset, name: str, ax: Axes | None) -> Axes:
    """Draw the cost at each level of a threshold, with its own level marked and the flat range shaded."""
    flatness, units, array = dataset.attrs["flatness"][name], units_of(dataset), dataset[name]
    along, cost = array.attrs["along"], dataset.attrs["cost"]
    levels, costs = np.array(flatness["levels"]), cost + np.array(flatness["extra_costs"])
    best = float(array.sel(mode=open_modes(array)[0]).values.flat[0])
    average = dataset.attrs["criterion"] == "average"
    (axes,) = style.panels(ax, 1)
    axes.plot(levels, costs, color="#0072B2", linewidth=2)
    mark = f"Best: {units.figure(along, best, 3)}, costing {with_money(dataset, number(cost, 4))}"
    handles = [*axes.plot(best, cost, "o", color=_BEST, markersize=8, zorder=3, label=style.plain(mark))]

    low, high = flatness["range"]
    first, last = (None if end is None else rounded(end, 3) for end in (low, high))
    if low is None:
        span = "at any level shown" if high is None else f"up to {units.figure(along, last)}"
    else:
        span = (
            f"from {units.figure(along, first)} up"
            if high is None
            else f"{number(first)} to {units.figure(along, last)}"
        )
    extra = flatness["tolerance"]
    within = percent(extra / abs(cost)) if extra < abs(cost) else with_money(dataset, number(extra, 2))
    ends = (levels[0] if low is None else low, levels[-1] if high is None else high)
    flat = axes.axvspan(
        *ends, color="#DDEFE3", zorder=0, label=style.plain(f"Within {within} of that: {span}")
    )

    words = {"long_name": "cost" if average else "expected cost", "units": with_money(dataset, "")}
    across = dataset[along].assign_attrs(long_name=label(dataset, name))
    style.label_axes(axes, across, xr.DataArray(0.0, attrs=words))
    style.heading(axes, dataset.attrs["title"], threshold_heading(dataset, name))
    axes.margins(x=0)
    rise = min(np.ptp(costs), _TOLERANCES * extra) or extra or 1
    axes.set_ylim(cost - 0.08 * rise, cost + 1.25 * rise)
    axes.legend(handles=[*handles, flat], loc="upper center", fontsize=9, edgecolor="0.85")
    return axes
