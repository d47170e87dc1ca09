"""The share of time in each state, from the start state on, under a solved policy.

    shares @ Q = 0 in the long run,        shares @ (discount - Q) = discount * start as discounted

One sweep with the flow carries probability from reset to reset. GMRES finds the mass that the sweep
leaves unchanged, and the time that this mass spends in each state is the stationary distribution.
Discounted time is shared out in the same way, by sending the process back to its start at the discount rate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres
from threadpoolctl import ThreadpoolController

from hjb.engine.chain.build import Chain
from hjb.engine.chain.tables import TILT
from hjb.engine.kernels import flow
from hjb.engine.solvers.direct import DIRECT_STATES, factorise, frozen_exactly
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.multilevel import SWEEPS_BEFORE_MULTIGRID, multigrid_occupation, suits_multigrid
from hjb.support.errors import ConvergenceError

RESTART = 1e-12
"""The process goes back to its start at this share of its slowest rate, so that no line is closed."""
TOLERANCES, QUICK_SWEEPS = (1e-7, 1e-11), 50
"""A process that takes many sweeps forgets its start slowly, which magnifies any residual. It gets the second."""
BASIS_BYTES, FEWEST_VECTORS = 64e6, 12
FEW_SWEEPS, MOST_SWEEPS = 200, 3000
_NOTHING = np.zeros(0)
_one_thread = ThreadpoolController().select(user_api="blas")
"""GMRES's vector steps are short, and BLAS threads that wait for a busy core slow them many times over."""


def stationary_bytes(chain: Chain) -> int:
    """The memory that finding a chain's stationary distribution takes."""
    return 8 * chain.layout.size * (chain.frozen_shape[1] + FEWEST_VECTORS + 8)


def decision_rate(chain: Chain) -> float:
    """The rate at which the distribution counts an immediate decision as happening."""
    return PENALTY_FACTOR * (max(chain.rates) or 1)


class Occupation(NamedTuple):
    """By state: its share of the time, and the signed part of that share which counts at the node ahead."""

    shares: NDArray[np.float64]
    tilts: NDArray[np.float64]


@_one_thread.wrap(limits=1)
def occupation(
    chain: Chain,
    policy: NDArray[np.int16],
    discount: float = 0,
    source: NDArray[np.float64] | None = None,
    slack: float = 1,
) -> Occupation:
    """Where the process spends its time, in the long run or as discounted.

    It begins at the start state, or else with the chances in `source`. The tolerances are `slack` times the usual.
    """
    size, leak = chain.layout.size, discount or RESTART * chain.slowest
    frozen = frozen_exactly(chain, policy, discount, leak, decision_rate(chain))
    small = chain.layout.states <= DIRECT_STATES
    starts = np.array([chain.layout.start]) if source is None else np.flatnonzero(source)
    chances = np.ones(1) if source is None else source[starts]

    def swept(mass: NDArray[np.float64], times: NDArray[np.float64] = _NOTHING) -> NDArray[np.float64]:
        mass = mass.astype(float).ravel()
        restarted = leak * flow.push(chain.tables, chain.blend, chain.schedule.visits, frozen, mass, times)
        mass[starts] += restarted * chances
        return mass

    def by_sweeps(most: int) -> NDArray[np.float64] | None:
        first = np.zeros(size)
        first[starts] = chances
        first = swept(first)
        vectors, steps = int(np.clip(BASIS_BYTES / (8 * size), FEWEST_VECTORS, min(most, 100))), list[float]()
        for tolerance in TOLERANCES:
            change, failed = gmres(
                LinearOperator((size, size), lambda mass: mass - swept(mass), dtype=float),
                swept(first) - first,
                rtol=0,
                atol=slack * tolerance * np.linalg.norm(first),
                restart=vectors,
                maxiter=most // vectors,
                callback=steps.append,
                callback_type="pr_norm",
            )
            if failed:
                return None
            first += change
            if len(steps) < QUICK_SWEEPS:
                break
        swept(first, times := np.zeros(size))
        return times

    times = None
    if suits_multigrid(chain) and (times := by_sweeps(SWEEPS_BEFORE_MULTIGRID)) is None:
        times = multigrid_occupation(chain, frozen, discount, starts, chances, slack)
    if times is None and (times := by_sweeps(FEW_SWEEPS if small else MOST_SWEEPS)) is None:
        if not small:
            raise ConvergenceError(
                "the long-run figures did not settle: the process forgets its start too slowly."
            )
        times = np.zeros(size)
        times[starts] = chances
        times = abs(factorise(chain, frozen, leak)(times, True))
    np.maximum(times, 0, out=times)
    tilts = frozen[:, TILT].ravel() if chain.blend else np.broadcast_to(0.0, size)
    return Occupation(times / times.sum(), tilts)
