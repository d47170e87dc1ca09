"""A frozen policy's value and occupation by multigrid, for a chain that diffuses across its lines.

There a sweep carries a correction only a few lines, so the sweeps needed grow with the grid. Multigrid's
cycles hardly do. It costs as much as dozens of sweeps, so it is used only once sweeps have proved slow.

Closed classes and transient states are solved apart. An aggregate that held both would put a transient
state's error into the level of a class, where a low discount magnifies it.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from grids.arrays import Array, Floats
from hjb.engine.chain.build import Chain
from hjb.engine.solvers.direct import most_rates, rate_matrix
from hjb.engine.solvers.multigrid import Multigrid
from hjb.support.memory import available_bytes

SWEEPS_BEFORE_MULTIGRID = 40
"""This many steps of GMRES cost about as much as multigrid."""
FEWEST_STATES, FEWEST_NODES = 15_000, 17
"""On a smaller chain an LU is about as quick, and needs no compiling. A shorter axis does not slow a sweep."""
MOST_RATES = 40
"""For each state. Random landings can give more, and a sweep then gains much by sharing their rows."""
STATE_BYTES, RATE_BYTES = 800, 80
VALUE_CYCLES, OCCUPATION_CYCLES = 40, 80
OCCUPATION_REDUCTION, ROUNDING = 1e-9, 1e-14


def diffusing_axes(chain: Chain) -> list[str]:
    """The long axes with noise, or that only jumps move and not all one way, as a queue."""
    laws = chain.process.laws
    return [
        name
        for name, axis in chain.layout.grid.items()
        if axis.size >= FEWEST_NODES
        and not chain.flow[name]
        and (any(name in law.noise for law in laws) or not any(name in law.drift for law in laws))
    ]


def suits_multigrid(chain: Chain) -> bool:
    """Whether multigrid is the way out, should sweeps be slow."""
    states = chain.layout.states
    if states < FEWEST_STATES or set(diffusing_axes(chain)) <= {chain.line}:
        return False
    rates = most_rates(chain)
    fits = STATE_BYTES * states + RATE_BYTES * rates < available_bytes()
    return fits and rates < min(MOST_RATES * states, 2**31)


def multigrid_value(
    chain: Chain, frozen: Floats, discount: float, right: Floats, reduction: float
) -> Floats | None:
    """Solve (discount - Q) x = `right` until the residual has fallen by `reduction`. None if multigrid fails."""
    layout, x = chain.layout, np.zeros(chain.layout.size)
    real = np.arange(layout.size) % layout.width < layout.length
    rates, scales = _scaled_rates(chain, frozen)
    closed, right = _classes(rates)[1], scales * right
    goal, leaks = reduction * abs(right[real]).max(), discount * scales
    try:
        x[real & closed] = _solve(_block(rates, leaks, real & closed), right[real & closed], goal)
        if (transient := ~closed).any():
            # The level is of order 1 / discount, and would swamp the rest of the right-hand side.
            level = x[real & closed].mean()
            right += rates @ (closed * (x - level)) - leaks * level
            x[transient] = level + _solve(_block(rates, leaks, transient), right[transient], goal)
    except RuntimeError:
        return None
    return x


def multigrid_occupation(
    chain: Chain, frozen: Floats, discount: float, starts: Array, chances: Floats, slack: float
) -> Floats | None:
    """A multiple of the time in each state from `starts` on: discounted, or else in the long run.

    None if multigrid fails, or if chance decides in which closed class the long run is spent.
    """
    rates, scales = _scaled_rates(chain, frozen)
    (labels, closed), leaks = _classes(rates), discount * scales
    visited = np.isfinite(dijkstra(rates, indices=starts, unweighted=True, min_only=True))
    times, source = np.zeros(len(scales)), np.zeros(len(scales))
    source[starts] = chances
    transient, closed = visited & ~closed, visited & closed
    classes = np.unique(labels[closed], return_inverse=True)[1]
    if classes.any() and not discount:
        return None
    try:
        if discount and transient.any():
            block = _block(rates, leaks, transient, transposed=True)
            even = np.full(transient.sum(), source[transient].sum() / block.leaks.sum())
            times[transient] = _settle(block, source[transient], even, slack)
            source += rates.T @ times
        # All that enters a class leaves it by the discount alone, which gives its total time exactly.
        totals = np.bincount(classes, source[closed]) / discount if discount else np.ones(1)
        even = (totals / np.bincount(classes, scales[closed]))[classes]
        block = _block(rates, leaks, closed, transposed=True)
        found = _settle(block, source[closed] * (discount > 0), even, slack)
    except RuntimeError:
        return None
    sums = np.bincount(classes, scales[closed] * found)
    times[closed] = found * np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[classes]
    return scales * times


def _scaled_rates(chain: Chain, frozen: Floats) -> tuple[csr_array, Floats]:
    """The rates with each row scaled, and the scales.

    They are 1 except at an immediate decision, whose equation would drown the others in its aggregate.
    """
    rates, fastest = rate_matrix(chain, frozen), max(chain.rates) or 1.0
    scales = fastest / np.maximum(rates @ np.ones(chain.layout.size), fastest)
    rates.data *= np.repeat(scales, np.diff(rates.indptr))
    return rates, scales


def _classes(rates: csr_array) -> tuple[Array, Array]:
    """Each state's communicating class, and whether that is closed."""
    count, labels = connected_components(rates, connection="strong")
    closed, sources = np.ones(count, bool), np.repeat(labels, np.diff(rates.indptr))
    closed[sources[sources != labels[rates.indices]]] = False
    return labels, closed[labels]


def _block(rates: csr_array, leaks: Floats, within: Array, transposed: bool = False) -> Multigrid:
    """The equations of some states, in which a move to any other is a leak."""
    states = np.flatnonzero(within)
    rows = rates[states]
    return Multigrid(rows[:, states], leaks[states] + rows @ (1.0 - within), transposed)


def _solve(block: Multigrid, right: Floats, goal: float, most_cycles: int = VALUE_CYCLES) -> Floats:
    """Cut the residual by the factor that would bring its largest entry to `goal`."""
    if (largest := abs(right).max()) <= goal / 1000:
        return np.zeros(len(right))
    x, solved = block.solve(right, np.clip(goal / largest, ROUNDING, 0.1), most_cycles)
    if not solved:
        raise RuntimeError("multigrid did not converge")
    return x


def _settle(block: Multigrid, source: Floats, even: Floats, slack: float) -> Floats:
    """Solve transposed equations from `even` times that have the right total."""
    residual = source - block.times(even)
    largest, rounding = abs(residual).max(), ROUNDING * (block.diagonal * even).max()
    if largest <= rounding:
        return even
    residual -= residual.mean()  # Its sum is only rounding, which a low discount would magnify.
    goal = max(slack * OCCUPATION_REDUCTION * largest, rounding)
    return even + _solve(block, residual, goal, OCCUPATION_CYCLES)
