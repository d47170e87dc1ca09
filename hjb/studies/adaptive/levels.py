"""Solving a study's problem on one grid after another. Each solve starts from the last, and teaches the planner."""

import contextlib
from dataclasses import dataclass, replace

from grids.errors import InputError
from hjb.engine.control_search import search_controls
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, occupation
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.studies.adaptive.indicators import ROUGH_SLACK, Profile, profiles
from hjb.studies.adaptive.planner import Planner
from hjb.studies.adaptive.resolution import ranges_of
from hjb.studies.adaptive.target import Target, target_for
from hjb.studies.runner import Runner, Solved, has_long_run
from hjb.support.errors import ConvergenceError

ESCAPING_SLACK = 1e-4
"""Over a huge range a sweep moves the process so little that a rough distribution would stop halfway."""


@dataclass(frozen=True)
class Level:
    """A problem on one grid, solved."""

    problem: Problem
    outcome: Solved
    unsettled: float = 0
    """How far the cost still moved when a search between the control levels ended."""

    @property
    def cost(self) -> float:
        return self.outcome.solution.cost

    @property
    def states(self) -> int:
        return self.outcome.solution.chain.layout.states


@dataclass(frozen=True)
class Lesson:
    """What a level shows."""

    target: Target
    profiles: dict[str, Profile]
    long_run: Occupation | None
    """Its stationary distribution, if it has one."""


class LevelSolver:
    """Solves on the grids that a planner chooses."""

    def __init__(self, planner: Planner, runner: Runner, guess: Guess | None) -> None:
        self.planner = planner
        self.runner = runner
        self._guess = guess
        self._likely_price = 0.0

    def solve(self, problem: Problem) -> Level:
        """Solve on a written grid, from the last solution."""
        level = self.try_from(problem, self._guess)
        self._guess = Guess.from_solution(level.outcome.optimum)
        self._likely_price = level.outcome.shadow_price or 0.0
        return level

    def try_from(self, problem: Problem, guess: Guess | None) -> Level:
        """Solve on a written grid, as a trial that later solves do not start from."""
        process = self.planner.hold(compile_process(problem))
        return Level(problem, self.runner.optimise(problem, process, guess, self._likely_price))

    def search(self, level: Level, tolerance: float) -> Level | None:
        """A level with its continuous controls optimised between their listed values, if that can be done."""

        def solve(process: Process, guess: Guess) -> Solution:
            return self.runner.optimise(level.problem, process, guess).solution

        is_continuous = any(ranges_of(mode) for mode in level.problem.modes.values())
        if not (is_continuous and self.planner.can_search(level.problem)):
            return None
        try:
            solution, last_change = search_controls(level.outcome.solution, solve, tolerance)
        except InputError:  # A formula may hold only at the levels, or too many candidates act together.
            return None
        outcome = replace(level.outcome, solution=solution, optimum=solution)
        return Level(level.problem, outcome, last_change)

    def learn_from(self, level: Level, surveying: bool) -> Lesson:
        """Tell the planner where a level's process lives and gathers error."""
        solution = level.outcome.optimum
        with self.runner.timed():
            long_run = self._long_run(level, surveying)
            by_axis = profiles(solution, list(self.planner.ranges), long_run)
        target = target_for(self.planner.problem, level.outcome.solution)
        self.planner.learn(solution, by_axis, target, surveying)
        return Lesson(target, by_axis, long_run)

    def _long_run(self, level: Level, surveying: bool) -> Occupation | None:
        solution = level.outcome.optimum
        if not has_long_run(level.problem, solution):
            return None
        slack: float = ROUGH_SLACK if surveying else 1
        if self.planner.keeps_escaping:
            slack = ESCAPING_SLACK
        with contextlib.suppress(ConvergenceError):
            return occupation(solution.long_run_chain, solution.policy, slack=slack)
        return None
