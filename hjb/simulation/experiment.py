"""The experiments behind `hjb.simulate`, and the dataset of their figures.

Long-run figures come from independent long paths, each with its first tenth left out. Any other cost
comes from many short paths. A pilot path sets their length and number by the steps
that it takes, never by the clock, so a seed gives the same figures on any machine and threads.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.engine.chain.ends import end_key
from hjb.engine.kernels.threads import thread_count
from hjb.problem.definition import Objective, Problem
from hjb.problem.probing import stops_changing
from hjb.problem.process import ModeLaw
from hjb.problem.totals import COST, PER, name_figures
from hjb.simulation import horizons
from hjb.simulation.control_variates import FOLDS
from hjb.simulation.estimates import LEAST_GROWTH, SHRINK, STRETCH, Costs, interval
from hjb.simulation.model import OUTSIDE, Simulator
from hjb.simulation.sampling import BATCHES, Design, Sample, UnboundedError, sample_paths
from hjb.support.intervals import check_effort, ratio_half_width
from policies.format import stamp
from policies.wording.text import percent
from policies.wording.units import Units

STEPS = 2_000_000
"""The default work for each of the two experiments."""
PILOT_STEPS, TRACE_STEPS, TRACE_EVENTS = 100_000, 20_000, 40
PILOT, LONG_RUNS, SHORT_RUNS, TRIALS = range(4)
"""The streams of a seed."""
WARM_UP = 0.1
FEWEST_PATHS = 100
"""A cost from short paths takes at least this many, however many steps each needs."""
ROUGH_PATHS = 32
"""A rough look takes this many. An event in a seventh of all paths, which `FEWEST_PATHS` just tell from chance, shows
in them 99 times in 100."""
STEPS_TO_START = 5
"""Starting a path takes about as long as this many steps."""
STEPS_IN_MESH = 4
"""Two policies share their noise at times about this many steps apart."""
FEWEST_JUMPS = 3
"""A long path must have time for this many of each jump that leads to another mode."""
MUCH_TIME = 0.02
"""A larger share of the time off the grid is worth a warning."""
LAST_WEIGHT = 1e-5
"""A discounted path ends once costs count this little, or later if they grow."""
FADING_TRIALS = 8
"""So many paths show whether costs grow. Each is run twice, so more would slow a small simulation."""
FOR_EVER = 1e15
MOST_STEPS_TO_STOP = 2_000_000
"""Under the total cost, a path that has not stopped by then is cut short."""


def simulate_policy(
    result: xr.Dataset,
    problem: Problem,
    seed: int,
    runs: int | None,
    time: float | None,
    threads: int | None,
    cost_only: bool = False,
    *,
    against: xr.Dataset | None = None,
    controlled: bool = True,
    suffices: Callable[[float, float], bool] | None = None,
) -> xr.Dataset:
    """Do the work of `hjb.simulate`. For the `cost_only`, a quarter of the usual work is done.

    Unless `controlled`, the cost is the plain mean of the paths, against which the control variates are measured.
    Where the fewest paths would take more than the usual work, a rough look comes first, and is kept if its cost and
    half-width are such that it `suffices`.
    """
    check_effort(seed, runs, time)
    simulator, objective, threads = (
        Simulator(result, problem),
        problem.objective,
        thread_count(threads, BATCHES),
    )
    rival = None if against is None else _rival(against, problem, simulator)
    finite, end = objective.criterion == "finite_horizon", _end(objective)
    work, first = STEPS // 4 if cost_only else STEPS, Design(seed, PILOT, 1, end, most_steps=PILOT_STEPS)
    pilot, late_fault = _pilot(simulator, first, finite)
    pace = float(pilot.steps[0] / (pilot.times[0] or 1))
    # Where the process can stop for good, or grows without bound, a discounted cost has no long run worth the name.
    laws = simulator.process.laws
    can_stop = any(not (law.drift or law.noise or law.jumps or law.decisions) for law in laws)
    never_settles = "no_long_run" in result.attrs and time is None
    stops = bool(end) and (can_stop or never_settles or late_fault is not None)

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
    if late_fault and not isinstance(late_fault, UnboundedError):
        attrs["warnings"].append(f"There are no long-run figures, since on a long path, {late_fault.message}")
    # A caller that judges what suffices has its own allowance for the steps, so the cheaper check of them will do.
    step_check = STRETCH if suffices else None
    base = Design(seed, LONG_RUNS, BATCHES, end, mesh=STEPS_IN_MESH / pace if rival else 0)
    if end == FOR_EVER:
        base = replace(base, most_steps=MOST_STEPS_TO_STOP)
    if not (finite or stops or (end and cost_only)):
        count = runs if runs and not end else BATCHES
        length = time or work / count / pace
        design = replace(base, count=count, end=length, warm_up=WARM_UP * length)
        design = replace(design, controlled=controlled and not end and count >= FOLDS)
        costs = _costs(simulator, design, threads, step_check)
        attrs |= _long_run_figures({name: own / costs.per for name, own in costs.usual.totals.items()})
        attrs |= {"runs": count, "time": length, "warnings": _too_short(laws, length, Units(attrs["units"]))}
    if end:
        lean, design = simulator.for_cost(), replace(base, stream=SHORT_RUNS, discount=objective.discount)
        stretch = _rough_stretch(design, pilot, work) if suffices else None
        if objective.criterion == "discounted":
            trials = replace(design, stream=TRIALS, count=min(runs or FADING_TRIALS, FADING_TRIALS), mesh=0)
            trials = replace(trials, stretch=stretch or 1)
            ends = [horizons.faded_end(policy, trials, threads) for policy in (lean, rival) if policy]
            design = replace(design, end=max(faded or end for faded in ends))
            if None in ends:
                attrs["warnings"].append(_never_fades(design.end, Units(attrs["units"])))
        design = replace(design, controlled=controlled)
        rough = replace(design, count=ROUGH_PATHS, stretch=stretch) if stretch else None
        if rough and suffices and suffices(*interval(costs := _costs(lean, rough, threads, step_check))):
            design = rough
        else:
            design = _with_count(design, runs or _affordable(lean, design, work, threads))
            costs = _costs(lean, design, threads, step_check)
        attrs["warnings"] += _unfinished(costs.usual, "paths")
        attrs["off_grid"] |= {
            key: share
            for key, share in _time_off_grid(costs.usual, design).items()
            if share > attrs["off_grid"].get(key, 0)
        }
    attrs |= dict(zip(("cost", "half_width"), interval(costs), strict=True)) | {"runs": design.count}
    if not end:
        attrs["kpis"][COST], attrs["kpi_half_widths"][COST] = attrs["cost"], attrs["half_width"]
    attrs["warnings"] += _far_off_grid(simulator, attrs["off_grid"], "paths")
    if rival and against is not None:
        others = _costs(rival, design, threads, costs.stretch)
        attrs |= dict(zip(("difference", "difference_half_width"), interval(costs, others), strict=True))
        attrs["against"] = dict(zip(("cost", "half_width"), interval(others), strict=True))
        attrs["against"]["computed_cost"] = against.attrs["cost"]
        outside = _time_off_grid(others.usual, design)
        attrs["warnings"] += _unfinished(others.usual, "other policy's paths")
        attrs["warnings"] += _far_off_grid(rival, outside, "other policy's paths")
    return _path_dataset(simulator, result, pilot.trace).assign_attrs(attrs)


def _end(objective: Objective) -> float:
    """How long a path from the start lasts, or 0 if the cost comes from long paths."""
    if objective.criterion == "finite_horizon":
        return objective.time.max
    if objective.criterion == "total":
        return FOR_EVER
    return -math.log(LAST_WEIGHT) / objective.discount if objective.discount else 0


def _pilot(simulator: Simulator, design: Design, finite: bool) -> tuple[Sample, InputError | None]:
    """One traced path, as long as its steps allow, and any fault that it meets only after the design's end.

    Such a fault, as when a cost overflows, rules out the long-run figures but not a discounted cost.
    """
    try:
        far = design if finite else replace(design, end=FOR_EVER)
        return sample_paths(simulator, far, trace_rows=TRACE_STEPS), None
    except InputError as fault:
        if not design.end:
            raise
        return sample_paths(simulator, design, trace_rows=TRACE_STEPS), fault


def _rival(result: xr.Dataset, problem: Problem, first: Simulator) -> Simulator:
    """The policy to compare with, on the same process and from the same start."""
    try:
        rival = Simulator(result, problem).for_cost()
    except InputError as error:
        raise InputError(error.message, "against") from error
    rival.pair_with(first)
    return rival


def _with_count(design: Design, count: int) -> Design:
    """A design of so many paths, or of a few more to fill its groups."""
    design = replace(design, count=count, controlled=design.controlled and count >= FOLDS)
    if horizons.can_group(design):
        return replace(design, count=count + -count % horizons.GROUP)
    return design


def _rough_stretch(design: Design, pilot: Sample, work: int) -> float | None:
    """How much longer a rough look's steps of noise must be to fit the work. None if the usual paths fit it."""
    steps_each = float(pilot.steps[0])
    if pilot.unfinished and design.end < FOR_EVER:
        steps_each *= design.end / (pilot.times[0] or 1)
    if FEWEST_PATHS * steps_each <= work:
        return None
    return max(ROUGH_PATHS * steps_each / work, 1)


