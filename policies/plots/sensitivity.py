"""A sensitivity study as a chart: the inputs by the harm of a wrong guess, and the range of the cost."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from policies.attrs.sensitivity import InputEffect, sensitivity_attrs
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented
from policies.summary.sensitivity import range_texts, value_text
from policies.wording.units import units_of

_END_COLOURS = {"low end of its range": style.SKY_BLUE, "high end": style.VERMILLION}
_MOST_INPUTS = 12
"""The chart shows so many of the most harmful. The table has them all."""
_BAR_HEIGHT = 0.38
"""A row has two bars, and a gap to the next."""
_LABEL_ROOM = 1.35
"""The axis is so many times the longest bar, to hold the words at its end."""
_ROW_INCHES = 0.45
_RANGE_INCHES = 0.75


@with_fonts
def plot_sensitivity(dataset: Result, /, *, narrow: bool = False) -> list[Axes]:
    """Plot the loss from keeping today's advice at both ends of each input, and under that the cost's range."""
    dataset = presented(dataset, "sensitivity").dataset
    attrs = sensitivity_attrs(dataset)
    heights = [_ROW_INCHES * (min(len(attrs["inputs"]), _MOST_INPUTS) + 1)]
    if "together" in attrs:
        heights.append(_RANGE_INCHES)
    width = style.NARROW_INCHES if narrow else 7.0
    figure = style.new_figure(width, height=sum(heights) + 1.2 * len(heights) + 0.4)
    panels = list(figure.subplots(len(heights), height_ratios=heights, squeeze=False).flat)

    _draw_losses(panels[0], dataset, narrow)
    if "together" in attrs:
        _draw_ranges(panels[1], dataset)
    handles = [Patch(color=colour, label=label) for label, colour in _END_COLOURS.items()]
    figure.legend(handles=handles, loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    return panels


def _draw_losses(axes: Axes, dataset: xr.Dataset, narrow: bool) -> None:
    inputs = sensitivity_attrs(dataset)["inputs"]
    keys = list(inputs)[:_MOST_INPUTS]
    longest = max(_draw_ends(axes, row, inputs[key]) for row, key in enumerate(keys))
    names = [style.plain(key.removeprefix("parameters."), width=21 if narrow else 36) for key in keys]
    style.label_bars(axes, _money_axis(dataset, "loss from keeping the advice", narrow), names)
    axes.set_ylim(len(keys) - 0.4, -0.6)
    axes.set_xlim(0, _LABEL_ROOM * longest or 1)
    title = "Each input alone"
    if len(inputs) > len(keys):
        title = f"The worst {len(keys)} of {len(inputs)} inputs"
    if not narrow:
        title += ", with its value beside the bar"
    style.heading(axes, title)


def _draw_ends(axes: Axes, row: int, effect: InputEffect) -> float:
    """Draw the bars of one input, and return the length of the longer."""
    lengths = [max(loss or 0, 0) for loss in effect["losses"]]
    for end, colour in enumerate(_END_COLOURS.values()):
        height = row + (end - 0.5) * _BAR_HEIGHT
        label = value_text(effect, end)
        if effect["losses"][end] is None:
            label += ": could not be priced"
        axes.barh(height, lengths[end], height=_BAR_HEIGHT, color=colour)
        axes.annotate(
            label, (lengths[end], height), xytext=(4, 0), textcoords="offset points", va="center", size=9
        )
    return max(lengths)


def _draw_ranges(axes: Axes, dataset: xr.Dataset) -> None:
    attrs = sensitivity_attrs(dataset)
    together = attrs["together"]
    goal = attrs["goal"]
    ranges = {"today's advice": together["cost_range"], "best in each case": together["best_cost_range"]}
    texts = range_texts(dataset)
    for row, (low, high) in enumerate(ranges.values()):
        low_text, high_text = texts[row]
        axes.barh(row, high - low, left=low, height=0.55, color="0.75")
        for end, text, shift, side in ((low, low_text, -4, "right"), (high, high_text, 4, "left")):
            axes.annotate(
                text,
                (end, row),
                xytext=(shift, 0),
                textcoords="offset points",
                ha=side,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
                va="center",
                size=9,
            )
    axes.axvline(attrs[goal], color="black", linewidth=1)
    axes.use_sticky_edges = False
    axes.margins(x=0.3)
    style.label_bars(axes, _money_axis(dataset, goal, narrow=False), list(ranges))
    axes.set_ylim(len(ranges) - 0.4, -0.6)
    style.heading(axes, "All together: 90% ranges", f"The line is today's {goal}")


def _money_axis(dataset: xr.Dataset, name: str, narrow: bool) -> xr.DataArray:
    """What labels an axis of costs or losses."""
    units = units_of(dataset)
    unit = units.currency
    if sensitivity_attrs(dataset)["criterion"] == "average":
        unit = units.money_rate("").strip()
    return xr.DataArray(0.0, name=name.split()[0] if narrow else name, attrs={"units": unit})
