"""The cost or profit of a rule around its decision, and the curves that go with it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from grids.errors import InputError, suggest
from policies.format import require_kind, with_role
from policies.plots import style

_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": "#D55E00",
    "markeredgecolor": "black",
    "linestyle": "",
    "clip_on": False,
    "zorder": 5,
}
_SHOWN = 0.7
"""The colours cover the best this share of a surface, so that its valley is not flattened by its rim."""


def plot_objective(dataset: xr.Dataset, name: str | None = None, /, *, ax: Axes | None = None) -> Axes:
    """A rule's cost or profit over one or two of its numbers, with the decision and the infeasible region.

    `name` is one of the result's variables, by default the first surface. It may also be one of its curves.
    """
    require_kind(dataset, "rule")
    if not (names := with_role(dataset, "objective", "curve")):
        raise InputError("This result has no feasible rule, so there is nothing to plot.")
    if (name := name or names[0]) not in names:
        raise InputError(f"This result has no '{name}'. {suggest(name, names)}")
    (axes,) = style.panels(ax, 1)
    array = dataset[name]
    handles = (
        _curve(axes, dataset, array) if array.attrs["role"] == "curve" else _surface(axes, dataset, array)
    )
    style.legend([axes], handles, own=False)
    return axes


def _curve(ax: Axes, dataset: xr.Dataset, array: xr.DataArray) -> list[Artist]:
    x = array[array.dims[0]]
    ax.plot(x, array, color="black", linewidth=1.4)
    style.frame(ax, x, array)
    style.heading(ax, dataset.attrs["title"], _held(dataset, ()))
    return (
        [ax.axhline(array.attrs["limit"], color="#D55E00", linestyle="--", label="limit")]
        if "limit" in array.attrs
        else []
    )


def _surface(ax: Axes, dataset: xr.Dataset, array: xr.DataArray) -> list[Artist]:
    decision, goal, feasible = (
        dataset.attrs["decision"],
        dataset.attrs["goal"],
        dataset[array.attrs["feasible"]],
    )
    x, *others = (array[dim] for dim in array.dims)
    hatching: dict[str, Any] = {"hatch": "///", "facecolor": "none", "edgecolor": "0.25", "linewidth": 0}
    if others:
        sign = -1 if goal == "profit" else 1
        shown = array.values[np.isfinite(array.values) & (feasible.values | ~feasible.values.any())]
        levels = MaxNLocator(12).tick_values(*sorted(sign * np.quantile(sign * shown, [0, _SHOWN])))
        shades = style.SHADES.reversed() if sign < 0 else style.SHADES
        filled = ax.contourf(x, others[0], array.T, levels, cmap=shades, extend="both")
        ax.figure.colorbar(filled, ax=ax, label=f"{style.label(array)} per unit of time")
        if not feasible.all():
            ax.contourf(x, others[0], feasible.T, [-0.5, 0.5], colors=[(1, 1, 1, 0.6)], hatches=["///"])
        point = decision[str(others[0].name)]
    else:
        ax.plot(x, array, color="black", linewidth=1.4)
        ax.fill_between(x, 0, 1, where=~feasible.values, transform=ax.get_xaxis_transform(), **hatching)
        point = dataset.attrs[goal]
    label = "best rule" if dataset.attrs["optimised"] else "the rule"
    handles: list[Artist] = [*ax.plot(decision[str(x.name)], point, label=label, **_STAR)]
    style.frame(ax, x, others[0] if others else array, grid=not others)
    style.heading(ax, dataset.attrs["title"], _held(dataset, array.dims))
    return handles + ([] if feasible.all() else [Patch(label="infeasible", **hatching)])


def _held(dataset: xr.Dataset, drawn: tuple[object, ...]) -> str:
    return ", ".join(
        f"{key.replace('_', ' ')} = {'never' if setting is None else format(setting, '.4g')}"
        for key, setting in dataset.attrs["decision"].items()
        if key not in drawn
    )