def _affordable(simulator: Simulator, design: Design, work: int, threads: int) -> int:
    """How many paths take about so many steps."""
    if not any(
        law.noise or law.jumps or any(d.draws for d in law.decisions) for law in simulator.process.laws
    ):
        return 2
    each = sample_paths(simulator, replace(design, stream=TRIALS, mesh=0), threads).steps.mean()
    grouped = int(work / (horizons.WORK * each + STEPS_TO_START))
    return (
        grouped
        if horizons.can_group(replace(design, count=grouped))
        else max(int(work / (each + STEPS_TO_START)), FEWEST_PATHS)
    )


def _costs(simulator: Simulator, design: Design, threads: int, stretch: float | None = None) -> Costs:
    """The paths of a design, and those that measure the error of their steps: by default, with a `stretch` to suit."""
    per = design.end - design.warm_up if design.stream == LONG_RUNS else 1
    usual = horizons.sample_costs(simulator, design, threads)
    if not (design.controlled and any(law.noise for law in simulator.process.laws)):
        return Costs(usual, None, STRETCH, per)
    if stretch != SHRINK:
        stretched = horizons.sample_costs(
            simulator, replace(design, stretch=STRETCH * design.stretch), threads
        )
        if stretch or usual.steps.mean() >= LEAST_GROWTH * stretched.steps.mean():
            return Costs(usual, stretched, STRETCH, per)
    # Shorter steps are dearer, so half the paths must do. They stay a whole number of groups.
    half = horizons.GROUP * math.ceil(design.count / 2 / horizons.GROUP)
    shrunk = replace(design, count=min(half, design.count), stretch=SHRINK * design.stretch)
    return Costs(usual, horizons.sample_costs(simulator, shrunk, threads), SHRINK, per)


