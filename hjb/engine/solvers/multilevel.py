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
from hjb.engine.solvers.matrix import most_rates, rate_matrix
from hjb.engine.solvers.multigrid import Multigrid
from hjb.support.memory import available_bytes

SWEEPS_BEFORE_MULTIGRID = 40
"""This many steps of GMRES cost about as much as multigrid."""
MULTIGRID_STATES = 15_000
"""On a smaller chain an LU is about as quick, and needs no compiling."""
DIFFUSING_NODES = 17
"""An axis with fewer nodes does not slow a sweep."""
MOST_RATES_PER_STATE = 40
"""Random landings can give more, and a sweep then gains much by sharing their rows."""
MOST_MATRIX_ENTRIES = 2**31
"""The matrices are indexed in 32 bits."""
BYTES_PER_STATE = 800
"""An estimate of multigrid's memory for vectors, most of which are the directions that it keeps."""
BYTES_PER_RATE = 80
"""An estimate of its memory for each rate, with the copies that building the levels takes."""
VALUE_CYCLES = 40
"""Multigrid has failed on a value if it needs more cycles."""
OCCUPATION_CYCLES = 80
"""An occupation gets more, since it is solved once and closely."""
OCCUPATION_REDUCTION = 1e-9
"""The factor by which an occupation's residual must fall. No later step corrects it, as one does a value."""
LOOSEST_REDUCTION = 0.1
"""A block that is solved at all has its residual cut by at least this factor."""
TIGHTEST_REDUCTION = 1e-14
"""Double precision cannot cut a residual by more."""
SKIPPED_BELOW_GOAL = 1000
"""A block is left unsolved if its right-hand side is this many times smaller than the goal."""


def diffusing_axes(chain: Chain) -> list[str]:
    """The long axes with noise, or that only jumps move and not all one way, as a queue."""
    laws = chain.process.laws
    names = []
    for name, axis in chain.layout.grid.items():
        if axis.size < DIFFUSING_NODES or chain.flow[name]:
            continue
        has_noise = any(name in law.noise for law in laws)
        has_drift = any(name in law.drift for law in laws)
        if has_noise or not has_drift:
            names.append(name)
    return names


def suits_multigrid(chain: Chain) -> bool:
    """Whether multigrid is the way out, should sweeps be slow."""
    states = chain.layout.states
    if states < MULTIGRID_STATES:
        return False
    if all(name == chain.line for name in diffusing_axes(chain)):  # A sweep solves each line exactly.
        return False
    rates = most_rates(chain)
    fits_in_memory = BYTES_PER_STATE * states + BYTES_PER_RATE * rates < available_bytes()
    is_sparse = rates < min(MOST_RATES_PER_STATE * states, MOST_MATRIX_ENTRIES)
    return fits_in_memory and is_sparse


def multigrid_value(
    chain: Chain,
    frozen: Floats,
    discount: float,
    right: Floats,
    reduction: float,
    solvers: dict[str, Multigrid],
) -> Floats | None:
    """Solve (discount - Q) x = `right` until the residual has fallen by `reduction`. None if multigrid fails.

    `solvers` keeps each block's solver from one policy to the next, which may take over its coarse levels.
    """
    layout = chain.layout
    rates, scales = _scaled_rates(chain, frozen)
    leaks = discount * scales
    right = scales * right
    is_state = np.arange(layout.size) % layout.width < layout.length
    goal = reduction * abs(right[is_state]).max()

    # The padding has no moves, so it too counts as closed.
    _, closed = _classes(rates)
    recurrent = is_state & closed
    transient = ~closed

    def solve_block(name: str, within: Array) -> Floats:
        solvers[name] = _block(rates, leaks, within, earlier=solvers.get(name))
        return _solve(solvers[name], right[within], goal)

    x = np.zeros(layout.size)
    try:
        x[recurrent] = solve_block("recurrent", recurrent)
        if transient.any():
            # Solve for the difference from the mean. That is of order 1 / discount, and would swamp the rest.
            level = x[recurrent].mean()
            above_level = np.where(closed, x - level, 0.0)
            right += rates @ above_level - leaks * level
            x[transient] = level + solve_block("transient", transient)
    except RuntimeError:
        solvers.clear()
        return None
    return x


