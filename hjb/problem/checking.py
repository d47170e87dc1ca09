"""Checking a `Problem`, and turning it into a `Process`."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from grids.axis import Axis
from grids.errors import InputError, suggest
from grids.schemes import Scheme
from hjb.problem.averaging import with_draws_averaged
from hjb.problem.clocks import with_clocks
from hjb.problem.composition import composition_of, keys_as_written
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Candidates, Range, control_names
from hjb.problem.expression import ZERO
from hjb.problem.mode_reader import ModeReader, check_name
from hjb.problem.process import STOPPED, KpiFormulas, ModeLaw, Process
from hjb.problem.singular import with_finite_rates
from hjb.problem.totals import COST, COST_PREFIX, FREQUENCY_SUFFIX
from policies.format import error_name, status_name

TYPICAL_SHARE_OF_HORIZON = 0.382
"""What looks at one time alone, to find scales and ends, reads the formulas this far into the horizon.

It is no simple fraction, so a formula of the time is unlikely to vanish there.
"""
NOT_A_WORD = r"[-+\d.e]*\d|true|false"
"""A number or a truth value that has been read as text."""


def compile_process(problem: Problem) -> Process:
    """Check a problem's names, and convert its formulas."""
    with keys_as_written(problem.modes):
        return _compiled(problem)


def _compiled(problem: Problem) -> Process:
    if not problem.modes:
        raise InputError("is empty. Give at least one mode.", "modes")
    if not problem.grid:
        raise InputError("is empty. Give at least one axis.", "grid")
    _check_kpi_names(problem)
    _check_limit(problem)
    controls = _control_types(problem)
    start = start_state(problem)
    names_with_units = [*problem.grid, *controls, *problem.curves, *problem.kpis, *problem.edge_costs]
    check_units(problem.units, names_with_units)

    laws = with_clocks(_read_modes(problem, controls), problem)
    fits, phase_axes = _fit_durations(laws, problem.grid)
    _check_names_differ(problem, controls, phase_axes)
    grid = {**problem.grid, **phase_axes}
    scheme = _scheme(problem)

    objective = problem.objective
    process = Process(
        grid=grid,
        laws=[with_finite_rates(law, grid, scheme) for law in laws],
        controls=controls,
        fits=fits,
        scheme=scheme,
        steps_along_path=problem.solver.scheme == "path",
        start_mode=list(problem.modes).index(str(start["mode"])),
        # A duration starts in its first phase.
        start={name: float(start.get(name, 0)) for name in grid},
        discount=objective.discount,
        horizon=objective.time.max if objective.criterion == "finite_horizon" else None,
        points=problem.solver.quadrature_points,
        composition=composition_of(problem.modes),
    )
    if problem.limit and process.stops:
        raise InputError("a process that stops has no long run to limit. Remove the limit.", "limit")
    return with_draws_averaged(process)


def start_state(problem: Problem) -> dict[str, float | str]:
    """A problem's `start`, checked, and with all that it leaves out filled in."""
    for name in problem.start:
        check_name(name, "axis", ["mode", *problem.grid], f"start.{name}")

    first_mode = next(iter(problem.modes))
    mode = str(problem.start.get("mode", first_mode))
    check_name(mode, "mode", problem.modes, "start.mode")

    state: dict[str, float | str] = {"mode": mode}
    for name, axis in problem.grid.items():
        if name in problem.start:
            point = problem.start[name]
        else:
            point = axis.node(axis.origin)
        state[name] = _checked_start(name, axis, point)
    return state


def check_units(units: Mapping[str, float | str], names: Collection[str]) -> None:
    """Refuse a unit that is not a word, or is for none of the `names` that a model has."""
    valid = ["time", "part", "money", "year", *names]
    for name, unit in units.items():
        key = f"units.{name}"
        if name not in valid:
            raise InputError(f"is not something that has a unit here. {suggest(name, valid)}", key)
        if name == "year":
            if isinstance(unit, str) or not 0 < unit < math.inf:
                raise InputError("must be the working time in a year, as a number above 0.", key)
        elif not isinstance(unit, str) or re.fullmatch(NOT_A_WORD, unit):
            raise InputError(f"must be a word, such as hour, not {unit}. Units convert nothing.", key)


def _checked_start(name: str, axis: Axis, point: float | str) -> float:
    """The starting point on one axis, refused unless the axis can hold it."""
    key = f"start.{name}"
    if isinstance(point, str) or not (math.isfinite(point) and axis.min <= point <= axis.max):
        raise InputError(
            f"must be a number from {axis.min:g} to {axis.max:g}, not {point}. Correct it, or move "
            f"that end of grid.{name}.",
            key,
        )
    if axis.integer and point % 1:
        raise InputError(f"must be a whole number, such as {round(point)}.", key)
    return float(point)


