"""The cost or profit of a rule around its decision, and the curves that go with it."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from grids.errors import InputError, suggest
from policies.attrs.rule import Goal, rule_attrs
from policies.attrs.variables import curve_attrs, objective_attrs, variable_attrs
from policies.format import with_role
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented
from policies.plots.ticks import plain_numbers
from policies.wording.units import units_of

_STAR: style.Look = {
    "marker": "*",
    "markersize": 15,
    "color": style.VERMILLION,
    "markeredgecolor": "black",
    "linestyle": "",
    "clip_on": False,
    "zorder": 5,
}
_HATCHING: style.Look = {"hatch": "///", "facecolor": "none", "edgecolor": "0.25", "linewidth": 0}
_TRANSLUCENT_WHITE = (1, 1, 1, 0.6)
_COLOURED_SHARE = 0.7
"""The colours cover the best this share of a surface, so that its valley is not flattened by its rim."""


@with_fonts
def plot_objective(dataset: Result, name: str | None = None, /, *, ax: Axes | None = None) -> Axes:
    """Plot a rule's cost or profit over one or two of its numbers.

    The rule's other numbers are held at the decision. A star marks the decision, and the region that breaks
    a constraint is hatched.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        The result of a rule-based model, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or its path.
    name : str, optional
        The variable to draw: a surface such as "cost_by_safety_stock_and_preventive_age", or one of the
        result's curves. By default, the first surface.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure outside pyplot: save it with `ax.figure.savefig`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `dataset` is not the result of a rule-based model, has no feasible rule, or has no such variable.

    Examples
    --------
    >>> import hjb
    >>> process = {
    ...     "model": "quality_shift",
    ...     "demand": 200,
    ...     "max_rate": 320,
    ...     "in_control_time": {"distribution": "weibull", "shape": 1.5, "scale": 1},
    ...     "restoration_time": {"distribution": "exponential", "mean": 0.05},
    ...     "logistic_delay": 0.1,
    ...     "defect_share": 0.01,
    ...     "costs": {
    ...         "holding": 40, "lost_sale": 400, "raw_material": 500, "operating": 1500,
    ...         "setup": 50, "restoration": 100, "preventive": 20,
    ...     },
    ...     "policy": {"safety_stock": 13, "preventive_age": 0.14},
    ... }
    >>> ax = hjb.plot_objective(hjb.evaluate(hjb.load(process)))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Safety stock (parts)', 'Preventive age (units of time)')
    >>> ax.figure.savefig("cost.png")
    """
    dataset = presented(dataset, "rule").dataset
    names = with_role(dataset, "objective", "curve")
    if not names:
        raise InputError("This result has no feasible rule, so there is nothing to plot.")
    name = name or names[0]
    if name not in names:
        raise InputError(f"This result has no '{name}'. {suggest(name, names)}")
    (axes,) = style.panels(ax, 1)
    if variable_attrs(dataset, name)["role"] == "curve":
        handles = _draw_curve(axes, dataset, dataset[name])
    else:
        handles = _draw_objective(axes, dataset, dataset[name])
    style.legend([axes], handles, own_figure=False)
    return axes


def _draw_curve(ax: Axes, dataset: xr.Dataset, curve: xr.DataArray) -> list[Artist]:
    """Draw one of the result's curves with any limit on it, and return the legend's entries."""
    x = curve[curve.dims[0]]
    ax.plot(x, curve, color="black", linewidth=1.4)
    style.label_axes(ax, x, curve)
    style.heading(ax, rule_attrs(dataset)["title"], _held_text(dataset, drawn=()))
    limit = curve_attrs(dataset, curve.name).get("limit")
    if limit is None:
        return []
    return [ax.axhline(limit, color=style.VERMILLION, linestyle="--", label="limit")]


def _draw_objective(ax: Axes, dataset: xr.Dataset, objective: xr.DataArray) -> list[Artist]:
    """Draw the goal as a line over one number or a map over two, and return the legend's entries."""
    attrs = rule_attrs(dataset)
    feasible = dataset[objective_attrs(dataset, objective.name)["feasible"]]
    x = objective[objective.dims[0]]
    is_map = objective.ndim > 1
    if is_map:
        y = objective[objective.dims[1]]
        _draw_map(ax, x, y, objective, feasible, attrs["goal"])
        star_y = attrs["decision"][str(y.name)]
    else:
        y = objective
        ax.plot(x, objective, color="black", linewidth=1.4)
        ax.fill_between(x, 0, 1, where=~feasible.values, transform=ax.get_xaxis_transform(), **_HATCHING)
        star_y = attrs[attrs["goal"]]

    star = np.array([attrs["decision"][str(x.name)], star_y], float)
    label = "best rule" if attrs["optimised"] else "the rule"
    handles: list[Artist] = [*ax.plot(*star, label=label, **_STAR)]
    if not feasible.all():
        handles.append(Patch(label="infeasible", **_HATCHING))
    style.label_axes(ax, x, y, grid=not is_map)
    style.heading(ax, attrs["title"], _held_text(dataset, objective.dims))
    return handles


def _draw_map(
    ax: Axes, x: xr.DataArray, y: xr.DataArray, objective: xr.DataArray, feasible: xr.DataArray, goal: Goal
) -> None:
    """Fill the contours of the goal, lightest where it is best, and hatch where a constraint is broken."""
    counted = np.isfinite(objective.values)
    if feasible.values.any():
        counted &= feasible.values
    values = objective.values[counted]
    if goal == "profit":
        high, low = -np.quantile(-values, [0, _COLOURED_SHARE])
        shades = style.SHADES.reversed()
    else:
        low, high = np.quantile(values, [0, _COLOURED_SHARE])
        shades = style.SHADES
    levels = MaxNLocator(nbins=12).tick_values(low, high)
    contours = ax.contourf(x, y, objective.T, levels, cmap=shades, extend="both")

    if style.unit(objective):
        caption = style.axis_title(objective)
    else:
        caption = f"{style.display_name(objective)} per unit of time"
    colour_bar = ax.figure.colorbar(contours, ax=ax, label=caption)
    plain_numbers(colour_bar.ax.yaxis)
    if not feasible.all():
        around_false = [-0.5, 0.5]
        ax.contourf(x, y, feasible.T, around_false, colors=[_TRANSLUCENT_WHITE], hatches=[_HATCHING["hatch"]])


def _held_text(dataset: xr.Dataset, drawn: Sequence[Hashable]) -> str:
    """The rule's numbers that the plot does not run along, such as "safety stock = 13 parts"."""
    units = units_of(dataset)
    phrases = []
    for key, setting in rule_attrs(dataset)["decision"].items():
        if key not in drawn:
            text = "never" if setting is None else units.figure(key, setting)
            phrases.append(f"{key.replace('_', ' ')} = {text}")
    return ", ".join(phrases)
