"""A frozen policy's equations by sparse LU: the way out where sweeps converge slowly.

They do if the process crosses between lines very many times before it forgets its start, as a stock
in heavy traffic does.
"""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from grids.arrays import Floats
from hjb.engine.chain.build import Chain
from hjb.engine.solvers.matrix import rate_matrix
from hjb.support.errors import ConvergenceError

DIRECT_STATES = 400_000
"""The most states for an LU, whose factors take much more memory than a sweep does."""
MANY_SLOTS = 24
"""A continuous control gives a chain that steps along the path more slots than this, of which a policy uses a few."""
QUICK_LU_STATES = 20_000
"""Up to so many states, the factors stay sparse even on three axes."""


def suits_lu(chain: Chain) -> bool:
    """Whether a chain is small enough to be factored whole."""
    return chain.layout.states <= DIRECT_STATES


def prefers_lu(chain: Chain) -> bool:
    """Whether LU beats sweeps from the start. A sweep reads the landings of every action, and LU only those taken."""
    _, slots, _ = chain.frozen_shape
    return chain.source.steps_along_path and slots > MANY_SLOTS and chain.layout.states <= QUICK_LU_STATES


class SparseLU:
    """The factors of discount - Q, where Q is the generator of a frozen policy."""

    def __init__(self, chain: Chain, frozen: Floats, discount: float) -> None:
        rates = rate_matrix(chain, frozen)
        # Each row is divided by its diagonal, since that of an immediate decision is far larger than the others.
        self.row_scales = 1 / (discount + rates.sum(axis=1))
        identity = diags_array(np.ones(chain.layout.size))
        scaled = identity - diags_array(self.row_scales) @ rates
        try:
            self.factors = splu(scaled.tocsc())
        except RuntimeError:
            raise ConvergenceError(
                "the equations are singular to rounding: some rates lie too far apart. Bring them closer."
            ) from None

    def solve(self, right: Floats) -> Floats:
        """The x for which (discount - Q) @ x = `right`."""
        return self.factors.solve(self.row_scales * right)

    def solve_transposed(self, right: Floats) -> Floats:
        """The x for which x @ (discount - Q) = `right`."""
        return self.row_scales * self.factors.solve(right, "T")
