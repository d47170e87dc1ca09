"""The experiments behind `hjb.simulate`, and the dataset of their figures.

    a pilot path    shows how many steps a unit of time takes, and is the path that is plotted
    long runs       give the long-run figures and an average cost, each with its warm-up left out
    short runs      give any other cost, each from the start until the horizon, a stop, or the costs have faded

The length and number of paths follow from the steps that the pilot takes, never from the clock, so a seed gives the
same figures on any machine and threads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypedDict, cast

import xarray as xr

from grids.errors import InputError
from hjb.engine.kernels.threads import thread_count
from hjb.problem.definition import Objective, Problem
from hjb.problem.process import ModeLaw
from hjb.problem.totals import COST
from hjb.simulation import cautions, horizons
from hjb.simulation.control_variates import FOLDS
from hjb.simulation.estimates import STRETCH, Costs, interval, measure_costs
from hjb.simulation.figures import LongRunFigures, long_run_figures, path_dataset, time_off_grid
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import (
    BATCHES,
    FOR_EVER,
    LONG_RUNS,
    PILOT,
    SHORT_RUNS,
    TRIALS,
    Design,
    Sample,
    UnboundedError,
    sample_paths,
)
from hjb.support.intervals import check_effort
from policies.attrs.common import Criterion
from policies.attrs.policy import policy_attrs
from policies.attrs.simulation import SimulationAttrs
from policies.format import stamp
from policies.wording.units import Units

STEPS = 2_000_000
"""The default work for the long runs, and again for the short. Four times as many halve an interval."""
COST_ONLY_SAVING = 4
"""Where only the cost is wanted, as a check on a solve, the work is divided by this."""
PILOT_STEPS = 100_000
"""The pilot ends here, so that it adds only a twentieth to the work."""
TRACE_STEPS = 20_000
"""At most so many of the pilot's steps are kept to plot, which bounds the size of the dataset."""
WARM_UP = 0.1
"""The share of a long run that is left out. More forgets the start better, and leaves less to measure."""
FEWEST_PATHS = 100
"""A cost from short paths takes at least this many, however many steps each needs."""
PATHS_WITHOUT_CHANCE = 2
"""Where nothing is random all paths agree, but an interval needs two."""
ROUGH_PATHS = 32
"""A rough look takes this many. An event in a seventh of all paths, which `FEWEST_PATHS` just tell from chance, shows
in them 99 times in 100."""
STEPS_TO_START = 5
"""Starting a path takes about as long as this many steps."""
STEPS_IN_MESH = 4
"""Two policies share their noise at times about this many steps apart."""
LAST_WEIGHT = 1e-5
"""A discounted path ends once costs count this little, or later if they grow."""
FADING_TRIALS = 8
"""So many paths show whether costs grow. Each is run twice, so more would slow a small simulation."""
MOST_STEPS_TO_STOP = 2_000_000
"""Under the total cost, a path that has not stopped by then is cut short."""

Suffices = Callable[[float, float], bool]
"""Whether a cost with this half-width is all that the caller needs."""


@dataclass(frozen=True)
class _Experiment:
    """What the long runs and the short runs have in common."""

    simulator: Simulator
    rival: Simulator | None
    threads: int
    work: int
    """About how many steps to take."""
    base: Design
    """The seed, the end of a short run, the most steps and the mesh. Every other design is made from this one."""
    controlled: bool
    suffices: Suffices | None
    units: Units

    def costs(self, simulator: Simulator, design: Design) -> Costs:
        # A caller that judges what suffices has its own allowance for the steps, so the cheaper check will do.
        return measure_costs(simulator, design, self.threads, STRETCH if self.suffices else None)


@dataclass(frozen=True)
class _Runs:
    """The long runs or the short runs of an experiment, and what they gave."""

    design: Design
    costs: Costs
    warnings: list[str]


