"""The summaries of a verification and of a simulation."""

import math

import xarray as xr

from policies.summary.policy import grid_text
from policies.summary.text import columns, number, words


def verification_lines(dataset: xr.Dataset) -> list[str]:
    attrs = dataset.attrs

    def row(label: str, error: float) -> list[str]:
        return [label, f"{error:+,.4g}", f"{error / abs(attrs['cost']):+.2%}" if attrs["cost"] else ""]

    errors = [row("from the steps", attrs["step_error"])]
    errors += [row(f"  {words(name)}, roughly", error) for name, error in attrs["step_errors"].items()]
    errors += [row("from the edges", attrs["edge_error"])]
    errors += [
        row(f"  {end}", error)
        for end, error in attrs["edge_errors"].items()
        if abs(error) > attrs["error_estimate"] / 100
    ]
    errors += [["from the solver, at most", f"{attrs['error_bound']:.2g}", ""]]
    levels = zip(
        *(dataset[name].values for name in ("refinement", "level_states", "level_cost")), strict=True
    )
    order = (
        "The cost does not fall steadily enough to show an order."
        if attrs["order"] is None
        else f"Observed order {attrs['order']:.2f}."
    )
    known, solved = math.isfinite(attrs["error_estimate"]), math.isfinite(attrs["grid_cost"])
    lines = [
        f"Cost {number(attrs['cost'])} +/- {number(attrs['error_estimate'], 2)} without a grid, by extrapolation"
        if known
        else f"Cost {number(attrs['cost'])} on the widest grid tried. The cost without a grid is not known.",
        *(
            [f"Cost {number(attrs['grid_cost'])} on the config's grid, with these errors:", *columns(errors)]
            * solved
        ),
        "",
        f"On three grids of hjb's own. {order}",
        *columns(
            [
                ["steps", "distinct states", "cost"],
                *([f"x {1 / f:g}", f"{n:,}", number(c)] for f, n, c in levels),
            ]
        ),
    ]
    if shifts := attrs["threshold_shifts"]:
        rows = [
            [words(name), f"{shift['mean']:+.3g}", f"{shift['largest']:+.3g}"]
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
            f"A simulation of the finest grid's policy gives {number(check['cost'])} "
            f"+/- {number(check['half_width'], 2)} (95%)."
            if "cost" in check
            else f"This was not checked by simulation: {check['skipped']}.",
        ]
    if attrs.get("verdict") == "withheld":
        return [*lines, "", "The evidence is not good enough for a verdict. See the warnings."]
    advice = attrs["advice"]
    target = f"{100 * advice['accuracy']:g}%"
    if not advice["settings"]:
        return [*lines, "", f"The config's grid is good to {target}."]
    size = (
        f" ({advice['states']:,} distinct states, about {advice['bytes'] / 1e9:.2g} GB)"
        if "states" in advice
        else ""
    )
    settings = [f'  --set "{key}={grid_text(setting)}"' for key, setting in advice["settings"].items()]
    return [*lines, "", f"For an error under {target}{size}, solve with", *settings]


def simulation_lines(dataset: xr.Dataset) -> list[str]:
    attrs = dataset.attrs
    lines = [
        f"Cost {number(attrs['cost'])} +/- {number(attrs['half_width'], 2)} (95%), "
        f"from {attrs['runs']:,} runs with seed {attrs['seed']}",
        f"Cost {number(attrs['computed_cost'])} as computed",
    ]
    rows = [
        [
            words(name),
            number(figure, 4),
            number(attrs["kpi_half_widths"][name], 2),
            number(attrs["computed_kpis"].get(name), 4),
        ]
        for name, figure in attrs["kpis"].items()
        if figure or attrs["computed_kpis"].get(name)
    ]
    if rows:
        lines += ["", f"In the long run, from paths of length {number(attrs['time'], 3)}"]
        lines += columns([["", "simulated", "+/-", "computed"], *rows])
    if beyond := [f"{share:.2%} past {end}" for end, share in attrs["off_grid"].items()]:
        lines += ["", f"Time off the grid, where the last node's action goes on: {', '.join(beyond)}."]
    return lines
