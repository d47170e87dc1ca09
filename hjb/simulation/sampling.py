"""Seeded paths of a simulator, on any number of threads. A path depends only on the seed, its stream and its number."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.problem.expression import evaluate
from hjb.problem.totals import COST
from hjb.simulation.kernels.layout import NO_EVENT
from hjb.simulation.kernels.paths import run_paths
from hjb.simulation.kernels.workspace import (
    DONE,
    END,
    ENDING,
    ENDLESS,
    NOT_FINITE,
    OUT_OF_STEPS,
    TRACE_STATE,
    TRACE_TIME,
    Paths,
    Plan,
    Work,
)
from hjb.simulation.model import Simulator
from hjb.simulation.value import ZONES

PILOT, LONG_RUNS, SHORT_RUNS, TRIALS = range(4)
"""The streams of a seed. Paths that size an experiment are independent of those that give its figures."""
FOR_EVER = 1e15
"""The end of a path that is to run until it stops, or runs out of steps."""
BATCHES = 32
"""Paths are handed to the threads in so many batches, so no more threads than this are of use."""
HUGE = 1e50
"""A fault at a state larger than this is put down to growth without bound, and not to the formula."""
BEND = 0.02
"""The share of its size by which an output may bend in a step. Less gives less error, and takes more steps."""
BEND_CONTROLLED = 0.003
"""The same for the drifts, the cost and the rates, where control variates would show the error of long steps."""


class UnboundedError(InputError):
    """A path has grown past `HUGE`, until some formula overflowed."""


@dataclass(frozen=True)
class Design:
    """The paths to run: `count` of them from a `stream` of the `seed`. The rest is as in the kernel's `Plan`."""

    seed: int
    stream: int
    count: int
    end: float
    warm_up: float = 0
    discount: float = 0
    most_steps: int = 2**62
    stretch: float = 1
    mesh: float = 0
    split: float = math.inf
    first: int = 0
    """The number of the first path."""
    controlled: bool = False
    """Whether to work out the control variates."""


@dataclass(frozen=True)
class Sample:
    """What each path gave."""

    totals: dict[str, Floats]
    variates: Floats
    values: Floats
    """The discounted value at the split, or with no discount how far the value falls from there to the end."""
    times: Floats
    steps: Floats
    unfinished: int
    """How many paths ran out of steps."""
    trace: Floats
    """A row for each of the first steps of a traced path, with the columns of `kernels/workspace.py`."""


def sample_paths(simulator: Simulator, design: Design, threads: int = 1, trace_rows: int = 0) -> Sample:
    """Run some paths. Those that reach the horizon pay its terminal cost. Only a single path can be traced."""
    plan = _plan(simulator, design)
    paths = _empty_paths(simulator, design)
    trace = np.full((trace_rows, TRACE_STATE + len(simulator.start)), np.nan)
    noise_or_amounts = _noise_or_amounts(simulator)

    def run_batch(first: int, end: int) -> None:
        assembly = simulator.assembly
        value = simulator.value._replace(
            axes=simulator.value.axes.copy(), registers=assembly.registers.copy()
        )
        batch = Paths(*(array[first:end] for array in paths))
        arrays = (assembly.model, value, plan, _empty_work(simulator))
        run_paths(arrays, design.first + first, batch, trace, noise_or_amounts)
        _raise_any_fault(simulator, batch)

    if trace_rows:
        run_batch(0, design.count)
        trace = _with_last_state(trace, paths)
    else:
        bounds = np.unique(np.arange(BATCHES + 1) * design.count // BATCHES).tolist()
        # Even one thread is not the caller's, so that Ctrl-C works.
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(run_batch, bounds[:-1], bounds[1:]))
            except BaseException:
                plan.most_steps[0] = 0  # This stops the batches that are still running.
                raise

    totals = dict(zip(simulator.assembly.totals, paths.totals.T, strict=True))
    if design.end == simulator.process.horizon:
        totals[COST] += math.exp(-design.discount * design.end) * _terminal_costs(simulator, paths)
    return Sample(
        totals=totals,
        variates=paths.variates.reshape(design.count, -1),
        values=paths.endings["value"],
        times=paths.endings["time"],
        steps=paths.endings["steps"],
        unfinished=int(np.count_nonzero(paths.endings["status"] == OUT_OF_STEPS)),
        trace=trace,
    )


