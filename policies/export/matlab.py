"""A result's arrays as a MATLAB file of version 7, one variable at a time."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError
from policies.export.job import Job
from policies.export.plain import plain
from policies.names import unique_names

MOST_BYTES = 2**31 - 2**10
"""MATLAB's limit on one variable, less room for its header."""
_LONGEST_NAME = 63
"""MATLAB's `namelengthmax`."""
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while"
)


def write_matlab(job: Job, path: Path) -> None:
    from scipy.io import savemat

    dataset = job.arrays()
    _require_small_variables(dataset, job.compact)
    names = _matlab_names([*dataset.variables, *dataset.dims], taken=("attributes", "variables"))
    descriptions = {}
    for name, variable in dataset.variables.items():
        dimensions = [names[dim] for dim in variable.dims]
        descriptions[names[name]] = {"dimensions": dimensions, **variable.attrs}
    structs = {"attributes": _struct(plain(dataset.attrs)), "variables": _struct(plain(descriptions))}

    options = {"long_field_names": True, "do_compression": True, "oned_as": "column"}
    with path.open("wb") as file:
        savemat(file, structs, **options)
        # Each call appends to the file, so only one variable is in memory at a time.
        for name, variable in dataset.variables.items():
            savemat(file, {names[name]: _array(variable)}, **options)


def _require_small_variables(dataset: xr.Dataset, compact: bool) -> None:
    """Raise `InputError` if a variable is larger than the format allows."""
    for name, variable in dataset.variables.items():
        if variable.nbytes > MOST_BYTES:
            raise InputError(
                f"'{name}' takes {variable.nbytes / 2**30:.1f} GB, and a .mat file holds at most 2 GB in a variable. "
                "Export to .nc, which MATLAB reads with ncread"
                + ("." if compact else ", or use --thresholds.")
            )


def _array(variable: xr.Variable) -> np.ndarray:
    """A variable for MATLAB: text as a cell array, and integers as doubles, whose arithmetic is not rounded."""
    values = variable.compute().values
    if values.dtype.kind in "OUT":
        return np.array(values.tolist(), dtype=object)
    return values.astype(float) if values.dtype == np.int64 else values


def _struct(item: Any) -> Any:
    """Convert an attribute for MATLAB: mappings to structs, lists to vectors or cell arrays, None to []."""
    if isinstance(item, Mapping):
        return {name: _struct(item[key]) for key, name in _matlab_names(item).items()}
    if isinstance(item, list):
        if all(type(entry) in (int, float) for entry in item):
            return np.array(item, float)
        return np.fromiter(map(_struct, item), dtype=object)
    if item is None:
        return np.empty((0, 0))
    if type(item) is int:  # Not isinstance, since a boolean stays one.
        return float(item)
    return item


def _matlab_names(keys: Iterable[Hashable], taken: Iterable[str] = ()) -> dict[Hashable, str]:
    """For each key, a valid MATLAB name that differs from the others and from those `taken`."""
    distinct_keys = list(dict.fromkeys(keys))
    names = unique_names(map(_identifier, distinct_keys), _LONGEST_NAME, taken)
    return dict(zip(distinct_keys, names, strict=True))


def _identifier(key: Hashable) -> str:
    """A key in ASCII letters, digits and underscores. It starts with a letter and is no keyword."""
    unaccented = unicodedata.normalize("NFKD", str(key)).encode("ascii", "ignore").decode()
    word = re.sub(r"\W", "_", unaccented)
    if word[:1].isalpha() and not _KEYWORDS.fullmatch(word):
        return word
    return f"x_{word}"
