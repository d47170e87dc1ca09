"""Seeded runs of a simulator, and 95% intervals from them.

Long-run figures come from independent long paths, each with its first tenth left out. Any other cost
comes from many short paths. A pilot path sets their length and number by the steps
that it takes, never by the clock, so a seed gives the same figures on any machine and threads.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.engine.chain.ends import end_key
from hjb.engine.kernels.threads import thread_count
from hjb.problem.definition import Problem
from hjb.problem.expression import evaluate
from hjb.problem.probing import stops_changing
from hjb.problem.process import ModeLaw
from hjb.problem.totals import COST, PER, name_figures
from hjb.simulation.kernels import paths
from hjb.simulation.model import OUTSIDE, Simulator
from hjb.support.intervals import check_effort, half_width, ratio_half_width
from policies.format import stamp
from policies.summary.text import percent
from policies.summary.units import Units

STEPS = 4_000_000
"""The default work for each of the two experiments."""
PILOT_STEPS, TRACE_STEPS, TRACE_EVENTS = 100_000, 20_000, 40
BATCHES, WARM_UP = 32, 0.1
STEPS_TO_START = 60
"""Starting a path takes about as long as this many steps."""
FEWEST_JUMPS = 3
"""A long path must have time for this many of each jump that leads to another mode."""
MUCH_TIME = 0.02
"""A larger share of the time off the grid is worth a warning."""
LAST_WEIGHT = 1e-5
"""A discounted path ends once costs count this little."""
HUGE, FOR_EVER = 1e50, 1e15
MOST_STEPS_TO_STOP = 2_000_000
"""Under the total cost, a path that has not stopped by then is cut short."""


class _OverflowError(InputError):
    """A path has grown past `HUGE`, until some formula overflowed."""


class _Experiment:
    def __init__(self, simulator: Simulator, seed: int, threads: int) -> None:
        self.simulator, self.seed, self.threads = simulator, seed, threads
        self.most_steps = np.array([2**62])

    def path(
        self, random: np.random.Generator, span: tuple[float, ...], rows: int = 0, steps: int = 0
    ) -> Any:
        """The totals of one path, its trace, the steps that it took, and whether it came to rest."""
        simulator = self.simulator
        totals, trace = np.zeros(len(simulator.totals)), np.full((rows + 1, 3 + len(simulator.start)), np.nan)
        limit = np.array([steps]) if steps else self.most_steps
        span = tuple(map(float, span))
        status, taken = paths.run_path(
            simulator.model, random, simulator.start_mode, simulator.start, span, limit, totals, trace
        )
        if status == paths.NOT_FINITE and abs(trace[-1, 3:]).max() > HUGE:
            raise _OverflowError(
                "the process grows without bound under this policy, so it has no long run to simulate."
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
        return totals, trace, taken, status == paths.AT_REST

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

    def costs(
        self, count: int, end: float, discount: float
    ) -> tuple[NDArray[np.float64], dict[str, float], int]:
        """The costs of some paths from the start, their time past each cut end, and how many were cut short."""

        def batch(number: int, random: np.random.Generator) -> list[list[float]]:
            runs = (self.path(random, (0, end, discount)) for _ in range(number, count, BATCHES))
            return [[*totals, steps, *trace[-1]] for totals, trace, steps, _ in runs]

        columns = np.transpose([run for runs in self.batches(2, BATCHES, batch) for run in runs])
        totals = dict(zip(self.simulator.totals, columns, strict=False))
        costs, (steps, times, modes, _, *axes) = totals[COST], columns[len(totals) :]
        span = (
            -math.expm1(-discount * end) / discount
            if discount
            else end
            if end < FOR_EVER
            else times.mean() or 1
        )
        state = dict(zip(self.simulator.nodes, axes, strict=True))
        for mode, law in enumerate(self.simulator.process.laws):
            costs += np.where(
                modes == mode, evaluate(law.terminal_cost, state) * math.exp(-discount * end), 0
            )
        outside = _off_grid({name: sample / span for name, sample in totals.items()})
        return costs, outside, int((steps > self.most_steps[0]).sum())


def simulate_policy(
    result: xr.Dataset,
    problem: Problem,
    seed: int,
    runs: int | None,
    time: float | None,
    threads: int | None,
    cost_only: bool = False,
) -> xr.Dataset:
    """Do the work of `hjb.simulate`. For the `cost_only`, a quarter of the usual work is done."""
    check_effort(seed, runs, time)
    simulator, objective = Simulator(result, problem), problem.objective
    experiment = _Experiment(simulator, seed, thread_count(threads, BATCHES))
    finite = objective.criterion == "finite_horizon"
    if finite or objective.criterion == "total":
        end = objective.time.max if finite else FOR_EVER
    else:
        end = -math.log(LAST_WEIGHT) / objective.discount if objective.discount else 0
    work, far = STEPS // 4 if cost_only else STEPS, end if finite else FOR_EVER
    try:
        pilot, explodes = experiment.path(experiment.random(0), (0, far, 0), TRACE_STEPS, PILOT_STEPS), False
    except _OverflowError:
        if not end:
            raise
        pilot, explodes = experiment.path(experiment.random(0), (0, end, 0), TRACE_STEPS, PILOT_STEPS), True
    _, trace, steps, rests = pilot
    if end == FOR_EVER:
        experiment.most_steps[0] = MOST_STEPS_TO_STOP
    pace = steps / (trace[-1, 0] or 1)
    # Where the process can stop for good, or grows without bound, a discounted cost has no long run worth the name.
    laws = simulator.process.laws
    can_stop = any(not (law.drift or law.noise or law.jumps or law.decisions) for law in laws)
    stops = bool(end) and (can_stop or explodes)

    attrs: dict[str, Any] = {
        **stamp("simulation"),
        "title": problem.title,
        "criterion": objective.criterion,
        "seed": seed,
        "units": dict(problem.units or result.attrs.get("units", {})),
    }
    attrs |= {
        "computed_cost": result.attrs["cost"],
        "computed_kpis": result.attrs["kpis"],
        "kpis": {},
        "kpi_half_widths": {},
    }
    attrs |= {"off_grid": {}, "warnings": []}
    if not (finite or stops or (end and cost_only)):
        count = runs if runs and not end else BATCHES
        length = time or work / count / pace
        attrs |= _long_run_figures(experiment.long_runs(count, length)) | {"runs": count, "time": length}
        attrs["warnings"] = _too_short(laws, length, Units(attrs["units"]))
    if end:
        each = pace * end + 2 * objective.discount * end
        if stops or rests:
            trials = (
                experiment.path(experiment.random(3, n), (0, end, objective.discount)) for n in range(BATCHES)
            )
            each = np.mean([taken for _, _, taken, _ in trials])
        is_random = any(law.noise or law.jumps or any(d.draws for d in law.decisions) for law in laws)
        count = runs or (max(int(work / (each + STEPS_TO_START)), 100) if is_random else 2)
        costs, outside, unfinished = experiment.costs(count, end, objective.discount)
        if unfinished:
            attrs["warnings"].append(
                f"{unfinished:,} of the {count:,} paths had not stopped after {MOST_STEPS_TO_STOP:,} steps. "
                "Their costs count only that far."
            )
        attrs |= {"cost": float(costs.mean()), "half_width": half_width(costs), "runs": count}
        attrs["off_grid"] |= {
            key: share for key, share in outside.items() if share > attrs["off_grid"].get(key, 0)
        }
    attrs["warnings"] += [
        f"The paths spend {percent(share)} of their time past {end_key(cut)}, where the last node's action goes on "
        "whether it suits or not. Move that end out and solve again, or give it an edge cost if it is real."
        for cut in simulator.cut
        if (share := attrs["off_grid"].get(end_key(cut), 0)) > MUCH_TIME
        and not stops_changing(simulator.process, *cut)
    ]
    return _path_dataset(simulator, result, trace).assign_attrs(attrs)


def _too_short(laws: Sequence[ModeLaw], length: float, units: Units) -> list[str]:
    """A warning if paths of this length would hardly ever leave some mode.

    Paths that never leave a mode agree with each other, so their interval does not show the fault.
    """
    for mode, law in enumerate(laws):
        rates = [jump.rate.number for jump in law.jumps if jump.target != mode]
        if (
            rates
            and None not in rates
            and not law.decisions
            and 0 < (rate := sum(filter(None, rates))) * length < FEWEST_JUMPS
        ):
            return [
                f"The paths are too short for the long-run figures: each lasts {units.duration(length, 3)}, and "
                f"mode '{law.name}' alone lasts {units.duration(1 / rate, 3)} on average. Give a longer --time."
            ]
    return []


def _off_grid(samples: Mapping[str, NDArray[np.float64]]) -> dict[str, float]:
    shares = {
        name.removeprefix(OUTSIDE): float(own.mean())
        for name, own in samples.items()
        if name.startswith(OUTSIDE)
    }
    return {end: share for end, share in shares.items() if share}


def _long_run_figures(samples: dict[str, NDArray[np.float64]]) -> dict[str, Any]:
    outside = _off_grid(samples)
    samples = {name: sample for name, sample in samples.items() if not name.startswith(OUTSIDE)}
    named = name_figures({name: float(sample.mean()) for name, sample in samples.items()})
    ones = np.ones_like(samples[COST])
    widths = {
        name: None if figure is None else ratio_half_width(samples[name], samples.get(PER + name, ones))
        for name, figure in named.items()
    }
    found = {
        "kpis": named,
        "kpi_half_widths": widths,
        "off_grid": outside,
    }
    return found | {"cost": named[COST], "half_width": widths[COST]}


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
            and len(simulator.nodes[name]) > 1
            and not any(name in law.timers for law in laws)
        ):
            variables[name] = (
                "point",
                column.astype(result[name].dtype),
                {**result[name].attrs, "role": "path"},
            )
    return xr.Dataset(variables, {"elapsed": ("point", trace[:, 0], {"long_name": "time"})})
