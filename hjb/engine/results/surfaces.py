"""Threshold surfaces of a solved policy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grids.arrays import Array, along
from hjb.engine.results.fields import control_in, cut, slabs
from hjb.engine.results.switching import Index, Switches, moved, within
from hjb.engine.results.ties import without_idle_waits
from hjb.engine.solvers.solution import Solution
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr, evaluate
from hjb.problem.mode_reader import check_name, read_formula
from hjb.problem.process import Process
from hjb.problem.reporting import Threshold
from policies.thresholds import Status, locate

SLAB = 2**22
"""The most states decoded at once."""


@dataclass(frozen=True)
class Surface:
    """A checked `Threshold`."""

    along: str
    where: Expr
    among: Expr
    expected: Expr
    modes: list[int]
    attrs: dict[str, Any]

    @property
    def direction(self) -> int:
        """1 if the zone lies above the threshold, and -1 if below."""
        return 1 if self.attrs["side"] == "above" else -1


class Found(NamedTuple):
    """A threshold by mode and other axes. One that is placed between nodes has its estimated `errors`."""

    levels: Array
    status: Array
    errors: Array | None = None


def check_thresholds(problem: Problem, process: Process) -> dict[str, Surface]:
    """Check the names in a problem's thresholds, and convert their formulas."""
    axes = [*process.grid, *(["time"] if problem.objective.criterion == "finite_horizon" else [])]
    return {
        name: _check(threshold, process, axes, f"thresholds.{name}")
        for name, threshold in problem.thresholds.items()
    }


def _check(threshold: Threshold, process: Process, axes: list[str], key: str) -> Surface:
    known, names = [*axes, *process.controls], process.modes
    axis = check_name(threshold.along, "axis", axes, f"{key}.along")
    others = [name for name in axes if name != axis]
    clocks = {axis for law in process.laws for axis in law.timers}
    zone = read_formula(threshold.where, f"{key}.where", known)
    used = [control for control in process.controls if control in zone.names]
    modes = [names.index(check_name(mode, "mode", names, f"{key}.modes")) for mode in threshold.modes]
    modes = modes or [m for m, law in enumerate(process.laws[: len(names)]) if set(used) <= set(law.controls)]
    attrs = {
        "along": axis,
        "side": check_name(threshold.side, "side", ("above", "below"), f"{key}.side"),
        "modes": [names[mode] for mode in modes],
        "controls": [control for control in used if all(control in process.laws[m].controls for m in modes)],
        "meaning": threshold.meaning,
        "over": [
            check_name(name, "other axis", others, f"{key}.over")
            for name in threshold.over or [n for n in others if n not in clocks][:2]
        ],
    }
    among = read_formula(threshold.among, f"{key}.among", known)
    return Surface(
        axis, zone, among, read_formula(threshold.expected, f"{key}.expected", others), modes, attrs
    )


def find_surface(surface: Surface, solution: Solution) -> Found:
    """The first node of the zone, and its status, by mode and by each axis but the one that it lies along."""
    nodes = solution.nodes
    process, sizes = solution.chain.process, [len(points) for points in nodes.values()]
    dimension = list(nodes).index(surface.along)
    shape = (len(process.laws), *(1 if d == dimension else size for d, size in enumerate(sizes)))
    levels, status = np.full(shape, np.nan), np.full(shape, Status.NOT_APPLICABLE, np.int8)
    for mode in surface.modes:
        for window in slabs(sizes, SLAB, whole=dimension):
            values = {
                name: cut(along(points, d, len(sizes)), window)
                for d, (name, points) in enumerate(nodes.items())
            }
            for name in (surface.where.names | surface.among.names).intersection(process.controls):
                values[name] = control_in(solution, name, mode, window)
            memo: dict[Expr, Any] = {}
            zone, among, expected = (
                np.moveaxis(
                    np.array(evaluate(expr, values, memo) != 0, ndmin=len(sizes), copy=None), dimension, -1
                )
                for expr in (surface.where, surface.among, surface.expected)
            )
            zone = np.broadcast_to(zone, np.broadcast_shapes(zone.shape, expected.shape))
            found = locate(zone, among, nodes[surface.along], surface.attrs["side"], expected[..., 0])
            levels[mode][window], status[mode][window] = (np.expand_dims(part, dimension) for part in found)
    real = surface.along == "time" or (surface.along, surface.direction) not in solution.chain.cut
    if real and sizes[dimension] > 1:
        beyond, absent = status == Status.BEYOND_GRID, np.isinf(levels)
        status[beyond], levels[absent] = np.where(absent[beyond], Status.NEVER, Status.OK), np.nan
    return Found(levels.squeeze(dimension + 1), status.squeeze(dimension + 1))


