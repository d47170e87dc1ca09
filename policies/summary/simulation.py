"""The summary of a simulation: its cost and figures beside the computed ones."""

import xarray as xr

from policies.attrs.simulation import SimulationAttrs, simulation_attrs
from policies.summary.errors import brief, cost_text, signed, yearly_lines
from policies.summary.figures import EVENTS, FigureSet, figure_group, figure_rows, shown_figures
from policies.wording.text import columns, percent
from policies.wording.units import SHARE, Units, units_of, with_money


def simulation_lines(dataset: xr.Dataset) -> list[str]:
    attrs = simulation_attrs(dataset)
    units = units_of(dataset)
    cost = cost_text(dataset, attrs["cost"], attrs["half_width"])
    lines = [
        f"Cost {cost} (95%), from {attrs['runs']:,} runs with seed {attrs['seed']}",
        f"Cost {cost_text(dataset, attrs['computed_cost'])} as computed",
        *yearly_lines(attrs, units),
    ]
    if "against" in attrs:
        lines += ["", *_difference_lines(dataset)]
    rows = _long_run_rows(attrs, units)
    if rows:
        lines += ["", f"In the long run, from paths of {units.duration(attrs['time'], 3)}"]
        lines += columns([["", "simulated", "+/-", "computed"], *rows])
    if attrs["off_grid"]:
        shares = ", ".join(f"{percent(share)} past {end}" for end, share in attrs["off_grid"].items())
        lines += ["", f"Time off the grid, where the last node's action goes on: {shares}."]
    return lines


def _long_run_rows(attrs: SimulationAttrs, units: Units) -> list[list[str]]:
    simulated = attrs["kpis"]
    computed = {name: attrs["computed_kpis"].get(name) for name in simulated}
    figure_sets = [FigureSet(simulated), FigureSet(computed)]
    rows = figure_rows(units, *figure_sets)
    shown = shown_figures(units, *figure_sets)
    for row, name in zip(rows, shown, strict=True):
        # The half-width goes between the simulated and the computed figure.
        row.insert(2, _width_text(units, name, shown[name][0].figure, attrs["kpi_half_widths"][name]))
    return rows


def _difference_lines(dataset: xr.Dataset) -> list[str]:
    """How a simulated policy compares with the one that it was run against."""
    attrs = simulation_attrs(dataset)
    rival = attrs["against"]
    gap = attrs["difference"]
    half_width = attrs["difference_half_width"]
    verdict = "Neither is shown to cost less."
    if abs(gap) > half_width:
        way = "less" if gap < 0 else "more"
        share = f" by {percent(abs(gap / rival['cost']))}" if rival["cost"] else ""
        verdict = f"This policy costs {way} than the other{share}."
    rival_cost = cost_text(dataset, rival["cost"], rival["half_width"])
    difference = with_money(dataset, f"{signed(gap, 4)} +/- {brief(half_width, 2)}")
    return [
        f"The other policy costs {rival_cost} on the same random numbers",
        f"Difference {difference} (95%). {verdict}",
    ]


def _width_text(units: Units, name: str, figure: float | None, width: float | None) -> str:
    """The half-width of a figure's interval, on the scale on which the figure is shown."""
    if figure is None or width is None:
        return "-"
    if figure_group(name)[0] == EVENTS:
        # A frequency f is shown as the time 1 / f, whose slope is -1 / f**2.
        return brief(width / figure**2, 2) if figure else "-"
    if units.of(name) == SHARE:
        return f"{brief(100 * width, 2)}%"
    return brief(width, 2)
