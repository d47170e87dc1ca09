"""The cost against a threshold that is a single number."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from policies.attrs.policy import Flatness, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.plots import style
from policies.plots.view import main_axes, open_modes
from policies.summary.thresholds import threshold_heading
from policies.wording.text import number, percent, rounded
from policies.wording.units import label, units_of, with_money

_MOST_TOLERANCES = 40
"""The cost axis spans at most this many tolerances, so that a steep side does not flatten the valley."""
_LEVEL_DIGITS = 3


def has_cost_curve(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold is one number, and the result knows what other levels of it would cost."""
    if name not in policy_attrs(dataset).get("flatness", {}):
        return False
    return not main_axes(dataset, name) and len(open_modes(dataset, name)) == 1


def draw_cost_curve(dataset: xr.Dataset, name: str, ax: style.Panels, *, narrow: bool = False) -> Axes:
    """Draw the cost at each level of a threshold, with its own level marked and the flat range shaded."""
    attrs = policy_attrs(dataset)
    flatness = attrs["flatness"][name]
    along = threshold_attrs(dataset, name)["along"]
    costs = attrs["cost"] + np.array(flatness["extra_costs"])

    (axes,) = style.panels(style.narrow_axes() if narrow else ax, 1)
    axes.plot(flatness["levels"], costs, color=style.BLUE, linewidth=2)
    handles = [_mark_best(axes, dataset, name), _shade_flat_range(axes, dataset, along, flatness)]

    across = dataset[along].assign_attrs(long_name=label(dataset, name))
    cost_name = "cost" if attrs["criterion"] == "average" else "expected cost"
    up = xr.DataArray(0.0, attrs={"long_name": cost_name, "units": with_money(dataset, "")})
    style.label_axes(axes, across, up)
    style.heading(axes, attrs["title"], threshold_heading(dataset, name))
    axes.margins(x=0)
    tolerance = flatness["tolerance"]
    # A level curve still needs an axis of some height.
    rise = min(np.ptp(costs), _MOST_TOLERANCES * tolerance) or tolerance or 1
    axes.set_ylim(bottom=attrs["cost"] - 0.08 * rise, top=attrs["cost"] + 1.25 * rise)
    if narrow:  # Inside the axes, the legend would cover the curve.
        axes.figure.legend(handles=handles, loc="outside lower center", fontsize=9, frameon=False)
    else:
        axes.legend(handles=handles, loc="upper center", fontsize=9, edgecolor="0.85")
    return axes


def _mark_best(axes: Axes, dataset: xr.Dataset, name: str) -> Artist:
    (mode,) = open_modes(dataset, name)
    level = float(dataset[name].sel(mode=mode).values.flat[0])
    cost = policy_attrs(dataset)["cost"]
    level_text = units_of(dataset).figure(threshold_attrs(dataset, name)["along"], level, _LEVEL_DIGITS)
    text = f"Best: {level_text}, costing {with_money(dataset, number(cost, 4))}"
    (mark,) = axes.plot(
        level, cost, "o", color=style.VERMILLION, markersize=8, zorder=3, label=style.plain(text)
    )
    return mark


def _shade_flat_range(axes: Axes, dataset: xr.Dataset, along: str, flatness: Flatness) -> Artist:
    """Shade the levels that add at most the tolerance to the cost."""
    low, high = flatness["range"]
    text = f"Within {_tolerance_text(dataset, flatness['tolerance'])} of that: {_range_text(dataset, along, low, high)}"
    left = flatness["levels"][0] if low is None else low
    right = flatness["levels"][-1] if high is None else high
    return axes.axvspan(left, right, color="#DDEFE3", zorder=0, label=style.plain(text))


def _tolerance_text(dataset: xr.Dataset, tolerance: float) -> str:
    """The tolerance as a share of the cost, or in money if the cost is no larger."""
    cost = abs(policy_attrs(dataset)["cost"])
    if tolerance < cost:
        return percent(tolerance / cost)
    return with_money(dataset, number(tolerance, 2))


def _range_text(dataset: xr.Dataset, along: str, low: float | None, high: float | None) -> str:
    """A range of levels in words. An end that was not found is None."""

    def with_unit(level: float) -> str:
        return units_of(dataset).figure(along, rounded(level, _LEVEL_DIGITS))

    if low is not None and high is not None:
        return f"{number(rounded(low, _LEVEL_DIGITS))} to {with_unit(high)}"
    if low is not None:
        return f"from {with_unit(low)} up"
    if high is not None:
        return f"up to {with_unit(high)}"
    return "at any level shown"
