"""How the path kernel and its parts are compiled.

Their loops run over a few axes or outputs, so unrolling and vectorising them would only take time. They are optimised
for size instead. None allocates, so none counts references. Parts have no wrappers, so only kernels can call them.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from hjb.engine.kernels import jit


class _SmallCode(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(NativeLowering):
    _name = "hjb_small_lowering"
    lowering_class = _SmallCode


class _SmallCompiler(jit.Compiler):
    lowering = _SmallLowering


_OPTIONS = jit.OPTIONS | {"_nrt": False, "pipeline_class": _SmallCompiler}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, with the same cache on disk as the solver's kernels."""
    return jit.kernel(function, forceinline=False, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is copied into each caller."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def called(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is too large to copy. Left unsaid, `forceinline` would be inherited from the caller."""
    return numba.njit(forceinline=False, no_cpython_wrapper=True, **_OPTIONS)(function)
