"""The summary of a verification: the cost without a grid, where the error comes from, and what grid would do."""

import math

import xarray as xr

from policies.attrs.verification import VerificationAttrs, verification_attrs
from policies.summary.errors import SMALLEST_SHOWN, brief, cost_text, signed, yearly_lines
from policies.summary.policy import grid_text
from policies.wording.text import columns, number, words
from policies.wording.units import units_of, with_money


def verification_lines(dataset: xr.Dataset) -> list[str]:
    paragraphs = [
        _refinement_lines(dataset),
        _shift_lines(dataset),
        _simulation_lines(dataset),
        _advice_lines(verification_attrs(dataset)),
    ]
    lines = _cost_lines(dataset)
    for paragraph in paragraphs:
        if paragraph:
            lines += ["", *paragraph]
    return lines


def _cost_lines(dataset: xr.Dataset) -> list[str]:
    attrs = verification_attrs(dataset)
    if math.isfinite(attrs["error_estimate"]):
        cost = cost_text(dataset, attrs["cost"], attrs["error_estimate"])
        lines = [f"Cost {cost} without a grid, by extrapolation", *yearly_lines(attrs, units_of(dataset))]
    else:
        cost = cost_text(dataset, attrs["cost"])
        lines = [f"Cost {cost} on the widest grid tried. The cost without a grid is not known."]
    if math.isfinite(attrs["grid_cost"]):
        lines.append(
            f"Cost {cost_text(dataset, attrs['grid_cost'])} on the config's grid, with these errors:"
        )
        lines += columns(_error_rows(dataset))
    return lines


def _error_rows(dataset: xr.Dataset) -> list[list[str]]:
    attrs = verification_attrs(dataset)

    def row(source: str, error: float) -> list[str]:
        if abs(error) <= attrs["error_bound"]:  # It cannot be told from the solver's own error.
            error = 0
        share = f"{error / abs(attrs['cost']):+,.2%}" if attrs["cost"] else ""
        return [source, with_money(dataset, signed(error, 4)), share]

    rows = [row("from the steps", attrs["step_error"])]
    for axis, error in attrs["step_errors"].items():
        rows.append(row(f"  {words(axis)}, roughly", error))
    rows.append(row("from the edges", attrs["edge_error"]))
    # The estimate is shown to two digits, so an end that adds less would not change it.
    least_listed = attrs["error_estimate"] / 100
    for end, error in attrs["edge_errors"].items():
        if abs(error) > least_listed:
            rows.append(row(f"  {end}", error))
    bound = brief(max(attrs["error_bound"], SMALLEST_SHOWN), 2)
    rows.append(["from the solver, at most", with_money(dataset, bound), ""])
    return rows


def _refinement_lines(dataset: xr.Dataset) -> list[str]:
    order = verification_attrs(dataset)["order"]
    finding = "The cost does not fall steadily enough to show an order."
    if order is not None:
        finding = f"Observed order {order:.2f}."
    rows = [["steps", "distinct states", "cost"]]
    levels = [dataset[name].values for name in ("refinement", "level_states", "level_cost")]
    for refinement, states, cost in zip(*levels, strict=True):
        rows.append([f"x {1 / refinement:g}", f"{states:,}", cost_text(dataset, cost)])
    return [f"On three grids of hjb's own. {finding}", *columns(rows)]


def _shift_lines(dataset: xr.Dataset) -> list[str]:
    shifts = verification_attrs(dataset)["threshold_shifts"]
    if not shifts:
        return []
    units = units_of(dataset)
    rows = [["", "mean", "largest"]]
    for name, shift in shifts.items():
        mean = units.with_unit(name, signed(shift["mean"], 3))
        largest = units.with_unit(name, signed(shift["largest"], 3))
        rows.append([words(name), mean, largest])
    return ["How far the thresholds move on the finest grid, where the process goes", *columns(rows)]


def _simulation_lines(dataset: xr.Dataset) -> list[str]:
    simulation = verification_attrs(dataset).get("simulation")
    if not simulation:
        return []
    if "cost" not in simulation:
        return [f"This was not checked by simulation: {simulation['skipped']}."]
    cost = cost_text(dataset, simulation["cost"], simulation["half_width"])
    return [f"A simulation of the finest grid's policy gives {cost} (95%)."]


def _advice_lines(attrs: VerificationAttrs) -> list[str]:
    if attrs.get("verdict") == "withheld":
        return ["The evidence is not good enough for a verdict. See the warnings."]
    advice = attrs["advice"]
    target = f"{number(100 * advice['accuracy'])}%"
    if not advice["settings"]:
        return [f"The config's grid is good to {target}."]
    size = ""
    if "states" in advice:
        gigabytes = brief(advice["bytes"] / 1e9, 2)
        size = f" ({advice['states']:,} distinct states, about {gigabytes} GB)"
    options = [f'  --set "{key}={grid_text(setting)}"' for key, setting in advice["settings"].items()]
    return [f"For an error under {target}{size}, solve with", *options]
