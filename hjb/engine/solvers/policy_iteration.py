"""Howard's policy iteration, with each policy evaluated only as closely as pays.

    evaluate:  (discount - Q_policy) V = cost_policy        improve:  policy = argmin of cost + Q V

Source: Howard, Dynamic Programming and Markov Processes (1960).
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.tables import PIVOT
from hjb.engine.solvers.direct import DIRECT_STATES, factorise, frozen_exactly
from hjb.engine.solvers.gmres import Evaluator
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Bounds, Iterate
from hjb.engine.solvers.multilevel import SWEEPS_BEFORE_MULTIGRID, multigrid_value, suits_multigrid
from hjb.support.errors import UndefinedAverageError

LOOSE, TIGHT = 0.03, 1e-4
"""The range of the factor by which one evaluation cuts its error."""
GROWTH, LEAST_DAMPING = 10, 1e-7
PATIENCE = 6
MULTIGRID_TRIES = 3
CLOSER = 0.1
"""Setting multigrid up costs several cycles, so it cuts the error by this further factor."""


class PolicyIteration:
    """The evaluation step of policy iteration: by GMRES, or where that is slow by multigrid or sparse LU."""

    penalty_rate, cautious = PENALTY_FACTOR, True
    max_iterations = 1_000

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.multigrid = iterate, suits_multigrid(iterate.chain)
        self.evaluator = Evaluator(iterate, SWEEPS_BEFORE_MULTIGRID if self.multigrid else None)
        self.best, self.loose, self.damping, self.sweeps_fail = math.inf, LOOSE, math.inf, False
        self.least_share, self.failures = LEAST_DAMPING, 0
        self.history: list[tuple[float, float]] = []

    def step(self, bounds: Bounds, iteration: int) -> None:
        """Evaluate the policy that was just found."""
        # Rough evaluations can mislead the policy, so after a step that gains nothing the next is closer.
        gained = iteration == 1 or bounds.half_width < self.best
        self.loose = LOOSE if gained else max(self.loose / 3, TIGHT)
        self.best = bounds.half_width if gained else self.best
        reduction = self.loose
        if self.iterate.changed.mean() < 0.001:
            reduction = min(reduction, max(0.1 * bounds.goal / bounds.half_width, TIGHT))
        if self.damping > self.iterate.discount:
            self._watch_for_a_stall(bounds)
        self.damping = self._damped_discount(bounds)
        if self.sweeps_fail and self.multigrid:
            if self._correct_by_multigrid(CLOSER * reduction):
                return
            self._give_up_multigrid()
        if self.sweeps_fail:
            self._correct_directly()
        elif not self.evaluator.correct(max(-bounds.low, bounds.high), reduction, self.damping):
            self.sweeps_fail = self.multigrid or self.iterate.chain.layout.states <= DIRECT_STATES

    def _give_up_multigrid(self) -> None:
        """Leave the rest to LU. A chain too large for that gets sweeps, and a few more tries on later policies."""
        small = self.iterate.chain.layout.states <= DIRECT_STATES
        self.failures += 1
        self.multigrid, self.sweeps_fail = not small and self.failures < MULTIGRID_TRIES, small

    def _frozen(self) -> Floats:
        iterate = self.iterate
        return frozen_exactly(
            iterate.chain, iterate.policy, iterate.discount, self.damping, PENALTY_FACTOR * iterate.speed
        )

    def _correct_by_multigrid(self, reduction: float) -> bool:
        iterate, chain, frozen = self.iterate, self.iterate.chain, self._frozen()
        residual = iterate.residual.astype(float) * chain.cost_scale
        change = multigrid_value(chain, frozen, self.damping, residual, reduction)
        if change is None:
            return False
        level = change[iterate.sample].mean()
        iterate.bias += change - level * (frozen[:, PIVOT].ravel() > 0)
        iterate.gain += self.damping * level
        return True

    def _correct_directly(self) -> None:
        iterate, chain, frozen = self.iterate, self.iterate.chain, self._frozen()
        solve, real = factorise(chain, frozen, self.damping), frozen[:, PIVOT].ravel() > 0
        change, times = (
            solve(real * iterate.residual.astype(float) * chain.cost_scale, False),
            solve(real.astype(float), False),
        )
        gain = change[iterate.sample].mean() / times[iterate.sample].mean()
        iterate.bias += change - gain * times
        iterate.gain += gain

    def _damped_discount(self, bounds: Bounds) -> float:
        """The discount rate at which to evaluate the next policy.

        With little or no discount, a poor policy can trap some states and have a huge bias, or none.

        So the step is taken at a discount that lets the bias grow only `GROWTH` times. That falls with
        the residual, in powers of ten, to a tiny share of the slowest mode's rate.
        """
        span, slowest = np.ptp(self.iterate.bias[self.iterate.sample]), self.iterate.chain.slowest
        share = bounds.half_width / (GROWTH * span * slowest) if span else 1
        damping = slowest * 10 ** math.floor(math.log10(np.clip(share, self.least_share, 0.1)))
        return max(self.iterate.discount, damping)

    def _watch_for_a_stall(self, bounds: Bounds) -> None:
        """Lower the damping if the bounds stall, and refuse an average that depends on the start.

        Between closed classes with different averages, the bounds stand still while the biases part.

        So they do in a stiff chain, for as long as the damping is faster than its rarest move.
        """
        self.history = [*self.history[-PATIENCE:], (bounds.half_width, np.ptp(self.iterate.bias))]
        widths, spans = np.transpose(self.history)
        still = len(widths) > PATIENCE and np.ptp(widths) < 0.01 * widths[0]
        chain = self.iterate.chain
        stalled = (
            len(widths) > PATIENCE and widths.min() > 0.9 * widths[0] and np.ptp(widths) < 0.5 * widths[0]
        )
        least = min(LEAST_DAMPING * chain.rarest, self.iterate.discount or math.inf) / chain.slowest
        if stalled and self.least_share > max(least, 1e-15):
            self.least_share, self.history = self.least_share / 1000, []
        elif still and not self.iterate.discount and spans[-1] - spans[0] > widths[0] / self.damping:
            raise UndefinedAverageError(
                f"the long-run average is not well defined: it depends on the starting state, by up to "
                f"{2 * bounds.half_width:.3g}, because some states can never reach others. "
                "Add a jump that links them, or use a discount_rate.",
                "objective.criterion",
            )
