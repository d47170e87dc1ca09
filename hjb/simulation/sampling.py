"""Seeded paths of a simulator, on any number of threads. A path depends only on the seed, its stream and its number."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.problem.expression import evaluate
from hjb.problem.totals import COST
from hjb.simulation.kernels.drawing import FIRST_AXIS
from hjb.simulation.kernels.paths import DONE, ENDLESS, NOT_FINITE, OUT_OF_STEPS, Paths, Plan, Work, run_paths
from hjb.simulation.model import Simulator
from hjb.simulation.value import ZONES

BATCHES = 32
HUGE = 1e50
BEND, BEND_CONTROLLED = 0.02, 0.003
"""How far an output may bend in a step. An interval from control variates is narrow enough to show the error of long
steps, so there the drifts, the cost and the rates are held tighter."""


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


def sample_paths(simulator: Simulator, design: Design, threads: int = 1, trace_rows: int = 0) -> Sample:
    """Run some paths. Those that reach the horizon pay its terminal cost. Only a single path can be traced."""
    count, sources = design.count, simulator.variates if design.controlled else 0
    paths = Paths(
        np.zeros((count, len(simulator.totals))),
        np.zeros((count, sources, ZONES)),
        np.zeros((count, 5 + len(simulator.start))),
    )
    trace = np.full((trace_rows, 3 + len(simulator.start)), np.nan)
    key = np.random.SeedSequence([design.seed, design.stream]).generate_state(1, np.uint64)
    times = design.warm_up, design.end, design.discount, design.stretch, design.mesh, design.split
    plan = Plan(
        simulator.start_mode,
        simulator.start,
        simulator.salts + key,
        np.array([design.most_steps]),
        _bends(simulator, design),
        *map(float, times),
    )

    def run(first: int, end: int) -> None:
        value = simulator.value._replace(
            axes=simulator.value.axes.copy(), registers=simulator.registers.copy()
        )
        own = Paths(*(array[first:end] for array in paths))
        run_paths((simulator.model, value, plan, _work(simulator)), design.first + first, own, trace)
        _check(simulator, own.ends)

    if trace_rows:
        run(0, count)
    else:
        bounds = np.unique(np.arange(BATCHES + 1) * count // BATCHES).tolist()
        # Even one thread is not the caller's, so that Ctrl-C works.
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(run, *zip(*pairwise(bounds), strict=True)))
            except BaseException:
                plan.most_steps[0] = 0
                raise
    elapsed, modes, statuses, *_, steps, values = paths.ends.T
    totals = dict(zip(simulator.totals, paths.totals.T, strict=True))
    if design.end == simulator.process.horizon:
        totals[COST] += math.exp(-design.discount * design.end) * _terminal_costs(simulator, paths.ends)
    if trace_rows and np.isnan(trace[-1, 0]):
        trace = np.vstack([trace[np.isfinite(trace[:, 0])], [elapsed[0], modes[0], -1, *paths.ends[0, 3:-2]]])
    unfinished = int((statuses == OUT_OF_STEPS).sum())
    return Sample(totals, paths.luck.reshape(count, -1), values, elapsed, steps, unfinished, trace)


def _terminal_costs(simulator: Simulator, ends: Floats) -> Floats:
    """What each path pays at the horizon. One that ran out of steps on the way pays nothing."""
    _, modes, statuses, *axes, _, _ = ends.T
    state = dict(zip(simulator.nodes, axes, strict=True))
    costs = np.zeros(len(ends))
    for mode, law in enumerate(simulator.process.laws):
        arrived = (modes == mode) & (statuses == DONE)
        costs = np.where(arrived, evaluate(law.terminal_cost, state), costs)
    for failed in ends[~np.isfinite(costs)]:
        raise _fault_at(simulator, failed, "the terminal cost is not finite")
    return costs


def _bends(simulator: Simulator, design: Design) -> Floats:
    bends = np.full(simulator.end - simulator.outputs, BEND)
    if design.controlled:
        bends[: len(simulator.start)] = bends[simulator.first_rate - simulator.outputs :] = BEND_CONTROLLED
        bends[simulator.first_total - simulator.outputs] = BEND_CONTROLLED
    return bends


def _work(simulator: Simulator) -> Work:
    axes, events, outputs = len(simulator.start), len(simulator.events), simulator.end - simulator.outputs
    return Work(
        simulator.registers.copy(), np.zeros((3, outputs)), np.zeros(outputs), np.zeros(axes), np.zeros(axes),
        np.zeros((axes, 2)), np.zeros(events), np.zeros(axes, np.int64), np.zeros(axes, np.int64),
        np.zeros(FIRST_AXIS + axes + 2 * events, np.uint64),
    )  # fmt: skip


def _check(simulator: Simulator, ends: Floats) -> None:
    """Raise the error of the path that failed, if one did."""
    for failed in ends[np.isin(ends[:, 2], (NOT_FINITE, ENDLESS))]:
        _, _, status, *axes, _, _ = failed
        if status == ENDLESS:
            raise _fault_at(simulator, failed, "events never end")
        if np.abs(axes).max() > HUGE:
            raise UnboundedError(
                "the process grows without bound under this policy, so it has no long run to simulate."
            )
        raise _fault_at(simulator, failed, "a formula is not finite, or a rate is negative")


def _fault_at(simulator: Simulator, end: Floats, fault: str) -> InputError:
    """The error for a fault in the state where a path ended."""
    _, mode, _, *axes, _, _ = end
    state = ", ".join(f"{name}={x:.4g}" for name, x in zip(simulator.nodes, axes, strict=True))
    return InputError(
        f"in mode '{simulator.process.laws[int(mode)].name}' at {state}, {fault}. If that lies "
        "past a real end of an axis, give the end an edge cost; 0 will do."
    )
