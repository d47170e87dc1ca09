"""Threshold surfaces of a solved policy: the first node of a zone, on each line of nodes along one axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Window
from hjb.engine.matching import phase_axes
from hjb.engine.results.fields import axes_in, control_in, cut, slabs
from hjb.engine.results.sequences import later_decisions
from hjb.engine.solvers.solution import Solution
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr, evaluate
from hjb.problem.mode_reader import check_name, read_formula
from hjb.problem.process import TIME, Process
from hjb.problem.reporting import Threshold
from policies.attrs.variables import Side
from policies.thresholds import Status, locate

STATES_AT_ONCE = 2**22
"""The most states whose controls are worked out together. More would take more memory, and fewer more calls."""
MOST_PLOT_AXES = 2
"""A threshold is drawn as a curve or as a surface."""
NOTABLE_PINNED_SHARE = 0.1
"""A surface may simply cross the grid's edge on its way to "never", so a smaller share there is no warning."""


@dataclass(frozen=True)
class Surface:
    """A checked `Threshold`, with its formulas converted and its defaults filled in."""

    along: str
    side: Side
    where: Expr
    among: Expr
    expected: Expr
    modes: list[int]
    controls: list[str]
    """Those that define the zone, and are open in all its modes."""
    meaning: str
    over: list[str]

    @property
    def direction(self) -> int:
        """1 if the zone lies above the threshold, and -1 if below."""
        return 1 if self.side == "above" else -1


class ThresholdLevels(NamedTuple):
    """A threshold by mode and other axes. One that is placed between nodes has its estimated `errors`."""

    levels: Array
    status: Array
    errors: Array | None = None


def check_thresholds(problem: Problem, process: Process) -> dict[str, Surface]:
    """Check the names in a problem's thresholds, and convert their formulas."""
    axes = list(process.grid)
    if problem.objective.criterion == "finite_horizon":
        axes.append(TIME)
    return {
        name: _check(threshold, process, axes, f"thresholds.{name}")
        for name, threshold in problem.thresholds.items()
    }


def _check(threshold: Threshold, process: Process, axes: list[str], key: str) -> Surface:
    along = check_name(threshold.along, "axis", axes, f"{key}.along")
    other_axes = [name for name in axes if name != along]
    known_names = [*axes, *process.controls]

    zone = read_formula(threshold.where, f"{key}.where", known_names)
    zone_controls = [control for control in process.controls if control in zone.names]
    modes = _modes(threshold, process, zone_controls, key)
    for mode in modes:
        zone_controls = [control for control in zone_controls if control in process.laws[mode].controls]

    check_name(threshold.side, "side", ("above", "below"), f"{key}.side")
    over = _plot_axes(threshold, process, other_axes, key)
    return Surface(
        along=along,
        side=threshold.side,
        where=zone,
        among=read_formula(threshold.among, f"{key}.among", known_names),
        expected=read_formula(threshold.expected, f"{key}.expected", other_axes),
        modes=modes,
        controls=zone_controls,
        meaning=threshold.meaning,
        over=over,
    )


def _modes(threshold: Threshold, process: Process, zone_controls: list[str], key: str) -> list[int]:
    """The modes that a threshold names, or else those in which all its controls are open."""
    names = process.modes
    if threshold.modes:
        return [names.index(check_name(name, "mode", names, f"{key}.modes")) for name in threshold.modes]
    return [mode for mode in range(len(names)) if set(zone_controls) <= set(process.laws[mode].controls)]


def _plot_axes(threshold: Threshold, process: Process, other_axes: list[str], key: str) -> list[str]:
    """The axes that a threshold names to be plotted over, or else the first that are no phases."""
    if threshold.over:
        return [check_name(name, "other axis", other_axes, f"{key}.over") for name in threshold.over]
    phases = phase_axes(process)
    return [name for name in other_axes if name not in phases][:MOST_PLOT_AXES]


