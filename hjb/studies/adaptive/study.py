"""Solving a problem on grids of hjb's own choosing, until its cost is known to an accuracy.

A survey on small grids finds each axis's ends and where its nodes should lie. Then three nested grids give
the cost and its error. If that is too large, the last solution shows what to refine for the next three.
"""

import contextlib
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grids.errors import InputError
from grids.extrapolation import Extrapolation, extrapolate
from grids.spacing import Need
from hjb.engine.chain.build import build_chain
from hjb.engine.chain.ends import End
from hjb.engine.control_search import amounts, search_controls
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, occupation
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Range
from hjb.problem.process import Process
from hjb.problem.settings import Objective, Solver
from hjb.studies.adaptive.durations import shape_warnings
from hjb.studies.adaptive.ends import end_warnings
from hjb.studies.adaptive.indicators import SLACK, Profile, profiles
from hjb.studies.adaptive.planner import Hold, Planner
from hjb.studies.adaptive.resolution import APART, CONTROLS, NESTING, PHASES, POINTS, TIME, Resolution
from hjb.studies.adaptive.target import default_accuracy
from hjb.studies.runner import Runner, Solved, has_long_run
from hjb.support.errors import ConvergenceError, UndefinedAverageError
from hjb.support.memory import available_bytes

MOST_SURVEYS, MOST_ROUNDS = 30, 5
SURVEY_STATES, FIRST_STATES, MOST_STATES = 40_000, 1_200_000, 16_000_000
"""The most states in the survey, in the first round, and in any."""
SURVEY_STEPS, ROUGH = 12, 1e-2
"""The survey's steps in a horizon, and its solver's tolerance."""
ESCAPING_SLACK = 1e-4
"""Over a huge range a sweep moves the process so little that a rough distribution would stop halfway."""
ABOUT_ZERO = 1e-6
"""A cost and error under this share of the usual value are 0, as far as the solver's default tolerance can tell."""
LEAST_ERROR = 0.002
"""The estimate holds this share of the error allowed, for what is too small to be told from chance."""
MISLEADING = 0.25
"""If the control levels add this share to the cost, the survey is repeated with a search between them."""
TRIAL_LEVELS, TRIAL_WORK = 4096, 2e7
"""The most control levels, and states times levels, in a trial solve that takes a fraction of a second."""
SOLVER_SHARE = 0.01
"""The share of the error allowed that is left to the solver. The estimate counts it three times."""
LEVELS_SHARE = 0.1
"""Continuous controls keep to their levels if that costs less than this share of the error allowed."""


@dataclass
class Level:
    """One solve. `long_run` is its stationary distribution, once that is worked out.

    `unsettled` is how far the cost still moved when a search between the control levels ended.
    """

    problem: Problem
    outcome: Solved
    long_run: Occupation | None = None
    unsettled: float = 0

    @property
    def cost(self) -> float:
        return self.outcome.solution.cost

    @property
    def states(self) -> int:
        return self.outcome.solution.chain.layout.states


