"""Evaluating a frozen policy: GMRES on the sweep, in single precision.

It finds the corrections d to the bias and c to the gain that cancel the residual r:

    (discount - Q) d + c = r,        mean of d over a sample = 0.

After each sweep the mean is taken out along the expected time to the next reset. That removes the
slowest error, the one common to all states, so a low discount costs little more than a high one.
Single precision is enough because the next residual is again computed in double. Where rates lie far
apart, policy iteration has that residual corrected too before it changes the policy.

To stay within the range of single precision, d and c are in units of the residual's size, and time is in units of
1 / `iterate.speed`.
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.engine.kernels import factors, lines, vectors
from hjb.engine.kernels.alignment import aligned_empty, aligned_zeros
from hjb.engine.kernels.arrays import Singles
from hjb.engine.kernels.threads import BLOCK
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Iterate

BASIS_BYTES = 2e9
"""The memory that the basis may take. A larger chain gets fewer vectors."""
FEWEST_VECTORS = 4
"""Even the largest chain gets this many, since GMRES with fewer is little better than plain sweeps."""
MOST_VECTORS = 80
"""Each step reads all earlier vectors, so a longer run costs more than another way to evaluate."""
SHORT_TIMES = 0.01
"""Times to a reset below this share of 1 / discount are found anew for each policy, which may make them far longer."""
LEAST_SINGULAR_SHARE = 1e-12
"""The least squares ignore a direction whose singular value is below this share of the largest, as mere rounding."""
_NO_RIGHT_SIDE = np.zeros(0, np.float32)


class _Arnoldi:
    """The small arrays of one run of GMRES. The basis vectors are orthogonal, but not of length 1.

    Each vector has one more component than the states, for the gain. It counts `gain_weight` times in a product.
    """

    def __init__(self, most_steps: int, gain_weight: float) -> None:
        self.gain_weight = gain_weight
        self.gains = np.zeros(most_steps + 1)
        """By vector: its component for the gain."""
        self.norms = np.zeros(most_steps + 1)
        self.hessenberg = np.zeros((most_steps + 1, most_steps))
        self.unreached = np.ones(1)
        """The unit vector at right angles to all columns of the Hessenberg matrix."""

    @property
    def relative_error(self) -> float:
        """The share of the first residual that the best combination of the vectors leaves."""
        return abs(self.unreached[0])

    def add_column(self, step: int, multiples: Floats) -> None:
        """Note the `multiples` of the earlier vectors that made this step's vector orthogonal to them."""
        column = self.hessenberg[: step + 1, step - 1]
        column[:-1] = -multiples * self.norms[:step]
        column[-1] = self.norms[step]
        unreached = np.append(self.unreached * column[-1], -self.unreached @ column[:-1])
        self.unreached = unreached / (np.linalg.norm(unreached) or 1)

    def best_weights(self, steps: int) -> Floats:
        """The weights of the basis vectors that leave the least residual."""
        if not steps:
            return np.zeros(0)
        first_residual = np.zeros(steps + 1)
        first_residual[0] = self.norms[0]
        hessenberg = self.hessenberg[: steps + 1, :steps]
        weights = np.linalg.lstsq(hessenberg, first_residual, rcond=LEAST_SINGULAR_SHARE)[0]
        return weights / self.norms[:steps]


