"""Threshold surfaces of a solved policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjb.chain.scope import Table, along
from hjb.expression import Expr, evaluate
from hjb.law_reader import check_name, read_formula
from hjb.problem import Problem, Threshold
from hjb.process import Process
from hjb.results.fields import control_in, cut, slabs
from hjb.solvers.solution import Solution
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


def check_thresholds(problem: Problem, process: Process) -> dict[str, Surface]:
    axes = [*process.grid, *(["time"] if problem.objective.criterion == "finite_horizon" else [])]
    return {
        name: _check(threshold, process, axes, f"thresholds.{name}")
        for name, threshold in problem.thresholds.items()
    }


def _check(threshold: Threshold, process: Process, axes: list[str], key: str) -> Surface:
    known, names = [*axes, *process.controls], [law.name for law in process.laws]
    axis = check_name(threshold.along, "axis", axes, f"{key}.along")
    others = [name for name in axes if name != axis]
    clocks = {axis for law in process.laws for axis in law.timers}
    zone = read_formula(threshold.where, f"{key}.where", known)
    used = [control for control in process.controls if control in zone.names]
    modes = [names.index(check_name(mode, "mode", names, f"{key}.modes")) for mode in threshold.modes]
    modes = modes or [m for m, law in enumerate(process.laws) if set(used) <= set(law.controls)]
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


def find_surface(surface: Surface, solution: Solution) -> tuple[Table, Table]:
    """The threshold and its status, by mode and by each axis but the one that it lies along."""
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
    real = (
        surface.along == "time"
        or (surface.along, 1 if surface.attrs["side"] == "above" else -1) not in solution.chain.cut
    )
    if real and sizes[dimension] > 1:
        beyond, absent = status == Status.BEYOND_GRID, np.isinf(levels)
        status[beyond], levels[absent] = np.where(absent[beyond], Status.NEVER, Status.OK), np.nan
    return levels.squeeze(dimension + 1), status.squeeze(dimension + 1)


def edge_warning(name: str, surface: Surface, levels: Table, status: Table) -> str | None:
    """Warn if a threshold that must exist leaves the grid, or if another is pinned to its edge.

    A surface may simply cross the edge on its way to "never", so a few such cases are no warning.
    """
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
