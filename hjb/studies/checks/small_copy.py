"""A solved problem on few states, to solve again with some ends of its grid moved out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from hjb.engine.chain.ends import End
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.problem.settings import Solver
from hjb.studies.adaptive.scales import read_terrain
from hjb.studies.pricing import price_on_own_grid, thinned_grid
from hjb.studies.runner import Runner
from hjb.support.errors import ConvergenceError

SMALL = 20_000
"""The most states of the copy, which then solves in a fraction of a second."""
CHEAP_STATES = 100_000
"""On up to so many states, a further solve of the problem itself is hardly noticed."""
FEW_STEPS = 20
"""The most time steps of the copy."""
FEWEST_NODES = 6
"""On each axis of the copy."""
TOLERANCE = 1e-4
"""The copy shows only changes of cost that are several times this."""
MOST_ITERATIONS = 200
"""A copy that takes more is stalling, and the user is waiting for the result itself."""
FAR_SPANS = 30
"""An end that is crowded, or that the process only moves toward, goes this many times its axis's range."""
FAILURES = (InputError, ConvergenceError, FloatingPointError)
"""What a model may raise on a grid other than its own."""


class SmallCopy:
    """The copy of a `solution`. Nothing is solved until it is asked for, and nothing twice."""

    def __init__(self, solution: Solution, problem: Problem, runner: Runner) -> None:
        self.solution = solution
        self.runner = runner
        objective = problem.objective
        if solution.times is not None and objective.time.size > FEW_STEPS + 1:
            objective = replace(objective, time_step=objective.time.max / FEW_STEPS)
        self.objective = objective
        # The solution's process holds any rule, and the price of any limit.
        solver = Solver(tolerance=TOLERANCE, max_iterations=MOST_ITERATIONS)
        self._problem = replace(problem, objective=objective, solver=solver, limit=None)
        self._widened: dict[frozenset[tuple[End, float]], Solution] = {}

    @cached_property
    def process(self) -> Process:
        """The process on at most `SMALL` states.

        On fewer nodes the midpoint scheme is nearer the true process, which strays less than an upwind chain.
        """
        process = self.solution.chain.source
        states = self.solution.chain.layout.states
        # Each time step of a horizon is a solve of its own.
        most_states = SMALL if self.solution.times is None else SMALL / 4
        grid, _ = thinned_grid(process.grid, process.start, states, most_states, FEWEST_NODES)
        if grid == process.grid:
            return process
        return replace(process, grid=grid, scheme="midpoint")

    @cached_property
    def near(self) -> Solution:
        """The copy's solution with every end where it is."""
        if self.process is self.solution.chain.source and self.solution.times is None:
            return self.solution
        return self._solve(self.process.grid, self.solution)

    def further(self, end: End, crowded: bool) -> float:
        """Where to move an end to. It is `crowded` if the process is often there."""
        name, way = end
        axis = self.process.grid[name]
        if way > 0:
            opened = Axis(min=axis.min, step=None, integer=axis.integer)
        else:
            opened = Axis(max=axis.max, step=None, integer=axis.integer)
        terrain = read_terrain(self.process, {name: opened}, self.objective.pace)[name]
        span = axis.max - axis.min
        if axis.integer:  # It gets a node for each number, so it cannot go as far.
            distance = max(2 * span, 8)
        elif crowded or self.solution.chain.flow[name]:
            distance = max(FAR_SPANS * span, 4 * terrain.longest_length)
        else:  # Long gaps fatten the tail of an axis that moves both ways, so it gets them only if it must.
            distance = span
        return way * min(way * axis.end(way) + distance, way * terrain.limits[way])

    def widened(self, ends: Mapping[End, float]) -> Solution:
        """The copy's solution with some ends moved to these points."""
        key = frozenset(ends.items())
        if key not in self._widened:
            grid = dict(self.process.grid)
            for (name, way), far in ends.items():
                grid[name] = extended(grid[name], way, far)
            self._widened[key] = self._solve(grid, self.near)
        return self._widened[key]

    def _solve(self, grid: Mapping[str, Axis], start: Solution) -> Solution:
        process = replace(self.process, grid=grid)
        priced = price_on_own_grid(self._problem, process, self.runner, guess=Guess.from_solution(start))
        return priced.outcome.solution
