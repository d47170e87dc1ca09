"""Whether a result can stand as a policy of a process."""

import xarray as xr

from grids.errors import InputError
from hjb.problem.process import Process
from policies.format import require_kind, state_dims


def with_phases_of(process: Process, result: xr.Dataset) -> xr.Dataset:
    """A policy result with the process's axes of phases, though it may have carried its durations otherwise."""
    require_kind(result, "policy")
    clocks = [axis for axis in process.grid if any(axis in law.timers for law in process.laws)]
    others = [dim for dim in state_dims(result) if dim not in process.grid and "default" in result[dim].attrs]
    if not others and set(clocks) <= set(result.dims):
        return result
    result = result.isel(dict.fromkeys(others, 0), drop=True)
    result = result.expand_dims({axis: [0] for axis in clocks if axis not in result.dims})
    return result.transpose("mode", *(axis for axis in process.grid if axis in result.dims), ...)


def same_states(result: xr.Dataset, process: Process, *more_dims: str) -> bool:
    """Whether a policy result has the process's modes and axes. Its nodes may differ."""
    require_kind(result, "policy")
    same_axes = state_dims(result) == ["mode", *process.grid, *more_dims]
    return same_axes and result["mode"].values.tolist() == process.modes


def require_match(result: xr.Dataset, process: Process, *more_dims: str) -> None:
    """Refuse a result that lacks the process's modes, axes or controls."""
    if not (same_states(result, process, *more_dims) and set(process.controls) <= set(result)):
        raise InputError(
            "the result has other modes, axes or controls than the model. Give one solved from it."
        )