def multigrid_occupation(
    chain: Chain, frozen: Floats, discount: float, starts: Array, chances: Floats, slack: float
) -> Floats | None:
    """A multiple of the time in each state from `starts` on: discounted, or else in the long run.

    None if multigrid fails, or if chance decides in which closed class the long run is spent.
    """
    rates, scales = _scaled_rates(chain, frozen)
    leaks = discount * scales
    labels, closed = _classes(rates)
    visited = np.isfinite(dijkstra(rates, indices=starts, unweighted=True, min_only=True))
    transient = visited & ~closed
    recurrent = visited & closed
    _, classes = np.unique(labels[recurrent], return_inverse=True)
    has_several_classes = classes.any()
    if has_several_classes and not discount:
        return None

    # These times are in the units of the scaled rates, until the last line.
    times = np.zeros(len(scales))
    inflow = np.zeros(len(scales))
    inflow[starts] = chances
    try:
        if discount and transient.any():  # In the long run these states have no share.
            block = _block(rates, leaks, transient, transposed=True)
            even_times = np.full(transient.sum(), inflow[transient].sum() / block.leaks.sum())
            times[transient] = _times_in(block, inflow[transient], even_times, slack)
            inflow += rates.T @ times
        block = _block(rates, leaks, recurrent, transposed=True)
        times[recurrent] = _times_in_classes(
            block, classes, inflow[recurrent], scales[recurrent], discount, slack
        )
    except RuntimeError:
        return None
    return scales * times


def _times_in_classes(
    block: Multigrid, classes: Array, inflow: Floats, scales: Floats, discount: float, slack: float
) -> Floats:
    """The scaled time in each state of the closed classes. `classes`, `inflow` and `scales` are by such state."""
    if discount:
        # All that enters a class leaves it by the discount alone, which gives its total time exactly.
        totals = np.bincount(classes, inflow) / discount
    else:
        # There is one class, and where it was entered is forgotten.
        totals = np.ones(1)
        inflow = np.zeros(len(inflow))
    even_times = (totals / np.bincount(classes, scales))[classes]
    times = _times_in(block, inflow, even_times, slack)

    # Give each class its exact total again.
    sums = np.bincount(classes, scales * times)
    corrections = np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)
    return times * corrections[classes]


def _times_in(block: Multigrid, inflow: Floats, even_times: Floats, slack: float) -> Floats:
    """Solve a block's transposed equations, starting from even times that have the right total."""
    residual = inflow - block.times(even_times)
    largest = abs(residual).max()
    rounding = TIGHTEST_REDUCTION * (block.diagonal * even_times).max()
    if largest <= rounding:
        return even_times
    residual -= residual.mean()  # Its sum is only rounding, which a low discount would magnify.
    goal = max(slack * OCCUPATION_REDUCTION * largest, rounding)
    return even_times + _solve(block, residual, goal, OCCUPATION_CYCLES)


def _scaled_rates(chain: Chain, frozen: Floats) -> tuple[csr_array, Floats]:
    """The rates with each row scaled, and the scales.

    They are 1 except at an immediate decision, whose equation would drown the others in its aggregate.
    """
    rates = rate_matrix(chain, frozen)
    fastest = max(chain.rates) or 1.0
    total_rates = rates @ np.ones(chain.layout.size)
    scales = fastest / np.maximum(total_rates, fastest)
    rates.data *= np.repeat(scales, np.diff(rates.indptr))
    return rates, scales


def _classes(rates: csr_array) -> tuple[Array, Array]:
    """Each state's communicating class, and whether that is closed: whether no move leaves it."""
    count, labels = connected_components(rates, connection="strong")
    source_classes = np.repeat(labels, np.diff(rates.indptr))
    target_classes = labels[rates.indices]
    closed = np.ones(count, bool)
    closed[source_classes[source_classes != target_classes]] = False
    return labels, closed[labels]


def _block(
    rates: csr_array, leaks: Floats, within: Array, transposed: bool = False, earlier: Multigrid | None = None
) -> Multigrid:
    """The equations of the states marked in `within`, in which a move to any other is a leak."""
    states = np.flatnonzero(within)
    rows = rates[states]
    rates_out = rows @ np.where(within, 0.0, 1.0)
    return Multigrid(rows[:, states], leaks[states] + rates_out, transposed, earlier)


def _solve(block: Multigrid, right: Floats, goal: float, most_cycles: int = VALUE_CYCLES) -> Floats:
    """Cut the residual by the factor that would bring its largest entry to `goal`, or raise `RuntimeError`."""
    largest = abs(right).max()
    if largest <= goal / SKIPPED_BELOW_GOAL:
        return np.zeros(len(right))
    reduction = np.clip(goal / largest, TIGHTEST_REDUCTION, LOOSEST_REDUCTION)
    x, solved = block.solve(right, reduction, most_cycles)
    if not solved:
        raise RuntimeError("multigrid did not converge")
    return x
