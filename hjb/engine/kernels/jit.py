"""The one way that kernels are compiled: with the shortcuts of `tuning.py`, or else by plain `njit(cache=True)`."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

try:
    from hjb.engine.kernels import tuning
except Exception:  # numba's internals have changed, which may show as any kind of error.
    TUNED = False
else:
    TUNED = True

_ENGINE = Path(__file__).parents[1]
_SHARED = [*sorted(_ENGINE.glob("kernels/*.py")), _ENGINE / "chain/tables.py", _ENGINE / "chain/layout.py"]
"""The files whose helpers and constants a kernel in any folder may inline."""

_cached_kernels: dict[Callable[..., Any], bool] = {}
"""Each kernel, and whether it has a cache on disk."""


def options(**hints: bool) -> dict[str, Any]:
    """The options for numba. The `hints` are its internal ones, which bear only on speed."""
    # Dividing by zero gives infinity or NaN, as in numpy.
    arithmetic = {"error_model": "numpy"}
    if not TUNED:
        return arithmetic
    return arithmetic | hints | {"no_cfunc_wrapper": True, "pipeline_class": tuning.QuickCompiler}


def kernel(function: Callable[..., Any], **hints: bool) -> Callable[..., Any]:
    """Compile on first use, releasing the GIL, and cache on disk if there is anywhere to write."""
    # The cache is filed under the function's name, so the name must tell apart all that may be compiled from it.
    folder = Path(function.__code__.co_filename).parent
    function.__qualname__ += f"_{_digest(folder)}"
    if not TUNED:
        function.__qualname__ += "_plain"
    try:
        compiled = numba.njit(nogil=True, cache=True, **options(**hints))(function)
    except (RuntimeError, OSError):  # numba found no folder to write in.
        compiled = numba.njit(nogil=True, **options(**hints))(function)
        _cached_kernels[compiled] = False
        return compiled
    _cached_kernels[compiled] = True
    if TUNED:
        with contextlib.suppress(Exception):  # numba's own cache then stays in place.
            compiled._cache = tuning.QuickCache(function, on_unsaved=_announce_no_cache)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing. It is inlined, and counts no references.

    Called from Python it is not compiled: a wrapper for that takes longer to compile than the helper does.
    """
    return register_jitable(**options(forceinline=True, _nrt=False))(function)


def would_be_compiled_and_kept(compiled: Any, signature: tuple[Any, ...]) -> bool:
    """Whether a kernel has a cache on disk that is known to lack it for these types of argument."""
    if not TUNED or not isinstance(getattr(compiled, "_cache", None), tuning.QuickCache):
        return False
    return compiled._cache.lacks(signature, compiled.targetctx)


@cache
def _digest(folder: Path) -> str:
    """numba's cache notices edits only to a kernel's own file, so its name has a digest of all that it inlines."""
    neighbours = sorted(folder.glob("*.py"))
    digest = hashlib.sha256()
    for path in dict.fromkeys([*_SHARED, *neighbours]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


class _Announcer(event.Listener):
    """Says what a run waits for, when numba begins to compile a kernel that it could not load."""

    def on_start(self, compiling: event.Event) -> None:
        compiled = compiling.data.get("dispatcher")
        if compiled not in _cached_kernels:
            return
        if ".simulation." in compiled.__module__:
            _announce_compiling("simulator")
        else:
            _announce_compiling("solver")
        if not _cached_kernels[compiled]:
            _announce_no_cache()

    def on_end(self, compiling: event.Event) -> None:
        """The end of the wait needs no word."""


event.register("numba:compile", _Announcer())


# These two are cached so that each message is given once in a run.
@cache
def _announce_compiling(part: str) -> None:
    logging.getLogger("hjb").warning(f"Compiling the {part}, or a part of it that is new to this computer.")


@cache
def _announce_no_cache() -> None:
    logging.getLogger("hjb").warning(
        "There is nowhere to keep the compiled code, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write in."
    )