class _LongRunSize(TypedDict, total=False):
    """The attributes that a simulation has from its long runs, if it has any."""

    runs: int
    time: float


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
    suffices: Suffices | None = None,
) -> xr.Dataset:
    """Do the work of `hjb.simulate`. For the `cost_only`, a quarter of the usual work is done.

    Unless `controlled`, the cost is the plain mean of the paths, against which the control variates are measured.
    Where the fewest paths would take more than the usual work, a rough look comes first, and is kept if its cost and
    half-width are such that it `suffices`.
    """
    check_effort(seed, runs, time)
    simulator = Simulator(result, problem)
    threads = thread_count(threads, BATCHES)
    rival = None if against is None else _rival(against, problem, simulator)
    objective = problem.objective
    computed = policy_attrs(result)
    units = dict(problem.units or computed.get("units", {}))

    # The pilot sets the scale.
    end = _short_run_end(objective)
    pilot, late_fault = _run_pilot(simulator, objective, seed, end)
    steps_per_time = float(pilot.steps[0] / (pilot.times[0] or 1))
    base = Design(seed, LONG_RUNS, BATCHES, end)
    if rival:
        base = replace(base, mesh=STEPS_IN_MESH / steps_per_time)
    if end == FOR_EVER:
        base = replace(base, most_steps=MOST_STEPS_TO_STOP)
    work = STEPS // COST_ONLY_SAVING if cost_only else STEPS
    experiment = _Experiment(simulator, rival, threads, work, base, controlled, suffices, Units(units))

    # An average cost comes from the long runs. Any other comes from short runs, and long runs add only their figures.
    long_runs = None
    warnings = []
    if not end:
        long_runs = _run_long(experiment, runs or BATCHES, time, steps_per_time, controlled)
        cost_runs = long_runs
    else:
        never_settles = "no_long_run" in computed and time is None
        if late_fault:
            if not isinstance(late_fault, UnboundedError):
                warnings.append(cautions.no_long_run(late_fault))
        elif not (cost_only or never_settles or _can_end(objective, simulator)):
            long_runs = _run_long(experiment, BATCHES, time, steps_per_time, controlled=False)
            warnings += long_runs.warnings
        cost_runs = _run_short(experiment, objective, pilot, runs)
    warnings += cost_runs.warnings
    cost, half_width = interval(cost_runs.costs)

    figures = LongRunFigures({}, {}, {})
    size: _LongRunSize = {}
    if long_runs:
        figures = long_run_figures(long_runs.costs)
        size = {"runs": long_runs.design.count, "time": long_runs.design.end}
    off_grid = figures.off_grid
    if end:
        off_grid = _larger_shares(off_grid, time_off_grid(cost_runs.costs.usual, cost_runs.design))
    else:
        # The control variates give a better cost than the plain mean.
        figures.kpis[COST] = cost
        figures.half_widths[COST] = half_width
    warnings += cautions.far_off_grid(simulator, off_grid, "paths")

    attrs: SimulationAttrs = {
        **stamp("simulation"),
        "title": problem.title,
        "criterion": cast(Criterion, objective.criterion),  # An Objective fills in its default.
        "seed": seed,
        "units": units,
        "computed_cost": computed["cost"],
        "computed_kpis": computed["kpis"],
        "kpis": figures.kpis,
        "kpi_half_widths": figures.half_widths,
        "off_grid": off_grid,
        "warnings": warnings,
        **size,
        "cost": cost,
        "half_width": half_width,
        "runs": cost_runs.design.count,
    }
    if rival and against is not None:
        attrs = _with_rival(attrs, rival, policy_attrs(against)["cost"], cost_runs, threads)
    return path_dataset(simulator, result, pilot.trace).assign_attrs(attrs)


def _rival(result: xr.Dataset, problem: Problem, first: Simulator) -> Simulator:
    """The policy to compare with, on the same process and from the same start."""
    try:
        rival = Simulator(result, problem).for_cost()
    except InputError as error:
        raise InputError(error.message, "against") from error
    return rival.paired_with(first)


def _short_run_end(objective: Objective) -> float:
    """How long a path from the start lasts, or 0 if the cost comes from long runs."""
    if objective.criterion == "finite_horizon":
        return objective.time.max
    if objective.criterion == "total":
        return FOR_EVER
    if objective.discount:
        return -math.log(LAST_WEIGHT) / objective.discount
    return 0


def _can_end(objective: Objective, simulator: Simulator) -> bool:
    """Whether the process has a horizon or can stop for good, so that it has no long run worth the name."""
    if objective.criterion == "finite_horizon":
        return True
    return any(not (law.drift or law.noise or law.jumps or law.decisions) for law in simulator.process.laws)


def _run_pilot(
    simulator: Simulator, objective: Objective, seed: int, end: float
) -> tuple[Sample, InputError | None]:
    """One traced path, as long as its steps allow, and any fault that it meets only after a short run's `end`.

    Such a fault, as when a cost overflows, rules out the long-run figures but not a discounted cost.
    """
    short = Design(seed, PILOT, 1, end, most_steps=PILOT_STEPS)
    longest = short if objective.criterion == "finite_horizon" else replace(short, end=FOR_EVER)
    try:
        return sample_paths(simulator, longest, trace_rows=TRACE_STEPS), None
    except InputError as fault:
        if not end:
            raise
        return sample_paths(simulator, short, trace_rows=TRACE_STEPS), fault


def _run_long(
    experiment: _Experiment, count: int, time: float | None, steps_per_time: float, controlled: bool
) -> _Runs:
    """So many long runs, which last for the given `time` or else share the work."""
    length = time or experiment.work / count / steps_per_time
    design = replace(
        experiment.base,
        count=count,
        end=length,
        warm_up=WARM_UP * length,
        controlled=controlled and count >= FOLDS,
    )
    costs = experiment.costs(experiment.simulator, design)
    return _Runs(
        design, costs, cautions.too_short(experiment.simulator.process.laws, length, experiment.units)
    )


