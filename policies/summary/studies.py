"""The summaries of a verification and of a simulation."""

import math

import xarray as xr

from policies.summary.figures import EVENTS, figure_group, figure_rows, shown_figures
from policies.summary.policy import grid_text
from policies.wording.text import columns, number, percent, rounded, words
from policies.wording.units import SHARE, Units, units_of, with_money

_ROUNDING = 1e-9
"""A smaller error is shown as 0, and a smaller bound as this."""


def verification_lines(dataset: xr.Dataset) -> list[str]:
    attrs, units = dataset.attrs, units_of(dataset)

    def row(label: str, error: float) -> list[str]:
        error = 0 if abs(error) <= attrs["error_bound"] else error
        share = f"{error / abs(attrs['cost']):+,.2%}" if attrs["cost"] else ""
        return [label, with_money(dataset, _signed(error, 4)), share]

    errors = [row("from the steps", attrs["step_error"])]
    errors += [row(f"  {words(name)}, roughly", error) for name, error in attrs["step_errors"].items()]
    errors += [row("from the edges", attrs["edge_error"])]
    errors += [
        row(f"  {end}", error)
        for end, error in attrs["edge_errors"].items()
        if abs(error) > attrs["error_estimate"] / 100
    ]
    bound = _small(max(attrs["error_bound"], _ROUNDING), 2)
    errors += [["from the solver, at most", with_money(dataset, bound), ""]]
    levels = zip(
        *(dataset[name].values for name in ("refinement", "level_states", "level_cost")), strict=True
    )
    order = (
        "The cost does not fall steadily enough to show an order."
        if attrs["order"] is None
        else f"Observed order {attrs['order']:.2f}."
    )
    known, solved = math.isfinite(attrs["error_estimate"]), math.isfinite(attrs["grid_cost"])
    written = f"Cost {_cost_text(dataset, attrs['grid_cost'])} on the config's grid, with these errors:"
    lines = [
        f"Cost {_cost_text(dataset, attrs['cost'], attrs['error_estimate'])} without a grid, by extrapolation"
        if known
        else f"Cost {_cost_text(dataset, attrs['cost'])} on the widest grid tried. "
        "The cost without a grid is not known.",
        *_yearly_lines(dataset) * known,
        *(
            [
                written,
                *columns(errors),
            ]
            * solved
        ),
        "",
        f"On three grids of hjb's own. {order}",
        *columns(
            [
                ["steps", "distinct states", "cost"],
                *([f"x {1 / f:g}", f"{n:,}", _cost_text(dataset, c)] for f, n, c in levels),
            ]
        ),
    ]
    if shifts := attrs["threshold_shifts"]:
        rows = [
            [words(name), *(units.with_unit(name, _signed(shift[key], 3)) for key in ("mean", "largest"))]
            for name, shift in shifts.items()
        ]
        lines += [
            "",
            "How far the thresholds move on the finest grid, where the process goes",
            *columns([["", "mean", "largest"], *rows]),
        ]
    if check := attrs.get("simulation"):
        lines += [
            "",
            "A simulation of the finest grid's policy gives "
            f"{_cost_text(dataset, check['cost'], check['half_width'])} (95%)."
            if "cost" in check
            else f"This was not checked by simulation: {check['skipped']}.",
        ]
    if attrs.get("verdict") == "withheld":
        return [*lines, "", "The evidence is not good enough for a verdict. See the warnings."]
    advice = attrs["advice"]
    target = f"{number(100 * advice['accuracy'])}%"
    if not advice["settings"]:
        return [*lines, "", f"The config's grid is good to {target}."]
    size = (
        f" ({advice['states']:,} distinct states, about {_small(advice['bytes'] / 1e9, 2)} GB)"
        if "states" in advice
        else ""
    )
    settings = [f'  --set "{key}={grid_text(setting)}"' for key, setting in advice["settings"].items()]
    return [*lines, "", f"For an error under {target}{size}, solve with", *settings]


def simulation_lines(dataset: xr.Dataset) -> list[str]:
    attrs, units = dataset.attrs, units_of(dataset)
    lines = [
        f"Cost {_cost_text(dataset, attrs['cost'], attrs['half_width'])} (95%), "
        f"from {attrs['runs']:,} runs with seed {attrs['seed']}",
        f"Cost {_cost_text(dataset, attrs['computed_cost'])} as computed",
        *_yearly_lines(dataset),
        *_difference_lines(dataset),
    ]
    sets = attrs["kpis"], {name: attrs["computed_kpis"].get(name) for name in attrs["kpis"]}
    rows = [
        [label, simulated, _width_text(units, name, figure, attrs["kpi_half_widths"][name]), computed]
        for (label, simulated, computed), (name, (figure, _)) in zip(
            figure_rows(units, *sets), shown_figures(units, *sets).items(), strict=True
        )
    ]
    if rows:
        lines += ["", f"In the long run, from paths of {units.duration(attrs['time'], 3)}"]
        lines += columns([["", "simulated", "+/-", "computed"], *rows])
    if beyond := [f"{percent(share)} past {end}" for end, share in attrs["off_grid"].items()]:
        lines += ["", f"Time off the grid, where the last node's action goes on: {', '.join(beyond)}."]
    return lines


def _difference_lines(dataset: xr.Dataset) -> list[str]:
    """How a simulated policy compares with the one that it was run against, if any."""
    if "against" not in (attrs := dataset.attrs):
        return []
    other, gap, width = attrs["against"], attrs["difference"], attrs["difference_half_width"]
    verdict = "Neither is shown to cost less."
    if abs(gap) > width:
        share = f" by {percent(abs(gap / other['cost']))}" if other["cost"] else ""
        verdict = f"This policy costs {'less' if gap < 0 else 'more'} than the other{share}."
    difference = with_money(dataset, f"{_signed(gap, 4)} +/- {_small(width, 2)}")
    return [
        "",
        f"The other policy costs {_cost_text(dataset, other['cost'], other['half_width'])} on the same random numbers",
        f"Difference {difference} (95%). {verdict}",
    ]


def _cost_text(dataset: xr.Dataset, cost: float, error: float | None = None) -> str:
    return with_money(dataset, number(cost) + ("" if error is None else f" +/- {_small(error, 2)}"))


def _yearly_lines(dataset: xr.Dataset) -> list[str]:
    yearly = dataset.attrs.get("criterion") == "average" and units_of(dataset).yearly(dataset.attrs["cost"])
    return [f"That is about {yearly}."] if yearly else []


def _width_text(units: Units, name: str, figure: float | None, width: float | None) -> str:
    """The half-width of a figure's interval, on the scale on which the figure is shown."""
    if figure is None or width is None:
        return "-"
    if figure_group(name)[0] == EVENTS:
        return _small(width / figure**2, 2) if figure else "-"
    return f"{_small(100 * width, 2)}%" if units.of(name) == SHARE else _small(width, 2)


def _small(amount: float, digits: int) -> str:
    """An error or a shift, to a few digits."""
    return number(rounded(amount, digits) if not abs(amount) < _ROUNDING else 0, digits)


def _signed(amount: float, digits: int) -> str:
    return "+" * (amount >= _ROUNDING) + _small(amount, digits)
