"""Howard's policy iteration, with each policy evaluated only as closely as pays."""

import math

import numpy as np

from hjb.errors import UndefinedAverageError
from hjb.solvers.gmres import Evaluator
from hjb.solvers.iterate import HASTE, Bounds, Iterate

LOOSE, TIGHT = 0.03, 1e-4
"""The range of the factor by which one evaluation cuts its error."""
PATIENCE = 6


class PolicyIteration:
    haste = HASTE
    max_iterations = 1_000

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.evaluator = iterate, Evaluator(iterate)
        self.best, self.loose = math.inf, LOOSE
        self.history: list[tuple[float, float]] = []

    def step(self, bounds: Bounds, iteration: int) -> None:
        """Evaluate the policy that was just found."""
        # Rough evaluations can mislead the policy, so after a step that gains nothing the next is closer.
        gained = iteration == 1 or bounds.half_width < self.best
        self.loose = LOOSE if gained else max(self.loose / 3, TIGHT)
        self.best = bounds.half_width if gained else self.best
        reduction = self.loose
        if self.iterate.changed.mean() < 0.02:
            reduction = min(reduction, max(0.1 * bounds.goal / bounds.half_width, TIGHT))
        if not self.iterate.discount:
            self._require_one_average(bounds)
        self.evaluator.correct(max(-bounds.low, bounds.high), reduction)

    def _require_one_average(self, bounds: Bounds) -> None:
        """Between closed classes with different averages, the bounds stand still while the biases part."""
        self.history = [*self.history[-PATIENCE:], (bounds.half_width, np.ptp(self.iterate.bias))]
        widths, spans = np.transpose(self.history)
        still = len(widths) > PATIENCE and np.ptp(widths) < 0.01 * widths[0]
        if still and spans[-1] - spans[0] > widths[0] / self.evaluator.discount:
            gain = self.iterate.gain
            raise UndefinedAverageError(
                f"the long-run average is not well defined: it lies between about {gain + bounds.low:.4g} and "
                f"{gain + bounds.high:.4g}, depending on the starting state, because some states can never "
                "reach others. Add a jump that links them, or use a discount_rate.",
                "objective.criterion",
            )
