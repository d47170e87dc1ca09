"""On the first run on a computer, compiling the kernels that a solve is about to call, on all cores.

Only the wait depends on this file. A kernel that it leaves out, or foresees with the wrong types, is compiled on first
use. `tests/engine/test_first_run.py` checks that it foresees what a solve calls.
"""

import inspect
from typing import Any, get_args

import numba
import numpy as np

from hjb.engine.chain.build import Chain
from hjb.engine.kernels import bellman, decisions, factors, flow, lines, vectors
from hjb.engine.kernels.jit import would_be_compiled_and_kept
from hjb.engine.kernels.side_by_side import Job, compile_side_by_side, worker_count
from hjb.problem.settings import Objective, Solver

DIMENSIONS = {"frozen": 3, "basis": 2, "sums": 2}
"""By a parameter's name: the dimensions of each array that is not flat, which its annotation does not give."""

_seen_blends: set[bool] = set()
"""Whether the chains that this process has solved were blended. Each kind has kernels of its own."""


def compile_ahead(chain: Chain, objective: Objective, solver: Solver, threads: int | None) -> None:
    """Compile a chain's kernels side by side, if they are new to this computer and there is a core to spare."""
    is_blended = chain.blend is not None
    if is_blended in _seen_blends:
        return
    _seen_blends.add(is_blended)

    def is_new(kernel: Any) -> bool:
        return would_be_compiled_and_kept(kernel, signature_for(kernel, chain))

    # Every solve calls this one, so a later run need look no further.
    if not is_new(bellman.improve):
        return
    workers = worker_count(threads)
    if not workers:
        return
    new_kernels = filter(is_new, needed_kernels(chain, objective, solver))
    jobs = [Job(kernel.__module__, kernel.__name__, signature_for(kernel, chain)) for kernel in new_kernels]
    compile_side_by_side(jobs, min(workers, len(jobs) - 1))


def needed_kernels(chain: Chain, objective: Objective, solver: Solver) -> list[Any]:
    """The kernels that a solve and its long-run figures call. Large ones come first, so that all end together."""
    kernels = [bellman.improve, factors._freeze]
    if objective.criterion != "finite_horizon":
        kernels.append(flow.push)
    if chain.most_decisions:
        kernels.append(decisions.settle)
    if solver.method == "policy_iteration":
        kernels += [lines.sweep, vectors.project, vectors.extend, vectors.accumulate]
    return kernels


def signature_for(kernel: Any, chain: Chain) -> tuple[Any, ...]:
    """The numba types of a kernel's arguments. One that is named after a part of the chain is that part."""
    parts = {
        "tables": chain.tables,
        "blend": chain.blend,
        "schedule": chain.schedule,
    } | chain.schedule._asdict()
    signature = []
    for name, annotation in inspect.get_annotations(kernel.py_func, eval_str=True).items():
        if name in parts:
            signature.append(numba.typeof(parts[name]))
        elif name != "return":
            signature.append(numba.typeof(_example(name, annotation)))
    return tuple(signature)


def _example(name: str, annotation: Any) -> Any:
    """Some value for a parameter that is annotated as a number, an array, or a named tuple of those."""
    if annotation in (bool, int, float):
        return annotation()
    if hasattr(annotation, "_fields"):
        fields = inspect.get_annotations(annotation, eval_str=True)
        return annotation(*(_example(*field) for field in fields.items()))
    # `NDArray[number]` ends in the number's type, which some releases of numpy wrap in `np.dtype[...]`.
    number = annotation
    while get_args(number):
        number = get_args(number)[-1]
    return np.zeros([0] * DIMENSIONS.get(name, 1), number)
