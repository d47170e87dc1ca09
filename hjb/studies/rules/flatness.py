"""How flat the optimum is: what it costs to shift a threshold that is a single number, on its own chain.

A curved threshold has no one number to give a range of. For those that a model's sentences state, see `room.py`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.engine.results.long_run import cost_of
from hjb.engine.solvers.solution import Solution
from hjb.studies.adaptive.target import default_accuracy
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import Flatness, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import is_integer, with_role
from policies.states import is_single
from policies.visits import Visits, visits_of
from policies.wording.text import rounded

MOVES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
"""How far a threshold is moved either way, as shares of its level."""


def flatness(result: xr.Dataset, policy: Solution) -> dict[str, Flatness]:
    """The curve of each threshold that can be measured. A limit ties them to each other, so then none can."""
    visits = visits_of(result)
    attrs = policy_attrs(result)
    if not visits or "limit" in attrs or attrs["criterion"] not in ("average", "discounted"):
        return {}

    curves = {}
    for name in with_role(result, "threshold"):
        threshold = threshold_attrs(result, name)
        level = single_level(visits, name) if threshold["controls"] else None
        if level is None:
            continue
        trials = _Trials(visits, policy, name, level)
        curve = flatness_curve(trials.shifts(), tolerance_of(policy), is_integer(result, threshold["along"]))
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
    """The extra cost of a policy with one threshold at other levels."""

    def __init__(self, visits: Visits, policy: Solution, name: str, level: float) -> None:
        self.visits = visits
        self.policy = policy
        self.level = level
        self.threshold = threshold_attrs(visits.dataset, name)
        self.nodes = policy.nodes[self.threshold["along"]]
        self.least_cost = self._cost(np.arange(len(self.nodes)), controls=())

    def shifts(self) -> dict[float, float]:
        """By level, for a threshold that is one number. Only its own controls move."""
        nodes = self.nodes
        last = len(nodes) - 1
        if self.threshold["side"] == "above":
            first_in_zone = int(np.searchsorted(nodes, self.level, "left"))
            leaves_only_the_zone = 0
        else:
            first_in_zone = int(np.searchsorted(nodes, self.level, "right")) - 1
            leaves_only_the_zone = last

        # A level near 0 is no scale to move by, so the visited range or a few gaps stand in.
        half_the_range = float(np.ptp(self.visits.extent(self.threshold["along"]))) / 2
        scale = max(abs(self.level), half_the_range, 4 * np.diff(nodes).min())
        moves = np.array([*MOVES, 1, *(-move for move in MOVES)])
        tried = set(nearest(nodes, self.level + scale * moves).tolist())

        extra_costs = {float(nodes[first_in_zone]): 0.0}
        for node in tried - {first_in_zone, leaves_only_the_zone}:
            sources = np.clip(np.arange(len(nodes)) + first_in_zone - node, 0, last)
            extra_costs[float(nodes[node])] = (
                self._cost(sources, self.threshold["controls"]) - self.least_cost
            )
        return extra_costs

    def _cost(self, sources: Array, controls: Iterable[str]) -> float:
        """The cost if each node takes the actions of its source: those of some controls."""
        chain = self.policy.chain
        actions = self.policy.policy.copy()
        dimension = list(self.policy.nodes).index(self.threshold["along"])
        for mode_name in self.threshold["modes"]:
            mode = chain.process.modes.index(mode_name)
            settings = chain.settings[mode]
            groups = {settings[name][0] for name in controls}
            for group in groups - {0}:  # Group 0 has no choice, and so no row in the policy.
                table = chain.layout.view(mode, actions[group - 1])
                if table.shape[dimension] > 1:
                    table[...] = table.take(sources, dimension)
        try:
            return cost_of(replace(self.policy, policy=actions))
        except (ConvergenceError, FloatingPointError):
            return math.inf
