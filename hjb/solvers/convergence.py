"""The loop that both methods share: improve the policy, stop if the bound is proved, else take a step."""

from hjb.errors import ConvergenceError
from hjb.problem import Solver
from hjb.solvers.iterate import Bounds, Iterate, Progress
from hjb.solvers.policy_iteration import PolicyIteration
from hjb.solvers.value_iteration import ValueIteration


class Converger:
    def __init__(self, iterate: Iterate, solver: Solver, progress: Progress | None) -> None:
        self.iterate, self.solver, self.progress = iterate, solver, progress
        self.method = (PolicyIteration if solver.method == "policy_iteration" else ValueIteration)(iterate)
        self.iterations = 0

    def run(self) -> Bounds:
        """Iterate to the tolerance. It may be run again once the iterate's source has changed."""
        iterate, limit = self.iterate, self.solver.max_iterations or self.method.max_iterations
        for iteration in range(1, limit + 1):
            bounds = iterate.improve(self.solver.tolerance, self.method.haste, cautious=self.method.cautious)
            self.iterations += 1
            if self.progress:
                self.progress(iterate.chain.layout.states, self.iterations, iterate.relative_error(bounds))
            if bounds.done:
                return bounds
            error = iterate.relative_error(bounds)
            self.method.step(bounds, iteration)
            iterate.settle()
        raise ConvergenceError(
            f"after {limit:,} iterations the error bound is {error:.2g} of the cost, not "
            f"{self.solver.tolerance:g}. Raise solver.max_iterations or solver.tolerance."
        )

    def finish(self) -> Bounds:
        """Run, and then settle ties the same way everywhere, so that what error is left does not speckle the policy.

        Doing that earlier would push a threshold in a flat valley a little further at every iteration.
        """
        bounds = self.run()
        ties = min(bounds.goal / 6, 4 * bounds.half_width)
        return self.iterate.improve(self.solver.tolerance, self.method.haste, ties)