def find_surface(surface: Surface, solution: Solution, first_only: bool = False) -> ThresholdLevels:
    """The first node of the zone, and its status, by mode and by each axis but the one that it lies along.

    A decision counts as taken where it follows another at once, unless `first_only`.
    """
    nodes = solution.nodes
    sizes = [len(points) for points in nodes.values()]
    dimension = list(nodes).index(surface.along)

    # The surface's own axis keeps length 1 until the end, so that the grid's windows fit.
    shape = (len(solution.chain.process.laws), *sizes[:dimension], 1, *sizes[dimension + 1 :])
    levels = np.full(shape, np.nan)
    status = np.full(shape, Status.NOT_APPLICABLE, np.int8)
    follows_decisions = not first_only and asks_for_decisions(surface, solution)
    for mode in surface.modes:
        taken_later = later_decisions(solution, mode) if follows_decisions else {}
        for window in slabs(sizes, STATES_AT_ONCE, uncut=dimension):
            variables = axes_in(nodes, sizes, window) | _zone_controls(surface, solution, mode, window)
            for name in variables.keys() & taken_later.keys():
                variables[name] = np.maximum(variables[name], cut(taken_later[name], window))
            slab_levels, slab_status = _locate_on_lines(surface, variables, nodes)
            levels[mode][window] = np.expand_dims(slab_levels, dimension)
            status[mode][window] = np.expand_dims(slab_status, dimension)

    is_real_end = surface.along == TIME or (surface.along, surface.direction) not in solution.chain.cut
    if is_real_end and sizes[dimension] > 1:
        # Nothing lies beyond a real end: the zone starts on it, or there is none.
        is_beyond = status == Status.BEYOND_GRID
        is_absent = np.isinf(levels)
        status[is_beyond] = np.where(is_absent[is_beyond], Status.NEVER, Status.OK)
        levels[is_absent] = np.nan
    return ThresholdLevels(levels.squeeze(dimension + 1), status.squeeze(dimension + 1))


def asks_for_decisions(surface: Surface, solution: Solution) -> bool:
    """Whether a surface's formulas use any immediate decision."""
    decisions = {decision.name for law in solution.chain.process.laws for decision in law.decisions}
    return bool(decisions & (surface.where.names | surface.among.names))


def _zone_controls(surface: Surface, solution: Solution, mode: int, window: Window) -> dict[str, Array]:
    """The settings of the controls that a surface's formulas use."""
    names = (surface.where.names | surface.among.names).intersection(solution.chain.process.controls)
    return {name: control_in(solution, name, mode, window) for name in names}


def _locate_on_lines(
    surface: Surface, variables: Mapping[str, Array], nodes: Mapping[str, Array]
) -> tuple[Array, Array]:
    """The level and status on each line of a window, given the axes and controls there."""
    dimension = list(nodes).index(surface.along)
    memo: dict[Expr, Array] = {}

    def holds(condition: Expr) -> Array:
        """Where a condition holds, with the surface's axis last."""
        table = np.array(evaluate(condition, variables, memo) != 0, ndmin=len(nodes), copy=None)
        return np.moveaxis(table, dimension, -1)

    zone = holds(surface.where)
    among = holds(surface.among)
    expected = holds(surface.expected)
    zone = np.broadcast_to(zone, np.broadcast_shapes(zone.shape, expected.shape))
    return locate(zone, among, nodes[surface.along], surface.side, expected[..., 0])


def edge_warning(name: str, surface: Surface, threshold: ThresholdLevels) -> str | None:
    """Warn if a threshold that must exist leaves the grid, or if another is often pinned to its edge."""
    status = threshold.status[surface.modes]
    is_beyond = status == Status.BEYOND_GRID
    cases = np.count_nonzero(status != Status.NOT_APPLICABLE)
    if surface.expected.number:
        is_notable = bool(is_beyond.any())
    else:
        is_pinned = is_beyond & np.isfinite(threshold.levels[surface.modes])
        is_notable = bool(np.count_nonzero(is_pinned) > NOTABLE_PINNED_SHARE * cases)
    if not is_notable:
        return None

    share = np.count_nonzero(is_beyond) / cases
    how_often = "under 1%" if share < 0.01 else f"{share:.0%}"
    if surface.side == "above":
        remedy = f"Raise grid.{surface.along}.max"
    else:
        remedy = f"Lower grid.{surface.along}.min"
    return (
        f"{name} is at or beyond the edge of the grid in {how_often} of its cases. {remedy} to find it there."
    )
