"""The loop that both methods share: improve the policy, stop if the bound is proved, else take a step."""

from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.engine.solvers.options import Progress
from hjb.engine.solvers.policy_iteration import PolicyIteration
from hjb.engine.solvers.value_iteration import ValueIteration
from hjb.problem.settings import Solver
from hjb.support.errors import ConvergenceError

POLISH_SHARE = 1e-3
"""Polishing aims at this share of the tolerance."""
POLISH_ITERATIONS = 8
"""It gives up after this many iterations, since the tolerance that was asked for is already met."""
GOAL_PER_TIE = 6
"""A final tie is at most a sixth of the goal. That fits in the room which `Bounds.done` leaves."""
WIDTHS_PER_TIE = 4
"""It is also at most this many half-widths of the bounds. A larger difference is not from the error left."""


class Converger:
    """Drives an iterate to the solver's tolerance, by policy or value iteration.

    `iterations` is the count to go on from, where one solve takes several convergers.
    """

    def __init__(
        self, iterate: Iterate, solver: Solver, progress: Progress | None, iterations: int = 0
    ) -> None:
        self.iterate = iterate
        self.solver = solver
        self.progress = progress
        self.iterations = iterations
        self.method: PolicyIteration | ValueIteration
        if solver.method == "policy_iteration":
            self.method = PolicyIteration(iterate)
        else:
            self.method = ValueIteration(iterate)

    def run(self) -> Bounds:
        """Iterate to the tolerance. It may be run again once the iterate's source has changed."""
        limit = self.solver.max_iterations or self.method.max_iterations
        bounds = self._iterate(self.solver.tolerance, limit)
        if not bounds.done:
            raise ConvergenceError(
                f"after {limit:,} iterations the error bound is {self.iterate.relative_error(bounds):.2g} of the "
                f"cost, not {self.solver.tolerance:g}. Raise solver.max_iterations or solver.tolerance."
            )
        return bounds

    def finish(self, polish: bool = False) -> Bounds:
        """Run, and then break ties the same way everywhere, so that the error left does not speckle the policy.

        Doing that earlier would push a threshold in a flat valley a little further at every iteration. In
        such a valley the cost is right well before the threshold is; to `polish` is to go on a little for its sake.
        """
        bounds = self.run()
        if polish:
            bounds = self._iterate(POLISH_SHARE * self.solver.tolerance, POLISH_ITERATIONS)
            if not bounds.done:  # The last step may have widened the bounds, so prove the tolerance again.
                bounds = self.run()
        ties = min(bounds.goal / GOAL_PER_TIE, WIDTHS_PER_TIE * bounds.half_width)
        return self.iterate.improve(self.solver.tolerance, self.method.penalty_rate, ties)

    def _iterate(self, tolerance: float, limit: int) -> Bounds:
        """Improve and step in turn, until the bounds meet the tolerance or the iterations reach the limit.

        The value and the policy are in `self.iterate`, and each call below changes them in place.
        """
        iterate = self.iterate
        if iterate.inherited:
            self._evaluate_inherited_policy(tolerance)
        for iteration in range(1, limit + 1):
            # Make the policy greedy. Its least and greatest Bellman residuals bound the error.
            # The method says how fast a jump stands for an immediate decision, and whether thresholds are held back.
            bounds = iterate.improve(tolerance, self.method.penalty_rate, cautious=self.method.cautious)
            self.iterations += 1
            if self.progress:
                self.progress(iterate.chain.layout.states, self.iterations, iterate.relative_error(bounds))
            if bounds.done:
                break
            # Bring the value nearer to that policy's, and then make it exact where a decision is immediate.
            self.method.step(bounds, iteration)
            iterate.settle()
        return bounds

    def _evaluate_inherited_policy(self, tolerance: float) -> None:
        """Take a step before any choice. Where the optimum is flat, an interpolated value is too rough to choose by."""
        bounds = self.iterate.improve(tolerance, self.method.penalty_rate)
        if bounds.half_width > bounds.floor:
            self.method.step(bounds, 1)
        self.iterate.settle()
