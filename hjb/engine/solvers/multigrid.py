"""Algebraic multigrid for the equations of a Markov chain, in time proportional to its states.

Gauss-Seidel passes remove the rough part of the error, and a chain of aggregated states the smooth part.
Each smaller chain gets two Krylov steps of the same kind, which makes a K-cycle.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from grids.arrays import Floats
from hjb.engine.kernels.jit import kernel
from hjb.engine.solvers.aggregation import Indices, Moves, aggregate

COARSEST = 2_000
"""A level with no more states is solved by LU, which then costs less than the cycles of one more level."""
COARSE_STEPS = 2
"""A coarse level has about a quarter of the states, so with two steps it costs half as much as the level above."""
COARSE_REDUCTION = 0.25
"""It skips its second step if the first leaves this share of the residual."""
KEPT_DIRECTIONS = 30
"""A new direction is made conjugate to at most this many earlier ones, each of which takes two vectors of memory."""
STALLED_SHARE = 0.8
"""A step that leaves this share of the squared residual has hardly changed it."""
SLIGHT_CHANGE = 0.25
"""Coarse levels still serve a chain whose every rate and leak is within this share of those they were made from."""


class _Direction(NamedTuple):
    """A direction of search, the left-hand side at it, and the squared length of that."""

    vector: Floats
    image: Floats
    square: float


class _CoarseLevel(NamedTuple):
    """The solver of the aggregated chain. By state: its aggregate, and its weights on the way there and back.

    `fine_moves` and `fine_leaks` are those of the chain that was aggregated.
    """

    solver: "Multigrid"
    groups: Indices
    restriction: Floats
    prolongation: Floats
    fine_moves: Moves
    fine_leaks: Floats

    def serves(self, moves: Moves, leaks: Floats) -> bool:
        """Whether a chain has the same moves as the one that was aggregated, at nearly the same rates."""
        fine = self.fine_moves
        if not (np.array_equal(moves.starts, fine.starts) and np.array_equal(moves.targets, fine.targets)):
            return False
        return _is_near(leaks, self.fine_leaks) and _is_near(moves.rates, fine.rates)


class _LastLevel:
    """The LU factors of the smallest level."""

    def __init__(self, matrix: csr_array, is_closed: bool) -> None:
        self.is_closed = is_closed
        if is_closed:  # One more equation fixes the total mass, which is otherwise free.
            ones = np.ones((1, matrix.shape[0]))
            matrix = block_array([[matrix, csr_array(ones.T)], [csr_array(ones), None]])
        self.factors = splu(matrix.tocsc())

    def solve(self, right: Floats) -> Floats:
        if self.is_closed:
            return self.factors.solve(np.append(right, 0))[:-1]
        return self.factors.solve(right)


class Multigrid:
    """A solver for `(leaks - Q) x = right-hand side`, or for the transposed equations.

    Q is the generator with these `rates` between distinct states. With no leak at all the chain must be
    irreducible, and the equations transposed, with a right-hand side that sums to 0.

    Building the coarse levels costs as much as several cycles, so those of an `earlier` solver are taken over if its
    chain is nearly the same. They only speed the solve, which is always of this chain's own equations.

    Raises `RuntimeError` if the smallest level is singular to rounding.
    """

    def __init__(
        self, rates: csr_array, leaks: Floats, transposed: bool = False, earlier: "Multigrid | None" = None
    ) -> None:
        self.leaks = leaks
        self.diagonal = leaks + rates @ np.ones(len(leaks))
        off_diagonal = rates.T.tocsr() if transposed else rates
        self.moves = Moves.of(off_diagonal)
        self.below: _CoarseLevel | _LastLevel
        if len(leaks) <= COARSEST:
            self.below = _LastLevel(diags_array(self.diagonal) - off_diagonal, is_closed=not leaks.any())
        elif earlier and isinstance(earlier.below, _CoarseLevel) and earlier.below.serves(self.moves, leaks):
            self.below = earlier.below
        else:
            self.below = self._coarsen(rates, transposed)

    def _coarsen(self, rates: csr_array, transposed: bool) -> _CoarseLevel:
        """Aggregate the chain, and set up its solver."""
        groups, weights, lumped_rates = aggregate(rates, self.leaks, self.diagonal)
        lumped_leaks = np.bincount(groups, weights * self.leaks).astype(float)
        solver = Multigrid(lumped_rates, lumped_leaks, transposed)
        # The states of an aggregate have about the same value, but share its mass by their weights.
        ones = np.ones(len(weights))
        restriction, prolongation = (ones, weights) if transposed else (weights, ones)
        return _CoarseLevel(solver, groups, restriction, prolongation, self.moves, self.leaks)

    def times(self, x: Floats) -> Floats:
        """The left-hand side at `x`."""
        image = np.empty(len(x))
        _multiply(self.moves, self.diagonal, x, image)
        return image

    def solve(self, right: Floats, reduction: float, most_cycles: int) -> tuple[Floats, bool]:
        """The solution by generalised conjugate residuals, and whether the residual fell by `reduction`."""
        x = np.zeros(len(right))
        residual = right.copy()
        squared_residual = _dot(right, right)
        goal = reduction**2 * squared_residual
        directions: deque[_Direction] = deque(maxlen=KEPT_DIRECTIONS)
        search_from = residual
        for _ in range(most_cycles):
            if squared_residual <= goal:
                break
            direction = self._conjugate(self._cycle(search_from), directions)
            if not 0 < direction.square < math.inf:
                break
            directions.append(direction)

            # Go along it as far as leaves the least residual.
            step = _dot(direction.image, residual) / direction.square
            _add(x, step, direction.vector)
            _add(residual, -step, direction.image)
            squared_before = squared_residual
            squared_residual = _dot(residual, residual)

            if squared_residual < STALLED_SHARE * squared_before:
                search_from = residual
            else:  # The same residual would give the same direction again. Go on from the image, as GMRES does.
                search_from = direction.image
        return x, squared_residual <= goal

    def _conjugate(self, vector: Floats, directions: deque[_Direction]) -> _Direction:
        """Change a vector in place so that its image is at right angles to those of the earlier directions."""
        image = self.times(vector)
        for earlier in directions:
            multiple = -_dot(image, earlier.image) / earlier.square
            _add(vector, multiple, earlier.vector)
            _add(image, multiple, earlier.image)
        return _Direction(vector, image, _dot(image, image))

    def _cycle(self, right: Floats) -> Floats:
        """An approximate solution: smooth, correct on the level below, and smooth again."""
        below = self.below
        if isinstance(below, _LastLevel):
            return below.solve(right)
        x = np.zeros(len(right))
        _relax(self.moves, self.diagonal, right, x)

        coarse = below.solver
        coarse_right = np.zeros(len(coarse.diagonal))
        _restrict(below.groups, below.restriction, right, self.times(x), coarse_right)
        if isinstance(coarse.below, _LastLevel):
            correction = coarse.below.solve(coarse_right)
        else:
            correction, _ = coarse.solve(coarse_right, COARSE_REDUCTION, COARSE_STEPS)
        _prolong(below.groups, below.prolongation, correction, x)

        _relax(self.moves, self.diagonal, right, x)
        return x


def _is_near(new: Floats, old: Floats) -> bool:
    """Whether no entry has changed more than slightly."""
    return bool((abs(new - old) <= SLIGHT_CHANGE * old).all())


def _dot(first: Floats, second: Floats) -> float:
    """The inner product, but not by BLAS, whose sum depends on its threads."""
    return float(np.einsum("i,i", first, second))


@kernel
def _add(x: Floats, factor: float, y: Floats) -> None:
    """Add `factor * y` to `x`, with no temporary array."""
    for i in range(len(x)):
        x[i] += factor * y[i]


@kernel
def _relax(moves: Moves, diagonal: Floats, right: Floats, x: Floats) -> None:
    """A Gauss-Seidel pass forward, and one back: set `x = (right + sum of rate * x_there) / diagonal` at each state."""
    starts, targets, rates = moves
    size = len(x)
    for step in range(2 * size):
        state = np.uint32(step if step < size else 2 * size - 1 - step)
        # The division comes first, so that it need not wait for the sum.
        inverse = 1 / diagonal[state]
        total = right[state]
        for at in range(starts[state], starts[state + 1]):
            total += rates[at] * x[targets[at]]
        x[state] = total * inverse


@kernel
def _multiply(moves: Moves, diagonal: Floats, x: Floats, image: Floats) -> None:
    """Set `image = diagonal * x - sum of rate * x_there` at each state."""
    starts, targets, rates = moves
    for state in range(len(x)):
        total = diagonal[state] * x[state]
        for at in range(starts[state], starts[state + 1]):
            total -= rates[at] * x[targets[at]]
        image[state] = total


@kernel
def _restrict(groups: Indices, weights: Floats, right: Floats, image: Floats, lumped: Floats) -> None:
    """Add each state's `weight * (right - image)` to its aggregate's entry in `lumped`. The rest are by state."""
    for state in range(len(groups)):
        lumped[groups[state]] += weights[state] * (right[state] - image[state])


@kernel
def _prolong(groups: Indices, weights: Floats, correction: Floats, x: Floats) -> None:
    """Add to each state's `x` its weight times its aggregate's entry in `correction`. The rest are by state."""
    for state in range(len(groups)):
        x[state] += weights[state] * correction[groups[state]]
