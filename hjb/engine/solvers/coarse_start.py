"""A start for policy iteration from a coarser grid, which in turn starts from a coarser one.

From far off a threshold moves only a few nodes an iteration, so it is first placed where nodes are few.
"""

from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from hjb.engine.chain.build import Chain, build_chain
from hjb.engine.kernels.threads import Team
from hjb.engine.solvers.convergence import Converger
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.engine.solvers.multilevel import diffusing_axes
from hjb.engine.solvers.options import THREADED_STATES, Progress
from hjb.problem.settings import Solver
from hjb.support.errors import ConvergenceError, UndefinedAverageError

CHEAP_STATES = 100_000
"""On a smaller chain a few more iterations cost less than building a coarser one."""
LONG_AXIS_NODES = 48
"""But along an axis with this many nodes, a threshold may have too far to go even on a small chain."""
HALVED_ABOVE_NODES = 8
"""An axis with more nodes than this keeps half of them. A shorter one has none to spare."""
QUARTERED_ABOVE_NODES = 64
"""One with more than this keeps a quarter if it moves one way, as age does. Such an axis bears a long step best."""
ROUGH_TOLERANCE_SCALE = 200
"""A rough solve's tolerance is this over the squared nodes: a threshold off by a node costs of order step^2."""
LOOSEST_ROUGH_TOLERANCE = 1e-2
"""The cap on that tolerance, without which a short axis would ask for no accuracy at all."""
ROUGH_ITERATIONS = 100
"""A rough solve that needs more is given up, since it is only a start."""


def start_well(iterate: Iterate, guess: Guess | None, progress: Progress | None) -> None:
    """Give the iterate its first value and policy: from a coarser grid if that pays, and otherwise from the guess."""
    grid = _coarser_grid(iterate.chain)
    if _pays_to_solve_on(grid, iterate.chain, guess):
        try:
            guess = _solve_on(grid, iterate, guess, progress)
        except UndefinedAverageError as undefined:
            # It shows soonest on a coarse grid, but may come from that grid alone.
            try:
                _solve_roughly(iterate, progress)
            except ConvergenceError:
                raise undefined from None
            return
        except (InputError, ConvergenceError):
            pass  # A formula may hold only on the user's own nodes. The start is then cold, and still right.
    if guess:
        guess.apply(iterate)


def _coarser_grid(chain: Chain) -> dict[str, Axis]:
    """The chain's grid with fewer nodes on each axis that can spare some."""
    fine = chain.process.grid
    coarse = {}
    for name, axis in fine.items():
        if chain.flow[name] and axis.size > QUARTERED_ABOVE_NODES:
            coarse[name] = axis.refined(1 / 4)
        elif axis.size > HALVED_ABOVE_NODES:
            coarse[name] = axis.refined(1 / 2)
        else:
            coarse[name] = axis

    # Between queues a switching curve creeps a node at a time, so for a start their counts are taken as amounts.
    diffusing = diffusing_axes(chain)
    if len(diffusing) > 1:
        for name in diffusing:
            axis = fine[name]
            if axis.integer:
                coarse[name] = Axis(axis.min, axis.max).refined(1 / 2)
    return coarse


def _pays_to_solve_on(grid: dict[str, Axis], chain: Chain, guess: Guess | None) -> bool:
    """Whether a solve on a coarser grid is likely to save more than it costs."""
    if guess and guess.resolves({name: axis.nodes for name, axis in grid.items()}):
        return False
    if chain.layout.states < CHEAP_STATES and _most_nodes(chain) < LONG_AXIS_NODES:
        return False
    return grid != chain.process.grid and chain.has_choices


def _solve_on(grid: dict[str, Axis], fine: Iterate, guess: Guess | None, progress: Progress | None) -> Guess:
    """Solve an iterate's problem roughly on a coarser grid, and give the answer as a guess."""
    chain = build_chain(replace(fine.chain.source, grid=grid))
    threads = fine.team.size if chain.layout.states > THREADED_STATES else 1
    with Team(threads) as team:
        coarse = Iterate(chain, team, fine.discount)
        start_well(coarse, guess, progress)
        bounds = _solve_roughly(coarse, progress)
        fine.needs_multigrid = coarse.needs_multigrid
        return Guess.from_solution(coarse.into_solution(bounds, iterations=0))


def _solve_roughly(iterate: Iterate, progress: Progress | None) -> Bounds:
    """Iterate until the thresholds are placed to about a node."""
    tolerance = min(LOOSEST_ROUGH_TOLERANCE, ROUGH_TOLERANCE_SCALE / _most_nodes(iterate.chain) ** 2)
    solver = Solver(tolerance=tolerance, max_iterations=ROUGH_ITERATIONS)
    return Converger(iterate, solver, progress).run()


def _most_nodes(chain: Chain) -> int:
    return max(axis.size for axis in chain.process.grid.values())
