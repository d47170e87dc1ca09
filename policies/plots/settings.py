"""A control over a slice, finely enough to show that it switches between nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.format import is_integer, state_dims
from policies.plots.framing import framed
from policies.switching import acting_nodes, placed_thresholds
from policies.wording.text import number, percent, sentence, words
from policies.wording.units import SHARE, singular


def control_slice(
    dataset: xr.Dataset, control: str, at: Mapping[str, int], dims: Sequence[str], points: int = 500
) -> xr.DataArray:
    """A control's settings over the frames of `dims`, as `lookup` gives them, with the rest held `at` nodes."""
    shown = framed(dataset, dims)[control].isel(at)
    if not placed_thresholds(dataset) or "mode" in dims:
        return shown.load().transpose(*dims)
    fine = {dim: shown[dim].values for dim in dims}
    for dim, nodes in fine.items():
        if not is_integer(dataset, dim):
            fine[dim] = np.union1d(nodes, np.linspace(nodes[0], nodes[-1], points))
    state = {dim: dataset[dim].values[node] for dim, node in at.items()}
    state |= dict(zip(dims, np.ix_(*fine.values()), strict=True))
    acting = acting_nodes(dataset, at["mode"], {dim: state[dim] for dim in state_dims(dataset)[1:]})
    box = dataset[control].variable[tuple(slice(index.min(), index.max() + 1) for index in acting)].values
    coords = {dim: (dim, fine[dim], dataset[dim].attrs) for dim in dims} | {"mode": shown["mode"].variable}
    return xr.DataArray(box[tuple(index - index.min() for index in acting)], coords, dims)


def setting_text(control: xr.DataArray, setting: float, *, unit: bool = False) -> str:
    """A control's setting, such as "Yes", "40%" or "12,000", with its `unit` if that is wanted."""
    if control.dtype == bool:
        return "Yes" if setting else "No"
    if (own := control.attrs.get("units", "")) == SHARE:
        return percent(setting, 3)
    if setting == 1 and own:
        own = " ".join([singular(own.split()[0]), *own.split()[1:]])
    return f"{number(setting, 4)} {own if unit and setting else ''}".strip()


def action_text(control: xr.DataArray, setting: float, most: float) -> str:
    """A setting as an action, such as "No production", or "Full production rate" if it is the `most`."""
    name, text = (
        control.attrs.get("long_name", words(str(control.name))),
        setting_text(control, setting, unit=True),
    )
    if name.endswith(("ion rate", "ing rate")) and setting in (0, most):
        return f"Full {name}:\n{text}" if setting else f"No {name.removesuffix(' rate')}"
    return f"{sentence(name)}: {text}"


def usual_setting(settings: NDArray[Any]) -> float | None:
    """The setting that holds over most of a zone, if one does."""
    found, times = np.unique(settings, return_counts=True)
    return float(found[times.argmax()]) if len(found) and times.max() > 0.8 * times.sum() else None
