"""Placing thresholds between nodes, and making the policy's actions switch in the same cells."""

from collections.abc import Mapping

import numpy as np

from grids.arrays import Array
from hjb.engine.results.equation import Index, ModeEquation, neighbours, within
from hjb.engine.results.surfaces import Surface, ThresholdLevels, asks_for_decisions, find_surface
from hjb.engine.results.switching import locate_switch
from hjb.engine.results.ties import without_idle_waits
from hjb.engine.solvers.solution import Solution
from hjb.problem.process import TIME
from policies.format import all_further_steps
from policies.thresholds import Status

PLACED_ERROR = 0.25
"""The stated error of a threshold that is placed between two nodes, as a share of the gap between them."""
CLEARANCE = 1e-3
"""A threshold keeps this share of a gap away from the last node outside its zone, so that the node stays outside."""


def place_between_nodes(
    surfaces: Mapping[str, Surface], solution: Solution
) -> tuple[Solution, dict[str, ThresholdLevels]]:
    """The thresholds where the policy truly switches, and the solution with its actions switching there too.

    The chain may switch at the node just short of a threshold. That node then gets the action of the one
    before it, and passes its own on to the next.
    """
    # A decision with a threshold along the line must keep the zone that the threshold describes.
    kept: set[str] = set()
    for surface in surfaces.values():
        if surface.along == solution.chain.line:
            kept |= surface.where.names
    solution = without_idle_waits(solution, kept)  # This copies the policy, which is changed in place below.

    # Every switch is located before any action moves, since one control may have several thresholds.
    switches = {name: _switch_points(surface, solution) for name, surface in surfaces.items()}
    steps = all_further_steps(surfaces)
    for name, surface in surfaces.items():
        levels = find_surface(surface, solution, first_only=True).levels
        is_early = surface.direction * (switches[name] - levels) > 0
        if name in steps:
            # Steps may be a node apart, so moving one could undo another. An early one stays on its node.
            switches[name][is_early] = np.nan
            continue
        for mode in surface.modes:
            first_nodes = _first_nodes(surface, solution, levels[mode], is_early[mode])
            _delay_switch(solution, mode, surface, first_nodes)

    return solution, {name: _placed(surface, solution, switches[name]) for name, surface in surfaces.items()}


def _placed(surface: Surface, solution: Solution, switches: Array) -> ThresholdLevels:
    """A threshold at its `switches` where they are known, and elsewhere on the zone's first node."""
    levels, status, _ = find_surface(surface, solution)
    nodes = solution.nodes[surface.along]
    first = np.searchsorted(nodes, np.where(np.isfinite(levels), levels, nodes[0]))
    last_outside = nodes[np.clip(first - surface.direction, 0, len(nodes) - 1)]

    # The threshold stays in the cell in which the stored actions switch.
    outer_limit = last_outside + CLEARANCE * (nodes[first] - last_outside)
    lowest, highest = np.sort([levels, outer_limit], axis=0)
    is_placed = np.isfinite(switches) & np.isfinite(levels) & (status != Status.BEYOND_GRID)
    # The switches are those of first decisions, and say nothing of a zone that starts with a later one.
    if asks_for_decisions(surface, solution):
        is_placed &= levels == find_surface(surface, solution, first_only=True).levels
    placed_levels = np.where(is_placed, np.clip(switches, lowest, highest), levels)

    # One that stays on a node may be off by the whole gap, unless there is nothing between the nodes.
    unplaced_error = 0.0 if _is_along_integers(surface, solution) else 1.0
    errors = abs(levels - last_outside) * np.where(is_placed, PLACED_ERROR, unplaced_error)
    return ThresholdLevels(placed_levels, status, errors)


def _is_along_integers(surface: Surface, solution: Solution) -> bool:
    return surface.along != TIME and solution.chain.process.grid[surface.along].integer


def _switch_points(surface: Surface, solution: Solution) -> Array:
    """Where the switch lies near each first node of the zone, or NaN."""
    levels, status, _ = find_surface(surface, solution, first_only=True)
    switches = np.full(levels.shape, np.nan)
    if surface.along == TIME or _is_along_integers(surface, solution) or not solution.chain.has_choices:
        return switches

    nodes = solution.nodes[surface.along]
    for mode in surface.modes:
        has_zone = np.isin(status[mode], (Status.OK, Status.IRREGULAR))
        is_inner = has_zone & (levels[mode] > nodes[0]) & (levels[mode] < nodes[-1])
        if is_inner.any():
            first_nodes = _first_nodes(surface, solution, levels[mode], is_inner)
            equation = ModeEquation(solution, mode, surface.along)
            switches[mode, ...][is_inner] = locate_switch(equation, first_nodes, surface.direction)
    return switches


def _first_nodes(surface: Surface, solution: Solution, levels: Array, is_chosen: Array) -> Index:
    """The states at which a mode's zone starts, on some of its lines."""
    dimension = list(solution.nodes).index(surface.along)
    lines = np.argwhere(is_chosen).T
    first = np.searchsorted(solution.nodes[surface.along], np.asarray(levels)[is_chosen])
    return (*lines[:dimension], first, *lines[dimension:])


def _delay_switch(solution: Solution, mode: int, surface: Surface, first: Index) -> None:
    """Move the switch into a zone one node further, in the groups of the controls that define it."""
    dimension = list(solution.nodes).index(surface.along)
    size = len(solution.nodes[surface.along])
    before = neighbours(first, dimension, -surface.direction, size)
    after = neighbours(first, dimension, surface.direction, size)

    settings = solution.chain.settings[mode]
    groups = {settings[name][0] for name in surface.where.names if name in settings}
    for group in groups - {0}:  # Group 0 has nothing to choose.
        actions = solution.chain.layout.view(mode, solution.policy[group - 1])
        outer_actions = actions[within(actions, before)]
        inner_actions = actions[within(actions, first)]
        actions[within(actions, after)] = inner_actions
        actions[within(actions, first)] = outer_actions