def _plan(simulator: Simulator, design: Design) -> Plan:
    """A design as the kernel reads it. An int in place of a float would have the kernel compiled again."""
    seed_word = np.random.SeedSequence([design.seed, design.stream]).generate_state(1, np.uint64)
    return Plan(
        mode=simulator.start_mode,
        start=simulator.start,
        seeds=simulator.assembly.salts + seed_word,
        most_steps=np.array([design.most_steps]),
        bends=_bends(simulator, design),
        warm_up=float(design.warm_up),
        end=float(design.end),
        discount=float(design.discount),
        stretch=float(design.stretch),
        mesh=float(design.mesh),
        split=float(design.split),
    )


def _noise_or_amounts(simulator: Simulator) -> bool | None:
    """True if the process has noise or random amounts. Otherwise None, for which the kernel is quicker to compile."""
    has_noise = any(law.noise for law in simulator.process.laws)
    if has_noise or len(simulator.assembly.model.amounts):
        return True
    return None


def _bends(simulator: Simulator, design: Design) -> Floats:
    """How far each output may bend in a step."""
    bends = np.full(simulator.assembly.outputs, BEND)
    if design.controlled:
        model = simulator.assembly.model
        bends[: len(simulator.start)] = BEND_CONTROLLED  # The drifts.
        bends[model.first_total] = BEND_CONTROLLED  # The cost.
        bends[model.first_rate :] = BEND_CONTROLLED
    return bends


def _empty_paths(simulator: Simulator, design: Design) -> Paths:
    variate_sources = simulator.assembly.variate_sources if design.controlled else 0
    return Paths(
        totals=np.zeros((design.count, len(simulator.assembly.totals))),
        variates=np.zeros((design.count, variate_sources, ZONES)),
        endings=np.zeros(design.count, ENDING),
        last_states=np.zeros((design.count, len(simulator.start))),
    )


def _empty_work(simulator: Simulator) -> Work:
    assembly = simulator.assembly
    axes = len(simulator.start)
    return Work(
        x=np.zeros(axes),
        node=np.zeros(axes, np.int64),
        node_ahead=np.zeros(axes, np.int64),
        registers=assembly.registers.copy(),
        stages=np.zeros((END + 1, assembly.outputs)),
        largest_outputs=np.zeros(assembly.outputs),
        hazards=np.zeros(len(assembly.events)),
        deadlines=np.zeros(axes),
        brownian_states=np.zeros((axes, 2)),
        streams=np.zeros_like(assembly.salts),
    )


def _with_last_state(trace: Floats, paths: Paths) -> Floats:
    """The rows of a trace that were filled, and if there is room, one for where the path ended."""
    if not np.isnan(trace[-1, TRACE_TIME]):
        return trace
    filled = trace[np.isfinite(trace[:, TRACE_TIME])]
    ending = paths.endings[0]
    return np.vstack([filled, [ending["time"], ending["mode"], NO_EVENT, *paths.last_states[0]]])


def _terminal_costs(simulator: Simulator, paths: Paths) -> Floats:
    """What each path pays at the horizon. One that ran out of steps on the way pays nothing."""
    states = dict(zip(simulator.nodes, paths.last_states.T, strict=True))
    arrived = paths.endings["status"] == DONE
    costs = np.zeros(len(arrived))
    for mode, law in enumerate(simulator.process.laws):
        arrived_in_mode = arrived & (paths.endings["mode"] == mode)
        costs = np.where(arrived_in_mode, evaluate(law.terminal_cost, states), costs)
    failed = np.flatnonzero(~np.isfinite(costs))
    if failed.size:
        raise _fault_at(simulator, paths, failed[0], "the terminal cost is not finite")
    return costs


def _raise_any_fault(simulator: Simulator, paths: Paths) -> None:
    """Raise the error of the path that met a fault, if one did."""
    failed = np.flatnonzero(np.isin(paths.endings["status"], (NOT_FINITE, ENDLESS)))
    if not failed.size:
        return
    path = failed[0]
    if paths.endings["status"][path] == ENDLESS:
        raise _fault_at(simulator, paths, path, "events never end")
    if np.abs(paths.last_states[path]).max() > HUGE:
        raise UnboundedError(
            "the process grows without bound under this policy, so it has no long run to simulate."
        )
    raise _fault_at(simulator, paths, path, "a formula is not finite, or a rate is negative")


def _fault_at(simulator: Simulator, paths: Paths, path: int, fault: str) -> InputError:
    """The error for a fault in the state where a path ended."""
    mode = simulator.process.laws[paths.endings["mode"][path]].name
    state = ", ".join(
        f"{name}={x:.4g}" for name, x in zip(simulator.nodes, paths.last_states[path], strict=True)
    )
    return InputError(
        f"in mode '{mode}' at {state}, {fault}. If that lies "
        "past a real end of an axis, give the end an edge cost; 0 will do."
    )
