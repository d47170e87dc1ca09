"""What the cut ends of a grid do to a result, measured by solving a small copy of it with those ends moved out.

An end is moved only if the process reaches it and the model still changes past it, or if a threshold is said never to
occur on the way to it. All move together, since a policy that gains from one end may as well gain from another.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from grids.interpolation import nearest
from hjb.engine.chain.ends import End, end_key
from hjb.engine.results.surfaces import Found, Surface, check_thresholds, find_surface
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation
from hjb.problem.definition import Problem
from hjb.problem.probing import stops_changing
from hjb.studies.adaptive.ends import RARE
from hjb.studies.adaptive.indicators import SLACK, profiles
from hjb.studies.adaptive.target import DEFAULT_ACCURACY, TIGHTEST, default_accuracy
from hjb.studies.checks.small_copy import FAILURES, SmallCopy
from policies.thresholds import Status
from policies.wording.text import percent

OFTEN, STUCK = 1e-3, 0.02
"""Shares of the time at an end: above the first it is moved far, and above the second the process lives there."""


def is_written(problem: Problem, end: End) -> bool:
    """Whether an end is where the user put it."""
    return math.isfinite(problem.grid[end[0]].end(end[1])) and not problem.opens_cut_ends


def cut_warning(problem: Problem, solution: Solution, end: End, share: float, effect: str) -> str:
    """The warning that the process spends a `share` of its time at a written end, with the `effect` of that."""
    name, way = end
    remedy = "Leave that end out" if problem.automatic else f"Move that end out, or write grid.{name}: auto,"
    return (
        f"The {name} axis is cut too short: the process spends {percent(share)} of its time at "
        f"{end_key(end)} ({solution.chain.process.grid[name].end(way):g}), where its motion is dropped. "
        f"{effect}. {remedy} so that hjb finds it. If the end is real, give it an edge cost; 0 will do."
    )


class EndCheck:
    """Checks the written ends of a solution's grid, and its thresholds that are said never to occur."""

    def __init__(self, problem: Problem, copy: SmallCopy, thresholds: Mapping[str, Found]) -> None:
        solution = copy.solution
        self.problem, self.solution, self.copy = problem, solution, copy
        self.thresholds = dict(thresholds)
        self.warnings: list[str] = []
        self.warned: set[End] = set()
        cut = [end for end in solution.chain.cut if end[0] in problem.grid]
        self.written = [end for end in cut if is_written(problem, end)]
        self.unproved = {
            name: surface
            for name, surface in check_thresholds(problem, solution.chain.process).items()
            if (surface.along, surface.direction) in cut
            and (thresholds[name].status == Status.NEVER).any()
            and not stops_changing(solution.chain.source, surface.along, surface.direction)
        }
        self.shares: dict[End, float] = {}

    def run(self) -> "EndCheck":
        if not (self.written or self.unproved):
            return self
        try:
            shares = self._shares(self.copy.near, self.written)
            self.shares = {
                end: share
                for end, share in shares.items()
                if share > RARE and not stops_changing(self.solution.chain.source, *end)
            }
            ends = {*self.shares, *((surface.along, surface.direction) for surface in self.unproved.values())}
            if ends:
                moved = {end: self.copy.further(end, self.shares.get(end, 0) > OFTEN) for end in sorted(ends)}
                wide = self.copy.widened(moved)
                self._judge(wide, moved)
                for name, surface in self.unproved.items():
                    self._doubt(name, self._occurs_past_the_end(surface, wide))
        except FAILURES:
            for name in self.unproved:
                self._doubt(name, np.True_)
            for end in (end for end, share in self.shares.items() if share > OFTEN):
                self._warn(end, "The model fails on a wider grid, so the effect on the cost is not known")
        return self

    def _shares(self, solution: Solution, ends: Collection[End]) -> dict[End, float]:
        """The share of the time that the cost counts, at some ends."""
        if not ends:
            return {}
        average = self.copy.objective.criterion == "average"
        long_run = occupation(solution.chain, solution.policy, slack=SLACK) if average else None
        found = profiles(solution, list({name for name, _ in ends}), long_run)
        return {(name, way): float(found[name].presence[-(way > 0)]) for name, way in ends}

    def _judge(self, wide: Solution, moved: Mapping[End, float]) -> None:
        """Warn of each end that the process still reaches once it is moved, or that changes the cost."""
        still = self._shares(wide, self.shares)
        stuck = [
            end
            for end, share in still.items()
            if share > STUCK and not stops_changing(wide.chain.source, *end)
        ]
        for end in stuck:
            self._warn(
                end,
                f"It still does with that end at {wide.chain.process.grid[end[0]].end(end[1]):.3g}, so the policy may "
                "gain from the cut, and without it the cost may not be defined at all",
            )
        if self._matters(self.copy.near, wide):
            free = [end for end in self.shares if end not in stuck]
            others = {end: {other: far for other, far in moved.items() if other != end} for end in free}
            guilty = [
                e for e in free if len(self.shares) == 1 or self._matters(self.copy.widened(others[e]), wide)
            ]
            change = (
                f"about {self.solution.cost + wide.cost - self.copy.near.cost:.5g}"
                if self.copy.near.cost
                else "higher"
            )
            for end in guilty or ([] if stuck else free):
                self._warn(end, f"On a wider grid the cost is {change}")

    def _matters(self, one: Solution, other: Solution) -> bool:
        """Whether two costs differ by more than twice the default accuracy."""
        change = abs(one.cost - other.cost) - 2 * (one.error_bound + other.error_bound)
        size = 2 * max(abs(one.cost), abs(other.cost))
        if not TIGHTEST * DEFAULT_ACCURACY * size < change <= DEFAULT_ACCURACY * size:
            return change > DEFAULT_ACCURACY * size
        return change > default_accuracy(one) * size

    def _warn(self, end: End, effect: str) -> None:
        self.warned.add(end)
        self.warnings.append(cut_warning(self.problem, self.solution, end, self.shares[end], effect))

    def _occurs_past_the_end(self, surface: Surface, wide: Solution) -> np.ndarray:
        """For each of a threshold's lines: whether widening brings out its zone, clear of the new end."""
        clear = wide.nodes[surface.along][:: surface.direction][-3:][0]
        masks = []
        for solution in (wide, self.copy.near):
            levels, status, _ = find_surface(surface, solution)
            occurs = np.isin(status, (Status.OK, Status.IRREGULAR)) & (
                surface.direction * (clear - levels) > 0
            )
            others = (
                nearest(solution.nodes[a], x) for a, x in self.solution.nodes.items() if a != surface.along
            )
            masks.append(occurs[np.ix_(np.arange(len(occurs)), *others)])
        return masks[0] & ~masks[1]

    def _doubt(self, name: str, mask: np.ndarray | np.bool_) -> None:
        """Turn "never" into "beyond the grid" where `mask` holds. A written grid keeps its numbers, which are NaN."""
        levels, status, errors = self.thresholds[name]
        mask = mask & (status == Status.NEVER)
        if mask.sum() > (status != Status.NOT_APPLICABLE).sum() / 2 and not self.problem.automatic:
            end = end_key((self.unproved[name].along, self.unproved[name].direction))
            self.warnings.append(f"{name} lies beyond the grid, past {end}. Move that end out to find it.")
        self.thresholds[name] = Found(
            np.where(mask & self.problem.automatic, self.unproved[name].direction * np.inf, levels),
            np.where(mask, Status.BEYOND_GRID, status).astype(np.int8),
            errors,
        )
