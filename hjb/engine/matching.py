"""Whether a result can stand as a policy of a process."""

import xarray as xr

from grids.errors import InputError
from hjb.problem.process import Process
from policies.attrs.variables import axis_attrs
from policies.format import require_kind, state_dims


def phase_axes(process: Process) -> list[str]:
    """The axes that count the phases of durations, in the grid's order."""
    return [axis for axis in process.grid if any(axis in law.timers for law in process.laws)]


def with_phases_of(process: Process, result: xr.Dataset) -> xr.Dataset:
    """A policy result with the process's axes of phases, though it may have carried its durations otherwise."""
    require_kind(result, "policy")
    # In a result, the axes of phases are those that have a default.
    stored_phases = [dim for dim in state_dims(result) if "default" in axis_attrs(result, dim)]
    surplus = [axis for axis in stored_phases if axis not in process.grid]
    missing = [axis for axis in phase_axes(process) if axis not in result.dims]
    if not surplus and not missing:
        return result

    result = result.isel(dict.fromkeys(surplus, 0), drop=True)
    result = result.expand_dims({axis: [0] for axis in missing})
    axes = [axis for axis in process.grid if axis in result.dims]
    return result.transpose("mode", *axes, ...)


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
