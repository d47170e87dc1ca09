"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, and cache on disk if there is anywhere to write."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing. It is inlined, and counts no references."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)
