"""What the solves so far say about the next grid, and the grid that follows from it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from grids.spacing import Need, Spacing, share_out
from hjb.engine.chain.ends import End
from hjb.engine.chain.size import bytes_needed
from hjb.engine.control_search import has_ranges, search_bytes
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.problem.relevance import axes_that_matter
from hjb.studies.adaptive.cost_growth import CostGrowth
from hjb.studies.adaptive.ends import Reach
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.resolution import CONTROLS, NESTING, PHASES, Resolution
from hjb.studies.adaptive.scales import read_terrain
from hjb.studies.adaptive.spacing import first_axis, spacing

Hold = Callable[[Process], Process]
"""Ties the controls of a process, on any grid, to a rule."""

LEAST_GAPS = (256, 56, 16, 12)
"""On each axis of the finest grid, with one, two, three or more continuous axes, so that thresholds come out smooth."""
MOST_GAPS, MOST_FACTOR = 20_000, 16
MOST_TABLE_BYTES = 2e8
"""A study starts with fewer control levels if its first grids would take more than this."""
MOST_SEARCH_BYTES = 1e9
"""A search has tables over all the axes. Past this size more levels, whose tables are shared, cost less."""
PHASED_STATES, MOST_PHASES = 500_000, 32
"""Thresholds are not extrapolated, so on one axis a narrow duration starts with up to this many times its phases."""


class Planner:
    """Chooses the axes that are automatic or `opened` at an end, within `budget` bytes."""

    def __init__(self, problem: Problem, opened: Collection[End], hold: Hold, budget: float) -> None:
        self.problem, self.hold, self.budget = problem, hold, budget
        process, axes = hold(compile_process(problem)), {}
        for name, axis in problem.grid.items():
            low, high = (None if (name, way) in opened else axis.end(way) for way in (-1, 1))
            if (free := Axis(low, high, None, axis.integer)).automatic and free.min < free.max:
                axes[name] = free
        self.reaches: dict[str, Reach] = {}
        terrains = read_terrain(process, axes, problem.objective.pace)
        self.cost_growth = CostGrowth(process, terrains, problem.objective.pace)
        for name, terrain in terrains.items():
            own = problem.grid[name]
            least = {way: -way * math.inf if own.automatic else own.end(way) for way in (-1, 1)}
            self.reaches[name] = Reach(
                name, axes[name], least, terrain, self.cost_growth.first_ceilings(name)
            )
        self.ends = {name: reach.first() for name, reach in self.reaches.items()}
        self.continuous = [name for name, axis in axes.items() if not axis.integer]
        self.spacings: dict[str, Spacing] = {}
        self.counts: dict[str, float] = {}
        """The steps that the last plan asked for."""
        self.cramped = False
        """Whether the memory budget held the last plan back."""
        matter = set(self.continuous) & set().union(*axes_that_matter(process))
        self.least_gaps = LEAST_GAPS[min(max(len(matter), 1), len(LEAST_GAPS)) - 1]

    @property
    def growing(self) -> bool:
        """Whether some end should move out."""
        return any(any(reach.pushes.values()) for reach in self.reaches.values())

    @property
    def crowded(self) -> bool:
        """Whether some end must move out before the cost can be trusted."""
        return any(reach.crowded for reach in self.reaches.values())

    @property
    def keeps_escaping(self) -> bool:
        """Whether the process still crowds an end that has moved out three times running, or cannot move."""
        reaches = self.reaches.values()
        return self.runs_away and any(reach.blocked or max(reach.pushes.values()) >= 3 for reach in reaches)

    @property
    def runs_away(self) -> bool:
        """Whether the process reaches an open end that is not far enough, and perhaps cannot be."""
        stuck = (reach.written.end(way) for reach in self.reaches.values() for way in reach.blocked)
        return self.crowded or any(map(math.isinf, stuck))

    def first(self, factors: Mapping[str, float]) -> Resolution:
        """The grid to try before any solve."""
        axes = {name: first_axis(self.ends[name], self.reaches[name].terrain) for name in self.continuous}
        return self._resolution(axes, factors)

    def affordable(self, factors: Mapping[str, float]) -> dict[str, float]:
        """The factors, with as many fewer control levels, or more phases, as suit a grid of the least size."""

        def least_size() -> tuple[float, float]:
            first = self.first(factors)
            grid = {
                name: axis.refined(self.least_gaps / axis.size)
                for name, axis in first.grid.items()
                if name in self.continuous
            }
            return self.size(replace(first, grid={**first.grid, **grid}).applied(self.problem))

        factors, room = dict(factors), min(self.budget / 2, MOST_TABLE_BYTES)
        while factors.get(CONTROLS, 0) > 1 / 64 and least_size()[1] > room:
            factors[CONTROLS] /= 2
        if PHASES in factors and self.problem.thresholds and len(self.continuous) == 1:
            states, needed = least_size()
            factors[PHASES] = max(math.floor(min(PHASED_STATES / states, room / needed, MOST_PHASES)), 1)
        return factors

    def learn(
        self,
        solution: Solution,
        profiles: Mapping[str, Profile],
        accuracy: float,
        allowed: float,
        surveying: bool,
    ) -> None:
        """Take in a solution's profiles, given the error `allowed`. After the survey, an end moves only if it must."""
        chain = solution.chain
        for name, reach in self.reaches.items():
            if surveying:
                reach.ceilings = self.cost_growth.ceilings(name, solution, accuracy, reach.error)
            reach.revise(chain, profiles[name], allowed / 100, solution.cost)
        for name, reach in self.reaches.items():
            axis = chain.process.grid[name]
            moves = surveying or reach.crowded or reach.error > allowed / 20
            self.ends[name] = (
                reach.next(axis, surveying and not self.crowded) if moves else (axis.min, axis.max)
            )
        self.spacings = {name: spacing(chain, name, profiles[name]) for name in self.continuous}

    def plan(
        self,
        needs: Mapping[str, Need],
        least: Mapping[str, float],
        goal: float,
        most_states: float,
        factors: Mapping[str, float],
        multiple: int = NESTING,
    ) -> Resolution:
        """The grid that should bring the error to `goal`, or the finest that fits.

        `needs` covers each continuous axis, and those of the `factors` that may rise.
        """
        most = {name: MOST_GAPS if name in self.continuous else MOST_FACTOR * least[name] for name in needs}
        self.counts, self.cramped = share_out(needs, least, most, goal), False
        while True:
            axes = {
                name: own.axis(
                    self.ends[name], self.counts[name], self.reaches[name].terrain.anchors, multiple
                )
                for name, own in self.spacings.items()
            }
            resolution = self._resolution(
                axes, {name: self.counts.get(name, now) for name, now in factors.items()}
            )
            try:
                states, needed = self.size(resolution.applied(self.problem))
            except InputError:  # It has more control levels than can be built.
                states = needed = math.inf
            excess = max(needed / self.budget, states / most_states)
            if excess > 1:
                self.cramped = self.budget < needed < math.inf
            shrink = min(max(excess, 1.2), 16) ** (1 / max(len(needs), 1))
            # Only the memory budget may take an axis below its least count.
            floor = {name: 4 if needed > self.budget and name in axes else least[name] for name in needs}
            fewer = {
                name: min(max(count / shrink, floor[name]), count) for name, count in self.counts.items()
            }
            if excess <= 1 or fewer == self.counts:
                return resolution
            self.counts = fewer

    def size(self, problem: Problem) -> tuple[float, float]:
        """The states, with a quarter for each time of a horizon, and the bytes for them and all that is kept beside."""
        states, needed = bytes_needed(self.hold(compile_process(problem)), problem.objective)
        times = problem.objective.time.size if problem.objective.criterion == "finite_horizon" else 0
        return states * max(times / 4, 1), 1.3 * needed

    def can_search(self, problem: Problem) -> bool:
        """Whether continuous controls can be optimised between their levels on a grid.

        A horizon would need a search for each of its steps, and a limit one for each price.
        """
        if problem.limit or problem.objective.criterion == "finite_horizon":
            return False
        process, room = self.hold(compile_process(problem)), min(self.budget, MOST_SEARCH_BYTES)
        return has_ranges(process) and 1.3 * search_bytes(process, problem.objective) <= room

    def require_room(self, problem: Problem) -> None:
        states, needed = self.size(problem)
        if needed > self.budget:
            raise InputError(
                f"even a rough grid of {states:,.0f} states needs about {needed:,.0f} bytes, and the budget is "
                f"{self.budget:,.0f}. Raise it.",
                "memory",
            )

    def _resolution(self, continuous: Mapping[str, Axis], factors: Mapping[str, float]) -> Resolution:
        counted = {
            name: Axis(*ends, integer=True) for name, ends in self.ends.items() if name not in continuous
        }
        return Resolution({**self.problem.grid, **counted, **continuous}, factors)
