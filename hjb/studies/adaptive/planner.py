"""What the solves so far say about the next grid, and the grid that follows from it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import graded
from grids.spacing import Need, Spacing, share_out
from hjb.engine.chain.ends import End
from hjb.engine.chain.size import bytes_needed
from hjb.engine.control_search import has_ranges, search_bytes
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.path_steps import clock_speeds
from hjb.problem.relevance import axes_that_matter
from hjb.studies.adaptive.along_path import clock_axes
from hjb.studies.adaptive.cost_growth import CostGrowth
from hjb.studies.adaptive.ends import AxisEnd, Standing
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.resolution import CONTROLS, NESTING, PHASES, Resolution, ranges_of
from hjb.studies.adaptive.scales import read_terrain
from hjb.studies.adaptive.spacing import first_axis, spacing
from hjb.studies.adaptive.target import Target
from hjb.studies.runner import Hold

LEAST_GAPS = (256, 56, 16, 8)
"""On each axis of the finest grid, with one, two, three or more continuous axes, so that thresholds come out smooth."""
LEAST_PATH_GAPS = (256, 44, 24, 16, 10)
"""The same for steps along the path, up to five axes. A clock has so many over the range that it mostly keeps to."""
MANY_AXES = 4
"""With this many, a quarter more nodes on each axis more than doubles the states."""
SPARSEST_GAPS = 2.5
NEEDIEST_GAPS = 20
"""With many axes, each keeps the first number, and the one with the most error the second. Tails about double both."""
FEWEST_GAPS = NESTING
"""Short of memory, an axis still needs this many, so that the coarsest of the nested grids has one."""
MOST_GAPS = 20_000
"""On one axis. With more, rounding grows faster than the error falls."""
FIRST_CALENDAR_GAPS = 12
"""About as many as any other axis starts with."""
MOST_FACTOR = 16
"""The time steps, levels or phases rise at most this many times in one round, since their errors are rough."""
MOST_TABLE_BYTES = 2e8
"""A study starts with fewer control levels if its first grids would take more than this."""
LEAST_LEVELS_FACTOR = 1 / 64
"""The levels are thinned no further than this."""
PATH_LEVEL_GAPS = 12
"""Along the path each level of a control has landings of its own, so a few levels and a search are the cheaper."""
MOST_SEARCH_BYTES = 1e9
"""A search has tables over all the axes. Past this size more levels, whose tables are shared, cost less."""
PHASED_STATES = 500_000
MOST_PHASES = 32
"""Thresholds are not extrapolated, so on one axis a narrow duration starts with up to this many times its phases."""
MEMORY_MARGIN = 1.3
"""The two coarser solutions are kept beside the finest."""
END_SHARE = 0.01
"""The share of the error allowed that each end aims at. Long gaps make a far end cheap."""
TOLERATED_END_SHARE = 0.05
"""After the survey, an axis's ends move only if they take more than this share."""
ESCAPING_PUSHES = 3
"""After so many pushes in a row an end is some 300 times further out, which a process with a long run seldom needs."""


class Size(NamedTuple):
    states: float
    """With a horizon, each of its times counts as a quarter of the states, since its solves are quick."""
    bytes: float


@dataclass(frozen=True)
class GridPlan:
    """A grid to solve on."""

    resolution: Resolution
    counts: Mapping[str, float]
    """The gaps that were asked of each continuous axis, and the factors of the rest."""
    is_cramped: bool
    """Whether the memory budget held it back."""


