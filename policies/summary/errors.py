"""Errors, shifts and half-widths as text, for the summaries of verifications and simulations."""

import xarray as xr

from policies.attrs.simulation import SimulationAttrs
from policies.attrs.verification import VerificationAttrs
from policies.wording.text import number, rounded
from policies.wording.units import Units, with_money

SMALLEST_SHOWN = 1e-9
"""A smaller error is shown as 0, and a smaller bound as this."""


def brief(amount: float, digits: int) -> str:
    """An error or a shift, to a few digits."""
    if abs(amount) < SMALLEST_SHOWN:
        return "0"
    return number(rounded(amount, digits), digits)


def signed(amount: float, digits: int) -> str:
    """An error or a shift, to a few digits and with its sign."""
    sign = "+" if amount >= SMALLEST_SHOWN else ""
    return sign + brief(amount, digits)


def cost_text(dataset: xr.Dataset, cost: float, error: float | None = None) -> str:
    """A cost with any error and its unit, such as "478.24 +/- 0.02 EUR per hour"."""
    text = number(cost)
    if error is not None:
        text += f" +/- {brief(error, 2)}"
    return with_money(dataset, text)


def yearly_lines(attrs: SimulationAttrs | VerificationAttrs, units: Units) -> list[str]:
    """An average cost as a yearly total, if the year's length is known."""
    if attrs.get("criterion") == "average" and units.year:
        return [f"That is about {units.yearly(attrs['cost'])}."]
    return []
