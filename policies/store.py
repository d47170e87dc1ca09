"""Saving a result as a zarr folder, and opening one.

The folder uses zarr format 2, in which text coordinates and consolidated metadata are both standard.
"""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from grids.errors import InputError
from policies.atomic import PathLike, atomic_folder, check_parent, real_path, set_aside, user_path
from policies.blocks import block_shape, blocks
from policies.format import FORMAT, FORMAT_VERSION, require_result
from policies.manifest import GROUP, CheckedStore, Manifest, damaged
from policies.names import file_names

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer  # Not in zarr 3.0.

_CODEC: dict[str, Any] = {"id": "zstd", "level": 1, "checksum": True}
_DISPOSABLE = re.compile(r"[\d.]+|\.z(array|attrs|group|metadata)|zarr\.json|\.DS_Store|Thumbs\.db")
"""The names of zarr's own files, and of what file browsers leave behind."""
_TRUE_NAME = "hjb_name"
"""The attribute of a variable that is stored under another name."""


def check_target(path: PathLike) -> None:
    """Refuse a path at which `save` would fail, or would delete anything but an older result."""
    check_parent(path)
    target = real_path(path)
    fault = _why_not_replaceable(target) if target.exists() else None
    if fault:
        raise InputError(
            f"{fault}. Choose another path, such as a new name ending in .zarr.", place=str(path)
        )


def _why_not_replaceable(target: Path) -> str | None:
    """Why a result must not take the place of what is at `target`, or None if it may."""
    if not target.is_dir():
        return "is a file, and a result is a folder"
    if any(target.iterdir()) and not is_stored_result(target):
        return "is a folder that is not an hjb result, so it is left alone"
    if Path.cwd().is_relative_to(target):
        return "holds the working folder, which saving would replace"
    for file in target.rglob("*"):
        if not file.is_dir() and not _DISPOSABLE.fullmatch(file.name):
            return f"holds {file.relative_to(target)}, which is not part of the result and would be lost"
    return None


def save(dataset: xr.Dataset | PathLike, path: PathLike) -> None:
    """Store a result as a zarr folder, for `hjb.open` or `xarray.open_zarr` to read.

    The result is written block by block, so it need not fit in memory. An older result at `path` stays
    whole until the new one is complete. For other programs, `hjb.export` writes more common formats.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A result of any kind, or the path of a stored one to copy.
    path : str or path-like
        The folder to write, by convention ending in .zarr. Missing parent folders are made.

    Raises
    ------
    InputError
        If `dataset` is not a result, `path` cannot be written, or saving would delete anything but an older
        result: a file, another kind of folder, or other files that were put in the result's folder.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(plant)
    >>> hjb.save(result, "plant.zarr")
    >>> hjb.open("plant.zarr").equals(result)
    True
    """
    dataset = as_result(dataset)
    require_result(dataset)
    check_target(path)
    with atomic_folder(path) as folder:
        _write(dataset, folder)
        check_target(path)  # Again, since writing can take minutes.


def open(path: PathLike) -> xr.Dataset:
    """Open a result that `hjb.save` or the command `hjb solve` stored.

    Only the coordinates and attributes are read at once. Other data is read, and checked against its
    checksum, when it is used. Call `.load()` on the result to keep it after its folder is replaced.

    Parameters
    ----------
    path : str or path-like
        The result's folder.

    Returns
    -------
    xarray.Dataset
        The result as it was saved.

    Raises
    ------
    InputError
        If `path` does not exist, is not a result, has a newer format or is damaged. Reading the data later
        raises it too, if that data is damaged or has been replaced since.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(plant)
    >>> hjb.save(result, "plant.zarr")
    >>> stored = hjb.open("plant.zarr")
    >>> stored["hedging_point"].sel(mode="operational", failures=0).values.tolist()
    [0.0, 6.0, 6.0, 6.0]
    """
    folder = _result_folder(path)
    _check_version(folder, path)
    manifest = Manifest.read(folder)
    store = CheckedStore(folder, manifest)
    dataset = xr.open_zarr(store, chunks=None, consolidated=True, zarr_format=2, decode_times=False)
    dataset = _with_true_names(dataset)
    if set(manifest.variables) != set(dataset.variables):
        raise damaged(folder, "its list of variables is wrong")
    return dataset[manifest.variables]


def _result_folder(path: PathLike) -> Path:
    """The folder that holds the result at a path. Refuses a path that has none."""
    folder = real_path(path)
    if not folder.exists():
        # A save that was killed between its two renames leaves the older result set aside.
        if not set_aside(folder).exists():
            raise InputError("there is no such result. Check the path, or run hjb solve.", place=str(path))
        folder = set_aside(folder)
    if names_a_config(folder):
        raise InputError(
            "is not an hjb result, but looks like a config. Solve it first, and give the result.",
            place=str(path),
        )
    if not is_stored_result(folder):
        raise InputError("is not an hjb result. Give the folder that hjb solve wrote.", place=str(path))
    return folder


