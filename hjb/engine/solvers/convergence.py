"""The loop that both methods share: improve the policy, stop if the bound is proved, else take a step."""

from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.engine.solvers.options import Progress
from hjb.engine.solvers.policy_iteration import PolicyIteration
from hjb.engine.solvers.value_iteration import ValueIteration
from hjb.problem.settings import Solver
from hjb.support.errors import ConvergenceError

POLISH, POLISH_ITERATIONS = 1e-3, 8


class Converger:
    """Drives an iterate to the solver's tolerance, by policy or value iteration."""

    def __init__(self, iterate: Iterate, solver: Solver, progress: Progress | None) -> None:
        self.iterate, self.solver, self.progress = iterate, solver, progress
        self.method = (PolicyIteration if solver.method == "policy_iteration" else ValueIteration)(iterate)
        self.iterations = 0

    def run(self) -> Bounds:
        """Iterate to the tolerance. It may be run again once the iterate's source has changed."""
        limit = self.solver.max_iterations or self.method.max_iterations
        if not (bounds := self._iterate(self.solver.tolerance, limit)).done:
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
        if polish and not (bounds := self._iterate(POLISH * self.solver.tolerance, POLISH_ITERATIONS)).done:
            bounds = self.run()
        ties = min(bounds.goal / 6, 4 * bounds.half_width)
        return self.iterate.improve(self.solver.tolerance, self.method.penalty_rate, ties)

    def _iterate(self, tolerance: float, limit: int) -> Bounds:
        iterate = self.iterate
        if iterate.inherited:  # An interpolated value is too rough to choose by, where the optimum is flat.
            if (bounds := iterate.improve(tolerance, self.method.penalty_rate)).half_width > bounds.floor:
                self.method.step(bounds, 1)
            iterate.settle()
        for iteration in range(1, limit + 1):
            bounds = iterate.improve(tolerance, self.method.penalty_rate, cautious=self.method.cautious)
            self.iterations += 1
            if self.progress:
                self.progress(iterate.chain.layout.states, self.iterations, iterate.relative_error(bounds))
            if bounds.done:
                break
            self.method.step(bounds, iteration)
            iterate.settle()
        return bounds
