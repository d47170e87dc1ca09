"""No shortcut through numba's internals, and no fault of its cache, may break a run or change a bit."""

import gc
import os
import subprocess
import sys

import numpy as np
import pytest

import hjb
from hjb.engine.kernels import jit
from hjb.simulation import sampling
from tests.conftest import ROOT

SMALL_KERNEL = """
import numpy as np
from hjb.engine.kernels.vectors import accumulate
accumulate(np.ones((1, 16), np.float32), np.ones(1), total := np.ones(16), 0, 1)
print(total.sum(), len(accumulate.stats.cache_hits))
"""
SOLVE_AND_SIMULATE = """
import hashlib, hjb
from hjb.engine.kernels import jit
result = hjb.solve("configs/two_mode.yaml")
simulation = hjb.simulate(result, runs=20, time=200)
print(jit.TUNED, hashlib.sha256(result["value"].values.tobytes()).hexdigest(), simulation.cost.hex())
"""
MOVED_CLASS = "import numba, numba.core.typed_passes as passes; del passes.NativeLowering"
COMPILED, LOADED = "32.0 0\n", "32.0 1\n"


def python(*parts, cache=None):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-c", "\n".join(parts)]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_shortcuts_fit_this_numba(monkeypatch):
    # With numba's own pipeline taken away, only the short one can compile this.
    monkeypatch.setattr(jit.tuning.QuickCompiler, "define_pipelines", None)
    double = jit.helper(lambda x: 2 * x)
    assert jit.numba.njit(**jit.options())(lambda x: double(x) + double(x + 1))(2) == 10


def test_a_kernel_neither_leaks_nor_frees_its_arguments():
    @jit.numba.njit(**jit.options())
    def pick(first, second, turns):
        for _ in range(turns):
            second = first
        return second

    arrays = [np.zeros(1), np.ones(1)]
    references = [sys.getrefcount(array) for array in arrays]
    assert [pick(*arrays, turns)[0] for turns in range(3)] == [1, 0, 0]
    assert [sys.getrefcount(array) for array in arrays] == references


@pytest.mark.parametrize("collects", [True, False])
def test_compiling_leaves_python_and_numba_as_they_were(collects):
    find_signature = jit.numba.types.BaseFunction.get_call_type
    if not collects:
        gc.disable()
    try:
        with pytest.raises(jit.numba.TypingError):
            jit.numba.njit(**jit.options())(lambda x: x.missing)(2)
        assert gc.isenabled() == collects
    finally:
        gc.enable()
    assert jit.numba.types.BaseFunction.get_call_type is find_signature


def test_plain_numba_gives_the_same_bits():
    tuned = python(SOLVE_AND_SIMULATE).stdout.split()
    plain = python(MOVED_CLASS, SOLVE_AND_SIMULATE).stdout.split()
    assert (tuned[0], plain[0]) == ("True", "False")
    assert plain[1:] == tuned[1:]


@pytest.mark.parametrize(
    "change",
    [
        MOVED_CLASS,
        "from hjb.engine.kernels import tuning; tuning._SmallCode.pre_lower = tuning.rtsys = None",
    ],
    ids=["on import", "in use"],
)
def test_a_kernel_is_still_compiled_and_cached_when_the_shortcuts_fail(change, tmp_path):
    first, later = (python(change, SMALL_KERNEL, cache=tmp_path) for _ in range(2))
    assert (first.stdout, later.stdout) == (COMPILED, LOADED)
    assert first.stderr.startswith("Compiling the solver") and later.stderr == ""


def test_a_damaged_cache_is_written_anew(tmp_path):
    python(SMALL_KERNEL, cache=tmp_path)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [python(SMALL_KERNEL, cache=tmp_path).stdout for _ in range(2)] == [COMPILED, LOADED]


def test_a_file_of_the_cache_with_another_signature_is_not_used(tmp_path):
    other_signature = "accumulate(np.ones((1, 16), np.float32), np.ones(1, np.float32), np.ones(16), 0, 1)"
    python(SMALL_KERNEL, other_signature, cache=tmp_path)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.replace(first)
    assert python(SMALL_KERNEL, cache=tmp_path).stdout == COMPILED


@pytest.mark.skipif(os.name == "nt", reason="limits the size of files")
def test_a_full_disk_costs_only_the_cache(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = python("import sys; sys.dont_write_bytecode = True", full, SMALL_KERNEL, cache=tmp_path)
    assert done.stdout == COMPILED and "NUMBA_CACHE_DIR" in done.stderr


def test_the_simulator_without_noise_and_amounts_gives_the_same_bits(monkeypatch):
    result = hjb.solve(ROOT / "configs/two_mode.yaml")
    short = hjb.simulate(result, runs=20, time=200)
    assert any(signature[-1] == jit.numba.none for signature in sampling.run_paths.signatures)
    monkeypatch.setattr(sampling, "_noise_or_amounts", lambda simulator: True)
    assert hjb.simulate(result, runs=20, time=200).cost == short.cost
