"""The share of time in each state, from the start state on, under a solved policy.

    shares @ Q = 0 in the long run,        shares @ (discount - Q) = discount * start as discounted

One sweep with the flow carries probability from reset to reset. GMRES finds the mass that the sweep
leaves unchanged, and the time that this mass spends in each state is the stationary distribution.
Discounted time is shared out in the same way, by sending the process back to its start at the discount rate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres
from threadpoolctl import ThreadpoolController

from grids.arrays import Array, Floats
from hjb.engine.chain.build import Chain
from hjb.engine.chain.tables import TILT
from hjb.engine.kernels import flow
from hjb.engine.kernels.alignment import aligned_empty
from hjb.engine.kernels.arrays import Actions
from hjb.engine.solvers.direct import SparseLU, suits_lu
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.matrix import frozen_exactly
from hjb.engine.solvers.multilevel import SWEEPS_BEFORE_MULTIGRID, multigrid_occupation, suits_multigrid
from hjb.support.errors import ConvergenceError

RESTART = 1e-12
"""The process goes back to its start at this share of its slowest rate, so that no line is closed."""
MASS_TOLERANCE = 1e-7
"""The residual at which GMRES stops, as a share of the mass."""
SLOW_MASS_TOLERANCE = 1e-11
"""The same for a process that forgets its start slowly, which magnifies any residual."""
SLOW_SWEEPS = 50
"""A process counts as slow if the first tolerance takes this many sweeps."""
SWEEPS_BEFORE_LU = 200
"""A small chain that needs more sweeps is factored instead."""
MOST_SWEEPS = 3000
"""A large chain has no other way, so it gets many more."""
MASS_BASIS_BYTES = 64e6
"""The memory for the basis of GMRES. A larger chain gets fewer vectors, and so restarts sooner."""
FEWEST_MASS_VECTORS = 12
"""Even the largest chain gets this many, since GMRES may stall if it restarts too soon."""
MOST_MASS_VECTORS = 100
"""Each step reads all earlier vectors, so even the smallest chain gets no more."""
WORKING_VECTORS = 8
"""An allowance for the vectors that GMRES and the sweep hold beside the basis."""

_NO_TIMES = np.zeros(0)
_blas = ThreadpoolController().select(user_api="blas")


def stationary_bytes(chain: Chain) -> int:
    """The memory that finding a chain's stationary distribution takes."""
    _, slots, _ = chain.frozen_shape
    vector_bytes = np.float64().nbytes * chain.layout.size
    return vector_bytes * (slots + FEWEST_MASS_VECTORS + WORKING_VECTORS)


def decision_rate(chain: Chain) -> float:
    """The rate at which the distribution counts an immediate decision as happening."""
    return PENALTY_FACTOR * (max(chain.rates) or 1)


class Occupation(NamedTuple):
    """By state: its share of the time, and the signed part of that share which counts at the node ahead."""

    shares: Floats
    tilts: Floats


@dataclass(frozen=True)
class _RestartingChain:
    """A chain under a frozen policy, which at the `restart_rate` goes back to its `starts`, with these `chances`."""

    chain: Chain
    frozen: Floats
    restart_rate: float
    starts: Array
    chances: Floats

    def start_mass(self) -> Floats:
        """The chance of starting in each state."""
        mass = np.zeros(self.chain.layout.size)
        mass[self.starts] = self.chances
        return mass

    def swept(self, mass: Floats, times: Floats = _NO_TIMES) -> Floats:
        """Where some mass is after one sweep. The time that it spends in each state is added to any `times`."""
        chain = self.chain
        moved = aligned_empty((mass.size,))
        moved[:] = mass.ravel()  # A copy, since the kernel works in place.
        elapsed = flow.push(chain.tables, chain.blend, chain.schedule.visits, self.frozen, moved, times)
        restarted = self.restart_rate * elapsed
        moved[self.starts] += restarted * self.chances
        return moved


# GMRES's vector steps are short, and BLAS threads that wait for a busy core slow them many times over.
@_blas.wrap(limits=1)
def occupation(
    chain: Chain,
    policy: Actions,
    discount: float = 0,
    source: Floats | None = None,
    slack: float = 1,
) -> Occupation:
    """Where the process spends its time, in the long run or as discounted.

    It begins at the start state, or else with the chances in `source`. The tolerances are `slack` times the usual.
    """
    restart_rate = discount or RESTART * chain.slowest
    frozen = frozen_exactly(chain, policy, discount, restart_rate, decision_rate(chain))
    if source is None:
        starts = np.array([chain.layout.start])
        chances = np.ones(1)
    else:
        starts = np.flatnonzero(source)
        chances = source[starts]

    times = _times(_RestartingChain(chain, frozen, restart_rate, starts, chances), discount, slack)
    np.maximum(times, 0, out=times)  # The solver's error may leave a time just below 0.
    if chain.blend:
        tilts = frozen[:, TILT].ravel()
    else:
        tilts = np.broadcast_to(0.0, chain.layout.size)
    return Occupation(times / times.sum(), tilts)


def _times(process: _RestartingChain, discount: float, slack: float) -> Floats:
    """A multiple of the time in each state, by the cheapest way that works: sweeps, multigrid or sparse LU."""
    chain = process.chain
    if suits_multigrid(chain):
        times = _times_by_sweeps(process, SWEEPS_BEFORE_MULTIGRID, slack)
        if times is None:
            times = multigrid_occupation(
                chain, process.frozen, discount, process.starts, process.chances, slack
            )
        if times is not None:
            return times

    most_sweeps = SWEEPS_BEFORE_LU if suits_lu(chain) else MOST_SWEEPS
    times = _times_by_sweeps(process, most_sweeps, slack)
    if times is not None:
        return times

    if not suits_lu(chain):
        raise ConvergenceError(
            "the long-run figures did not settle: the process forgets its start too slowly."
        )
    factors = SparseLU(chain, process.frozen, process.restart_rate)
    # With so slight a restart the equations are nearly singular, and rounding may turn the sign of the whole.
    return abs(factors.solve_transposed(process.start_mass()))


def _times_by_sweeps(process: _RestartingChain, most_sweeps: int, slack: float) -> Floats | None:
    """The times of the mass that a sweep leaves unchanged. None if GMRES does not find it in so many sweeps."""
    size = process.chain.layout.size
    mass = process.swept(process.start_mass())
    vectors_that_fit = MASS_BASIS_BYTES / mass.nbytes
    vectors = int(np.clip(vectors_that_fit, FEWEST_MASS_VECTORS, min(most_sweeps, MOST_MASS_VECTORS)))
    loss_in_a_sweep = LinearOperator((size, size), lambda trial: trial - process.swept(trial), dtype=float)

    residual_norms: list[float] = []  # One for each sweep.
    for tolerance in (MASS_TOLERANCE, SLOW_MASS_TOLERANCE):
        change, failed = gmres(
            loss_in_a_sweep,
            process.swept(mass) - mass,
            rtol=0,
            atol=slack * tolerance * np.linalg.norm(mass),
            restart=vectors,
            maxiter=most_sweeps // vectors,
            callback=residual_norms.append,
            callback_type="pr_norm",
        )
        if failed:
            return None
        mass += change
        if len(residual_norms) < SLOW_SWEEPS:
            break

    times = np.zeros(size)
    process.swept(mass, times)
    return times
