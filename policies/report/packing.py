"""A policy packed small enough for a web page. assets/fields.js unpacks it.

Each variable is held by mode, without the axes that it does not vary along there, as whole numbers:
indices into its distinct levels, which is exact, or for the value multiples of a small unit.
"""

import base64
import math
import zlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.format import error_name, is_integer, state_dims, status_name, with_role
from policies.states import is_even, is_hidden, node_index, usual_node
from policies.summary.thresholds import rounded_up, threshold_heading
from policies.switching import placed_thresholds
from policies.wording.text import sentence, words
from policies.wording.units import label

MOST_STATES = 16_000_000
MOST_BYTES = 4_000_000
VALUE_DIGITS = 9
"""The significant digits kept of the largest value in a mode: the most that 32 bits hold."""
_ROLES = ("control", "value", "threshold", "status", "threshold_error")


def explorer_data(dataset: xr.Dataset) -> dict[str, Any]:
    """The policy as the explorer reads it, with each automatic axis cut to its frame.

    Of a grid that is too large, it holds every second node, or third, and so on.
    """
    # Only here, since they load matplotlib.
    from policies.plots.framing import framed
    from policies.plots.subject import presented, visited_range, visits_in
    from policies.plots.view import choose

    whole, axes = presented(dataset, "policy"), state_dims(dataset)[1:]
    dataset = framed(whole, [axis for axis in axes if "usual" in whole[axis].attrs])
    start = choose(whole, "value", [], [], {}).held
    strides, room = dict.fromkeys(axes, 1), MOST_STATES
    while True:
        shown = _thinned(dataset, strides, room)
        fields = [_field(shown, name) for name in with_role(dataset, *_ROLES)]
        size = sum(
            len(part["codes"]) + len(part.get("levels", ""))
            for field in fields
            for part in field["parts"]
            if part
        )
        if size <= MOST_BYTES or shown["value"].size == shown.sizes["mode"]:
            break
        room = int(0.8 * shown["value"].size * MOST_BYTES / size)
    thinned = [
        f"one node in {stride} of {label(dataset, axis)}" for axis, stride in strides.items() if stride > 1
    ]
    cut = [label(dataset, axis) for axis in axes if dataset.sizes[axis] < whole.sizes[axis]]
    notes = [f"This shows {', '.join(cut)} only around the range in which the process lives."] if cut else []
    notes += [f"To keep this page small, it shows {', '.join(thinned)}."] if thinned else []
    described = [_axis(shown, whole, axis, start[axis]) for axis in axes]
    if visits := visits_in(whole):
        for axis, entry in zip(axes, described, strict=True):
            visited = [visited_range(visits, {"mode": mode}, axis) for mode in range(whole.sizes["mode"])]
            entry |= {"visited": visited, "extent": visits.extent(axis), "reach": visits.reach(axis)}
    return {
        "modes": [{"name": mode, "label": words(mode)} for mode in dataset["mode"].values.tolist()],
        "start": start["mode"],
        "axes": described,
        "fields": fields,
        "thinned": bool(thinned),
        "note": " ".join([*notes, "hjb lookup reads every node."]) if notes else "",
    }


def _thinned(dataset: xr.Dataset, strides: dict[str, int], room: int) -> xr.Dataset:
    """Raise the stride of the longest axis until the states fit. The usual node nearest 0 is always kept."""
    origins = {axis: usual_node(dataset[axis], 0) for axis in strides}
    while True:
        cuts = {axis: slice(origins[axis] % stride, None, stride) for axis, stride in strides.items()}
        sizes = {axis: len(range(dataset.sizes[axis])[cut]) for axis, cut in cuts.items()}
        if math.prod(sizes.values()) <= max(room // dataset.sizes["mode"], 1):
            return dataset.isel(cuts)
        strides[max(sizes, key=sizes.__getitem__)] += 1


def _axis(dataset: xr.Dataset, whole: xr.Dataset, name: str, start: int) -> dict[str, Any]:
    return {
        "name": name,
        "label": label(dataset, name),
        "nodes": dataset[name].values.tolist(),
        "unit": dataset[name].attrs["units"],
        "hidden": is_hidden(whole, name),
        "start": int(node_index(dataset, name, whole[name].values[start])),
        "ends": whole[name].values[[0, -1]].tolist(),
        "automatic": "usual" in whole[name].attrs,
        # Whether the map shows the states between nodes, rather than a cell for each node.
        "continuous": not is_integer(whole, name)
        and (bool(placed_thresholds(whole)) or not is_even(whole[name])),
        "count": is_integer(dataset, name),
    }


def _field(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """A variable, with a part for each mode in which it is open."""
    array, dims = dataset[name], state_dims(dataset)
    role, modes = array.attrs["role"], dataset["mode"].values.tolist()
    field = {
        "name": name,
        "role": role,
        "label": sentence(label(dataset, name)),
        "unit": array.attrs["units"],
        "boolean": array.dtype == bool,
    }
    if role == "threshold":
        field |= {key: array.attrs[key] for key in ("along", "side", "over", "controls")}
        field |= {"status": status_name(name), "heading": threshold_heading(dataset, name)}
        field |= {"error": error_name(name), "switches": name in placed_thresholds(dataset)}
    if role == "threshold_error":
        array = array.copy(data=_shown_errors(array.values))
    parts = [
        _part(array.variable.isel(mode=index).compute().set_dims(dims[1:]).values, exact=role != "value")
        if mode in array.attrs.get("modes", modes)
        else None
        for index, mode in enumerate(modes)
    ]
    return field | {"parts": parts}


def _shown_errors(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """The errors at the one digit that the page shows, which packs far smaller; NaN where there is none."""
    return rounded_up(np.where((errors > 0) & np.isfinite(errors), errors, np.nan))


def _part(values: NDArray[Any], exact: bool) -> dict[str, Any]:
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if np.all((values == first) | (np.isnan(values) & np.isnan(first))):
            values = first
    if exact or not np.isfinite(values).all():
        levels = np.unique(values)
        scale: dict[str, Any] = {"levels": _deflated(levels.astype("<f8"))}
        codes = np.searchsorted(levels, values)
    else:
        scale = {"exponent": math.floor(math.log10(abs(values).max() or 1)) + 1 - VALUE_DIGITS}
        codes = np.rint(values / 10.0 ** scale["exponent"])
    return {"shape": values.shape, "codes": _deflated(_byte_planes(codes.astype(np.int32))), **scale}


def _byte_planes(codes: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Encode integers to compress well: difference along every axis, zigzag the sign, and shuffle the bytes."""
    for axis in range(codes.ndim):
        codes = np.diff(codes, axis=axis, prepend=np.int32(0))
    folded = ((codes << 1) ^ (codes >> 31)).astype("<i4")
    return folded.ravel().view(np.uint8).reshape(-1, 4).T


def _deflated(array: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes())).decode()
