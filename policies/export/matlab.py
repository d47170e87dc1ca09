"""A result's arrays as a MATLAB file of version 7, one variable at a time."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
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
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while"
)


def write_matlab(job: Job, path: Path) -> None:
    from scipy.io import savemat

    dataset = job.arrays()
    for name, variable in dataset.variables.items():
        if variable.nbytes > MOST_BYTES:
            raise InputError(
                f"'{name}' takes {variable.nbytes / 2**30:.1f} GB, and a .mat file holds at most 2 GB in a variable. "
                "Export to .nc, which MATLAB reads with ncread"
                + ("." if job.compact else ", or use --thresholds.")
            )
    names = _names([*dataset.variables, *dataset.dims], taken=("attributes", "variables"))
    about = {
        names[name]: {"dimensions": [names[dim] for dim in variable.dims], **variable.attrs}
        for name, variable in dataset.variables.items()
    }
    options = {"long_field_names": True, "do_compression": True, "oned_as": "column"}
    with path.open("wb") as file:
        savemat(
            file,
            {"attributes": _struct(plain(dataset.attrs)), "variables": _struct(plain(about))},
            **options,
        )
        for name, variable in dataset.variables.items():
            savemat(file, {names[name]: _array(variable)}, **options)


def _array(variable: xr.Variable) -> np.ndarray:
    """A variable for MATLAB: text as a cell array, and integers as doubles, whose arithmetic is not rounded."""
    values = variable.compute().values
    if values.dtype.kind in "OUT":
        return np.array(values.tolist(), dtype=object)
    return values.astype(float) if values.dtype == np.int64 else values


def _struct(item: Any) -> Any:
    """Convert an attribute for MATLAB: mappings to structs, lists to vectors or cell arrays, None to []."""
    if isinstance(item, Mapping):
        return {name: _struct(item[key]) for key, name in _names(item).items()}
    if isinstance(item, list):
        if all(type(entry) in (int, float) for entry in item):
            return np.array(item, float)
        return np.fromiter(map(_struct, item), dtype=object)
    return np.empty((0, 0)) if item is None else float(item) if type(item) is int else item


def _names(given: Iterable[Any], taken: Iterable[str] = ()) -> dict[Any, str]:
    def valid(name: Any) -> str:
        letters = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        word = re.sub(r"\W", "_", letters)
        return word if word[:1].isalpha() and not _KEYWORDS.fullmatch(word) else f"x_{word}"

    keys = list(dict.fromkeys(given))
    return dict(zip(keys, unique_names(map(valid, keys), _LONGEST_NAME, taken), strict=True))
