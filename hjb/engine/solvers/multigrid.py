"""Algebraic multigrid for the equations of a Markov chain, in time proportional to its states.

Gauss-Seidel passes remove the rough part of the error, and a chain of aggregated states the smooth part.
Each smaller chain gets two Krylov steps of the same kind, which makes a K-cycle.
"""

import math

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from grids.arrays import Floats
from hjb.engine.kernels.jit import kernel
from hjb.engine.solvers.aggregation import Indices, Moves, aggregate

COARSEST = 2_000
"""A level with no more states is solved by LU."""
ENOUGH = 0.25
"""A coarse level skips its second step if the first leaves this share of the residual."""
KEPT_DIRECTIONS, STALL = 30, 0.8


class Multigrid:
    """A solver for `(leaks - Q) x = right-hand side`, or for the transposed equations.

    Q is the generator with these `rates` between distinct states. With no leak at all the chain must be
    irreducible, and the equations transposed, with a right-hand side that sums to 0.

    Raises `RuntimeError` if the smallest level is singular to rounding.
    """

    def __init__(self, rates: csr_array, leaks: Floats, transposed: bool = False) -> None:
        ones: Floats = np.ones(len(leaks))
        self.leaks, self.diagonal = leaks, leaks + rates @ ones
        matrix = rates.T.tocsr() if transposed else rates
        self.moves = Moves.of(matrix)
        self.coarse: Multigrid | None = None
        if len(leaks) > COARSEST:
            self.groups, weights, lumped = aggregate(rates, leaks, self.diagonal)
            self.restriction: Floats = ones if transposed else weights
            self.prolongation: Floats = weights if transposed else ones
            self.coarse = Multigrid(
                lumped, np.bincount(self.groups, weights * leaks).astype(float), transposed
            )
            return
        whole = diags_array(self.diagonal) - matrix
        if not leaks.any():  # One more equation fixes the total mass, which is otherwise free.
            whole = block_array([[whole, csr_array(ones[:, None])], [csr_array(ones[None]), None]])
        self.factors = splu(whole.tocsc())

    def times(self, x: Floats) -> Floats:
        """The left-hand side at `x`."""
        image = np.empty(len(x))
        _multiply(self.moves, self.diagonal, x, image)
        return image

    def solve(self, right: Floats, reduction: float, most_cycles: int) -> tuple[Floats, bool]:
        """The solution by generalised conjugate residuals, and whether the residual fell by `reduction`."""
        x, residual = np.zeros(len(right)), right.copy()
        left = _dot(right, right)
        goal, kept = reduction**2 * left, list[tuple[Floats, Floats, float]]()
        source = residual
        for _ in range(most_cycles):
            if left <= goal:
                break
            image = self.times(direction := self._cycle(source))
            for old, old_image, square in kept:
                share = -_dot(image, old_image) / square
                _add(direction, share, old)
                _add(image, share, old_image)
            if not 0 < (square := _dot(image, image)) < math.inf:
                break
            step = _dot(image, residual) / square
            _add(x, step, direction)
            _add(residual, -step, image)
            kept = [*kept[1 - KEPT_DIRECTIONS :], (direction, image, square)]
            before, left = left, _dot(residual, residual)
            # A residual that has hardly changed would give the same direction again. GMRES goes on from the image.
            source = residual if left < STALL * before else image
        return x, left <= goal

    def _cycle(self, right: Floats) -> Floats:
        """An approximate solution."""
        if (coarse := self.coarse) is None:
            return self.factors.solve(np.append(right, 0)[: self.factors.shape[0]])[: len(right)]
        x, lumped = np.zeros(len(right)), np.zeros(len(coarse.diagonal))
        _relax(self.moves, self.diagonal, right, x)
        _restrict(self.groups, self.restriction, right, self.times(x), lumped)
        correction = coarse.solve(lumped, ENOUGH, 2)[0] if coarse.coarse else coarse._cycle(lumped)
        _prolong(self.groups, self.prolongation, correction, x)
        _relax(self.moves, self.diagonal, right, x)
        return x


def _dot(first: Floats, second: Floats) -> float:
    """Not by BLAS, whose sum depends on its threads."""
    return float(np.einsum("i,i", first, second))


@kernel
def _add(x: Floats, factor: float, y: Floats) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


@kernel
def _relax(moves: Moves, diagonal: Floats, right: Floats, x: Floats) -> None:
    """A Gauss-Seidel pass forward, and one back."""
    starts, targets, rates = moves
    size = len(x)
    for step in range(2 * size):
        state = np.uint32(step if step < size else 2 * size - 1 - step)
        total, inverse = right[state], 1 / diagonal[state]
        for at in range(starts[state], starts[state + 1]):
            total += rates[at] * x[targets[at]]
        x[state] = total * inverse


@kernel
def _multiply(moves: Moves, diagonal: Floats, x: Floats, image: Floats) -> None:
    starts, targets, rates = moves
    for state in range(len(x)):
        total = diagonal[state] * x[state]
        for at in range(starts[state], starts[state + 1]):
            total -= rates[at] * x[targets[at]]
        image[state] = total


@kernel
def _restrict(groups: Indices, weights: Floats, right: Floats, image: Floats, lumped: Floats) -> None:
    for state in range(len(groups)):
        lumped[groups[state]] += weights[state] * (right[state] - image[state])


@kernel
def _prolong(groups: Indices, weights: Floats, correction: Floats, x: Floats) -> None:
    for state in range(len(groups)):
        x[state] += weights[state] * correction[groups[state]]
