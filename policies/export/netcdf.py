"""A result's arrays as netCDF-4, block by block."""

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from policies.blocks import block_shape, blocks
from policies.export.job import Job
from policies.export.plain import flat_attributes
from policies.extras import require_extra
from policies.names import unique_names

if TYPE_CHECKING:
    from h5netcdf import File, Variable

_NOT_IN_NAMES = re.compile(r"^\W|[^\w.+@-]")
_SPARE_BYTES = 2**21
"""Room for the attributes, the labels and HDF5's own records."""


def write_netcdf(job: Job, path: Path) -> None:
    h5py = require_extra("h5py", "netcdf", "netCDF")
    h5netcdf = require_extra("h5netcdf", "netcdf", "netCDF")
    dataset = _with_valid_names(job.arrays())
    _require_room(path, 0)
    with h5netcdf.File(path, "w", rdcc_nbytes=0) as file:
        file.attrs.update(flat_attributes(dataset.attrs))
        labels = [str(name) for name in dataset.coords if name not in dataset.dims]
        if labels:
            file.attrs["coordinates"] = " ".join(labels)
        file.dimensions = dict(dataset.sizes)
        for name in (*dataset.coords, *dataset.data_vars):
            variable = dataset.variables[name]
            if variable.dtype.kind in "OUT":
                texts = np.array(variable.values.tolist(), dtype=str).astype(object)
                stored = file.create_variable(name, variable.dims, h5py.string_dtype(), data=texts)
            else:
                stored = _add_numbers(file, path, str(name), variable)
            stored.attrs.update(_attributes(variable))


def _with_valid_names(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with an underscore for each character that a netCDF name cannot have."""
    names = list(dict.fromkeys([*dataset.dims, *dataset.variables]))
    valid_names = unique_names(_NOT_IN_NAMES.sub("_", str(name)) for name in names)
    changes = {old: new for old, new in zip(names, valid_names, strict=True) if old != new}
    return dataset.rename(changes)


def _add_numbers(file: "File", path: Path, name: str, variable: xr.Variable) -> "Variable":
    """Write a numeric variable to the open `file` at `path`, and return it as stored."""
    dtype = np.int8 if variable.dtype == bool else variable.dtype
    compression = {}
    if variable.size > 1:
        compression = {"chunks": block_shape(variable.shape), "compression": "gzip", "compression_opts": 1}
    stored = file.create_variable(name, variable.dims, dtype, **compression)
    for block in blocks(variable.shape):
        numbers = variable[block].values.astype(dtype)
        _require_room(path, numbers.nbytes)
        stored[block or ...] = numbers  # A scalar's block is empty.
    return stored


def _require_room(path: Path, size: int) -> None:
    """Raise `OSError` unless `size` bytes can be written beside `path`.

    HDF5 crashes the process after a failed write, so a trial file meets a full disk or quota first.
    HDF5's chunk cache is off, so that it holds back nothing large to write later.
    """
    with tempfile.TemporaryFile(dir=path.parent) as trial:
        trial.write(bytes(size + _SPARE_BYTES))


def _attributes(variable: xr.Variable) -> dict[str, Any]:
    attributes: dict[str, Any] = flat_attributes(variable.attrs)
    if "flag_values" in attributes:
        attributes["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    if variable.dtype == bool:
        # netCDF has no booleans. This is how xarray marks bytes that stand for them.
        attributes["dtype"] = "bool"
    return attributes
