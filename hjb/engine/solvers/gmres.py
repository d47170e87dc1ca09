"""Evaluating a frozen policy: GMRES on the sweep, in single precision.

It finds the corrections d to the bias and c to the gain that cancel the residual r:

    (discount - Q) d + c = r,        mean of d over a sample = 0.

After each sweep the mean is taken out along the expected time to the next reset. That removes the
slowest error, the one common to all states, so a low discount costs little more than a high one.
Single precision is enough because the next residual is again computed in double. Where rates lie far
apart, policy iteration has that residual corrected too before it changes the policy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hjb.engine.kernels import factors, lines, vectors
from hjb.engine.kernels.threads import BLOCK
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Iterate

BASIS_BYTES = 2e9
FEWEST_VECTORS, MOST_VECTORS = 4, 80
_NOTHING = np.zeros(0, np.float32)


class Evaluator:
    """Policy evaluation: moves an iterate toward the value of its present policy."""

    def __init__(self, iterate: Iterate, most_steps: int | None = None) -> None:
        self.iterate, size = iterate, len(iterate.bias)
        self.discount = 0.0
        self.frozen = np.empty(iterate.chain.frozen_shape, np.float32)
        self.times = np.zeros(size, np.float32)
        self.mean_time = 0.0
        self.room = int(np.clip(BASIS_BYTES / (4 * size), FEWEST_VECTORS, MOST_VECTORS))
        self.room = min(self.room, most_steps or self.room)
        self.basis = np.empty((self.room + 1, size), np.float32)  # Takes memory only as it is used.
        iterate.residual = self.basis[1]  # It is used up before the basis grows that far.
        self.sums = np.empty((-(-size // BLOCK), self.room + 1))

    def correct(self, scale: float, reduction: float, discount: float) -> bool:
        """Move the iterate toward its policy's value, until the error has fallen by `reduction`.

        `scale` is the size of the residual. A `discount` above the true one damps the step.
        Returns whether the error did fall that far.
        """
        iterate, team = self.iterate, self.iterate.team
        if discount != self.discount:
            self.discount, self.mean_time = discount, 0.0
            iterate.changed.fill(True)
        self._refresh()
        # In GMRES the gain is one more component, weighted as the change of bias that it stands for.
        weight = self.mean_time**2 * len(self.times)
        gains, norms = np.zeros(self.room + 1), np.zeros(self.room + 1)
        hessenberg = np.zeros((self.room + 1, self.room))
        x = self.basis[-1]
        x.fill(0)
        gain = self._sweep(x, iterate.residual, iterate.chain.cost_scale / scale, 0.0)
        weights = np.zeros(0)
        left = np.ones(1)
        for count in range(self.room + 1):
            team.run(vectors.project, self.basis, count, x, self.times, gain, self.sums)
            products = self.sums[:, :count].sum(axis=0) - weight * gains[:count] * gain
            factor = 1 / norms[count - 1] if count else -1.0
            shares = -factor * products / norms[:count] ** 2
            team.run(vectors.extend, self.basis, shares.astype(np.float32), factor, x, self.sums)
            gains[count] = shares @ gains[:count] - factor * gain
            norms[count] = math.sqrt(self.sums[:, 0].sum() + weight * gains[count] ** 2)
            if not math.isfinite(norms[count]):
                return False  # The rates lie too far apart for single precision.
            if count:
                column = hessenberg[: count + 1, count - 1]
                column[:] = *(-shares * norms[:count]), norms[count]
                # `left` spans what the columns cannot reach; its first entry is the relative error.
                left = np.append(left * column[-1], -left @ column[:-1])
                left /= np.linalg.norm(left) or 1
            if count == self.room or not norms[count] or abs(left[0]) <= reduction:
                break
            gain = self._sweep(x, _NOTHING, 0.0, gains[count])
        if count:
            target = np.eye(count + 1)[0] * norms[0]
            weights = np.linalg.lstsq(hessenberg[: count + 1, :count], target, rcond=1e-12)[0] / norms[:count]
        team.run(vectors.accumulate, self.basis, weights * scale / iterate.speed, iterate.bias)
        iterate.gain += scale * float(weights @ gains[:count])
        return count < self.room

    def _refresh(self) -> None:
        """Factor the lines whose actions changed, and find the expected times to a reset."""
        iterate = self.iterate
        if not iterate.changed.any():
            return
        iterate.team.run(
            factors.freeze, iterate.chain.tables, iterate.chain.blend, iterate.policy, float(iterate.discount),
            float(self.discount), PENALTY_FACTOR * iterate.speed, iterate.changed, self.frozen,
        )  # fmt: skip
        # Old times cost a little speed and no accuracy, unless a new policy makes them far longer.
        if self.mean_time * self.discount < 0.01 * iterate.speed:
            self.times.fill(0)
            self._run_sweep(self.times, _NOTHING, 0.0, iterate.speed)
            self.mean_time = self.times[iterate.sample].mean(dtype=float)

    def _sweep(self, x: NDArray[np.float32], right: NDArray[np.float32], scale: float, gain: float) -> float:
        """Sweep `x`, and return the rise in the gain that would bring its mean back to 0."""
        self._run_sweep(x, right, scale * self.iterate.speed, -gain * self.iterate.speed)
        return x[self.iterate.sample].mean(dtype=float) / self.mean_time

    def _run_sweep(
        self, x: NDArray[np.float32], right: NDArray[np.float32], scale: float, shift: float
    ) -> None:
        chain, team = self.iterate.chain, self.iterate.team
        team.run(
            lines.sweep, chain.tables, chain.blend, chain.schedule, self.frozen, right, scale, shift, x,
            team.arrivals,
        )  # fmt: skip
