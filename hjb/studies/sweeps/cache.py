"""Keeping finished cases beside the output, so that a sweep can go on after a kill."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.checkpoint import fingerprint
from policies import store
from policies.atomic import PathLike, check_parent, real_path
from policies.format import stamp

_CASE = re.compile(r"[0-9a-f]{32}\.zarr")


class CaseCache:
    """A folder of results, each named by its whole config and hjb's version, so that none is ever stale."""

    def __init__(self, output: PathLike) -> None:
        store.check_target(output)
        target = real_path(output)
        self.folder = target.with_name(f"{target.name}.cases")
        check_parent(self.folder / "case")

    def _name(self, data: Mapping[str, Any]) -> str:
        return f"{fingerprint(json.dumps(data), stamp('sweep'))[:32]}.zarr"

    def load(self, data: Mapping[str, Any]) -> xr.Dataset | None:
        """The result of this config, unless it is missing or damaged."""
        try:
            return store.open(self.folder / self._name(data)).load()
        except InputError:
            return None

    def save(self, data: Mapping[str, Any], result: xr.Dataset) -> None:
        store.save(result, self.folder / self._name(data))

    def remove(self) -> None:
        """Remove the cases and the drafts of killed runs, and the folder if nothing else is in it."""
        for entry in self.folder.glob("*"):
            if _CASE.fullmatch(entry.name):
                with suppress(InputError):
                    store.check_target(entry)
                    shutil.rmtree(entry, ignore_errors=True)
            elif entry.name.startswith(".hjb-draft-"):
                shutil.rmtree(entry, ignore_errors=True)
        with suppress(OSError):
            self.folder.rmdir()
