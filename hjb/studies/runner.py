"""One solve of a problem on its own grid, timed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from numba.core.event import install_timer

from hjb.engine.chain.build import build_chain
from hjb.engine.limit import solve_limited
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.studies.waiting import Wait

Hold: TypeAlias = Callable[[Process], Process]
"""Ties the controls of a process, on any grid, to a rule."""


def hold_nothing(process: Process) -> Process:
    """Leave every control to the solver."""
    return process


@dataclass(frozen=True)
class Solved:
    """A solution, with what else is known of it so far."""

    solution: Solution
    optimum: Solution
    """The same policy with all its rivals. Under a limit, it is the solution at the shadow price."""
    seconds: float
    warnings: list[str] = field(default_factory=list)

    # Its limit, if it has one
    shadow_price: float | None = None
    meets_limit: bool = True
    lower_bound: float | None = None
    """No policy that keeps the limit costs less."""

    # Its long run
    means: dict[str, float] = field(default_factory=dict)
    occupied: Occupation | None = None
    """The stationary distribution behind the means, if it is at hand."""
    no_long_run: str | None = None
    """Why the means describe only the grid, if they do. They are then no figures to show."""

    @property
    def gap(self) -> float:
        """How much less than this policy the best that keeps the limit may cost."""
        if self.lower_bound is None:
            return 0.0
        return max(self.solution.cost - self.lower_bound, 0.0)


@dataclass
class Runner:
    """Solves problems, and counts the `seconds` spent solving and, apart from those, compiling."""

    options: Options = field(default_factory=Options)
    seconds: float = 0
    compile_seconds: float = 0
    wait: Wait = field(default_factory=Wait)
    """If it is to end a study early, it must also be the `progress` of the options."""

    def _compiled(self, seconds: float) -> None:
        self.compile_seconds += seconds
        self.seconds -= seconds

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count what is done meanwhile as solving."""
        began = time.perf_counter()
        with install_timer("numba:compiler_lock", self._compiled):
            yield
        self.seconds += time.perf_counter() - began

    def aside(self) -> "Runner":
        """A runner for further solves, which show no progress, write no checkpoint, and are timed apart."""
        return Runner(Options(self.options.threads))

    def optimise(
        self,
        problem: Problem,
        process: Process | None = None,
        guess: Guess | None = None,
        likely_price: float | None = None,
    ) -> Solved:
        """Solve a problem on its grid, under its limit if it has one.

        `process` is the problem's own unless given, as it is to hold controls to a rule. A study gives the limit's
        `likely_price` from its last grid, or 0 on its first, and gets the price only as closely as it needs.
        """
        process = process or compile_process(problem)
        seconds_before = self.seconds

        def solve(process: Process, earlier: Solution | None) -> Solution:
            chain = build_chain(process)
            start = Guess.from_solution(earlier) if earlier else guess
            with self.timed():
                return solve_chain(chain, problem.objective, problem.solver, self.options, start)

        if not problem.limit:
            solution = solve(process, None)
            return Solved(solution, solution, self.seconds - seconds_before)

        tolerance = 0 if likely_price is None else problem.solver.tolerance
        limited = solve_limited(process, problem.limit, solve, likely_price or 0, tolerance)
        return Solved(
            solution=limited.solution,
            optimum=limited.priced,
            seconds=self.seconds - seconds_before,
            warnings=limited.warnings,
            shadow_price=limited.price,
            meets_limit=limited.price is not None,
            lower_bound=limited.lower_bound,
            means=limited.means,
        )


def has_long_run(problem: Problem, solution: Solution) -> bool:
    """Whether the process goes on for ever."""
    return problem.objective.criterion in ("discounted", "average") and not solution.chain.process.stops
