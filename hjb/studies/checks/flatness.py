"""How flat the optimum is: what it costs to move a policy's thresholds, on the chain that it was solved on.

A threshold that is a single number is shifted alone. A policy with curved thresholds is stretched as a whole along
one axis, so that, say, the stock is still built up just before a later maintenance.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.engine.results.long_run import cost_of
from hjb.engine.solvers.solution import Solution
from hjb.studies.adaptive.target import default_accuracy
from hjb.support.errors import ConvergenceError
from policies.format import with_role
from policies.states import is_single
from policies.visits import Visits, visits_of

MOVES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
"""How far a threshold is moved either way, as shares of its level."""


def flatness(result: xr.Dataset, policy: Solution) -> dict[str, Any]:
    """For each threshold that is measured: some `levels`, their `extra_costs`, and the `range` within a `tolerance`.

    A limit ties the thresholds to each other, so a result with one has none.
    """
    visits = visits_of(result)
    if not visits or "limit" in result.attrs or result.criterion not in ("average", "discounted"):
        return {}
    found, stretched = {}, set()
    for name in with_role(result, "threshold"):
        along, single = result[name].attrs["along"], is_single(result, name)
        if not (result[name].attrs["controls"] and (typical := visits.typical_level(name))):
            continue
        level, top = typical
        if single or (level and along not in stretched and result[along].dtype.kind == "f"):
            stretched.add(along)
            trials = _Trials(visits, policy, name, level)
            if curve := trials.shifts() if single else trials.stretches():
                found[name] = curve | {"top": top}
    return found


class _Trials:
    def __init__(self, visits: Visits, policy: Solution, name: str, level: float) -> None:
        self.visits, self.policy, self.level, self.attrs = visits, policy, level, visits.dataset[name].attrs
        self.nodes = policy.nodes[self.attrs["along"]]
        self.tolerance = float(default_accuracy(policy) * abs(policy.cost))
        self.least = self._cost(np.arange(len(self.nodes)), ())

    def shifts(self) -> dict[str, Any]:
        nodes, above, along = self.nodes, self.attrs["side"] == "above", self.attrs["along"]
        first = int(np.searchsorted(nodes, self.level, "left" if above else "right")) - (not above)
        span = max(abs(self.level), float(np.ptp(self.visits.extent(along))) / 2, 4 * np.diff(nodes).min())
        wanted = nearest(nodes, self.level + span * np.array([*MOVES, 1, *(-move for move in MOVES)]))
        extras = {float(nodes[first]): 0.0}
        for node in set(wanted.tolist()) - {first, 0 if above else len(nodes) - 1}:
            sources = np.clip(np.arange(len(nodes)) + first - node, 0, len(nodes) - 1)
            extras[float(nodes[node])] = self._cost(sources, self.attrs["controls"]) - self.least
        return self._curve(extras, math.floor if self.visits.dataset[along].dtype.kind != "f" else float)

    def stretches(self) -> dict[str, Any]:
        extras = {self.level: 0.0}
        for way in (-1, 1):
            for factor in (1 + way * move for move in MOVES):
                if not self.nodes[0] <= factor * self.level <= self.nodes[-1]:
                    break
                extra = self._cost(nearest(self.nodes, self.nodes / factor), None) - self.least
                extras[factor * self.level] = extra
                if not extra <= self.tolerance:
                    break
        return self._curve(extras, float)

    def _cost(self, sources: Array, controls: Iterable[str] | None) -> float:
        """The cost if each node takes the actions of its source: those of some controls, or of all."""
        chain, actions = self.policy.chain, self.policy.policy.copy()
        dimension = list(self.policy.nodes).index(self.attrs["along"])
        for mode in map(chain.process.modes.index, self.attrs["modes"]):
            settings = chain.settings[mode]
            for group in {settings[name][0] for name in (settings if controls is None else controls)} - {0}:
                table = chain.layout.view(mode, actions[group - 1])
                table[...] = table.take(sources, dimension) if table.shape[dimension] > 1 else table
        try:
            return cost_of(replace(self.policy, policy=actions))
        except (ConvergenceError, FloatingPointError):
            return math.inf

    def _curve(self, extras: dict[float, float], inward: Callable[[float], float]) -> dict[str, Any]:
        """Near its least, the root of the extra cost is about linear. `inward` rounds an end's distance from there."""
        levels = np.array(sorted(level for level, extra in extras.items() if math.isfinite(extra)))
        if len(levels) < 2 or not self.tolerance > 0:
            return {}
        costs = np.array([extras[level] for level in levels])
        costs, best = costs - costs.min(), int(costs.argmin())
        ends: list[float | None] = []
        for way in (-1, 1):
            distances, roots = (
                abs(levels[best::way] - levels[best]),
                np.sqrt(costs[best::way] / self.tolerance),
            )
            past = int((roots > 1).argmax())
            distance = (
                np.interp(1, roots[past - 1 : past + 1], distances[past - 1 : past + 1]) if past else None
            )
            ends.append(None if distance is None else float(levels[best] + way * inward(distance)))
        return {
            "levels": levels.tolist(),
            "extra_costs": costs.tolist(),
            "tolerance": self.tolerance,
            "range": ends,
        }