class Planner:
    """Chooses the axes that are automatic or `opened` at an end, within `budget` bytes.

    It is the study's memory: `learn` takes in each solve, and moves the `ends` and the `spacings`.
    """

    def __init__(self, problem: Problem, opened: Collection[End], hold: Hold, budget: float) -> None:
        self.problem = problem
        self.hold = hold
        self.budget = budget
        process = hold(compile_process(problem))
        free_axes = _free_axes(problem, opened)
        self.terrains = read_terrain(process, free_axes, problem.objective.pace)
        self.cost_growth = CostGrowth(process, self.terrains, problem.objective.pace)
        self.continuous = [name for name, axis in free_axes.items() if not axis.integer]

        self.ends: dict[End, AxisEnd] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        """By axis: the ends of the next grid."""
        for name, axis in free_axes.items():
            for way in (-1, 1):
                self.ends[name, way] = self._first_end(name, way, axis)
            self.ranges[name] = (self.ends[name, -1].first(), self.ends[name, 1].first())
        self.spacings: dict[str, Spacing] = {}
        """By continuous axis: where the last solve wants the nodes."""

        mattering = set(self.continuous) & set().union(*axes_that_matter(process))
        least_gaps = LEAST_PATH_GAPS if process.steps_along_path else LEAST_GAPS
        dimensions = min(max(len(mattering), 1), len(least_gaps))
        self.least_gaps = least_gaps[dimensions - 1]
        self.clocks: dict[str, float] = {}
        """The speed of each axis whose nodes are one step of time apart, if the scheme steps along the path."""
        if process.steps_along_path:
            self.clocks = {name: speed for name, speed in clock_speeds(process).items() if name in mattering}

    def _first_end(self, name: str, way: int, free_axis: Axis) -> AxisEnd:
        # An end that was written and then opened may move out, but not in.
        own_axis = self.problem.grid[name]
        least = -math.inf if own_axis.automatic else way * own_axis.end(way)
        ceiling = self.cost_growth.first_ceiling(name, way)
        return AxisEnd(name, way, free_axis, self.terrains[name], least, ceiling)

    @property
    def has_many_axes(self) -> bool:
        """Whether a few nodes on each continuous axis make a large grid already."""
        return len(self.continuous) >= MANY_AXES

    @property
    def is_growing(self) -> bool:
        """Whether some end should move out."""
        return any(end.pushes for end in self.ends.values())

    @property
    def is_crowded(self) -> bool:
        """Whether some end must move out before the cost can be trusted."""
        return bool(self.ends_that_are(Standing.CROWDED))

    @property
    def runs_away(self) -> bool:
        """Whether the process reaches an open end that is not far enough, and perhaps cannot be."""
        return self.is_crowded or any(end.is_open for end in self.ends_that_are(Standing.BLOCKED))

    @property
    def keeps_escaping(self) -> bool:
        """Whether the process still crowds an end that has moved out several times running, or cannot move."""
        is_pushed = any(end.pushes >= ESCAPING_PUSHES for end in self.ends.values())
        return self.runs_away and (is_pushed or bool(self.ends_that_are(Standing.BLOCKED)))

    @property
    def end_errors(self) -> dict[str, float]:
        """By axis: what its ends may still change in the cost."""
        return {
            name: self.ends[name, -1].verdict.error + self.ends[name, 1].verdict.error for name in self.ranges
        }

    @property
    def needs(self) -> dict[str, Need]:
        """By continuous axis: how its error falls with its number of gaps."""
        return {name: axis_spacing.need for name, axis_spacing in self.spacings.items()}

    def ends_that_are(self, standing: Standing) -> list[AxisEnd]:
        return [end for end in self.ends.values() if end.verdict.standing == standing]

    def first(self, factors: Mapping[str, float]) -> Resolution:
        """The grid to try before any solve."""
        axes = {name: first_axis(self.ranges[name], self.terrains[name]) for name in self.continuous}
        for name in self.clocks:
            if self.problem.grid[name].periodic:  # Its scale is known, and it may have many anchors.
                ends = np.array(self.ranges[name], float)
                axes[name] = graded(
                    ends, np.diff(ends) / FIRST_CALENDAR_GAPS, self.terrains[name].anchors, growth=1
                )
        return self._resolution(axes, factors)

    def first_factors(self, discretised: Collection[str]) -> dict[str, float]:
        """Factors of 1, but with as many fewer control levels, or more phases, as suit a grid of the least size."""
        factors = dict.fromkeys(discretised, 1.0)
        if CONTROLS in factors and self.problem.solver.scheme == "path":
            most_gaps = max(
                control.levels - 1
                for mode in self.problem.modes.values()
                for control in ranges_of(mode).values()
            )
            factors[CONTROLS] = min(PATH_LEVEL_GAPS / most_gaps, 1)
        room = min(self.budget / 2, MOST_TABLE_BYTES)
        while factors.get(CONTROLS, 0) > LEAST_LEVELS_FACTOR and self._least_size(factors).bytes > room:
            factors[CONTROLS] /= 2
        if PHASES in factors and self.problem.thresholds and len(self.continuous) == 1:
            size = self._least_size(factors)
            affordable = min(PHASED_STATES / size.states, room / size.bytes, MOST_PHASES)
            factors[PHASES] = max(math.floor(affordable), 1)
        return factors

    def _least_size(self, factors: Mapping[str, float]) -> Size:
        first = self.first(factors)
        grid = dict(first.grid)
        for name in self.continuous:
            grid[name] = grid[name].refined(self.least_gaps / grid[name].size)
        return self.size(replace(first, grid=grid).applied(self.problem))

    def learn(
        self, solution: Solution, profiles: Mapping[str, Profile], target: Target, surveying: bool
    ) -> None:
        """Take in a solution with its profiles."""
        errors_before = self.end_errors
        for (name, way), end in self.ends.items():
            if surveying:
                end.ceiling = self.cost_growth.ceiling(
                    name, way, solution, target.accuracy, errors_before[name]
                )
            end.judge(solution, profiles[name], END_SHARE * target.allowed)

        # While any end is too near, the policy says little about the others.
        may_move_in = surveying and not self.is_crowded
        for name, error in self.end_errors.items():
            axis = solution.chain.process.grid[name]
            low, high = self.ends[name, -1], self.ends[name, 1]
            is_crowded = Standing.CROWDED in (low.verdict.standing, high.verdict.standing)
            if surveying or is_crowded or error > TOLERATED_END_SHARE * target.allowed:
                self.ranges[name] = (low.next(axis, may_move_in), high.next(axis, may_move_in))
            else:
                self.ranges[name] = (axis.min, axis.max)
        self.spacings = {
            name: spacing(solution.chain, name, profiles[name], self.terrains[name])
            for name in self.continuous
        }

    def plan(
        self,
        needs: Mapping[str, Need],
        least: Mapping[str, float],
        goal: float,
        most_states: float,
        factors: Mapping[str, float],
        multiple: int = NESTING,
    ) -> GridPlan:
        """The grid that should bring the error to `goal`, or the finest that fits.

        `needs` and their `least` counts cover each continuous axis, and those of the `factors` that may rise.
        The gaps between two anchors are a `multiple`.
        """
        most = {name: MOST_FACTOR * least[name] for name in needs} | dict.fromkeys(self.continuous, MOST_GAPS)
        counts = share_out(needs, least, most, goal)
        is_cramped = False
        while True:
            resolution = self._with_counts(counts, factors, multiple)
            try:
                size = self.size(resolution.applied(self.problem))
            except InputError:  # It has more control levels than can be built.
                size = Size(math.inf, math.inf)
            excess = max(size.bytes / self.budget, size.states / most_states)
            if excess <= 1:
                return GridPlan(resolution, counts, is_cramped)

            is_cramped = self.budget < size.bytes < math.inf
            floors = self._floors(needs, least)
            if size.bytes > self.budget:  # Only the memory budget may take an axis below its least count.
                floors |= dict.fromkeys(self.continuous, FEWEST_GAPS)
            fewer = _shrunk(counts, floors, excess)
            if fewer == counts:
                return GridPlan(resolution, counts, is_cramped)
            counts = fewer

    def _floors(self, needs: Mapping[str, Need], least: Mapping[str, float]) -> dict[str, float]:
        """The counts below which a grid with too many states is not shrunk."""
        floors = dict(least)
        if self.clocks:  # Their gaps are even, so a wide range takes far more nodes than were asked for.
            floors |= {name: least[name] / 2 for name in self.continuous}
            # An age's usual range may be one gap of a rough grid, and with many ages each node counts.
            ages = [name for name in self.clocks if not self.problem.grid[name].periodic]
            floors |= dict.fromkeys(ages, 1.0)
        elif self.has_many_axes:
            # Even the least counts are then too many states, and the axis that holds most of the error would get
            # no more than the rest. So those give way to it.
            neediest = max(self.continuous, key=lambda name: needs[name].error_at(least[name]))
            floors |= {name: max(least[name] / 2, SPARSEST_GAPS) for name in self.continuous}
            floors[neediest] = max(least[neediest], NEEDIEST_GAPS)
        return floors

    def size(self, problem: Problem) -> Size:
        """What solving a problem on a written grid takes."""
        states, needed = bytes_needed(self.hold(compile_process(problem)), problem.objective)
        if problem.objective.criterion == "finite_horizon":
            return Size(states * max(problem.objective.time.size / 4, 1), MEMORY_MARGIN * needed)
        return Size(states, MEMORY_MARGIN * needed)

    def can_search(self, problem: Problem) -> bool:
        """Whether continuous controls can be optimised between their levels on a grid.

        A horizon would need a search for each of its steps, and a limit one for each price.
        """
        if problem.limit or problem.objective.criterion == "finite_horizon":
            return False
        process = self.hold(compile_process(problem))
        room = min(self.budget, MOST_SEARCH_BYTES)
        return has_ranges(process) and MEMORY_MARGIN * search_bytes(process, problem.objective) <= room

    def require_room(self, problem: Problem) -> None:
        size = self.size(problem)
        if size.bytes > self.budget:
            raise InputError(
                f"even a rough grid of {size.states:,.0f} states needs about {size.bytes:,.0f} bytes, and the "
                f"budget is {self.budget:,.0f}. Raise it.",
                "memory",
            )

    def _with_counts(
        self, counts: Mapping[str, float], factors: Mapping[str, float], multiple: int
    ) -> Resolution:
        axes = {}
        for name, axis_spacing in self.spacings.items():
            axes[name] = axis_spacing.axis(
                self.ranges[name], counts[name], self.terrains[name].anchors, multiple
            )
        if self.clocks:
            axes |= self._clock_axes(axes, counts, multiple)
        return self._resolution(axes, {name: counts.get(name, factor) for name, factor in factors.items()})

    def _clock_axes(
        self, wanted: Mapping[str, Axis], counts: Mapping[str, float], multiple: int
    ) -> dict[str, Axis]:
        """Even nodes for the clocks, at the step of the one that needs the shortest."""
        periodic = [name for name in self.clocks if self.problem.grid[name].periodic]
        steps = []
        for name, speed in self.clocks.items():
            low, high = self.ranges[name] if name in periodic else self.spacings[name].usual
            steps.append((high - low or np.ptp(self.ranges[name])) / speed / counts[name])
        step = min(steps)
        # A setting is held for a step, so read at its node it is half a step early. A continuous control feels that.
        if any(ranges_of(mode) for mode in self.problem.modes.values()):
            step /= 2
        anchors = {name: self.terrains[name].anchors for name in self.clocks}
        wanted = {name: wanted[name] for name in self.clocks}
        furthest = {name: self.terrains[name].limits[1] for name in self.clocks}
        return clock_axes(wanted, self.clocks, anchors, furthest, step, periodic, multiple)

    def _resolution(self, continuous: Mapping[str, Axis], factors: Mapping[str, float]) -> Resolution:
        """The whole grid, given its continuous axes."""
        grid = dict(self.problem.grid)
        for name, (low, high) in self.ranges.items():
            grid[name] = continuous[name] if name in continuous else Axis(low, high, integer=True)
        return Resolution(grid, factors)


def _free_axes(problem: Problem, opened: Collection[End]) -> dict[str, Axis]:
    """The axes whose nodes or ends hjb may choose, each with only the ends that must stay."""
    axes = {}
    for name, axis in problem.grid.items():
        low = None if (name, -1) in opened else axis.min
        high = None if (name, 1) in opened else axis.max
        free_axis = Axis(low, high, None, axis.integer)
        if free_axis.automatic and free_axis.min < free_axis.max:
            axes[name] = free_axis
    return axes


def _shrunk(counts: Mapping[str, float], floors: Mapping[str, float], excess: float) -> dict[str, float]:
    """Counts whose product is about `excess` times less, but none below its floor."""
    # At least a fifth, so that the loop ends soon; and at most 16 times, since tails keep their nodes anyway.
    step = min(max(excess, 1.2), 16)
    each = step ** (1 / max(len(counts), 1))
    return {name: min(max(count / each, floors[name]), count) for name, count in counts.items()}