def _unfinished(sample: Sample, paths: str) -> list[str]:
    if not sample.unfinished:
        return []
    return [
        f"{sample.unfinished:,} of the {len(sample.steps):,} {paths} had not stopped after "
        f"{MOST_STEPS_TO_STOP:,} steps. Their costs count only that far."
    ]


def _never_fades(end: float, units: Units) -> str:
    return (
        "The paths' costs grow about as fast as the discount shrinks them, or faster, so their sum may be infinite. "
        f"They count only up to a time of {units.duration(end, 3)}."
    )


def _far_off_grid(simulator: Simulator, shares: Mapping[str, float], paths: str) -> list[str]:
    return [
        f"The {paths} spend {percent(share)} of their time past {end_key(cut)}, where the last node's action goes on "
        "whether it suits or not. Move that end out and solve again, or give it an edge cost if it is real."
        for cut in simulator.cut
        if (share := shares.get(end_key(cut), 0)) > MUCH_TIME and not stops_changing(simulator.process, *cut)
    ]


def _time_off_grid(sample: Sample, design: Design) -> dict[str, float]:
    """The share of the time that counts, as discounted, which the paths spend past each cut end."""
    if design.discount:
        span = -math.expm1(-design.discount * design.end) / design.discount
    else:
        span = design.end - design.warm_up if design.end < FOR_EVER else sample.times.mean() or 1
    return _off_grid({name: own / span for name, own in sample.totals.items()})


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
    return {"kpis": named, "kpi_half_widths": widths, "off_grid": outside}


def _path_dataset(simulator: Simulator, result: xr.Dataset, trace: NDArray[np.float64]) -> xr.Dataset:
    """The start of the pilot path, up to a few dozen events."""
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