class Study:
    """The search for a grid on which a problem's cost reaches its accuracy.

    Written ends stay, except those that are `opened`. The work takes at most `memory` bytes.
    """

    levels: list[Level]
    """The last three solves, from coarse to fine."""
    listed: Level
    """The coarse one, before any search between the control levels."""
    levels_error: float | None
    """What keeping to the control levels adds to the cost, if a search has measured it."""
    estimate: Extrapolation
    accuracy: float
    """The error aimed at, as a share of the cost."""

    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        memory: float | None = None,
        opened: Collection[End] = (),
        hold: Hold | None = None,
    ) -> None:
        self.problem, self.runner, self.hold = problem, runner, hold or (lambda process: process)
        self.planner = Planner(
            problem, opened, self.hold, available_bytes() / 2 if memory is None else memory
        )
        controls = (control for mode in problem.modes.values() for control in mode.controls.values())
        process = compile_process(problem)
        discretised = {
            TIME: problem.objective.criterion == "finite_horizon",
            CONTROLS: any(isinstance(control, Range) for control in controls),
            PHASES: any(fit["fitted_cv"] > fit["cv"] for fit in process.fits.values()),
            POINTS: any(
                move.drawn or (move.timer and (move.timer.exact or move.timer.fitted))
                for law in process.laws
                for move in law.moves
            ),
        }
        self.factors = self.planner.affordable({name: 1.0 for name, exists in discretised.items() if exists})
        self.warnings: list[str] = []
        self.apart: dict[str, float] = {}

    def run(self, guess: Guess | None = None) -> "Study":
        self.guess = guess
        try:
            self._survey()
            searched = None if self.planner.runs_away else self._search(self.surveyed, ROUGH)
            if searched and self.surveyed.cost - searched.cost > MISLEADING * abs(searched.cost):
                self._survey(searching=True)
            self._refine()
        except ConvergenceError:
            if not self.planner.runs_away:
                raise
            # The further a process runs away, the harder it is to solve, and no grid would give it a cost.
            self.levels, self.estimate = (
                [self.surveyed] * 3,
                Extrapolation(self.surveyed.cost, math.inf, 0, None),
            )
        if self.planner.runs_away:
            self.estimate = replace(self.estimate, error=math.inf)
        elif not self.is_accurate:
            self.warnings.append(
                f"The accuracy of {100 * self.accuracy:.2g}% was not reached: the cost may be off by "
                f"{self.estimate.error:.3g}. {self._shortfall()}"
            )
        self.warnings += shape_warnings(self.levels[-1].outcome.solution.chain.process)
        self.warnings += end_warnings(self.planner.reaches, self.levels[-1].problem.grid)
        return self

    @property
    def is_accurate(self) -> bool:
        """Whether the error is within the accuracy.

        A cost of about 0 has no relative error, so it is judged against the costs from other states.
        """
        solution = self.levels[-1].outcome.solution
        usual_value = float(np.median(abs(solution.value)))
        if self.problem.objective.criterion == "average":
            usual_value *= solution.chain.rarest
        is_zero = abs(self.estimate.cost) <= self.estimate.error <= ABOUT_ZERO * usual_value
        return is_zero or self.estimate.error <= self.accuracy * abs(self.estimate.cost)

    @property
    def goal(self) -> float:
        """The error from the steps that the next grid aims at. Far below that of the ends, it only adds rounding."""
        error_from_ends = sum(reach.error for reach in self.planner.reaches.values())
        return max(0.7 * self.allowed, error_from_ends / 10)

    def _shortfall(self) -> str:
        """A sentence on what kept the accuracy from being reached: the largest part of the error."""
        most = self.estimate.error / 2
        if 3 * max(level.outcome.solution.error_bound for level in self.levels) > most:
            return "The rates or costs on the grid are too far apart to compute more closely."
        for name, reach in self.planner.reaches.items():
            if reach.error > most:
                return f"Rare paths go further along {name} than the grid can follow."
        if self.levels[-1].outcome.gap > most and not self.problem.objective.discount:
            return "A policy that never draws lots cannot meet the limit exactly."
        if self.planner.cramped:
            return "A finer grid does not fit in the memory budget."
        for name, error in self.apart.items():
            if error > most:
                return f"Most of that comes from the {name}, and more of them gain too slowly."
        return "Refining gains too slowly."

    @property
    def quick(self) -> Resolution:
        """The finest of the three grids that is small enough to solve on many times."""
        small = [level for level in self.levels if level.states <= SURVEY_STATES]
        return Resolution((small or self.levels[:1])[-1].problem.grid, {})

    def _survey(self, searching: bool = False) -> None:
        """Solve on small grids until the ends and the spread of the process stand still."""
        planner = self.planner
        factors = {name: factor / 4 if name == PHASES else factor for name, factor in self.factors.items()}
        if TIME in self.factors:
            factors[TIME] = SURVEY_STEPS / (self.problem.objective.time.size - 1)
        rough = replace(self.problem, solver=replace(self.problem.solver, tolerance=ROUGH))
        problem, spreads = planner.first(factors).applied(rough), dict.fromkeys(planner.continuous, math.inf)
        planner.require_room(problem)
        for _ in range(MOST_SURVEYS):
            if planner.crowded:
                problem = replace(
                    problem,
                    solver=replace(problem.solver, max_iterations=problem.solver.max_iterations or 400),
                )
            self.surveyed = self._solve_roughly(problem)
            if searching:
                self.surveyed = self._search(self.surveyed, ROUGH) or self.surveyed
            self._learn(self.surveyed, surveying=True)
            before, spreads = spreads, {name: own.spread for name, own in planner.spacings.items()}
            swamped = any(reach.is_past_ceiling(problem.grid[k]) for k, reach in planner.reaches.items())
            settled = all(0.6 * before[k] <= spreads[k] <= before[k] / 0.6 for k in spreads)
            if settled and not (planner.growing or swamped):
                return
            needs = {name: own.need for name, own in planner.spacings.items()}
            least = dict.fromkeys(needs, planner.least_gaps / 3)
            problem = planner.plan(needs, least, 10 * self.allowed, SURVEY_STATES, factors, 1).applied(rough)
            if planner.size(problem)[1] > planner.budget:
                return

    def _solve_roughly(self, problem: Problem) -> Level:
        """Solve one of the survey's grids.

        Ends that are too near can leave the average undefined. A slight discount then shows which they are.
        """
        try:
            return self._solve(problem)
        except UndefinedAverageError:
            slight = 1e-4 * build_chain(compile_process(problem)).slowest
            return self._solve(replace(problem, objective=Objective(discount_rate=slight)))

    def _refine(self) -> None:
        """Solve three nested grids, and finer ones for as long as the error is too large and they fit."""
        planner, lost = self.planner, self.planner.runs_away
        needs = {name: own.need for name, own in planner.spacings.items()}
        least = dict.fromkeys(needs, float(planner.least_gaps))
        resolution = planner.plan(
            needs, least, self.goal, SURVEY_STATES if lost else FIRST_STATES, self.factors
        )
        planner.require_room(resolution.applied(self.problem))
        for _ in range(MOST_ROUNDS):
            self._extrapolate(resolution)
            if lost or (self.is_accurate and not planner.crowded):
                return
            states = planner.size(self.levels[-1].problem)[0]
            if (self._is_hopeless(states) or self._is_past_refining()) and not planner.crowded:
                return
            needs = self._needs(resolution)
            least = {
                name: 1.25 * planner.counts[name] if name in planner.spacings else need.count
                for name, need in needs.items()
            }
            finer = self._plan(needs, least, min(16 * states, MOST_STATES), resolution)
            more_states, needed = planner.size(finer.applied(self.problem))
            gains = planner.crowded or more_states > 1.15 * states or finer.factors != resolution.factors
            if needed > planner.budget or not gains:
                return
            resolution = finer

    def _plan(
        self, needs: dict[str, Need], least: dict[str, float], most_states: float, last: Resolution
    ) -> Resolution:
        """The next grid. It has more control levels only if it is no grid to search between them on."""
        goal, planner = self.goal, self.planner
        if self.levels_error is not None:
            others = [name for name in needs if name != CONTROLS]
            own_needs, own_least = {k: needs[k] for k in others}, {k: least[k] for k in others}
            finer = planner.plan(own_needs, own_least, goal, most_states, last.factors)
            if planner.can_search(finer.applied(self.problem)):
                return finer
            needs = needs | {CONTROLS: replace(needs[CONTROLS], error=self.levels_error)}
        return planner.plan(needs, least, goal, most_states, last.factors)

    def _is_hopeless(self, states: float) -> bool:
        """Whether the grid is large already, and at its order below 1 the accuracy would take too many states."""
        order, too_large = self.estimate.order or 1, self.estimate.error / (self.allowed or math.inf)
        if not (0 < order < 1 and states > FIRST_STATES):
            return False
        growth = len(self.planner.continuous) / order * math.log(max(too_large, 1))
        return growth > math.log(MOST_STATES / states)

    def _is_past_refining(self) -> bool:
        """Whether rounding, and the ends that stay where they are, leave more error than is allowed."""
        finest = self.levels[-1]
        error = 3 * finest.outcome.solution.rounding_bound
        for name, reach in self.planner.reaches.items():
            axis = finest.problem.grid[name]
            if self.planner.ends[name] == (axis.min, axis.max):
                error += reach.error
        return error > max(self.allowed, self.estimate.error / 2)

    def _extrapolate(self, resolution: Resolution) -> None:
        """Solve the three grids, and estimate the cost and its error."""
        tolerance = SOLVER_SHARE * self.accuracy
        if self.problem.solver.tolerance < Solver.tolerance:  # The user has asked for more than the default.
            tolerance = min(tolerance, self.problem.solver.tolerance)
        solver = replace(self.problem.solver, tolerance=tolerance)
        self.exact, self.levels = replace(self.problem, solver=solver), []
        control_error = self._solve_nested(resolution)
        found, line = self._learn(self.levels[1], surveying=False), self.levels[1].outcome.optimum.chain.line
        # The middle grid's errors are twice and four times the finest's. The line's do not extrapolate well.
        first = second = 0.0
        for name in self.planner.continuous:
            first += float(found[name].first_order.sum()) / 2 * (name != line)
            second += float((found[name].second_order + found[name].first_order * (name == line)).sum()) / 4
        noise = max(level.outcome.solution.error_bound for level in self.levels)
        # Nothing smooths the value where several axes move without noise or jumps.
        laws = self.levels[-1].outcome.solution.chain.process.laws
        kinked = any(len(law.drift) > 1 and not (law.noise or law.jumps) for law in laws)
        estimate = extrapolate([level.cost for level in self.levels], first, second, noise, kinked)

        self.apart = {} if control_error is None else {CONTROLS: control_error}
        for name in APART:
            if name in self.factors and name not in self.apart:
                self.apart[name] = self._error_apart(resolution, name)
        unseen = (
            self.levels[-1].outcome.gap * (not self.problem.objective.discount)
            + LEAST_ERROR * self.allowed
            + sum(reach.error for reach in self.planner.reaches.values())
        )
        self.estimate = replace(estimate, error=estimate.error + sum(self.apart.values()) + unseen)

    def _solve_nested(self, resolution: Resolution) -> float | None:
        """Solve the three grids. Returns the error from continuous controls, if a search can measure it.

        A search on the coarse grid shows what their levels cost. If that matters, or a decision uses them, the
        others are searched too.
        """
        coarse, *finer = (resolution.applied(self.exact, every) for every in (NESTING, NESTING // 2, 1))
        self.listed, self.levels_error = self._solve(coarse), None
        search = partial(self._search, tolerance=self.accuracy / 100)
        searched = search(self.listed)
        self.levels = [self.listed, *map(self._solve, finer)]
        if not searched:
            return None
        self.levels_error = 1.5 * abs(self.listed.cost - searched.cost) + searched.unsettled
        matters = self.levels_error > LEVELS_SHARE * self.accuracy * abs(searched.cost)
        if (matters or amounts(self.listed.outcome.solution.chain)) and (
            (fine := search(self.levels[2])) and (middle := search(self.levels[1]))
        ):
            self.levels = [searched, middle, fine]
            return max(level.unsettled for level in self.levels)
        return self.levels_error

    def _search(self, level: Level, tolerance: float) -> Level | None:
        """A solve with its continuous controls optimised between their levels, if that can be done."""

        def solve(process: Process, guess: Guess) -> Solution:
            return self.runner.optimise(level.problem, process, guess).solution

        if CONTROLS not in self.factors or not self.planner.can_search(level.problem):
            return None
        try:
            solution, change = search_controls(level.outcome.solution, solve, tolerance)
        except InputError:  # A formula may hold only at the levels, or too many candidates act together.
            return None
        return Level(level.problem, replace(level.outcome, solution=solution, optimum=solution), None, change)

    def _error_apart(self, resolution: Resolution, name: str) -> float:
        """The error from the control levels, or from the quadrature."""
        try:
            factor = self._trial_factor() if name == CONTROLS else 4
            return 1.5 * self._change(resolution.finer(name, factor))
        except InputError:  # So many cannot be built, or do not fit.
            return self._change(resolution.finer(name, 1 / 2))

    def _trial_factor(self) -> int:
        """How many times the control levels to try, to see what they add to the cost.

        On a range that is far too wide, four times the levels may still miss the best setting, and change nothing.
        """
        levels = [
            [control.levels for control in mode.controls.values() if isinstance(control, Range)]
            for mode in self.listed.problem.modes.values()
        ]
        states = self.planner.size(self.listed.problem)[0]
        for factor in (1024, 256, 64, 16):
            together = max(math.prod(factor * (count - 1) for count in counts) for counts in levels)
            if together <= TRIAL_LEVELS and states * together <= TRIAL_WORK:
                return factor
        return 4

    def _needs(self, resolution: Resolution) -> dict[str, Need]:
        """What each step adds to the last estimate: the indicators and trial solves share it out."""
        counts = {**resolution.factors, **self.planner.counts}
        needs = {name: own.need for name, own in self.planner.spacings.items()}
        for name in sorted(self.factors.keys() - set(APART)):
            needs[name] = Need(counts[name], self._change(resolution.finer(name, 2)) / 8, 1)
        expected = sum(need.error_at(counts[name]) for name, need in needs.items())
        seen = self.estimate.error - sum(self.apart.values())
        needs = {
            name: replace(need, error=need.error * seen / expected)
            if expected
            else Need(counts[name], seen, 1)
            for name, need in needs.items()
        }
        return needs | {name: Need(counts[name], error, 2) for name, error in self.apart.items()}

    def _change(self, resolution: Resolution) -> float:
        """How far the coarse grid's cost moves at another resolution."""
        coarse, problem = self.listed, resolution.applied(self.exact, NESTING)
        self.planner.require_room(problem)
        guess = Guess.from_solution(coarse.outcome.optimum)
        return abs(
            self.runner.optimise(problem, self.hold(compile_process(problem)), guess).solution.cost
            - coarse.cost
        )

    def _solve(self, problem: Problem) -> Level:
        outcome = self.runner.optimise(problem, self.hold(compile_process(problem)), self.guess)
        self.guess = Guess.from_solution(outcome.optimum)
        return Level(problem, outcome)

    def _learn(self, level: Level, surveying: bool) -> dict[str, Profile]:
        """Take from a solution the error allowed, and what it says about the next grid."""
        solution = level.outcome.optimum
        with self.runner.timed():
            with contextlib.suppress(ConvergenceError):
                if has_long_run(level.problem, solution):
                    slack = SLACK if surveying else 1
                    if self.planner.keeps_escaping:
                        slack = ESCAPING_SLACK
                    level.long_run = occupation(solution.long_run_chain, solution.policy, slack=slack)
            found = profiles(solution, list(self.planner.reaches), level.long_run)
        self.accuracy = self.problem.solver.accuracy or default_accuracy(level.outcome.solution)
        self.allowed = self.accuracy * abs(level.cost)
        self.planner.learn(solution, found, self.accuracy, self.allowed, surveying)
        return found
