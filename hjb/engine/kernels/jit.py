"""The one way that kernels are compiled."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering
from numba.extending import register_jitable

_ENGINE = Path(__file__).parents[1]
_SHARED = [*sorted(_ENGINE.glob("kernels/*.py")), _ENGINE / "chain/tables.py", _ENGINE / "chain/layout.py"]
_NEEDLESS = {
    *("NopythonRewrites", "InlineOverloads", "InlineClosureLikes", "InlineInlinables", "AnnotateTypes"),
    *("LiteralUnroll", "LiteralPropagationSubPipelinePass", "FindLiterallyCalls"),
}
"""numba's passes for array expressions, closures and literals, none of which the kernels use."""


class _SmallCode(Lower):
    """The loops that matter are written in vector packs, so unrolling and vectorising would only take time."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(NativeLowering):
    _name = "hjb_small_lowering"
    lowering_class = _SmallCode


class _Compiler(CompilerBase):
    """numba's compiler without those passes, optimising for size."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_SmallLowering if own is NativeLowering else own, text)
            for own, text in pipeline.passes
            if own.__name__ not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}


@cache
def _digest(folder: Path) -> str:
    """numba's cache notices edits only to a kernel's own file, so its name has a digest of all that it inlines."""
    files = dict.fromkeys([*_SHARED, *sorted(folder.glob("*.py"))])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


class _Cache(FunctionCache):
    """numba's cache, but loading does not set up the compiler, which takes longer. A miss is announced."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if loaded := self._load_overload(sig, target_context):
                return loaded
        _announce("simulator" if ".simulation." in self._py_func.__module__ else "solver")
        return None


@cache
def _announce(part: str) -> None:
    logging.getLogger("hjb").warning(
        f"Compiling the {part}, or a part that is new to this computer. It takes up to 20 s and is kept for later runs."
    )


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, and cache on disk if there is anywhere to write."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled = numba.njit(nogil=True, **OPTIONS | options)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing. It is inlined, and counts no references.

    Called from Python it is not compiled: a wrapper for that takes longer to compile than the helper does.
    """
    return register_jitable(forceinline=True, _nrt=False, **OPTIONS)(function)
