"""What makes a dataset a result, and how to find its parts. docs/results.md describes the format."""

from collections.abc import Collection
from functools import cache
from importlib.metadata import version

import xarray as xr

from grids.errors import InputError
from policies.attrs.common import Kind, Stamp

FORMAT = "hjb-result"
FORMAT_VERSION = 1


_package_version = cache(version)


def stamp(kind: Kind) -> Stamp:
    """The attributes that mark a dataset as a result of this kind."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "hjb_version": _package_version("hjb"),
        "kind": kind,
    }


def require_result(dataset: xr.Dataset) -> None:
    """Refuse a dataset that is not a result."""
    if dataset.attrs.get("format") != FORMAT:
        raise InputError("This dataset is not an hjb result. Use one from hjb.solve or hjb.open.")


def require_kind(dataset: xr.Dataset, *kinds: str) -> None:
    """Refuse a dataset that is not a result of one of these kinds."""
    require_result(dataset)
    kind = dataset.attrs.get("kind")
    if kind not in kinds:
        raise InputError(f"This result holds a {kind}. Give one that holds a {' or a '.join(kinds)}.")


def with_role(dataset: xr.Dataset, *roles: str) -> list[str]:
    """The names of the variables that have these roles, role by role."""
    return [
        str(name)
        for role in roles
        for name, variable in dataset.variables.items()
        if variable.attrs.get("role") == role
    ]


def status_name(threshold: str) -> str:
    """The name of the variable that says how to read a threshold."""
    return f"{threshold}_status"


def error_name(threshold: str) -> str:
    """The name of the variable that holds the error of a threshold which is placed between nodes."""
    return f"{threshold}_error"


def step_name(threshold: str, step: int) -> str:
    """The name of the threshold at which a control takes a further step. The `threshold` itself is step 1."""
    return f"{threshold}_step_{step}"


def further_steps(thresholds: Collection[str], name: str) -> list[str]:
    """Those of some thresholds that are the further steps of one, in order."""
    candidates = (step_name(name, step) for step in range(2, len(thresholds) + 1))
    return [candidate for candidate in candidates if candidate in thresholds]


def all_further_steps(thresholds: Collection[str]) -> set[str]:
    """Those of some thresholds that are a further step of any other."""
    return {step for name in thresholds for step in further_steps(thresholds, name)}


def main_thresholds(dataset: xr.Dataset) -> list[str]:
    """A result's thresholds, without their further steps."""
    names = with_role(dataset, "threshold")
    steps = all_further_steps(names)
    return [name for name in names if name not in steps]


def threshold_parts(dataset: xr.Dataset, name: str) -> list[str]:
    """The variables of a threshold: itself, its status, and its error if it has one."""
    return [part for part in (name, status_name(name), error_name(name)) if part in dataset]


def state_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions of a state: `mode`, then the axes in the model's order."""
    return [str(dim) for dim in dataset["value"].dims]


def is_integer(dataset: xr.Dataset, axis: str) -> bool:
    """Whether an axis counts things."""
    return dataset[axis].dtype.kind in "iu"
