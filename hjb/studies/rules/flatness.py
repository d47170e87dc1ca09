"""How flat the optimum is: what it costs to shift a threshold that is a single number, on its own chain.

A curved threshold has no one number to give a range of. For those that a model's sentences state, see `room.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from grids.arrays import Array, along
from grids.interpolation import nearest
from hjb.engine.results.long_run import cost_of
from hjb.engine.results.surfaces import Surface, find_surface
from hjb.engine.solvers.solution import Solution
from hjb.studies.adaptive.target import default_accuracy
from hjb.studies.solve import Answer
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import Flatness, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import is_integer
from policies.states import is_single
from policies.visits import Visits, visits_of
from policies.wording.text import rounded

MOVES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
"""How far a threshold is moved either way, as shares of its level."""
CLOSING_ROUNDS = 3
"""How often each end of the range is priced and found again. One between two distant trials may miss a kink."""


def flatness(answer: Answer) -> dict[str, Flatness]:
    """The curve of each threshold that can be measured. A limit ties them to each other, so then none can."""
    result = answer.result
    visits = visits_of(result)
    attrs = policy_attrs(result)
    if not visits or "limit" in attrs or attrs["criterion"] not in ("average", "discounted"):
        return {}

    curves = {}
    for name, surface in answer.surfaces.items():
        level = single_level(visits, name) if surface.controls else None
        if level is None:
            continue
        trials = _Trials(visits, answer.policy, surface, level)
        curve = trials.curve(tolerance_of(answer.policy), is_integer(result, surface.along))
        if curve:
            curves[name] = curve
    return curves


def tolerance_of(policy: Solution) -> float:
    """The extra cost that counts as almost none: the error that hjb aims at by default, as it is printed."""
    return rounded(float(default_accuracy(policy) * abs(policy.cost)), 2)


def single_level(visits: Visits, name: str) -> float | None:
    """The level of a threshold that is one number, if it is in use and lies between the ends of its axis."""
    result = visits.dataset
    in_use = visits.in_use(name) if is_single(result, name) else None
    if in_use is None:
        return None
    level, _error = in_use
    nodes = result[threshold_attrs(result, name)["along"]].values
    return level.mean if nodes[0] < level.mean < nodes[-1] else None


def flatness_curve(extra_costs: Mapping[float, float], tolerance: float, counts: bool) -> Flatness | None:
    """The curve through the extra costs at some levels, with the range that adds at most a `tolerance`."""
    levels = np.array(sorted(level for level, extra in extra_costs.items() if math.isfinite(extra)))
    if len(levels) < 2 or not tolerance > 0:
        return None
    costs = np.array([extra_costs[level] for level in levels])
    best = int(costs.argmin())
    costs = costs - costs[best]

    ends: list[float | None] = []
    for way in (-1, 1):
        distance = _distance_to_tolerance(abs(levels[best::way] - levels[best]), costs[best::way] / tolerance)
        if distance is None:
            ends.append(None)
        else:
            ends.append(float(levels[best] + way * (math.floor(distance) if counts else distance)))
    return {
        "levels": levels.tolist(),
        "extra_costs": costs.tolist(),
        "tolerance": tolerance,
        "range": ends,
        "top": False,
    }


def _distance_to_tolerance(distances: Array, shares_of_tolerance: Array) -> float | None:
    """How far from the best level the extra cost reaches the tolerance. Near its least, its root is about linear."""
    roots = np.sqrt(shares_of_tolerance)
    first_past = int((roots > 1).argmax())
    if not first_past:
        return None
    around = slice(first_past - 1, first_past + 1)
    return float(np.interp(1, roots[around], distances[around]))


class _Trials:
    """The extra cost of a policy with one threshold at other nodes. Only the states that it passes change."""

    def __init__(self, visits: Visits, policy: Solution, surface: Surface, level: float) -> None:
        self.visits = visits
        self.policy = policy
        self.surface = surface
        self.level = level
        self.nodes = policy.nodes[surface.along]
        self.dimension = list(policy.nodes).index(surface.along)
        (self.mode,) = surface.modes
        self.first_nodes = self._first_nodes(policy)
        self.own_node = int(self.first_nodes.flat[0])
        self.least_cost = cost_of(policy)
        self.extra_costs = {float(self.nodes[self.own_node]): 0.0}

    def curve(self, tolerance: float, counts: bool) -> Flatness | None:
        """The curve through some levels spread around the threshold, and more near the ends of the flat range."""
        nodes = self.nodes
        # A level near 0 is no scale to move by, so the visited range or a few gaps stand in.
        half_the_range = float(np.ptp(self.visits.extent(self.surface.along))) / 2
        scale = max(abs(self.level), half_the_range, 4 * np.diff(nodes).min())
        moves = np.array([*MOVES, 1, *(-move for move in MOVES)])
        self._try(self.level + scale * moves)

        curve = flatness_curve(self.extra_costs, tolerance, counts)
        for _ in range(CLOSING_ROUNDS):
            if curve:
                self._try([end for end in curve["range"] if end is not None])
                curve = flatness_curve(self.extra_costs, tolerance, counts)
        return curve

    def _try(self, levels: ArrayLike) -> None:
        """Price the nodes nearest some levels."""
        leaves_only_the_zone = 0 if self.surface.direction > 0 else len(self.nodes) - 1
        for node in nearest(self.nodes, np.asarray(levels, float)).tolist():
            level = float(self.nodes[node])
            if level not in self.extra_costs and node != leaves_only_the_zone:
                self.extra_costs[level] = self._cost(node) - self.least_cost

    def _cost(self, node: int) -> float:
        """The cost with the threshold at a node. It is infinite if the zone cannot start there."""
        trial = self._moved(node - self.own_node)
        if self._first_nodes(trial).flat[0] != node:
            return math.inf
        try:
            return cost_of(trial)
        except (ConvergenceError, FloatingPointError):
            return math.inf

    def _first_nodes(self, policy: Solution) -> Array:
        """The index of the zone's first node on each line, or -1. The threshold's own axis has length 1."""
        levels = np.expand_dims(find_surface(self.surface, policy).levels[self.mode], self.dimension)
        return np.where(np.isfinite(levels), np.searchsorted(self.nodes, levels), -1)

    def _moved(self, shift: int) -> Solution:
        """The policy with the zone's start moved up the axis by some nodes."""
        chain = self.policy.chain
        actions = self.policy.policy.copy()
        groups = {chain.settings[self.mode][name][0] for name in self.surface.controls}
        for group in groups - {0}:  # Group 0 has no choice, and so no row in the policy.
            table = chain.layout.view(self.mode, actions[group - 1])
            if table.shape[self.dimension] > 1:
                first_nodes = self.first_nodes[tuple(slice(size) for size in table.shape)]
                table[...] = np.take_along_axis(table, self._sources(first_nodes, shift), self.dimension)
        return replace(self.policy, policy=actions)

    def _sources(self, first_nodes: Array, shift: int) -> Array:
        """For each state, the node on its line whose action it takes.

        The zone's first node may have an action of its own, such as holding a stock, which moves with it. The
        nodes that it passes take the action from just inside the zone, or from just outside.
        """
        size = len(self.nodes)
        indices = along(np.arange(size), self.dimension, first_nodes.ndim)
        way = np.sign(shift)
        steps_on_the_way = way * (indices - first_nodes)
        is_passed = (steps_on_the_way >= 0) & (steps_on_the_way < abs(shift))
        sources = np.where(is_passed, first_nodes - way, indices)
        sources = np.where(indices == first_nodes + shift, first_nodes, sources)
        return np.where(first_nodes >= 0, sources.clip(0, size - 1), indices)