def _check_version(folder: Path, path: PathLike) -> None:
    """Refuse a result whose format is newer than this hjb reads. `path` is the folder as the user gave it."""
    attributes = _root_attributes(folder)
    version = attributes.get("format_version")
    if not isinstance(version, int):
        raise damaged(folder, "its attributes cannot be read")
    if version > FORMAT_VERSION:
        raise InputError(
            f"has the newer format {version}, from hjb {attributes.get('hjb_version')}. "
            f"This hjb reads format {FORMAT_VERSION}: upgrade it.",
            place=str(path),
        )


def as_result(given: xr.Dataset | PathLike) -> xr.Dataset:
    """A result that is given as a dataset, or as the path of a stored one."""
    if isinstance(given, str | os.PathLike):
        return open(given)
    if not isinstance(given, xr.Dataset):
        raise InputError(
            f"expected a result, or the path of a stored one, not {given!r:.60}. "
            "If that is a config or a Problem, solve it first with hjb.solve."
        )
    return given


def is_stored_result(path: PathLike) -> bool:
    """Whether a path is the folder of a result, whole or damaged."""
    folder = user_path(path)
    return _root_attributes(folder).get("format") == FORMAT or os.path.isdir(folder / GROUP)


def names_a_config(path: PathLike) -> bool:
    """Whether a path is that of a YAML file. A JSON file may as well be an export."""
    return Path(path).suffix.lower() in (".yaml", ".yml") and os.path.isfile(user_path(path))


def _root_attributes(folder: Path) -> dict[str, Any]:
    """The attributes of a zarr group of either zarr format; empty if there are none to read."""
    try:
        if (folder / "zarr.json").exists():
            return dict(json.loads((folder / "zarr.json").read_bytes())["attributes"])
        return dict(json.loads((folder / ".zattrs").read_bytes()))
    except (OSError, ValueError, TypeError, KeyError):
        return {}


def _names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in (*dataset.coords, *dataset.data_vars)]


def _with_stored_names(dataset: xr.Dataset) -> xr.Dataset:
    """Rename variables whose names differ only in case: each is a folder, and many disks ignore case."""
    names = _names(dataset)
    stored = file_names(names, avoid=map(str, dataset.dims))
    changes = {name: new for name, new in zip(names, stored, strict=True) if name != new}
    renamed = dataset.rename(changes)
    for name, new in changes.items():
        renamed.variables[new].attrs = dataset.variables[name].attrs | {_TRUE_NAME: name}
    return renamed


def _with_true_names(stored: xr.Dataset) -> xr.Dataset:
    """Restore the names that `_with_stored_names` changed."""
    changes = {
        name: variable.attrs.pop(_TRUE_NAME)
        for name, variable in stored.variables.items()
        if _TRUE_NAME in variable.attrs
    }
    return stored.rename(changes)


def _write(dataset: xr.Dataset, folder: Path) -> None:
    # Zarr encodes into memory and this thread writes the files. Zarr's own threads would go on
    # writing after Ctrl-C, into a draft that is being removed.
    encoded: dict[str, Buffer] = {}
    store = MemoryStore(encoded)
    manifest = Manifest(_names(dataset))
    dataset = _with_stored_names(dataset)
    attributes = _plain(dataset.attrs)
    labels = [str(name) for name in dataset.coords if name not in dataset.dims]
    if labels:
        attributes["coordinates"] = " ".join(labels)  # By this, xarray tells them from data variables.
    group = zarr.create_group(store, zarr_format=2, attributes=attributes)

    for name in _names(dataset):
        variable = _with_fixed_width_text(dataset.variables[name])
        array = group.create_array(
            name,
            shape=variable.shape,
            dtype=variable.dtype,
            chunks=block_shape(variable.shape),
            compressors=_CODEC,
            fill_value=None,
            attributes=_plain({**variable.attrs, "_ARRAY_DIMENSIONS": variable.dims}),
            config={"write_empty_chunks": True},
        )
        # Each chunk leaves memory as soon as it is encoded. The metadata stays, to be consolidated.
        metadata = set(encoded)
        for block in blocks(variable.shape):
            array[block] = variable[block].values
            for key in encoded.keys() - metadata:
                manifest.add(folder, key, encoded.pop(key).to_bytes())
    zarr.consolidate_metadata(store, zarr_format=2)
    for key, content in encoded.items():
        manifest.add(folder, key, content.to_bytes())
    manifest.write(folder)


def _with_fixed_width_text(variable: xr.Variable) -> xr.Variable:
    """A variable of Python strings, or of strings of any length, as one of a fixed width. Others are unchanged."""
    if variable.dtype.kind not in "OT":
        return variable
    texts = np.array(variable.values.tolist(), dtype=str)
    return variable.to_base_variable().copy(data=texts)


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Convert attributes for JSON: numpy's types to Python's, and any other unknown type to text."""

    def convert(item: object) -> object:
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.loads(json.dumps(attributes, default=convert))
