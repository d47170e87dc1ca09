"""Seeded runs of a simulator, and 95% intervals from them.

Long-run figures come from independent long paths, each with its first tenth left out. A discounted or
finite-horizon cost comes from many short paths. A pilot path sets their length and number by the steps
that it takes, never by the clock, so a seed gives the same figures on any machine and threads.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.errors import InputError
from hjb import figures
from hjb.expression import evaluate
from hjb.intervals import check_effort, half_width, ratio_half_width
from hjb.kernels import paths
from hjb.kernels.threads import thread_count
from hjb.problem import Problem
from hjb.simulation.model import OUTSIDE, Simulator
from policies.format import stamp

STEPS = 4_000_000
"""The default work for each of the two experiments."""
PILOT_STEPS, TRACE_STEPS, TRACE_EVENTS = 100_000, 20_000, 40
BATCHES, MOST_RUNS, WARM_UP = 32, 100_000, 0.1
LAST_WEIGHT = 1e-5
"""A discounted path ends once costs count this little."""


class _Experiment:
    def __init__(self, simulator: Simulator, seed: int, threads: int) -> None:
        self.simulator, self.seed, self.threads = simulator, seed, threads
        self.most_steps = np.array([2**62])

    def path(
        self, random: np.random.Generator, span: tuple[float, ...], rows: int = 0, steps: int = 0
    ) -> Any:
        """The totals of one path, its trace, and the steps that it took."""
        simulator = self.simulator
        totals, trace = np.zeros(len(simulator.totals)), np.full((rows + 1, 3 + len(simulator.start)), np.nan)
        limit = np.array([steps]) if steps else self.most_steps
        span = tuple(map(float, span))
        status, taken = paths.run_path(
            simulator.model, random, simulator.start_mode, simulator.start, span, limit, totals, trace
        )
        if status in (paths.NOT_FINITE, paths.ENDLESS):
            state = ", ".join(
                f"{name}={x:.4g}" for name, x in zip(simulator.nodes, trace[-1, 3:], strict=True)
            )
            fault = (
                "a formula is not finite, or a rate is negative"
                if status == paths.NOT_FINITE
                else "events never end"
            )
            raise InputError(
                f"in mode '{simulator.process.laws[int(trace[-1, 1])].name}' at {state}, {fault}. If that lies "
                "past a real end of an axis, give the end an edge cost; 0 will do."
            )
        return totals, trace, taken

    def batches(self, stream: int, count: int, work: Callable[[int, np.random.Generator], Any]) -> list[Any]:
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                return list(pool.map(lambda batch: work(batch, self.random(stream, batch)), range(count)))
            except BaseException:
                self.most_steps[0] = 0
                raise

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def long_runs(self, count: int, length: float) -> dict[str, NDArray[np.float64]]:
        """Each total per unit of time, on each path."""
        totals = self.batches(1, count, lambda _, random: self.path(random, (WARM_UP * length, length, 0))[0])
        return dict(zip(self.simulator.totals, np.transpose(totals) / ((1 - WARM_UP) * length), strict=True))

    def costs(self, count: int, end: float, discount: float) -> NDArray[np.float64]:
        def batch(number: int, random: np.random.Generator) -> list[list[float]]:
            runs = (self.path(random, (0, end, discount)) for _ in range(number, count, BATCHES))
            return [[totals[0], *trace[-1]] for totals, trace, _ in runs]

        costs, _, modes, _, *axes = np.transpose(
            [run for runs in self.batches(2, BATCHES, batch) for run in runs]
        )
        state = dict(zip(self.simulator.nodes, axes, strict=True))
        for mode, law in enumerate(self.simulator.process.laws):
            costs += np.where(
                modes == mode, evaluate(law.terminal_cost, state) * math.exp(-discount * end), 0
            )
        return costs


def simulate_policy(
    result: xr.Dataset, problem: Problem, seed: int, runs: int | None, time: float | None, threads: int | None
) -> xr.Dataset:
    check_effort(seed, runs, time)
    simulator, objective = Simulator(result, problem), problem.objective
    experiment = _Experiment(simulator, seed, thread_count(threads, BATCHES))
    finite = objective.criterion == "finite_horizon"
    end = (
        objective.time.max
        if finite
        else -math.log(LAST_WEIGHT) / objective.discount
        if objective.discount
        else 0
    )
    # A path that comes to rest takes no more steps, so the pilot also needs an end in time.
    far = end if finite else 1e15
    _, trace, steps = experiment.path(experiment.random(0), (0, far, 0), TRACE_STEPS, PILOT_STEPS)
    pace = steps / trace[-1, 0]

    attrs: dict[str, Any] = {
        **stamp("simulation"),
        "title": problem.title,
        "criterion": objective.criterion,
        "seed": seed,
    }
    attrs |= {
        "computed_cost": result.attrs["cost"],
        "computed_kpis": result.attrs["kpis"],
        "kpis": {},
        "kpi_half_widths": {},
    }
    attrs |= {"off_grid": {}, "warnings": []}
    if not finite:
        count = runs if runs and not end else BATCHES
        length = time or STEPS / count / pace
        attrs |= _long_run_figures(experiment.long_runs(count, length)) | {"runs": count, "time": length}
    if end:
        count = runs or int(np.clip(STEPS / (pace * end + 2 * objective.discount * end), 100, MOST_RUNS))
        costs = experiment.costs(count, end, objective.discount)
        attrs |= {"cost": float(costs.mean()), "half_width": half_width(costs), "runs": count}
    return _path_dataset(simulator, result, trace).assign_attrs(attrs)


def _long_run_figures(samples: dict[str, NDArray[np.float64]]) -> dict[str, Any]:
    outside = {
        name.removeprefix(OUTSIDE): float(samples.pop(name).mean())
        for name in list(samples)
        if name.startswith(OUTSIDE)
    }
    named = figures.name_figures({name: float(sample.mean()) for name, sample in samples.items()})
    ones = np.ones_like(samples[figures.COST])
    widths = {
        name: None
        if figure is None
        else ratio_half_width(samples[name], samples.get(figures.PER + name, ones))
        for name, figure in named.items()
    }
    found = {
        "kpis": named,
        "kpi_half_widths": widths,
        "off_grid": {end: share for end, share in outside.items() if share},
    }
    return found | {"cost": named[figures.COST], "half_width": widths[figures.COST]}


def _path_dataset(simulator: Simulator, result: xr.Dataset, trace: NDArray[np.float64]) -> xr.Dataset:
    """The start of the pilot path, up to a few dozen events."""
    trace = trace[np.isfinite(trace[:, 0])] if np.isnan(trace[-2, 0]) else trace[:-1]
    trace = trace[np.cumsum(trace[:, 2] >= 0) <= TRACE_EVENTS]
    laws = simulator.process.laws
    variables: dict[str, Any] = {
        "mode": (
            "point",
            np.array([law.name for law in laws])[trace[:, 1].astype(int)],
            {"order": [law.name for law in laws]},
        ),
        "event": ("point", np.array([*simulator.events, ""])[trace[:, 2].astype(int)]),
    }
    for name, column in zip(simulator.nodes, trace[:, 3:].T, strict=True):
        if (
            name in simulator.process.grid
            and result.sizes[name] > 1
            and not any(name in law.timers for law in laws)
        ):
            variables[name] = (
                "point",
                column.astype(result[name].dtype),
                {**result[name].attrs, "role": "path"},
            )
    return xr.Dataset(variables, {"elapsed": ("point", trace[:, 0], {"long_name": "time"})})
