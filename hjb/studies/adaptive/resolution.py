"""A problem on a chosen grid, and on that grid with its nodes thinned."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from grids.axis import Axis
from grids.grading import thinned
from grids.schemes import SchemeName
from hjb.problem.checking import compile_process, start_state
from hjb.problem.clocks import treatment
from hjb.problem.composition import composition_of
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Duration, Jump, Mode, Range
from hjb.problem.expression import apply, as_expr, maximum
from hjb.problem.process import MOST_ACTIONS
from hjb.problem.settings import MOST_POINTS, Objective, Solver
from policies.attrs.common import ConfigData

# What is discretised besides the axes. Messages use these words.
TIME = "time"
CONTROLS = "control levels"
PHASES = "phases"
POINTS = "quadrature points"

APART = (CONTROLS, POINTS)
"""These are the same on all three grids of an extrapolation, and their errors are measured apart."""
NESTING = 4
"""The coarsest grid of an extrapolation has one in this many nodes."""
FEWEST_POINTS = 8
"""The fewest that `solver.quadrature_points` takes."""
FEWEST_LEVEL_GAPS = 8
"""A range is never thinned below this, so that a search between its levels starts near the best."""


@dataclass(frozen=True)
class Resolution:
    """The nodes of each axis. `factors` says how many times finer than in the problem the rest is."""

    grid: Mapping[str, Axis]
    factors: Mapping[str, float]
    scheme: SchemeName | None = None
    """The one that the nodes were laid out for, which holds if the problem names none."""

    def applied(self, problem: Problem, every: int = 1) -> Problem:
        """The problem on one in `every` nodes. Its time steps and phases are as much coarser, but not the rest."""
        grid = {}
        for name, axis in self.grid.items():
            grid[name] = thinned(axis, every).as_periodic(problem.grid[name].periodic)
        return replace(
            problem,
            grid=grid,
            modes=self._modes(problem, every),
            objective=self._objective(problem.objective, every),
            solver=self._solver(problem),
            start=start_state(problem),
        )

    def finer(self, name: str, factor: float) -> "Resolution":
        """The same grid with `factor` times the time steps, control levels, phases or points."""
        return replace(self, factors={**self.factors, name: factor * self.factors.get(name, 1)})

    def _objective(self, objective: Objective, every: int) -> Objective:
        if TIME not in self.factors:
            return objective
        steps = _nestable(self.factors[TIME] * (objective.time.size - 1))
        return replace(objective, time_step=objective.time.max / (steps // every))

    def _solver(self, problem: Problem) -> Solver:
        """The grid is now written out, so the defaults of an automatic one must be written too."""
        points = round(problem.solver.quadrature_points * self.factors.get(POINTS, 1))
        return replace(
            problem.solver,
            scheme=problem.solver.scheme or self.scheme or "midpoint",
            accuracy=None,
            durations=treatment(problem),
            quadrature_points=min(max(points, FEWEST_POINTS), MOST_POINTS),
        )

    def _modes(self, problem: Problem, every: int) -> dict[str, Mode]:
        phased_modes: set[str] = set()
        if PHASES in self.factors:
            phased_modes = problem.modes.keys() - compile_process(problem).sojourns

        modes = {}
        for name, mode in problem.modes.items():
            controls = dict(mode.controls)
            for key, control in ranges_of(mode).items():
                controls[key] = self._range(control)
            jumps = list(mode.jumps)
            if name in phased_modes:
                jumps = [self._jump(jump, every) for jump in jumps]
            modes[name] = replace(mode, controls=controls, jumps=jumps)
        return modes

    def _range(self, control: Range) -> Range:
        own_gaps = control.levels - 1
        gaps = math.ceil(own_gaps * self.factors.get(CONTROLS, 1))
        gaps = max(gaps, min(own_gaps, FEWEST_LEVEL_GAPS))
        return replace(control, levels=min(gaps + 1, MOST_ACTIONS - len(control.include)))

    def _jump(self, jump: Jump, every: int) -> Jump:
        """A jump whose duration has one in `every` of the phases.

        Too few phases add variance to a duration. With one in `every` of them, that many times as much.
        """
        duration = jump.duration
        if not duration:
            return jump
        phases = _nestable(self.factors[PHASES] * max(duration.max_phases, Duration.max_phases))
        if every == 1:
            return replace(jump, duration=replace(duration, max_phases=phases))

        if duration.sd is not None:
            cv = as_expr(duration.sd) / as_expr(duration.mean)
        else:
            assert duration.cv is not None
            cv = as_expr(duration.cv)
        # A run of n phases has a squared cv of at least 1 / n.
        added_variance = maximum(1 / phases - cv * cv, 0)
        wider_cv = apply("sqrt", cv * cv + every * added_variance)
        return replace(jump, duration=replace(duration, sd=None, cv=wider_cv, max_phases=phases))


def _nestable(count: float) -> int:
    """A count rounded up so that it can be halved twice."""
    return NESTING * math.ceil(count / NESTING - 1e-9)


def ranges_of(mode: Mode) -> dict[str | tuple[str, ...], Range]:
    """A mode's continuous controls."""
    return {key: control for key, control in mode.controls.items() if isinstance(control, Range)}


def settings(problem: Problem, chosen: Problem) -> ConfigData:
    """The config keys that turn a problem into the one on a `chosen` grid, apart from its phases."""
    keys: ConfigData = {"solver.scheme": chosen.solver.scheme, "start": dict(chosen.start)}
    if any(jump.duration for mode in problem.modes.values() for jump in mode.jumps):
        keys["solver.durations"] = chosen.solver.durations
    if chosen.solver.quadrature_points != problem.solver.quadrature_points:
        keys["solver.quadrature_points"] = chosen.solver.quadrature_points
    for name, axis in chosen.grid.items():
        if axis != problem.grid[name]:
            keys[f"grid.{name}"] = _axis_keys(axis)
    if problem.objective.criterion == "finite_horizon":
        keys["objective.time_step"] = chosen.objective.step
    composition = composition_of(problem.modes)
    for name, mode in chosen.modes.items():
        written = ranges_of(problem.modes[name])
        for key, control in ranges_of(mode).items():
            if control.levels != written[key].levels:
                levels_key = f"modes.{name}.controls.{key}.levels"
                if composition:
                    levels_key = str(composition.written_key(levels_key))
                keys[levels_key] = control.levels
    return keys


def _axis_keys(axis: Axis) -> ConfigData:
    keys: ConfigData = {"min": axis.min, "max": axis.max}
    if axis.integer:
        keys["integer"] = True
    else:
        keys["nodes"] = list(axis.listed)
    if axis.periodic:
        keys["periodic"] = True
    return keys