def _run_short(experiment: _Experiment, objective: Objective, pilot: Sample, count: int | None) -> _Runs:
    """Short runs: a rough look if that suffices, or else the given `count`, or else as many as the work allows."""
    simulator = experiment.simulator.for_cost()
    design = replace(experiment.base, stream=SHORT_RUNS, discount=objective.discount)
    rough_stretch = _rough_stretch(design, pilot, experiment.work) if experiment.suffices else None
    warnings: list[str] = []
    if objective.criterion == "discounted":
        trial_count = min(count or FADING_TRIALS, FADING_TRIALS)
        trials = replace(design, stream=TRIALS, count=trial_count, mesh=0, stretch=rough_stretch or 1)
        end, warnings = _discounted_end(experiment, simulator, trials)
        design = replace(design, end=end)
    design = replace(design, controlled=experiment.controlled)

    if rough_stretch and experiment.suffices:
        rough = replace(design, count=ROUGH_PATHS, stretch=rough_stretch)
        costs = experiment.costs(simulator, rough)
        if experiment.suffices(*interval(costs)):
            return _Runs(rough, costs, warnings + cautions.unfinished(costs.usual, rough, "paths"))

    design = _with_count(design, count or _affordable_count(experiment, simulator, design))
    costs = experiment.costs(simulator, design)
    return _Runs(design, costs, warnings + cautions.unfinished(costs.usual, design, "paths"))


def _discounted_end(experiment: _Experiment, simulator: Simulator, trials: Design) -> tuple[float, list[str]]:
    """The time by which the costs of both policies have faded, and a warning if those of either never do."""
    policies = [simulator, experiment.rival] if experiment.rival else [simulator]
    faded_ends = [horizons.faded_end(policy, trials, experiment.threads) for policy in policies]
    end = max(faded or trials.end for faded in faded_ends)
    if None in faded_ends:
        return end, [cautions.never_fades(end, experiment.units)]
    return end, []


def _rough_stretch(design: Design, pilot: Sample, work: int) -> float | None:
    """How much longer a rough look's steps of noise must be to fit the work. None if the usual paths fit it."""
    steps_each = float(pilot.steps[0])
    if pilot.unfinished and design.end < FOR_EVER:
        steps_each *= design.end / (pilot.times[0] or 1)
    if FEWEST_PATHS * steps_each <= work:
        return None
    return max(ROUGH_PATHS * steps_each / work, 1)


def _affordable_count(experiment: _Experiment, simulator: Simulator, design: Design) -> int:
    """How many paths of a design take about the experiment's work."""
    if not any(map(_is_random, simulator.process.laws)):
        return PATHS_WITHOUT_CHANCE
    trials = sample_paths(simulator, replace(design, stream=TRIALS, mesh=0), experiment.threads)
    steps_each = trials.steps.mean()
    count_in_groups = int(experiment.work / (horizons.GROUPED_LENGTH * steps_each + STEPS_TO_START))
    if horizons.can_group(replace(design, count=count_in_groups)):
        return count_in_groups
    return max(int(experiment.work / (steps_each + STEPS_TO_START)), FEWEST_PATHS)


def _is_random(law: ModeLaw) -> bool:
    return bool(law.noise or law.jumps or any(decision.draws for decision in law.decisions))


def _with_count(design: Design, count: int) -> Design:
    """A design of so many paths, or of a few more to fill its groups."""
    design = replace(design, count=count, controlled=design.controlled and count >= FOLDS)
    if horizons.can_group(design):
        return replace(design, count=horizons.in_whole_groups(count))
    return design


def _larger_shares(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    """For each cut end, the larger of two shares of the time past it."""
    return first | {end: share for end, share in second.items() if share > first.get(end, 0)}


def _with_rival(
    attrs: SimulationAttrs, rival: Simulator, computed_cost: float, runs: _Runs, threads: int
) -> SimulationAttrs:
    """The attributes, with the cost of a rival policy on the same random numbers, and the difference from it."""
    rival_costs = measure_costs(rival, runs.design, threads, runs.costs.stretch)
    cost, half_width = interval(rival_costs)
    difference, difference_half_width = interval(runs.costs, rival_costs)
    paths = "other policy's paths"
    warnings = [
        *attrs["warnings"],
        *cautions.unfinished(rival_costs.usual, runs.design, paths),
        *cautions.far_off_grid(rival, time_off_grid(rival_costs.usual, runs.design), paths),
    ]
    return {
        **attrs,
        "warnings": warnings,
        "difference": difference,
        "difference_half_width": difference_half_width,
        "against": {"cost": cost, "half_width": half_width, "computed_cost": computed_cost},
    }