class Evaluator:
    """Policy evaluation: moves an iterate toward the value of its present policy."""

    def __init__(self, iterate: Iterate, most_steps: int | None = None) -> None:
        size = len(iterate.bias)
        self.iterate = iterate
        self.discount = 0.0
        """The rate at which the lines were last factored."""
        self.frozen = aligned_empty(iterate.chain.frozen_shape, np.float32)
        self.times = aligned_zeros(size, np.float32)
        """By state: the expected discounted time to the next reset."""
        self.mean_time = 0.0

        vectors_that_fit = BASIS_BYTES / self.times.nbytes
        self.most_steps = int(np.clip(vectors_that_fit, FEWEST_VECTORS, MOST_VECTORS))
        if most_steps:
            self.most_steps = min(self.most_steps, most_steps)
        # The basis takes memory only as it is used.
        self.basis = aligned_empty((self.most_steps + 1, size), np.float32)
        iterate.residual = self.basis[1]  # It is used up before the basis grows that far.
        self.sums = np.empty((math.ceil(size / BLOCK), self.most_steps + 1))
        """By block of states and by vector: the partial sums of a product."""

    def correct(self, scale: float, reduction: float, discount: float) -> bool:
        """Move the iterate toward its policy's value, until the error has fallen by `reduction`.

        `scale` is the size of the residual. A `discount` above the true one damps the step.
        Returns whether the error did fall that far.
        """
        iterate = self.iterate
        self._refresh(discount)
        # The gain is weighted as the change of bias that it stands for.
        arnoldi = _Arnoldi(self.most_steps, gain_weight=self.mean_time**2 * len(self.times))

        # The vector in hand borrows the last row of the basis, which is the last to be filled.
        x = self.basis[-1]
        x.fill(0)
        gain_rise = self._sweep(x, iterate.residual, iterate.chain.cost_scale / scale, 0.0)
        for step in range(self.most_steps + 1):
            multiples = self._extend_basis(arnoldi, step, x, gain_rise)
            norm = arnoldi.norms[step]
            if not math.isfinite(norm):
                return False  # The rates lie too far apart for single precision.
            if step:
                arnoldi.add_column(step, multiples)
            if step == self.most_steps or norm == 0 or arnoldi.relative_error <= reduction:
                break
            gain_rise = self._sweep(x, _NO_RIGHT_SIDE, 0.0, arnoldi.gains[step])

        weights = arnoldi.best_weights(step)
        iterate.team.run(vectors.accumulate, self.basis, weights * scale / iterate.speed, iterate.bias)
        iterate.gain += scale * float(weights @ arnoldi.gains[:step])
        return step < self.most_steps

    def _extend_basis(self, arnoldi: _Arnoldi, step: int, x: Singles, gain_rise: float) -> Floats:
        """Turn `x`, which was just swept, into the next basis vector, by classical Gram-Schmidt.

        Returns the multiples of the earlier vectors that were added to it.
        """
        team = self.iterate.team
        earlier_gains = arnoldi.gains[:step]

        # The operator's image of a vector is that vector less its sweep. Its gain component is `-gain_rise`.
        team.run(vectors.project, self.basis, step, x, self.times, gain_rise, self.sums)
        products = self.sums[:, :step].sum(axis=0) - arnoldi.gain_weight * earlier_gains * gain_rise

        # Scale it as the image of a unit vector. At first it is minus the swept residual instead.
        factor = 1 / arnoldi.norms[step - 1] if step else -1.0
        multiples = -factor * products / arnoldi.norms[:step] ** 2
        team.run(vectors.extend, self.basis, multiples.astype(np.float32), factor, x, self.sums)

        arnoldi.gains[step] = multiples @ earlier_gains - factor * gain_rise
        squared_norm = self.sums[:, 0].sum() + arnoldi.gain_weight * arnoldi.gains[step] ** 2
        arnoldi.norms[step] = math.sqrt(squared_norm)
        return multiples

    def _refresh(self, discount: float) -> None:
        """Factor the lines whose actions or discount changed, and find the expected times to a reset."""
        iterate = self.iterate
        if discount != self.discount:
            self.discount = discount
            self.mean_time = 0.0
            iterate.changed.fill(True)
        if not iterate.changed.any():
            return
        iterate.team.run(
            factors.freeze,
            iterate.chain.tables,
            iterate.chain.blend,
            iterate.policy,
            float(iterate.discount),
            float(self.discount),
            PENALTY_FACTOR * iterate.speed,
            iterate.changed,
            self.frozen,
        )
        # Old times cost a little speed and no accuracy, unless a new policy makes them far longer.
        if self.mean_time * self.discount < SHORT_TIMES * iterate.speed:
            self.times.fill(0)
            self._run_sweep(self.times, _NO_RIGHT_SIDE, 0.0, iterate.speed)
            self.mean_time = self.times[iterate.sample].mean(dtype=float)

    def _sweep(self, x: Singles, right: Singles, scale: float, gain: float) -> float:
        """Sweep `x` for `scale * right - gain`. Returns the rise in the gain that would bring its mean back to 0."""
        speed = self.iterate.speed
        self._run_sweep(x, right, scale * speed, -gain * speed)
        return x[self.iterate.sample].mean(dtype=float) / self.mean_time

    def _run_sweep(self, x: Singles, right: Singles, scale: float, shift: float) -> None:
        chain = self.iterate.chain
        team = self.iterate.team
        equations = (chain.tables, chain.blend, chain.schedule, self.frozen)
        team.run(lines.sweep, *equations, right, scale, shift, x, team.arrivals)