def _check_kpi_names(problem: Problem) -> None:
    """Refuse a figure whose name could clash with one that hjb reports by itself."""
    for name in problem.kpis:
        names_a_cost = name == COST or name.startswith(COST_PREFIX)
        names_an_event = name.endswith(FREQUENCY_SUFFIX)
        if names_a_cost or names_an_event or name in problem.edge_costs:
            raise InputError("is kept for the figures of costs, events and edges. Rename it.", f"kpis.{name}")


def _check_limit(problem: Problem) -> None:
    """Refuse a limit on an unknown figure, or under a criterion that has no long run."""
    if not problem.limit:
        return
    check_name(problem.limit.kpi, "kpi", problem.kpis, "limit.kpi")
    without_long_run = {"total": "a total cost", "finite_horizon": "a finite horizon"}
    criterion = problem.objective.criterion
    if criterion in without_long_run:
        what = without_long_run[criterion]
        raise InputError(f"{what} has no long run to limit. Use another criterion.", "limit")


def _scheme(problem: Problem) -> Scheme:
    """A problem's `solver.scheme`, or its default."""
    if problem.solver.scheme == "path":
        return "midpoint"
    if problem.solver.scheme:
        return problem.solver.scheme
    return "midpoint" if problem.automatic else "upwind"


def _control_types(problem: Problem) -> dict[str, type]:
    """The type of each control and decision. A control is boolean if all its candidates are, in every mode."""
    types: dict[str, type] = {}
    for mode in problem.modes.values():
        for names, candidates in mode.controls.items():
            is_switch = _is_switch(candidates)
            for name in control_names(names):
                if is_switch:
                    types.setdefault(name, bool)
                else:
                    types[name] = float
        for name in mode.decisions:
            types.setdefault(name, bool)
    return types


def _is_switch(candidates: Candidates) -> bool:
    if isinstance(candidates, Range):
        return False
    return all(isinstance(candidate, bool | np.bool_) for candidate in candidates)


def _read_modes(problem: Problem, controls: Collection[str]) -> list[ModeLaw]:
    """The law of each mode, and if anything stops the process, that of the mode which follows."""
    readers = [ModeReader(problem, name, controls) for name in problem.modes]
    laws = [reader.read() for reader in readers]

    stopped_mode = len(laws)
    targets = {move.target for law in laws for move in law.moves}
    if stopped_mode in targets:
        laws.append(_stopped_law(problem.kpis, laws[0].periodic))

    if any(reader.uses_time for reader in readers):
        typical_time = TYPICAL_SHARE_OF_HORIZON * problem.objective.time.max
        laws = [replace(law, time=typical_time) for law in laws]
    return laws


def _stopped_law(kpi_names: Collection[str], periodic: frozenset[str]) -> ModeLaw:
    """The mode that follows a stop, in which nothing happens and nothing accrues."""
    return ModeLaw(
        name=STOPPED,
        action_sets=[],
        admissible=[],
        drift={},
        noise={},
        jumps=[],
        decisions=[],
        costs=[],
        edges=[],
        terminal_cost=ZERO,
        kpis=dict.fromkeys(kpi_names, KpiFormulas(ZERO)),
        periodic=periodic,
    )


def _fit_durations(
    laws: Sequence[ModeLaw], grid: Mapping[str, Axis]
) -> tuple[dict[str, dict[str, float]], dict[str, Axis]]:
    """How each duration is carried in phases, by its mode, and the axes that count those phases."""
    fits = {}
    most_phases: dict[str, int] = {}
    for law in laws:
        for axis, timer in law.timers.items():
            fit = timer.fit(grid)
            label = law.name if len(law.timers) == 1 else f"{law.name}.{axis}"
            fits[label] = fit
            # Durations in different modes share an axis, which must hold the longest run.
            most_phases[axis] = max(most_phases.get(axis, 1), int(fit["phases"]))
    phase_axes = {axis: Axis(0, count - 1, integer=True) for axis, count in most_phases.items()}
    return fits, phase_axes


def _check_names_differ(problem: Problem, controls: Collection[str], phase_axes: Collection[str]) -> None:
    """Refuse a name that is used twice.

    Axes, controls, thresholds and curves all become variables of one dataset.
    """
    taken_by = dict.fromkeys(("mode", "value"), "the result itself")
    taken_by |= dict.fromkeys(phase_axes, "the phase of a duration")
    if problem.objective.criterion == "finite_horizon":
        taken_by["time"] = "the horizon's time"

    threshold_variables = [*problem.thresholds, *map(status_name, problem.thresholds)]
    if problem.automatic or problem.solver.scheme in ("midpoint", "path"):
        threshold_variables += map(error_name, problem.thresholds)

    for section, what, names in (
        ("grid", "an axis", problem.grid),
        ("modes", "a control", controls),
        ("thresholds", "a threshold", threshold_variables),
        ("curves", "a curve", problem.curves),
    ):
        for name in names:
            key = f"{section}.{name}"
            if not name.isidentifier():
                raise InputError(f"'{name}' must be a name of letters, digits and _. Rename it.", key)
            if name in taken_by:
                raise InputError(f"the name '{name}' is taken by {taken_by[name]}. Rename it.", key)
            taken_by[name] = what
