"""Howard's policy iteration, with each policy evaluated only as closely as pays.

    evaluate:  (discount - Q_policy) V = cost_policy        improve:  policy = argmin of cost + Q V

Source: Howard, Dynamic Programming and Markov Processes (1960).
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.tables import PIVOT
from hjb.engine.solvers.damping import Damping
from hjb.engine.solvers.direct import SparseLU, prefers_lu, suits_lu
from hjb.engine.solvers.gmres import Evaluator
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Bounds, Iterate
from hjb.engine.solvers.matrix import frozen_exactly
from hjb.engine.solvers.multigrid import Multigrid
from hjb.engine.solvers.multilevel import SWEEPS_BEFORE_MULTIGRID, multigrid_value, suits_multigrid
from hjb.engine.solvers.stalls import StallWatch

LOOSE_REDUCTION = 0.03
"""The usual factor by which an evaluation cuts its error. More would be wasted on a policy that is about to change."""
TIGHT_REDUCTION = 1e-4
"""The most that one evaluation is asked for, which is well within single precision."""
TIGHTENING = 3
"""After a step that gains nothing the next is this many times closer, since rough values can mislead the policy."""
SETTLED_LINES = 0.001
"""A policy that changed on less than this share of the lines is nearly final, so a close evaluation pays."""
AIM_SHARE = 0.1
"""Such an evaluation aims at this share of the goal, since the bounds follow its own measure of error only roughly."""
SINGLE_ROUNDING = float(np.finfo(np.float32).eps) / 2
HARMLESS_NOISE = 1e-4
"""Rounding that leaves a residual below this share of the cost misleads the policy only on a stiff chain."""
MOST_REFINEMENTS = 3
"""Each refinement cuts the error at least thirtyfold, and the rest is left to the next step."""
MULTIGRID_TRIES = 3
"""Multigrid may fail on one policy and work on the next, so it is given up only after this many failures."""
MULTIGRID_REDUCTION = 0.1
"""Setting multigrid up costs several cycles, so it cuts the error by this further factor."""
SMOOTHING_REDUCTION = 0.1
"""Even slow sweeps soon cut an interpolated value's error by this factor. A rougher value misleads the next policy."""


class PolicyIteration:
    """The evaluation step of policy iteration: by GMRES, or where that is slow by multigrid or sparse LU."""

    penalty_rate = PENALTY_FACTOR
    cautious = True
    max_iterations = 1_000

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate
        self.may_use_multigrid = suits_multigrid(iterate.chain) and not prefers_lu(iterate.chain)
        most_steps = SWEEPS_BEFORE_MULTIGRID if self.may_use_multigrid else None
        self.evaluator = Evaluator(iterate, most_steps)
        self.damping = Damping(iterate)
        self.watch = StallWatch(iterate)
        self.usual_reduction = LOOSE_REDUCTION
        self.sweeps_given_up = prefers_lu(iterate.chain)
        """Whether sweeps have proved slow, and there is another way to evaluate."""
        self.multigrid_failures = 0
        self.multigrids: dict[str, Multigrid] = {}
        """The solvers of the last policy that multigrid evaluated."""

    def step(self, bounds: Bounds, iteration: int) -> None:
        """Evaluate the policy that was just found."""
        if iteration == 1:
            self.watch.restart()
        reduction = self._choose_reduction(bounds)
        self.damping.update(bounds, self.watch.stiff)

        if self.sweeps_given_up and self.may_use_multigrid:
            if self._correct_by_multigrid(MULTIGRID_REDUCTION * reduction):
                return
            self._give_up_multigrid()
        if self.sweeps_given_up:
            self._correct_by_lu()
            return
        if self.may_use_multigrid and self.iterate.needs_multigrid:
            # Sweeps were slow on a coarser grid, so here they only smooth the value that came from it.
            self._correct_by_sweeps(bounds, SMOOTHING_REDUCTION)
            self.sweeps_given_up = True
            return
        converged = self._correct_by_sweeps(bounds, reduction)
        if not converged:
            self.sweeps_given_up = self.may_use_multigrid or suits_lu(self.iterate.chain)

    def _choose_reduction(self, bounds: Bounds) -> float:
        """Note how the last step fared, and give the factor by which this one is to cut its error."""
        if self.watch.has_gained(bounds):
            self.usual_reduction = LOOSE_REDUCTION
        else:
            self.usual_reduction = max(self.usual_reduction / TIGHTENING, TIGHT_REDUCTION)
        if self.iterate.changed.mean() >= SETTLED_LINES:
            return self.usual_reduction
        to_finish = max(AIM_SHARE * bounds.goal / bounds.half_width, TIGHT_REDUCTION)
        return min(self.usual_reduction, to_finish)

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
            converged = self.evaluator.correct(residual, LOOSE_REDUCTION, self.damping.rate)
        return converged

    def _harmless_noise(self, bounds: Bounds) -> float:
        """The residual that a correction's rounding may leave."""
        if self.watch.stiff:
            return bounds.floor
        if self.iterate.chain.blend is None:
            return math.inf  # An even line is seldom stiff, and measuring its policy compiles another kernel.
        return max(HARMLESS_NOISE * abs(self.iterate.cost_rate), bounds.floor)

    def _give_up_multigrid(self) -> None:
        """Leave this policy to LU, or on a chain too large for that to sweeps. Later ones get a few more tries."""
        self.multigrid_failures += 1
        self.may_use_multigrid = self.multigrid_failures < MULTIGRID_TRIES
        self.sweeps_given_up = suits_lu(self.iterate.chain)

    def _correct_by_multigrid(self, reduction: float) -> bool:
        """Correct the iterate, and say whether multigrid could."""
        iterate = self.iterate
        frozen = self._frozen()
        change = multigrid_value(
            iterate.chain, frozen, self.damping.rate, iterate.residual_costs(), reduction, self.multigrids
        )
        iterate.needs_multigrid = change is not None
        if change is None:
            return False
        # The part of the change that all states share goes into the gain.
        level = change[iterate.sample].mean()
        iterate.bias += change - level * _one_at_each_state(frozen)
        iterate.gain += self.damping.rate * level
        return True

    def _correct_by_lu(self) -> None:
        """Correct the iterate exactly."""
        iterate = self.iterate
        frozen = self._frozen()
        factors = SparseLU(iterate.chain, frozen, self.damping.rate)
        ones = _one_at_each_state(frozen)
        change = factors.solve(ones * iterate.residual_costs())
        # Each unit of gain lowers the change by the discounted time. Take as many as bring its mean to 0.
        times = factors.solve(ones)
        gain_rise = change[iterate.sample].mean() / times[iterate.sample].mean()
        iterate.bias += change - gain_rise * times
        iterate.gain += gain_rise

    def _frozen(self) -> Floats:
        """The present policy's rates and factors at the damped discount, in double precision."""
        iterate = self.iterate
        penalty_rate = PENALTY_FACTOR * iterate.speed
        return frozen_exactly(
            iterate.chain, iterate.policy, iterate.discount, self.damping.rate, penalty_rate
        )


def _one_at_each_state(frozen: Floats) -> Floats:
    """A vector with 1 at each state, and 0 in the padding, which has no pivot."""
    return np.where(frozen[:, PIVOT].ravel() > 0, 1.0, 0.0)
