"""Howard's policy iteration, with each policy evaluated only as closely as pays.

    evaluate:  (discount - Q_policy) V = cost_policy        improve:  policy = argmin of cost + Q V

Source: Howard, Dynamic Programming and Markov Processes (1960).
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.tables import PIVOT
from hjb.engine.solvers.damping import Damping
from hjb.engine.solvers.direct import DIRECT_STATES, factorise, frozen_exactly
from hjb.engine.solvers.gmres import Evaluator
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Bounds, Iterate
from hjb.engine.solvers.multilevel import SWEEPS_BEFORE_MULTIGRID, multigrid_value, suits_multigrid
from hjb.engine.solvers.stalls import StallWatch

LOOSE, TIGHT = 0.03, 1e-4
"""The range of the factor by which one evaluation cuts its error."""
SINGLE_ROUNDING = float(np.finfo(np.float32).eps) / 2
HARMLESS_NOISE = 1e-4
"""Of the cost. Rounding that leaves a smaller residual misleads the policy only on a stiff chain."""
MOST_REFINEMENTS = 3
"""Each cuts the error at least thirtyfold, and the rest is left to the next step."""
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
        self.damping = Damping(iterate)
        self.watch = StallWatch(iterate)
        self.loose = LOOSE
        self.sweeps_fail = False
        self.failures = 0

    def step(self, bounds: Bounds, iteration: int) -> None:
        """Evaluate the policy that was just found."""
        if iteration == 1:
            self.watch.restart()
        # Rough evaluations can mislead the policy, so after a step that gains nothing the next is closer.
        if self.watch.has_gained(bounds):
            self.loose = LOOSE
        else:
            self.loose = max(self.loose / 3, TIGHT)
        reduction = self.loose
        if self.iterate.changed.mean() < 0.001:
            reduction = min(reduction, max(0.1 * bounds.goal / bounds.half_width, TIGHT))
        self.damping.update(bounds, self.watch.stiff)
        if self.sweeps_fail and self.multigrid:
            if self._correct_by_multigrid(CLOSER * reduction):
                return
            self._give_up_multigrid()
        if self.sweeps_fail:
            self._correct_directly()
        elif not self._correct_by_sweeps(bounds, reduction):
            self.sweeps_fail = self.multigrid or self.iterate.chain.layout.states <= DIRECT_STATES

    def _correct_by_sweeps(self, bounds: Bounds, reduction: float) -> bool:
        """Correct in single precision, and again while its rounding could mislead the next choice of actions.

        A correction is rounded at each state, and a fast move magnifies that into a residual. Actions chosen by
        such noise call for another large correction, and so on for ever. So the same policy's residual is first
        taken in double precision and corrected in turn, which is iterative refinement. Returns whether sweeps work.
        """
        iterate = self.iterate
        harmless = self._harmless_noise(bounds)
        before = iterate.bias[iterate.sample]
        converged = self.evaluator.correct(bounds.largest, reduction, self.damping.rate)
        for _ in range(MOST_REFINEMENTS):
            after = iterate.bias[iterate.sample]
            noise = SINGLE_ROUNDING * abs(after - before).max() * iterate.speed
            if noise <= harmless or not converged:
                break
            before = after
            iterate.settle()
            residual = iterate.measure_policy()
            if not residual:
                break
            converged = self.evaluator.correct(residual, LOOSE, self.damping.rate)
        return converged

    def _harmless_noise(self, bounds: Bounds) -> float:
        """The residual that a correction's rounding may leave."""
        if self.watch.stiff:
            return bounds.floor
        if self.iterate.chain.blend is None:
            return math.inf  # An even line is seldom stiff, and measuring its policy compiles another kernel.
        return max(HARMLESS_NOISE * abs(self.iterate.cost_rate), bounds.floor)

    def _give_up_multigrid(self) -> None:
        """Leave the rest to LU. A chain too large for that gets sweeps, and a few more tries on later policies."""
        small = self.iterate.chain.layout.states <= DIRECT_STATES
        self.failures += 1
        self.multigrid, self.sweeps_fail = not small and self.failures < MULTIGRID_TRIES, small

    def _frozen(self) -> Floats:
        iterate = self.iterate
        return frozen_exactly(
            iterate.chain, iterate.policy, iterate.discount, self.damping.rate, PENALTY_FACTOR * iterate.speed
        )

    def _correct_by_multigrid(self, reduction: float) -> bool:
        iterate, chain, frozen = self.iterate, self.iterate.chain, self._frozen()
        residual = iterate.residual.astype(float) * chain.cost_scale
        change = multigrid_value(chain, frozen, self.damping.rate, residual, reduction)
        if change is None:
            return False
        level = change[iterate.sample].mean()
        iterate.bias += change - level * (frozen[:, PIVOT].ravel() > 0)
        iterate.gain += self.damping.rate * level
        return True

    def _correct_directly(self) -> None:
        iterate, chain, frozen = self.iterate, self.iterate.chain, self._frozen()
        solve, real = factorise(chain, frozen, self.damping.rate), frozen[:, PIVOT].ravel() > 0
        change, times = (
            solve(real * iterate.residual.astype(float) * chain.cost_scale, False),
            solve(real.astype(float), False),
        )
        gain = change[iterate.sample].mean() / times[iterate.sample].mean()
        iterate.bias += change - gain * times
        iterate.gain += gain
