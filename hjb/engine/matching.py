"""Whether a result can stand as a policy of a process."""

import xarray as xr

from grids.errors import InputError
from hjb.problem.process import Process
from policies.format import require_kind, state_dims


def same_states(result: xr.Dataset, process: Process, *more_dims: str) -> bool:
    """Whether a policy result has the process's modes and axes. Its nodes may differ."""
    require_kind(result, "policy")
    same_axes = state_dims(result) == ["mode", *process.grid, *more_dims]
    return same_axes and result["mode"].values.tolist() == [law.name for law in process.laws]


def require_match(result: xr.Dataset, process: Process, *more_dims: str) -> None:
    """Refuse a result that lacks the process's modes, axes or controls."""
    if not (same_states(result, process, *more_dims) and set(process.controls) <= set(result)):
        raise InputError(
            "the result has other modes, axes or controls than the model. Give one solved from it."
        )
