"""Keeping finished cases beside the output, so that a sweep can go on after a kill."""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.checkpoint import fingerprint
from policies import store
from policies.atomic import PathLike, check_parent, real_path
from policies.attrs.common import ConfigData
from policies.format import stamp

NAME_DIGITS = 32
"""A case's name has this many hexadecimal digits of its fingerprint: 128 bits, so that no two cases share one."""
_CASE_NAME = re.compile(rf"[0-9a-f]{{{NAME_DIGITS}}}\.zarr")


class CaseCache:
    """A folder of results, each named by its whole config and hjb's version, so that none is ever stale."""

    def __init__(self, output: PathLike) -> None:
        store.check_target(output)
        target = real_path(output)
        self.folder = target.with_name(f"{target.name}.cases")
        check_parent(self.folder / "case")

    def _path(self, data: ConfigData) -> Path:
        digits = fingerprint(json.dumps(data), stamp("sweep"))[:NAME_DIGITS]
        return self.folder / f"{digits}.zarr"

    def load(self, data: ConfigData) -> xr.Dataset | None:
        """The result of this config, unless it is missing or damaged."""
        try:
            return store.open(self._path(data)).load()
        except InputError:
            return None

    def save(self, data: ConfigData, result: xr.Dataset) -> None:
        store.save(result, self._path(data))

    def remove(self) -> None:
        """Remove the cases and the drafts of killed runs, and the folder if nothing else is in it."""
        for entry in self.folder.glob("*"):
            if _CASE_NAME.fullmatch(entry.name):
                with suppress(InputError):  # What is no result stays, whatever its name.
                    store.check_target(entry)
                    shutil.rmtree(entry, ignore_errors=True)
            elif entry.name.startswith(".hjb-draft-"):
                shutil.rmtree(entry, ignore_errors=True)
        with suppress(OSError):
            self.folder.rmdir()
