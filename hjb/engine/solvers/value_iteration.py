"""Value iteration on the uniformised chain: V <- V + residual / (fastest rate + discount).

It takes about (rate / discount) passes for each digit, so it serves as a check on policy iteration
more than as a rival to it.
"""

from hjb.engine.solvers.iterate import Bounds, Iterate

STEP_SHARE = 0.97
"""Less than a full step leaves every state a chance to stay, so that the chain is not periodic."""


class ValueIteration:
    """The update step of value iteration."""

    penalty_rate = 0.0  # The step leaves a state that decides at once to `Iterate.settle`.
    cautious = False
    max_iterations = 10_000_000

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate

    def step(self, bounds: Bounds, iteration: int) -> None:
        """Move the gain by the middle of the residuals, and the bias by what is left of each."""
        iterate = self.iterate
        iterate.gain += bounds.middle
        residual = iterate.residual_costs() - bounds.middle
        iterate.bias += residual * (STEP_SHARE / iterate.speed)
