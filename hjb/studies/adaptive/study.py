"""Solving a problem on grids of hjb's own choosing, until its cost is known to an accuracy.

A survey on small grids finds each axis's ends and where its nodes should lie. Then three nested grids give
the cost and its error. If that is too large, the last solution shows what to refine for the next three.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from grids.axis import Axis
from grids.errors import InputError
from hjb.chain.ends import End
from hjb.chain.reach import axes_that_matter
from hjb.chain.size import estimate_size
from hjb.compiling import compile_process
from hjb.errors import ConvergenceError
from hjb.memory import available_bytes
from hjb.problem import Problem, Range
from hjb.process import Process
from hjb.solvers.guess import Guess
from hjb.solvers.stationary import Occupation, occupation
from hjb.solving import Outcome, Runner
from hjb.studies.adaptive.ends import Reach, end_warnings
from hjb.studies.adaptive.extrapolation import Extrapolation, extrapolate
from hjb.studies.adaptive.indicators import SLACK, Profile, profiles
from hjb.studies.adaptive.resolution import CONTROLS, NESTING, PHASES, TIME, Resolution
from hjb.studies.adaptive.scales import read_terrain
from hjb.studies.adaptive.spacing import Need, Spacing, first_axis, share_out, spacing
from hjb.studies.adaptive.target import default_accuracy

MOST_SURVEYS, MOST_ROUNDS = 30, 5
SURVEY_STATES, FIRST_STATES, MOST_STATES = 40_000, 1_200_000, 16_000_000
"""The most states in the survey, in the first round, and in any. A horizon counts a quarter for each time."""
LEAST_GAPS = (256, 56, 16, 12)
"""On each axis of the finest grid, with one, two, three or more continuous axes, so that thresholds come out smooth."""
MOST_GAPS = 20_000
SURVEY_STEPS, ROUGH = 12, 1e-2
"""The survey's steps in a horizon, and its solver's tolerance."""
LEAST_ERROR = 0.002
"""The estimate holds this share of the error allowed, for what is too small to be told from chance."""


@dataclass
class Level:
    """One solve. `long_run` is its stationary distribution, once that is worked out."""

    problem: Problem
    outcome: Outcome
    long_run: Occupation | None = None

    @property
    def cost(self) -> float:
        return self.outcome.solution.cost


class Study:
    """After `run`, `levels` holds the last three solves, `estimate` the cost, and `accuracy` what was aimed at.

    Written ends stay, except those that are `opened`. `hold` may tie a process's controls to a rule.
    """

    estimate: Extrapolation
    allowed: float
    """The error that the accuracy allows."""

    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        memory: float | None = None,
        opened: Collection[End] = (),
        hold: Callable[[Process], Process] | None = None,
    ) -> None:
        self.problem, self.runner, self.hold = problem, runner, hold or (lambda process: process)
        self.budget = available_bytes() / 2 if memory is None else memory
        process, objective = self.hold(compile_process(problem)), problem.objective
        axes = {}
        for name, axis in problem.grid.items():
            low, high = (None if (name, way) in opened else axis.end(way) for way in (-1, 1))
            axes[name] = Axis(low, high, None, axis.integer)
        axes = {name: axis for name, axis in axes.items() if axis.automatic and axis.min < axis.max}
        pace = objective.discount + (1 / objective.time.max if objective.criterion == "finite_horizon" else 0)
        self.reaches = {}
        for name, terrain in read_terrain(process, axes, pace).items():
            own = problem.grid[name]
            least = {way: -way * math.inf if own.automatic else own.end(way) for way in (-1, 1)}
            self.reaches[name] = Reach(name, axes[name], least, terrain)
        self.continuous = [name for name, axis in axes.items() if not axis.integer]
        self.matter = set[str]().union(*axes_that_matter(process))
        has_range = any(
            isinstance(c, Range) for mode in problem.modes.values() for c in mode.controls.values()
        )
        too_few_phases = any(fit["fitted_cv"] > fit["cv"] for fit in process.fits.values())
        others = {TIME: objective.criterion == "finite_horizon", CONTROLS: has_range, PHASES: too_few_phases}
        self.factors = {name: 1.0 for name, exists in others.items() if exists}
        self.accuracy = problem.solver.accuracy or 0.0
        self.warnings: list[str] = []

    def run(self, guess: Guess | None = None) -> "Study":
        self.guess = guess
        self._survey()
        self._refine()
        self.warnings += end_warnings(self.reaches, self.levels[-1].problem.grid)
        return self

    @property
    def runs_away(self) -> bool:
        """Whether the process reaches an open end that could not be moved far enough."""
        return self._crowded() or any(
            math.isinf(reach.written.end(way)) for reach in self.reaches.values() for way in reach.blocked
        )

    @property
    def quick(self) -> Resolution:
        """The finest of the three grids that is small enough to solve on many times."""
        small = [
            level for level in self.levels if level.outcome.solution.chain.layout.states <= SURVEY_STATES
        ]
        return Resolution((small or self.levels[:1])[-1].problem.grid, {})

    def size(self, problem: Problem) -> tuple[float, float]:
        """The states, as they count toward the time taken, and the bytes needed."""
        process = self.hold(compile_process(problem))
        states, needed = estimate_size(process, axes_that_matter(process))
        times = problem.objective.time.size if problem.objective.criterion == "finite_horizon" else 0
        return states * max(times / 4, 1), 2 * needed + 30 * states * times

    def _survey(self) -> None:
        """Solve on small grids until the ends and the spread of the process stand still."""
        self.ends = {name: reach.first() for name, reach in self.reaches.items()}
        grid = {name: first_axis(self.ends[name], self.reaches[name].terrain) for name in self.continuous}
        factors = {PHASES: 0.25} if PHASES in self.factors else {}
        if TIME in self.factors:
            factors[TIME] = SURVEY_STEPS / (self.problem.objective.time.size - 1)
        resolution, spreads = self._resolution(grid, factors), dict.fromkeys(self.continuous, math.inf)
        least = dict.fromkeys(self.continuous, self._least_gaps() / 3)
        for _ in range(MOST_SURVEYS):
            problem = resolution.applied(self.problem)
            self._require_room(problem)
            self._learn(
                self._solve(replace(problem, solver=replace(problem.solver, tolerance=ROUGH))), rough=True
            )
            before, spreads = spreads, {name: own.spread for name, own in self.spacings.items()}
            settled = all(0.6 * before[name] <= spreads[name] <= before[name] / 0.6 for name in spreads)
            if settled and not self._growing():
                return
            needs = {name: own.need for name, own in self.spacings.items()}
            resolution = self._plan(needs, least, 10 * self.allowed, SURVEY_STATES, factors)
            if self.size(resolution.applied(self.problem))[1] > self.budget:
                return

    def _refine(self) -> None:
        """Solve three nested grids, and finer ones for as long as the error is too large and they fit."""
        least = dict.fromkeys(self.continuous, self._least_gaps())
        most_states, caution, others = float(FIRST_STATES), 1.0, dict[str, Need]()
        lost, states = self.runs_away, 0.0
        for _ in range(MOST_ROUNDS):
            needs = {name: own.need for name, own in self.spacings.items()}
            needs = {name: replace(need, error=caution * need.error) for name, need in needs.items()} | others
            least |= {name: need.count for name, need in others.items()}
            resolution = self._plan(needs, least, 0.7 * self.allowed, SURVEY_STATES if lost else most_states)
            before, (states, needed) = (states, self.factors), self.size(resolution.applied(self.problem))
            if before[0] and needed > self.budget:
                break
            if before == (before[0], resolution.factors) and states < 1.3 * before[0] and not self._crowded():
                break
            self._require_room(resolution.applied(self.problem))
            self.factors = dict(resolution.factors)
            others = self._extrapolate(resolution)
            if lost or (self.estimate.error <= self.allowed and not self._crowded()):
                break
            least = {name: self.counts[name] for name in self.continuous}
            expected = sum(own.need.error_at(self.counts[name]) for name, own in self.spacings.items())
            unexplained = self.estimate.error - sum(need.error for need in others.values())
            caution, most_states = (
                max(unexplained / (expected or math.inf), 0.0),
                min(16 * states, MOST_STATES),
            )
            if not expected and unexplained > self.allowed / 2:
                least = {name: 2 * count for name, count in least.items()}
        if self.runs_away:
            self.estimate = replace(self.estimate, error=math.inf)
        elif self.estimate.error > self.allowed:
            reason = (
                "A finer grid does not fit in the memory budget."
                if self.cramped
                else "Refining gains too slowly."
            )
            self.warnings.append(
                f"The accuracy of {100 * self.accuracy:.2g}% was not reached: the cost may be off by "
                f"{self.estimate.error:.3g}. {reason}"
            )

    def _extrapolate(self, resolution: Resolution) -> dict[str, Need]:
        """Solve the three grids and estimate the cost. Returns what is needed of all that is not an axis."""
        solver = replace(
            self.problem.solver, tolerance=min(self.problem.solver.tolerance, self.accuracy / 100)
        )
        problem, self.levels = replace(self.problem, solver=solver), []
        for every in (NESTING, NESTING // 2, 1):
            self.levels.append(self._solve(resolution.applied(problem, every)))
        coarse, middle, _ = self.levels
        found = self._learn(middle)
        # The middle grid's errors are twice and four times the finest's. Those of the line do not extrapolate well.
        line = middle.outcome.optimum.chain.line
        first = sum(float(found[name].first_order.sum()) for name in self.continuous if name != line) / 2
        second = (
            sum(
                float((own.second_order + own.first_order * (name == line)).sum())
                for name, own in found.items()
                if name in self.continuous
            )
            / 4
        )
        noise = max(level.outcome.solution.error_bound for level in self.levels)
        self.estimate = extrapolate([level.cost for level in self.levels], first, second, noise)

        def change(name: str, factor: float) -> float:
            trial = resolution.finer(name, factor).applied(problem, NESTING)
            return abs(
                self._optimise(trial, Guess.from_solution(coarse.outcome.optimum)).solution.cost - coarse.cost
            )

        needs, error = {}, self.estimate.error + sum(reach.error for reach in self.reaches.values())
        if CONTROLS in self.factors:
            try:
                levels = 1.5 * change(CONTROLS, 4)
            except InputError:  # So many levels cannot be built.
                levels = change(CONTROLS, 1 / 2)
            needs[CONTROLS], error = Need(self.factors[CONTROLS], levels, 2), error + levels
        self.allowed = self._allowed(self.estimate.cost, noise)
        self.estimate = replace(
            self.estimate, error=error + LEAST_ERROR * self.allowed * bool(self.continuous)
        )
        if error > self.allowed:
            for name in self.factors.keys() - {CONTROLS}:
                needs[name] = Need(self.factors[name], change(name, 2) / 8, 1)
        return needs

    def _solve(self, problem: Problem) -> Level:
        outcome = self._optimise(problem, self.guess)
        self.guess = Guess.from_solution(outcome.optimum)
        return Level(problem, outcome)

    def _optimise(self, problem: Problem, guess: Guess | None) -> Outcome:
        return self.runner.optimise(problem, self.hold(compile_process(problem)), guess)

    def _learn(self, level: Level, rough: bool = False) -> dict[str, Profile]:
        """Take from a solution the error allowed, and the ends and spacing for the next grid."""
        solution = level.outcome.optimum
        with self.runner.timed():
            if solution.times is None:
                try:
                    level.long_run = occupation(solution.chain, solution.policy, slack=SLACK if rough else 1)
                except ConvergenceError:
                    level.long_run = None
            found = profiles(solution, list(self.reaches), level.long_run)
        self.accuracy = self.problem.solver.accuracy or default_accuracy(level.outcome.solution)
        self.allowed = self._allowed(level.cost)
        for name, reach in self.reaches.items():
            reach.revise(solution.chain, found[name], self.allowed / 100)
        grid = level.problem.grid
        for name, reach in self.reaches.items():
            if rough or reach.crowded or reach.error > self.allowed / 20:
                self.ends[name] = reach.next(grid[name], may_shrink=rough and not self._crowded())
            else:
                self.ends[name] = (grid[name].min, grid[name].max)
        self.spacings: dict[str, Spacing] = {
            name: spacing(solution.chain, name, found[name]) for name in self.continuous
        }
        self.usual = {name: own.usual for name, own in self.spacings.items()}
        return found

    def _allowed(self, cost: float, noise: float = 0) -> float:
        return max(self.accuracy * abs(cost), 10 * noise)

    def _growing(self) -> bool:
        return any(any(reach.pushes.values()) for reach in self.reaches.values())

    def _crowded(self) -> bool:
        return any(reach.crowded for reach in self.reaches.values())

    def _least_gaps(self) -> float:
        return LEAST_GAPS[min(max(len(self.matter.intersection(self.continuous)), 1), len(LEAST_GAPS)) - 1]

    def _plan(
        self,
        needs: Mapping[str, Need],
        least: Mapping[str, float],
        goal: float,
        most_states: float,
        factors: Mapping[str, float] | None = None,
    ) -> Resolution:
        """The grid that should bring the error to `goal`, or the finest that fits. With `factors`, a survey's."""
        most = {name: MOST_GAPS if name in self.continuous else 16 * count for name, count in least.items()}
        counts, self.cramped = share_out(needs, least, most, goal), False
        while True:
            grid = {
                name: own.axis(
                    self.ends[name],
                    counts[name],
                    self.reaches[name].terrain.anchors,
                    NESTING if factors is None else 1,
                )
                for name, own in self.spacings.items()
            }
            chosen = self.factors | {name: counts[name] for name in counts.keys() & self.factors}
            resolution, self.counts = self._resolution(grid, chosen if factors is None else factors), counts
            try:
                states, needed = self.size(resolution.applied(self.problem))
            except InputError:
                states = needed = math.inf
            self.cramped |= needed > self.budget
            excess = max(needed / self.budget, states / most_states)
            # Only the memory budget may take an axis below its least count.
            floor = {name: 4 if needed > self.budget and name in grid else least[name] for name in counts}
            shrink = min(max(excess, 1.2), 16) ** (1 / max(len(counts), 1))
            fewer = {name: min(max(count / shrink, floor[name]), count) for name, count in counts.items()}
            if excess <= 1 or fewer == counts:
                return resolution
            counts = fewer

    def _resolution(self, continuous: Mapping[str, Axis], factors: Mapping[str, float]) -> Resolution:
        counted = {
            name: Axis(*ends, integer=True) for name, ends in self.ends.items() if name not in continuous
        }
        return Resolution({**self.problem.grid, **counted, **continuous}, factors)

    def _require_room(self, problem: Problem) -> None:
        states, needed = self.size(problem)
        if needed > self.budget:
            raise InputError(
                f"even a rough grid of {states:,.0f} states needs about {needed:,.0f} bytes, and the budget is "
                f"{self.budget:,.0f}. Raise it.",
                "memory",
            )
