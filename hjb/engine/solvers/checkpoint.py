"""Saving a long solve now and then, so that it can go on after a kill."""

import hashlib
import time
import zipfile
from typing import Any

import numpy as np

from grids.arrays import Array
from grids.errors import InputError
from policies.atomic import PathLike, atomic, check_parent, real_path

SECONDS_PER_SECOND_SAVING = 10
"""A slow save puts off the next, so that saving takes at most a tenth of the time."""
_KEY = "hjb_checkpoint"
_HEAD_BYTES = 100
"""The key is saved first, so its name stands within this many bytes of the start, in the zip file's first header."""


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
        """Whether the file begins as a checkpoint does. That holds even for one that was cut short."""
        try:
            with self.path.open("rb") as file:
                return _KEY.encode() in file.read(_HEAD_BYTES)
        except OSError:
            return False

    def load(self, key: str) -> dict[str, Array] | None:
        """What an earlier run saved under this key, once. A run of many solves never gets its own saves back."""
        if self.resumed or not self._holds_earlier_run:
            return None
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                if saved[_KEY] != key:
                    return None
                arrays = dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        self.resumed = True
        return arrays

    def save_if_due(self, key: str, **arrays: Array | float) -> None:
        """Save the arrays under this key, if it is time."""
        began = time.monotonic()
        if began < self.due:
            return
        contents: dict[str, Any] = {_KEY: key, **arrays}
        with atomic(self.path) as draft, draft.open("wb") as file:
            np.savez(file, **contents)
        self._holds_earlier_run = False
        seconds_saving = time.monotonic() - began
        self.due = began + max(self.seconds, SECONDS_PER_SECOND_SAVING * seconds_saving)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def fingerprint(*parts: object) -> str:
    """A digest of some arrays and other values, which tells one problem from another."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()
