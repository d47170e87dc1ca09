"""Solving a chain under any criterion, from the best start at hand."""

from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from hjb.engine.chain.build import Chain, build_chain
from hjb.engine.kernels.threads import Team, thread_count
from hjb.engine.solvers.checkpoint import fingerprint
from hjb.engine.solvers.convergence import Converger
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.horizon import solve_horizon
from hjb.engine.solvers.iterate import Bounds, Iterate
from hjb.engine.solvers.multilevel import diffusing_axes
from hjb.engine.solvers.options import Options, Progress
from hjb.engine.solvers.solution import Solution, value_at_start
from hjb.engine.solvers.total import solve_total
from hjb.problem.settings import Objective, Solver
from hjb.support.errors import ConvergenceError, UndefinedAverageError

THREADED_STATES = 200_000
"""Each thread needs this many states to gain more than it costs."""
CHEAP_STATES = 100_000
"""On a smaller chain a few more iterations cost less than building a coarser one."""


def solve_chain(
    chain: Chain,
    objective: Objective,
    solver: Solver,
    options: Options = Options(),
    guess: Guess | None = None,
) -> Solution:
    """Solve a chain for its optimal value and policy, starting from a checkpoint, a `guess` or a coarser grid."""
    if objective.criterion == "total":

        def discounted(rate: float, start: Guess | None) -> Solution:
            return solve_chain(chain, Objective(discount_rate=rate), solver, options, start)

        return solve_total(chain, solver.tolerance, guess, discounted)
    with Team(thread_count(options.threads, chain.layout.states // THREADED_STATES)) as team:
        if objective.criterion == "finite_horizon":
            return solve_horizon(chain, objective, solver, team, options)
        iterate, howard = Iterate(chain, team, objective.discount), solver.method == "policy_iteration"
        if not (howard or objective.discount):
            # Value iteration cannot tell an undefined average from a slow one, and would never end.
            solve_chain(chain, objective, Solver(tolerance=solver.tolerance), Options(options.threads))

        # Any earlier state of the same shape is a valid start, so the parameters are not part of the key.
        checkpoint, key = (
            options.checkpoint,
            fingerprint(chain.layout, chain.tables.modes, chain.tables.groups["size"]),
        )
        if checkpoint and (saved := checkpoint.load(key)):
            iterate.bias, iterate.policy, iterate.gain = saved["bias"], saved["policy"], float(saved["gain"])
            iterate.settle()
        elif howard:
            _start(iterate, guess, options.progress)
        elif guess:
            guess.apply(iterate)

        def watch(states: int, iteration: int, error: float) -> None:
            if checkpoint:
                checkpoint.save_if_due(key, bias=iterate.bias, policy=iterate.policy, gain=iterate.gain)
            if options.progress:
                options.progress(states, iteration, error)

        converger = Converger(iterate, solver, watch)
        bounds = converger.finish(polish=howard and chain.layout.states < CHEAP_STATES)
        return _solution(iterate, bounds, converger.iterations)


def _solution(iterate: Iterate, bounds: Bounds, iterations: int) -> Solution:
    """The iterate's arrays become the solution's."""
    discount, value, cost_rate = iterate.discount, iterate.bias, float(iterate.cost_rate + bounds.middle)
    value += (iterate.gain + bounds.middle) / discount if discount else -value_at_start(iterate.chain, value)
    return Solution(
        chain=iterate.chain,
        value=value,
        policy=iterate.policy.reshape(iterate.rows, len(value)),
        cost=value_at_start(iterate.chain, value) if discount else cost_rate,
        error_bound=float(bounds.half_width / (discount or 1)),
        iterations=iterations,
        discount=discount,
        cost_rate=cost_rate,
        rounding_bound=float(bounds.floor / (discount or 1)),
    )


def _start(iterate: Iterate, guess: Guess | None, progress: Progress | None) -> None:
    """Give the iterate its first value and policy.

    From far off a threshold moves slowly, so first solve on a coarser grid, unless the guess is as fine.
    """
    chain, fine = iterate.chain, iterate.chain.process.grid
    # An axis that moves one way, as age does, bears a long step best.
    grid = {
        name: axis.refined(1 / 4 if chain.flow[name] and axis.size > 64 else 1 / 2) if axis.size > 8 else axis
        for name, axis in fine.items()
    }
    # Between queues a switching curve creeps a node at a time, so for a start their counts are taken as amounts.
    if len(diffusing := diffusing_axes(chain)) > 1:
        grid |= {name: Axis(a.min, a.max).refined(1 / 2) for name in diffusing if (a := fine[name]).integer}
    small = chain.layout.states < CHEAP_STATES and max(axis.size for axis in fine.values()) < 48
    known = guess and guess.resolves({name: axis.nodes for name, axis in grid.items()})
    if not (known or small or grid == fine or not chain.has_choices):
        try:
            rough = build_chain(replace(chain.source, grid=grid))
            with Team(iterate.team.size if rough.layout.states > THREADED_STATES else 1) as team:
                coarse = Iterate(rough, team, iterate.discount)
                _start(coarse, guess, progress)
                guess = Guess.from_solution(_solution(coarse, _solve_roughly(coarse, progress), 0))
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


def _solve_roughly(iterate: Iterate, progress: Progress | None) -> Bounds:
    """Place the thresholds to about a node. One that is off by a node leaves a residual of order step^2."""
    nodes = max(axis.size for axis in iterate.chain.process.grid.values())
    return Converger(iterate, Solver(tolerance=min(1e-2, 200 / nodes**2), max_iterations=100), progress).run()
