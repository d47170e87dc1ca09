"""The cost or profit of a rule around its decision, and the curves that go with it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from grids.errors import InputError, suggest
from policies.format import with_role
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented
from policies.plots.ticks import plain_numbers
from policies.wording.units import units_of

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
    dataset = presented(dataset, "rule")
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
        caption = style.titled(array) if style.unit(array) else f"{style.label(array)} per unit of time"
        plain_numbers(ax.figure.colorbar(filled, ax=ax, label=caption).ax.yaxis)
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
        f"{key.replace('_', ' ')} = {'never' if setting is None else units_of(dataset).figure(key, setting)}"
        for key, setting in dataset.attrs["decision"].items()
        if key not in drawn
    )