def place_between_nodes(
    surfaces: Mapping[str, Surface], solution: Solution
) -> tuple[Solution, dict[str, Found]]:
    """The thresholds where the policy truly switches, and the solution with its actions switching there too.

    The chain may switch at the node just short of a threshold. That node then gets the action of the one
    before it, and passes its own on to the next. An error is the gap between the nodes around a threshold,
    or a quarter of it if the threshold could be placed between them.
    """
    on_the_line = [
        surface.where.names for surface in surfaces.values() if surface.along == solution.chain.line
    ]
    solution = without_idle_waits(solution, frozenset[str]().union(*on_the_line))
    places = {name: _places(surface, solution) for name, surface in surfaces.items()}
    for name, surface in surfaces.items():
        levels = find_surface(surface, solution).levels
        for mode in surface.modes:
            late = surface.direction * (places[name][mode] - levels[mode]) > 0
            _shift_switch(solution, mode, surface, _first_nodes(surface, solution, levels[mode], late))
    found = {}
    for name, surface in surfaces.items():
        (levels, status, _), points = find_surface(surface, solution), solution.nodes[surface.along]
        first = np.searchsorted(points, np.where(np.isfinite(levels), levels, points[0]))
        before = points[np.clip(first - surface.direction, 0, len(points) - 1)]
        placed = np.isfinite(places[name]) & np.isfinite(levels) & (status != Status.BEYOND_GRID)
        limits = np.sort([levels, before + 1e-3 * (points[first] - before)], axis=0)
        errors = abs(levels - before) * np.where(placed, 0.25, not _counts(surface, solution))
        found[name] = Found(np.where(placed, np.clip(places[name], *limits), levels), status, errors)
    return solution, found


def _counts(surface: Surface, solution: Solution) -> bool:
    return surface.along != "time" and solution.chain.process.grid[surface.along].integer


def _places(surface: Surface, solution: Solution) -> Array:
    """Where the switch lies near each first node of the zone, or NaN."""
    (levels, status, _), points = find_surface(surface, solution), solution.nodes[surface.along]
    places = np.full(levels.shape, np.nan)
    if surface.along == "time" or _counts(surface, solution) or not solution.chain.has_choices:
        return places
    for mode in surface.modes:
        inner = (
            np.isin(status[mode], (Status.OK, Status.IRREGULAR))
            & (levels[mode] > points[0])
            & (levels[mode] < points[-1])
        )
        if inner.any():
            index = _first_nodes(surface, solution, levels[mode], inner)
            found = Switches(solution, mode, surface.along).locate(index, surface.direction)
            places[mode, ...][inner] = found
    return places


def _first_nodes(surface: Surface, solution: Solution, levels: Array, chosen: Array) -> Index:
    """The states at which some of a mode's zones start."""
    others, dimension = np.argwhere(chosen).T, list(solution.nodes).index(surface.along)
    first = np.searchsorted(solution.nodes[surface.along], np.asarray(levels)[chosen])
    return (*others[:dimension], first, *others[dimension:])


def _shift_switch(solution: Solution, mode: int, surface: Surface, first: Index) -> None:
    """Move the switch into a zone one node further, in the groups of the controls that define it."""
    dimension, settings = list(solution.nodes).index(surface.along), solution.chain.settings[mode]
    last = len(solution.nodes[surface.along]) - 1
    before, after = (
        moved(first, dimension, np.clip(first[dimension] + way * surface.direction, 0, last))
        for way in (-1, 1)
    )
    for group in {settings[name][0] for name in surface.where.names if name in settings} - {0}:
        actions = solution.chain.layout.view(mode, solution.policy[group - 1])
        outer, inner = actions[within(actions, before)], actions[within(actions, first)]
        actions[within(actions, after)], actions[within(actions, first)] = inner, outer


def edge_warning(name: str, surface: Surface, found: Found) -> str | None:
    """Warn if a threshold that must exist leaves the grid, or if another is pinned to its edge.

    A surface may simply cross the edge on its way to "never", so a few such cases are no warning.
    """
    levels, status, _ = found
    beyond = status[surface.modes] == Status.BEYOND_GRID
    pinned = np.count_nonzero(beyond & np.isfinite(levels[surface.modes]))
    cases = np.count_nonzero(status[surface.modes] != Status.NOT_APPLICABLE)
    if not (beyond.any() if surface.expected.number else pinned > 0.1 * cases):
        return None
    end = "Raise grid.{}.max" if surface.attrs["side"] == "above" else "Lower grid.{}.min"
    share = np.count_nonzero(beyond) / cases
    return (
        f"{name} is at or beyond the edge of the grid in {'under 1%' if share < 0.01 else f'{share:.0%}'} "
        f"of its cases. {end.format(surface.along)} to find it there."
    )
