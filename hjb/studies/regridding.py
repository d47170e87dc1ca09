"""The same problem on a finer, coarser or wider grid."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from grids.axis import Axis
from hjb.chain.build import estimate_size
from hjb.chain.ends import End
from hjb.chain.reach import axes_that_matter
from hjb.compiling import compile_process
from hjb.problem import Problem, Range

CONTROLS = "control levels"
"""Names the steps of all continuous controls, as an axis's name does its own step."""


def steps_of(problem: Problem) -> list[str]:
    """All that is discretised: continuous axes, a horizon's time, and continuous controls."""
    names = [name for name, axis in problem.grid.items() if not axis.integer and axis.size > 1]
    if problem.objective.criterion == "finite_horizon":
        names.append("time")
    if any(
        isinstance(control, Range) for mode in problem.modes.values() for control in mode.controls.values()
    ):
        names.append(CONTROLS)
    return names


def refined(problem: Problem, factors: Mapping[str, float], cut: Collection[End] = ()) -> Problem:
    """Each step divided by its factor. To keep a node at 0 on a coarser grid, a `cut` end may move out."""

    def refine_axis(name: str, axis: Axis) -> Axis:
        factor = factors.get(name, 1)
        if factor < 1:
            for direction, nodes in ((-1, axis.origin), (1, axis.size - 1 - axis.origin)):
                if (name, direction) in cut:
                    axis = axis.widened(direction, -nodes % round(1 / factor))
        return axis.refined(factor)

    def refine_control(control: Any) -> Any:
        if not isinstance(control, Range):
            return control
        return replace(control, levels=math.ceil((control.levels - 1) * factors.get(CONTROLS, 1)) + 1)

    objective = problem.objective
    if objective.criterion == "finite_horizon":
        objective = replace(objective, time_step=objective.time.refined(factors.get("time", 1)).step)
    return replace(
        problem,
        grid={name: refine_axis(name, axis) for name, axis in problem.grid.items()},
        modes={
            name: replace(
                mode, controls={key: refine_control(control) for key, control in mode.controls.items()}
            )
            for name, mode in problem.modes.items()
        },
        objective=objective,
    )


def widened(problem: Problem, end: End, nodes: int) -> Problem:
    return replace(problem, grid={**problem.grid, end[0]: problem.grid[end[0]].widened(end[1], nodes)})


def size_of(problem: Problem) -> tuple[int, float]:
    """The distinct states, counted at each time of a horizon, and the bytes needed."""
    process = compile_process(problem)
    states, needed = estimate_size(process, axes_that_matter(process))
    if problem.objective.criterion != "finite_horizon":
        return states, needed
    states *= problem.objective.time.size
    return states, needed + 14 * states


def as_settings(problem: Problem) -> dict[str, Any]:
    """The config keys that give a problem's grid."""
    settings: dict[str, Any] = {
        f"grid.{name}": {"min": axis.min, "max": axis.max, "step": axis.step}
        | ({"integer": True} if axis.integer else {})
        for name, axis in problem.grid.items()
    }
    if problem.objective.criterion == "finite_horizon":
        settings["objective.time_step"] = problem.objective.time.step
    for name, mode in problem.modes.items():
        for key, control in mode.controls.items():
            if isinstance(control, Range):
                settings[f"modes.{name}.controls.{key}.levels"] = control.levels
    return settings


def changed_settings(old: Problem, new: Problem) -> dict[str, Any]:
    before = as_settings(old)
    return {key: setting for key, setting in as_settings(new).items() if setting != before[key]}
