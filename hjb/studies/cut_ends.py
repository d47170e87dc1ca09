"""What the cut ends of a grid do to a result, measured by solving a small copy of it with those ends moved out.

An end is moved only if the process reaches it and the model still changes past it, or if a threshold is said never to
occur on the way to it. All move together, since a policy that gains from one end may as well gain from another.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended, halved
from grids.interpolation import nearest
from hjb.engine.chain.build import build_chain
from hjb.engine.chain.ends import End, end_key
from hjb.engine.results.long_run import AT_END, long_run_means
from hjb.engine.results.surfaces import Found, Surface, check_thresholds, find_surface
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation
from hjb.problem.definition import Problem
from hjb.problem.probing import stops_changing
from hjb.problem.process import Process
from hjb.problem.settings import Objective, Solver
from hjb.problem.totals import COST
from hjb.studies.adaptive.ends import RARE
from hjb.studies.adaptive.indicators import SLACK, profiles
from hjb.studies.adaptive.scales import read_terrain
from hjb.studies.adaptive.target import DEFAULT_ACCURACY, TIGHTEST, default_accuracy
from hjb.support.errors import ConvergenceError
from policies.summary.text import percent
from policies.thresholds import Status

SMALL, FEW_STEPS = 20_000, 20
"""The most states and time steps of the copy."""
OFTEN, STUCK = 1e-3, 0.02
"""Shares of the time at an end: above the first it is moved far, and above the second the process lives there."""
LONG_RUN_TOLERANCE = 0.02
_FAILURES = (InputError, ConvergenceError, FloatingPointError)


class EndCheck:
    """Checks the written ends of a solution's grid, and its thresholds that are said never to occur.

    `means` are the solution's long-run means, if it has any.
    """

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        thresholds: Mapping[str, Found],
        means: Mapping[str, float],
        threads: int | None,
    ) -> None:
        self.problem, self.solution, self.means, self.options = problem, solution, means, Options(threads)
        self.thresholds, self.warnings = dict(thresholds), list[str]()
        cut = [end for end in solution.chain.cut if end[0] in problem.grid]
        moved = problem.opens_cut_ends
        self.written = [end for end in cut if math.isfinite(problem.grid[end[0]].end(end[1])) and not moved]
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
            self.process, self.objective = self._small_copy()
            same = self.process is self.solution.chain.source and self.solution.times is None
            self.near = self.solution if same else self._solve(self.process.grid, self.solution)
            shares = self._shares(self.near, self.written)
            self.shares = {
                end: share
                for end, share in shares.items()
                if (share > RARE or self._lasting(end) > STUCK)
                and not stops_changing(self.solution.chain.source, *end)
            }
            ends = {*self.shares, *((surface.along, surface.direction) for surface in self.unproved.values())}
            if ends:
                moved = {end: self._further(end) for end in sorted(ends)}
                wide = self._widened(moved)
                self._judge(wide, moved)
                for name, surface in self.unproved.items():
                    self._doubt(name, self._occurs_past_the_end(surface, wide))
        except _FAILURES:
            for name in self.unproved:
                self._doubt(name, np.True_)
            for end in (end for end, share in self.shares.items() if share > OFTEN):
                self._warn(end, "The model fails on a wider grid, so the effect on the cost is not known")
        return self

    def _lasting(self, end: End) -> float:
        """The long-run share of time at an end."""
        return self.means.get(AT_END + end_key(end), 0)

    def _small_copy(self) -> tuple[Process, Objective]:
        """The process and the objective on at most `SMALL` states.

        On fewer nodes the midpoint scheme is nearer the true process, which strays less than an upwind chain.
        """
        process, states = self.solution.chain.source, self.solution.chain.layout.states
        grid, timed = dict(process.grid), self.solution.times is not None
        objective = self.problem.objective
        if timed and objective.time.size > FEW_STEPS + 1:
            objective = replace(objective, time_step=objective.time.max / FEW_STEPS)
        while states > SMALL / (4 if timed else 1):
            name = max(grid, key=lambda name: 0 if grid[name].integer else grid[name].size)
            if (axis := grid[name]).integer or axis.size < 12:
                break
            grid[name], states = halved(axis, process.start[name]), states // 2
        return process if grid == process.grid else replace(process, grid=grid, scheme="midpoint"), objective

    def _solve(self, grid: Mapping[str, Axis], start: Solution) -> Solution:
        chain, guess = build_chain(replace(self.process, grid=grid)), Guess.from_solution(start)
        return solve_chain(
            chain, self.objective, Solver(tolerance=1e-4, max_iterations=200), self.options, guess
        )

    def _shares(self, solution: Solution, ends: Collection[End]) -> dict[End, float]:
        """The share of the time that the cost counts, at some ends."""
        if not ends:
            return {}
        average = self.objective.criterion == "average"
        long_run = occupation(solution.chain, solution.policy, slack=SLACK) if average else None
        found = profiles(solution, list({name for name, _ in ends}), long_run)
        return {(name, way): float(found[name].presence[-(way > 0)]) for name, way in ends}

    def _further(self, end: End) -> float:
        """Where an end is moved to."""
        (name, way), axis = end, self.process.grid[end[0]]
        opened = Axis(axis.min if way > 0 else None, axis.max if way < 0 else None, None, axis.integer)
        terrain = read_terrain(self.process, {name: opened}, self.objective.pace)[name]
        span, one_way = axis.max - axis.min, self.solution.chain.flow[name] != 0
        crowded = max(self.shares.get(end, 0), self._lasting(end)) > OFTEN
        if axis.integer:
            distance = max(2 * span, 8)
        else:  # Long gaps fatten the tail of an axis that moves both ways, so it gets them only if it must.
            distance = max(30 * span, 4 * terrain.reach) if one_way or crowded else span
        return way * min(way * axis.end(way) + distance, way * terrain.limits[way])

    def _widened(self, ends: Mapping[End, float]) -> Solution:
        grid = dict(self.process.grid)
        for (name, way), far in ends.items():
            grid[name] = extended(grid[name], way, far)
        return self._solve(grid, self.near)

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
        if self._matters(self.near, wide):
            free = [end for end in self.shares if end not in stuck]
            others = {end: {other: far for other, far in moved.items() if other != end} for end in free}
            guilty = [
                e for e in free if len(self.shares) == 1 or self._matters(self._widened(others[e]), wide)
            ]
            change = (
                f"about {self.solution.cost + wide.cost - self.near.cost:.5g}" if self.near.cost else "higher"
            )
            for end in guilty or ([] if stuck else free):
                self._warn(end, f"On a wider grid the cost is {change}")
        elif lasting := [end for end in self.shares if end not in stuck and self._lasting(end) > STUCK]:
            here, there = (long_run_means(solution)[COST] for solution in (self.near, wide))
            for end in lasting if abs(there - here) > LONG_RUN_TOLERANCE * abs(there) else []:
                self.shares[end] = self._lasting(end)
                self._warn(
                    end, "That is in the long run, so the long-run figures are wrong, though the cost holds"
                )

    def _matters(self, one: Solution, other: Solution) -> bool:
        """Whether two costs differ by more than twice the default accuracy."""
        change = abs(one.cost - other.cost) - 2 * (one.error_bound + other.error_bound)
        size = 2 * max(abs(one.cost), abs(other.cost))
        if not TIGHTEST * DEFAULT_ACCURACY * size < change <= DEFAULT_ACCURACY * size:
            return change > DEFAULT_ACCURACY * size
        return change > default_accuracy(one) * size

    def _warn(self, end: End, effect: str) -> None:
        (name, way), automatic = end, self.problem.automatic
        remedy = "Leave that end out" if automatic else f"Move that end out, or write grid.{name}: auto,"
        self.warnings.append(
            f"The {name} axis is cut too short: the process spends {percent(self.shares[end])} of its time at "
            f"{end_key(end)} ({self.solution.chain.process.grid[name].end(way):g}), where its motion is dropped. "
            f"{effect}. {remedy} so that hjb finds it. If the end is real, give it an edge cost; 0 will do."
        )

    def _occurs_past_the_end(self, surface: Surface, wide: Solution) -> np.ndarray:
        """For each of a threshold's lines: whether widening brings out its zone, clear of the new end."""
        clear = wide.nodes[surface.along][:: surface.direction][-3:][0]
        masks = []
        for solution in (wide, self.near):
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
