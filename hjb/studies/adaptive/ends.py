"""How far each open end must go: until the process no longer gets there, or the model no longer changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from grids.axis import Axis
from grids.grading import rounded
from hjb.engine.chain.build import Chain
from hjb.problem.probing import stops_changing
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.scales import Terrain
from policies.wording.text import number

RARE, RARE_IN_THE_LONG_RUN = 1e-6, 1e-5
"""An end is far enough if the process spends less than this share of its time at its node."""
CROWDED = 100
"""With this many times that share, an end may change the cost by more than can be estimated."""
ESTIMABLE = 0.01
"""Up to this share of the cost, the first-order effect of an end that is seldom reached is a fair estimate."""
LONG_RUN_REACH = 30
"""For the long-run figures of a discounted problem, an end goes at most this many times further."""


@dataclass
class Reach:
    """The range of one axis. `written` has the ends that stay; `least` says how far each must go at least."""

    name: str
    written: Axis
    least: dict[int, float]
    terrain: Terrain
    ceilings: dict[int, float]
    """By direction: the point past which the costs are too large to compute with."""
    pushes: dict[int, int] = field(default_factory=lambda: {-1: 0, 1: 0})
    """By direction: how many times running the end has had to move out."""
    blocked: dict[int, float] = field(default_factory=dict)
    """By direction: the share of time at an end that matters, but cannot move."""
    crowded: list[int] = field(default_factory=list)
    """The directions of the ends that must move out before the cost can be trusted."""
    wanted: dict[int, float] = field(default_factory=dict)
    """By direction: where the end should be."""
    trimmed: set[int] = field(default_factory=set)
    """The directions of the ends that have moved in. One that must move out again stays out."""
    error: float = 0
    """What the ends may still change in the cost."""

    def first(self) -> tuple[float, float]:
        """The range to try first."""
        anchors, margin = self.terrain.anchors, 4 * self.terrain.scale
        near = [x for x in anchors if abs(x - anchors[0]) < 1e6 * margin]
        return self._end(-1, min(near) - margin, margin), self._end(1, max(near) + margin, margin)

    def revise(self, chain: Chain, profile: Profile, allowed: float, cost: float) -> None:
        """Judge both ends by a solution. Each may change the cost by `allowed`."""
        self.blocked, self.crowded, self.error, self.wanted = {}, [], 0.0, {}
        for way in (-1, 1):
            self.wanted[way] = self._revised(chain, way, profile, allowed, cost)

    def next(self, axis: Axis, may_shrink: bool) -> tuple[float, float]:
        """The range to try after `axis`. While any end is too near, the policy says little about the others."""
        low, high = self.wanted[-1], self.wanted[1]
        self.trimmed |= {
            way for way in (-1, 1) if may_shrink and way * (self.wanted[way] - axis.end(way)) < 0
        }
        if not may_shrink:
            low, high = min(low, axis.min), max(high, axis.max)
        return self._within_ceiling(-1, low), self._within_ceiling(1, high)

    def is_past_ceiling(self, axis: Axis) -> bool:
        """Whether an open end of an axis lies where the costs are too large to compute with."""
        return any(self._within_ceiling(way, axis.end(way)) != axis.end(way) for way in (-1, 1))

    def _within_ceiling(self, way: int, end: float) -> float:
        if math.isfinite(self.written.end(way)):
            return end
        return way * min(way * end, way * self.ceilings[way]) + 0.0

    def _revised(self, chain: Chain, way: int, profile: Profile, allowed: float, cost: float) -> float:
        nodes = chain.process.grid[self.name].nodes[::way]  # These, and all below, run toward the end.
        shares, lasting, pulls = (
            np.cumsum(table[::-way])[::-1] for table in (profile.presence, profile.long_run, profile.pull)
        )
        end, start = float(nodes[-1]), self.terrain.anchors[0]
        if not shares[0]:
            return end
        weight = np.maximum(shares / RARE, pulls / allowed if allowed else 0)
        centre, furthest = nodes[shares >= 0.5][-1], nodes[weight >= 0.01][-1]
        bulk = np.ptp(nodes[(shares >= 0.01) & (np.append(shares[1:], 0) <= 0.99)]) or np.ptp(nodes) / 4
        distance = max(way * (end - centre), way * (end - start), bulk)
        leash = LONG_RUN_REACH * max(way * (furthest - start), bulk)
        lasting = np.where(way * (nodes - start) < leash, lasting, 0) / RARE_IN_THE_LONG_RUN
        is_flat = weight[-1] > 1 and shares[-1] > 1e-3 and stops_changing(chain.source, self.name, way)
        is_cut = (self.name, way) in chain.cut and not is_flat

        furthest_allowed = self._within_ceiling(way, self.terrain.limits[way])
        if is_flat or way * end >= way * furthest_allowed or distance > self.terrain.most_distance:
            grows = False
            if is_cut and math.isinf(self.written.end(way)):
                self.error += 2 * float(pulls[-1])
            is_estimable = shares[-1] <= CROWDED * RARE and pulls[-1] <= ESTIMABLE * abs(cost)
            if is_cut and weight[-1] > CROWDED and not is_estimable:
                self.blocked[way] = float(shares[-1])
        else:
            # A policy may stop just short of an end that would harm it, so what lies near the end counts too.
            near = int(np.argmax(way * (end - nodes) <= bulk / 10))
            grows, self.error = (
                max(weight[near], lasting[near]) > 1,
                self.error + 2 * is_cut * float(pulls[-1]),
            )
            if weight[near] > CROWDED:
                self.crowded.append(way)
        self.pushes[way] = self.pushes[way] + 1 if grows else 0
        if grows:
            share = max(shares[near], lasting[near] * RARE_IN_THE_LONG_RUN)
            if shares[near] > 0.01 or way in self.trimmed:
                self.least[way] = end + way * distance / 2
            more = (
                0.8 if share < 1e-3 else 2 if share < 0.03 or self.written.integer else 3 * self.pushes[way]
            )
            return self._end(way, end + way * more * distance, distance)
        if not np.ptp(nodes[(shares >= 1e-9) & (np.append(shares[1:], 0) <= 1 - 1e-9)]):
            return end  # A process that stays at one point shows no scale to shrink to.
        visited = np.flatnonzero(np.maximum(weight, lasting) >= 0.01)[-1]
        wanted = nodes[min(visited + 1, len(nodes) - 1)] + way * max(
            0.5 * bulk, 0.1 * way * (furthest - centre)
        )
        return self._end(way, wanted, bulk) if way * (end - wanted) > 0.3 * distance else end

    def _end(self, way: int, wanted: float, size: float) -> float:
        """An end near the one wanted: a round number, within the limits and outside the least range."""
        if math.isfinite(self.written.end(way)):
            return self.written.end(way)
        wanted = way * math.ceil(way * wanted) if self.written.integer else rounded(wanted, size / 10)
        furthest = max(way * wanted, way * self.least[way], way * self.terrain.anchors[0])
        return self._within_ceiling(way, float(way * min(furthest, way * self.terrain.limits[way])))


def end_warnings(reaches: Mapping[str, Reach], grid: Mapping[str, Axis]) -> list[str]:
    """A sentence for each open end that the process reaches, but that could not be moved out."""
    warnings = []
    for name, reach in reaches.items():
        for way in (way for way in (*reach.blocked, *reach.crowded) if math.isinf(reach.written.end(way))):
            key, end = f"grid.{name}.{'max' if way > 0 else 'min'}", grid[name].end(way)
            if end == reach.terrain.limits[way]:
                warnings.append(
                    f"The process reaches {name}={end:g}, past which a formula is not finite or leaves its range, so "
                    f"{key} stops there and the cost counts on that. Correct the formula, or keep the process clear "
                    "of that point with an admissible condition."
                )
            elif way * end >= way * reach.ceilings[way]:
                warnings.append(
                    f"The process runs away along {name}, or gets as far as {number(end)}, past which the costs are "
                    f"too large to compute with. So {key} stops there, and without that cut the cost may be far "
                    "larger or not defined at all. Check that the process can be held back."
                )
            else:
                warnings.append(
                    f"The process runs away along {name}: it still reaches {key} at {number(end)}. The cost "
                    "belongs to that cut alone, and without it may not be defined at all. Check that the process can "
                    "be held back."
                )
    return warnings
