"""The `uncertain` block: how unsure some inputs are, and which of them go together."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np

from grids.arrays import Array
from grids.errors import InputError, suggest
from hjb.config.tree import dotted

Law: TypeAlias = Literal["uniform", "normal", "lognormal"]


def check_range(low: float, high: float, law: Law) -> None:
    """Refuse a range that is reversed or empty, or that its distribution cannot have."""
    if low > high:
        raise InputError(f"is reversed: min ({low:g}) is above max ({high:g}). Swap them.")
    if low == high:
        raise InputError(f"has both min and max at {low:g}. Widen the range, or remove the entry.")
    if law == "lognormal" and low <= 0:
        raise InputError(f"must be above 0 for a lognormal distribution, but is {low:g}. Correct it.", "min")


def correlation_matrix(partners: Mapping[str, Mapping[str, float]]) -> Array:
    """The correlations of some inputs, in their order, from those that each names. Errors have keys in the block."""
    keys = list(partners)
    matrix = np.eye(len(keys))
    last_place = ""
    for row, key in enumerate(keys):
        for partner, rho in partners[key].items():
            last_place = dotted(key, "correlation", partner)
            _check_pair(partners, key, partner, last_place)
            column = keys.index(partner)
            matrix[row, column] = rho
            matrix[column, row] = rho
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "contradicts the other correlations: their matrix is not positive definite. Move some nearer to 0.",
            last_place,
        ) from None
    return matrix


def _check_pair(partners: Mapping[str, Mapping[str, float]], key: str, partner: str, place: str) -> None:
    rho = partners[key][partner]
    if partner == key:
        raise InputError("joins an input to itself. Name another input, or remove it.", place)
    if partner not in partners:
        others = [other for other in partners if other != key]
        nearest = suggest(partner, others) if others else ""
        raise InputError(
            f"has no entry of its own under uncertain. Give it a range. {nearest}".strip(), place
        )
    if not -1 < rho < 1:
        raise InputError(f"must be above -1 and below 1, but is {rho:g}. Correct the number.", place)
    other_rho = partners[partner].get(key, rho)
    if other_rho != rho:
        raise InputError(f"is {rho:g} here, but {other_rho:g} under {partner}. Give it once.", place)
