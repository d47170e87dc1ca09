"""A problem on a chosen grid, and on that grid with its nodes thinned."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from grids.axis import Axis
from grids.grading import thinned
from hjb.problem.checking import compile_process, start_state
from hjb.problem.clocks import treatment
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Duration, Jump, Range
from hjb.problem.expression import apply, as_expr, maximum
from hjb.problem.process import MOST_ACTIONS
from hjb.problem.settings import MOST_POINTS

TIME, CONTROLS, PHASES, POINTS = "time", "control levels", "phases", "quadrature points"
"""What is discretised besides the axes: a horizon, continuous controls, narrow durations and distributions."""
APART = (CONTROLS, POINTS)
"""These are the same on all three grids of an extrapolation, and their errors are measured apart."""
NESTING = 4
"""The coarsest grid of an extrapolation has one in this many nodes."""


@dataclass(frozen=True)
class Resolution:
    """The nodes of each axis. `factors` says how many times finer than in the problem the rest is."""

    grid: Mapping[str, Axis]
    factors: Mapping[str, float]

    def applied(self, problem: Problem, every: int = 1) -> Problem:
        """The problem on every so-manyth node. Its time steps and phases are as much coarser, but not the rest."""
        objective, solver = problem.objective, problem.solver
        if TIME in self.factors:
            steps = _nested(self.factors[TIME] * (objective.time.size - 1))
            objective = replace(objective, time_step=objective.time.max / (steps // every))
        sojourns = compile_process(problem).sojourns if PHASES in self.factors else []
        modes = {
            name: replace(
                mode,
                controls={key: self._control(control) for key, control in mode.controls.items()},
                jumps=[self._jump(jump, every, name not in sojourns) for jump in mode.jumps],
            )
            for name, mode in problem.modes.items()
        }
        return replace(
            problem,
            grid={
                name: thinned(axis, every).as_periodic(problem.grid[name].periodic)
                for name, axis in self.grid.items()
            },
            modes=modes,
            objective=objective,
            solver=replace(
                solver,
                scheme=solver.scheme or "midpoint",
                accuracy=None,
                durations=treatment(problem),
                quadrature_points=min(
                    max(round(solver.quadrature_points * self.factors.get(POINTS, 1)), 8), MOST_POINTS
                ),
            ),
            start=start_state(problem),
        )

    def finer(self, name: str, factor: float) -> "Resolution":
        """The same grid with `factor` times the time steps, control levels, phases or points."""
        return replace(self, factors={**self.factors, name: factor * self.factors.get(name, 1)})

    def _control(self, control: Any) -> Any:
        if not isinstance(control, Range):
            return control
        levels = (
            max(math.ceil((control.levels - 1) * self.factors.get(CONTROLS, 1)), min(control.levels - 1, 8))
            + 1
        )
        return replace(control, levels=min(levels, MOST_ACTIONS - len(control.include)))

    def _jump(self, jump: Jump, every: int, phased: bool) -> Jump:
        """A jump whose duration has one in `every` of the phases.

        Too few phases add variance to a duration. With one in `every` of them, that many times as much.
        """
        if not (duration := jump.duration) or not phased or PHASES not in self.factors:
            return jump
        phases = _nested(self.factors[PHASES] * max(duration.max_phases, Duration.max_phases))
        if every == 1:
            return replace(jump, duration=replace(duration, max_phases=phases))
        spread = as_expr(next(given for given in (duration.cv, duration.sd) if given is not None))
        cv = spread if duration.sd is None else spread / as_expr(duration.mean)
        wider = apply("sqrt", cv * cv + every * maximum(1 / phases - cv * cv, 0))
        return replace(jump, duration=replace(duration, sd=None, cv=wider, max_phases=phases))


def _nested(count: float) -> int:
    return NESTING * math.ceil(count / NESTING - 1e-9)


def settings(problem: Problem, chosen: Problem) -> dict[str, Any]:
    """The config keys that turn a problem into the one on a `chosen` grid, apart from its phases."""
    found: dict[str, Any] = {"solver.scheme": chosen.solver.scheme, "start": dict(chosen.start)}
    if any(jump.duration for mode in problem.modes.values() for jump in mode.jumps):
        found["solver.durations"] = chosen.solver.durations
    if chosen.solver.quadrature_points != problem.solver.quadrature_points:
        found["solver.quadrature_points"] = chosen.solver.quadrature_points
    for name, axis in chosen.grid.items():
        if axis != problem.grid[name]:
            nodes = {"integer": True} if axis.integer else {"nodes": list(axis.listed)}
            found[f"grid.{name}"] = {"min": axis.min, "max": axis.max, **nodes} | (
                {"periodic": True} if axis.periodic else {}
            )
    if problem.objective.criterion == "finite_horizon":
        found["objective.time_step"] = chosen.objective.step
    for name, mode in chosen.modes.items():
        for key, control in mode.controls.items():
            if isinstance(control, Range) and control.levels != problem.modes[name].controls[key].levels:  # type: ignore[union-attr]
                found[f"modes.{name}.controls.{key}.levels"] = control.levels
    return found
