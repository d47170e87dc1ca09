"""Shortcuts through numba's internals, which shorten compiling and loading and change no result.

Any release of numba may move what these use. If this module fails to import, `jit.py` does without it.
A shortcut that fails later hands its work back to numba's own code.
"""

from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler, CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering

_NEEDLESS = {
    "NopythonRewrites",
    "InlineOverloads",
    "InlineClosureLikes",
    "InlineInlinables",
    "AnnotateTypes",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "FindLiterallyCalls",
}
"""numba's passes for array expressions, closures and literals, none of which the kernels use."""

# numba would refuse an unknown option only in the middle of a run.
for _option in ("no_cfunc_wrapper", "no_cpython_wrapper", "forceinline", "_nrt"):
    if not hasattr(cpu_target.options, _option):
        raise ImportError(f"numba has no option {_option}.")


class _SmallCode(Lower):
    """The loops that matter are written in vector packs, so unrolling and vectorising would only take time."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(NativeLowering):
    """numba's pass that generates the instructions, with each function marked to be optimised for size."""

    _name = "hjb_small_lowering"
    lowering_class = _SmallCode


class _ShortPipeline(CompilerBase):
    """numba's compiler without the needless passes, optimising for size."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes = []
        for step, description in pipeline.passes:
            if step is NativeLowering:
                passes.append((_SmallLowering, description))
            elif step.__name__ not in _NEEDLESS:
                passes.append((step, description))
        pipeline.passes = passes
        pipeline.finalize()
        return [pipeline]


class QuickCompiler(Compiler):
    """numba's compiler, which tries the short pipeline first."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._short_pipeline = lambda: _ShortPipeline(*args, **kwargs)

    def compile_extra(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self._short_pipeline().compile_extra(*args, **kwargs)
        except Exception:
            # If the fault is in the kernel itself, this raises it again.
            return super().compile_extra(*args, **kwargs)


class QuickCache(FunctionCache):
    """numba's cache, but loading does not set up the compiler, which takes longer than the loading.

    A cache that is damaged or cannot be written costs only the time to compile.
    """

    def __init__(self, function: Callable[..., Any], on_unsaved: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_unsaved = on_unsaved

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        """The compiled kernel from the cache, or None to have it compiled."""
        for load in (self._load_without_compiler, super().load_overload):
            try:
                return load(*args, **kwargs)
            except Exception:
                continue
        return None

    def _load_without_compiler(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        try:
            super().save_overload(*args, **kwargs)
        except Exception:
            self._save_in_new_index(*args, **kwargs)

    def _save_in_new_index(self, *args: Any, **kwargs: Any) -> None:
        """Saving reads the old index, so a damaged one would stay in the way for ever."""
        try:
            self.flush()
            super().save_overload(*args, **kwargs)
        except Exception:
            self._on_unsaved()
