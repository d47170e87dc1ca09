"""Checking a `Problem`, and turning it into a `Process`."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from grids.axis import Axis
from grids.errors import InputError, suggest
from hjb.problem.averaging import with_draws_averaged
from hjb.problem.clocks import with_clocks
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Range
from hjb.problem.expression import ZERO
from hjb.problem.mode_reader import ModeReader, check_name
from hjb.problem.process import STOPPED, ModeLaw, Process
from hjb.problem.singular import with_finite_rates
from policies.format import error_name, status_name


def compile_process(problem: Problem) -> Process:
    """Check a problem's names, and convert its formulas."""
    if not problem.modes:
        raise InputError("is empty. Give at least one mode.", "modes")
    if not problem.grid:
        raise InputError("is empty. Give at least one axis.", "grid")
    for name in problem.kpis:
        if (
            name in (*problem.edge_costs, "average_cost")
            or name.startswith("cost_")
            or name.endswith("_frequency")
        ):
            raise InputError("is kept for the figures of costs, events and edges. Rename it.", f"kpis.{name}")
    if problem.limit:
        check_name(problem.limit.kpi, "kpi", problem.kpis, "limit.kpi")
        if problem.objective.criterion in ("finite_horizon", "total"):
            what = "a total cost" if problem.objective.criterion == "total" else "a finite horizon"
            raise InputError(f"{what} has no long run to limit. Use another criterion.", "limit")
    controls, start = _control_types(problem), start_state(problem)
    check_units(
        problem.units, [*problem.grid, *controls, *problem.curves, *problem.kpis, *problem.edge_costs]
    )
    laws = with_clocks(_read_modes(problem, controls), problem)
    phases: dict[str, int] = {}
    fits = {}
    for law in laws:
        for axis, timer in law.timers.items():
            fit = fits[law.name if len(law.timers) == 1 else f"{law.name}.{axis}"] = timer.fit(problem.grid)
            phases[axis] = max(phases.get(axis, 1), int(fit["phases"]))
    _check_names_differ(problem, controls, phases)
    grid = {**problem.grid, **{axis: Axis(0, count - 1, integer=True) for axis, count in phases.items()}}
    scheme = problem.solver.scheme or ("midpoint" if problem.automatic else "upwind")
    process = Process(
        grid=grid,
        laws=[with_finite_rates(law, grid, scheme) for law in laws],
        controls=controls,
        fits=fits,
        scheme=scheme,
        start_mode=list(problem.modes).index(str(start["mode"])),
        start={name: float(start.get(name, 0)) for name in grid},
        discount=problem.objective.discount,
        horizon=problem.objective.time.max if problem.objective.criterion == "finite_horizon" else None,
        points=problem.solver.quadrature_points,
    )
    if problem.limit and process.stops:
        raise InputError("a process that stops has no long run to limit. Remove the limit.", "limit")
    return with_draws_averaged(process)


def check_units(units: Mapping[str, float | str], names: Collection[str]) -> None:
    """Refuse a unit that is not a word, or is for none of the `names` that a model has."""
    for name, unit in units.items():
        if name not in (valid := ["time", "part", "money", "year", *names]):
            raise InputError(
                f"is not something that has a unit here. {suggest(name, valid)}", f"units.{name}"
            )
        if name == "year" and (isinstance(unit, str) or not 0 < unit < math.inf):
            raise InputError("must be the working time in a year, as a number above 0.", "units.year")
        if name != "year" and (not isinstance(unit, str) or re.fullmatch(r"[-+\d.e]*\d|true|false", unit)):
            raise InputError(
                f"must be a word, such as hour, not {unit}. Units convert nothing.", f"units.{name}"
            )


def _read_modes(problem: Problem, controls: Collection[str]) -> list[ModeLaw]:
    """The law of each mode, and if anything stops the process, that of the mode which follows."""
    readers = [ModeReader(problem, name, controls) for name in problem.modes]
    laws = [reader.read(mode) for reader, mode in zip(readers, problem.modes.values(), strict=True)]
    if any(move.target == len(laws) for law in laws for move in law.moves):
        kpis = dict.fromkeys(problem.kpis, (ZERO, None))
        laws.append(ModeLaw(STOPPED, [], [], {}, {}, [], [], [], [], ZERO, kpis, laws[0].periodic))
    if not any(reader.uses_time for reader in readers):
        return laws
    # What looks at one time alone, to find scales and ends, gets one at which nothing is likely to vanish.
    return [replace(law, time=0.382 * problem.objective.time.max) for law in laws]


def start_state(problem: Problem) -> dict[str, float | str]:
    """A problem's `start`, checked, and with all that it leaves out filled in."""
    for name in problem.start:
        check_name(name, "axis", ["mode", *problem.grid], f"start.{name}")
    mode = str(problem.start.get("mode", next(iter(problem.modes))))
    state: dict[str, float | str] = {"mode": check_name(mode, "mode", problem.modes, "start.mode")}
    for name, axis in problem.grid.items():
        point = problem.start[name] if name in problem.start else axis.node(axis.origin)
        if isinstance(point, str) or not (math.isfinite(point) and axis.min <= point <= axis.max):
            raise InputError(
                f"must be a number from {axis.min:g} to {axis.max:g}, not {point}. Correct it, or move "
                f"that end of grid.{name}.",
                f"start.{name}",
            )
        if axis.integer and point % 1:
            raise InputError(f"must be a whole number, such as {round(point)}.", f"start.{name}")
        state[name] = float(point)
    return state


def _control_types(problem: Problem) -> dict[str, type]:
    """A control is boolean if all its candidates are, in every mode."""
    types: dict[str, type] = {}
    for mode in problem.modes.values():
        for names, candidates in mode.controls.items():
            switch = not isinstance(candidates, Range) and all(
                isinstance(candidate, bool | np.bool_) for candidate in candidates
            )
            for name in (names,) if isinstance(names, str) else names:
                types[name] = bool if switch and types.get(name, bool) is bool else float
        for name in mode.decisions:
            types.setdefault(name, bool)
    return types


def _check_names_differ(problem: Problem, controls: Collection[str], clocks: Collection[str]) -> None:
    """Refuse a name that is used twice.

    Axes, controls, thresholds and curves all become variables of one dataset.
    """
    taken = dict.fromkeys(("mode", "value"), "the result itself") | dict.fromkeys(
        clocks, "the phase of a duration"
    )
    if problem.objective.criterion == "finite_horizon":
        taken["time"] = "the horizon's time"
    statuses = list(map(status_name, problem.thresholds))
    if problem.automatic or problem.solver.scheme == "midpoint":
        statuses += map(error_name, problem.thresholds)
    for key, what, names in (
        ("grid", "an axis", problem.grid),
        ("modes", "a control", controls),
        ("thresholds", "a threshold", [*problem.thresholds, *statuses]),
        ("curves", "a curve", problem.curves),
    ):
        for name in names:
            if not name.isidentifier():
                raise InputError(
                    f"'{name}' must be a name of letters, digits and _. Rename it.", f"{key}.{name}"
                )
            if name in taken:
                raise InputError(f"the name '{name}' is taken by {taken[name]}. Rename it.", f"{key}.{name}")
            taken[name] = what
