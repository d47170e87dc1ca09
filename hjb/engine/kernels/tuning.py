"""Shortcuts through numba's internals, which shorten compiling and loading and change no result.

Any release of numba may move what these use. If this module fails to import, `jit.py` does without it.
A shortcut that fails later hands its work back to numba's own code.
"""

import gc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.ir import Assign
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
    """numba's generator of instructions, which here gives LLVM less to do."""

    def pre_lower(self) -> None:
        super().pre_lower()
        # The loops that matter are written in vector packs, so unrolling and vectorising would only take time.
        self.function.attributes.add("optsize")

        # numba keeps an argument on the stack, and loads all of it at each use: a hundred words for the tables.
        # One that is never assigned to is used as it came.
        assignments = Counter(
            assignment.target.name
            for block in self.blocks.values()
            for assignment in block.find_insts(Assign)
        )
        self._fixed_arguments = {name: None for name in self.func_ir.arg_names if assignments[name] == 1}

    def storevar(self, value: Any, name: str, *args: Any, **kwargs: Any) -> None:
        if name in self._fixed_arguments:
            self._fixed_arguments[name] = value
            self.decref(self.typeof(name), value)  # The caller's reference outlasts the call.
        else:
            super().storevar(value, name, *args, **kwargs)

    def loadvar(self, name: str) -> Any:
        if name in self._fixed_arguments:
            return self._fixed_arguments[name]
        return super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._fixed_arguments:
            super().delvar(name)


class _KernelLibrary(JITCodeLibrary):
    """The code of a kernel, and of the long wrapper through which Python calls it."""

    def _optimize_functions(self, module: Any) -> None:
        # This first round pays only for code that may be copied. All is optimised again in the end.
        if module.name != "wrapper":
            super()._optimize_functions(module)


class _PartLibrary(JITCodeLibrary):
    """The code of a function that only kernels call.

    Each kernel takes a copy, which is optimised and turned into machine code there. numba would do both here too.
    """

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> SimpleNamespace:
        """numba asks for this only to write an address into the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)


@register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(NativeLowering):
    """numba's pass that generates the instructions, with the classes above."""

    _name = "hjb_small_lowering"
    lowering_class = _SmallCode

    def run_pass(self, state: Any) -> bool:
        library_class = _PartLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class _ShortPipeline(CompilerBase):
    """numba's compiler without the needless passes, optimising for size."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        needless = set(_NEEDLESS)
        if not self.state.flags.nrt:
            needless.add("IRLegalization")  # It finds where to release references, and none are counted.
        passes = []
        for step, description in pipeline.passes:
            if step is NativeLowering:
                passes.append((_SmallLowering, description))
            elif step.__name__ not in needless:
                passes.append((step, description))
        pipeline.passes = passes
        pipeline.finalize()
        return [pipeline]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects, and Python would search them for garbage again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(1)  # Once for both young generations, which would otherwise be searched in turn.
            gc.enable()


@contextmanager
def _arithmetic_remembered() -> Iterator[None]:
    """Find the type of each operation on plain numbers once. numba tries all of its meanings at every use.

    numba compiles one function at a time, so no other code meets the replaced method.
    """
    find_signature = types.BaseFunction.get_call_type
    signatures: dict[tuple[Any, ...], Any] = {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(argument, types.Number | types.Boolean) for argument in arguments):
            return find_signature(function, context, arguments, keywords)
        key = (function, *arguments)
        if key not in signatures:
            signatures[key] = find_signature(function, context, arguments, keywords)
        return signatures[key]

    types.BaseFunction.get_call_type = remembered
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = find_signature


class QuickCompiler(Compiler):
    """numba's compiler, which tries the short pipeline first."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._short_pipeline = lambda: _ShortPipeline(*args, **kwargs)

    def compile_extra(self, *args: Any, **kwargs: Any) -> Any:
        try:
            with _collector_paused(), _arithmetic_remembered():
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

    def lacks(self, signature: Any, context: Any) -> bool:
        """Whether the cache is known to have nothing for these types of argument. This loads no kernel."""
        try:
            return self._index_key(signature, context.codegen()) not in self._cache_file._load_index()
        except Exception:
            return False

    def load_overload(self, signature: Any, *args: Any, **kwargs: Any) -> Any:
        """The compiled kernel from the cache, or None to have it compiled."""
        for load in (self._load_without_compiler, super().load_overload):
            try:
                loaded = load(signature, *args, **kwargs)
                # Two processes that save at once may give different signatures the same file.
                if loaded is None or loaded.signature.args == tuple(signature):
                    return loaded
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
