"""How the path kernel and its parts are compiled.

None allocates, so none counts references. Parts have no wrappers, so only kernels can call them.
"""

from collections.abc import Callable
from typing import Any

import numba

from hjb.engine.kernels import jit


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, with the same cache on disk as the solver's kernels."""
    return jit.kernel(function, forceinline=False, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is copied into each caller."""
    return numba.njit(**jit.options(forceinline=True, no_cpython_wrapper=True, _nrt=False))(function)


def called(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is too large to copy. Left unsaid, `forceinline` would be inherited from the caller."""
    return numba.njit(**jit.options(forceinline=False, no_cpython_wrapper=True, _nrt=False))(function)
