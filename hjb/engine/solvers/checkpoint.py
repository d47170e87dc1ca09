"""Saving a long solve now and then, so that it can go on after a kill."""

import hashlib
import time
import zipfile
from typing import Any

import numpy as np

from grids.errors import InputError
from policies.atomic import PathLike, atomic, check_parent, real_path

_KEY = "hjb_checkpoint"


class Checkpoint:
    """A file of arrays, with a key that says which problem they belong to. One that does not fit is ignored."""

    def __init__(self, path: PathLike, seconds: float) -> None:
        if not seconds >= 0:
            raise InputError(f"must be a number of seconds from 0 up, not {seconds:g}.", "checkpoint_seconds")
        self.path = real_path(path)
        self.seconds = seconds
        self.due = time.monotonic() + seconds
        self.resumed = False
        check_parent(path)
        self._holds_earlier_run = self.path.exists()
        if self._holds_earlier_run and not self._is_ours():
            raise InputError(
                "is not a checkpoint, so it is left alone. Move it, or choose another path.", place=str(path)
            )

    def _is_ours(self) -> bool:
        try:
            with self.path.open("rb") as file:
                return _KEY.encode() in file.read(100)
        except OSError:
            return False

    def load(self, key: str) -> dict[str, Any] | None:
        """What an earlier run saved under this key, once. A run of many solves never gets its own saves back."""
        if self.resumed or not self._holds_earlier_run:
            return None
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                arrays = dict(saved) if saved[_KEY] == key else None
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        self.resumed = arrays is not None
        return arrays

    def save_if_due(self, key: str, **arrays: Any) -> None:
        """Save the arrays if it is time. A slow save puts off the next, so saving takes at most a tenth of the time."""
        if (began := time.monotonic()) >= self.due:
            with atomic(self.path) as draft, draft.open("wb") as file:
                np.savez(file, **{_KEY: key, **arrays})
            self._holds_earlier_run = False
            self.due = began + max(self.seconds, 10 * (time.monotonic() - began))

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def fingerprint(*parts: Any) -> str:
    """A digest of some arrays and other values, which tells one problem from another."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()
