"""The one way that kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parents[2]
_SHARED = [
    *sorted(_PACKAGE.glob("*/kernels/*.py")),
    _PACKAGE / "engine/chain/tables.py",
    _PACKAGE / "engine/chain/layout.py",
]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SHARED)).hexdigest()[:8]
"""numba's cache notices edits only to a kernel's own file, so its name carries a digest of all that it may inline."""


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, and cache on disk if there is anywhere to write."""
    function.__qualname__ += f"_{_VERSION}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing. It is inlined, and counts no references."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)
