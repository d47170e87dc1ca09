"""Solving a chain under any criterion, from the best start at hand."""

from hjb.engine.chain.build import Chain
from hjb.engine.kernels.threads import Team, thread_count
from hjb.engine.solvers.checkpoint import Checkpoint, fingerprint
from hjb.engine.solvers.coarse_start import CHEAP_STATES, start_well
from hjb.engine.solvers.convergence import Converger
from hjb.engine.solvers.first_run import compile_ahead
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.horizon import solve_horizon
from hjb.engine.solvers.iterate import Iterate
from hjb.engine.solvers.options import THREADED_STATES, Options
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.total import solve_total
from hjb.problem.settings import Objective, Solver


def solve_chain(
    chain: Chain,
    objective: Objective,
    solver: Solver,
    options: Options = Options(),
    guess: Guess | None = None,
) -> Solution:
    """Solve a chain for its optimal value and policy, starting from a checkpoint, a `guess` or a coarser grid."""
    if objective.criterion == "total":

        def solve_discounted(rate: float, start: Guess | None) -> Solution:
            return solve_chain(chain, Objective(discount_rate=rate), solver, options, start)

        return solve_total(chain, solver.tolerance, guess, solve_discounted)

    useful_threads = chain.layout.states // THREADED_STATES
    with Team(thread_count(options.threads, useful_threads)) as team:
        compile_ahead(chain, objective, solver, options.threads)
        if objective.criterion == "finite_horizon":
            return solve_horizon(chain, objective, solver, team, options)
        return _solve_infinite_horizon(chain, objective, solver, team, options, guess)


def _solve_infinite_horizon(
    chain: Chain, objective: Objective, solver: Solver, team: Team, options: Options, guess: Guess | None
) -> Solution:
    """Solve for the discounted cost, or for the long-run average."""
    iterate = Iterate(chain, team, objective.discount)
    by_policy_iteration = solver.method == "policy_iteration"
    if not by_policy_iteration and not objective.discount:
        # Value iteration cannot tell an undefined average from a slow one, and would never end.
        # Policy iteration raises an error for it, which is all that this solve is for.
        solve_chain(chain, objective, Solver(tolerance=solver.tolerance), Options(options.threads))

    # Any earlier state of the same shape is a valid start, so the parameters are not part of the key.
    key = fingerprint(chain.layout, chain.tables.modes, chain.tables.groups["size"])
    checkpoint = options.checkpoint
    if not _resume(iterate, checkpoint, key):
        if by_policy_iteration:
            start_well(iterate, guess, options.progress)
        elif guess:
            guess.apply(iterate)

    def after_iteration(states: int, iteration: int, error: float) -> None:
        if checkpoint:
            checkpoint.save_if_due(key, bias=iterate.bias, policy=iterate.policy, gain=iterate.gain)
        if options.progress:
            options.progress(states, iteration, error)

    converger = Converger(iterate, solver, after_iteration)
    iterations_are_cheap = by_policy_iteration and chain.layout.states < CHEAP_STATES
    bounds = converger.finish(polish=iterations_are_cheap)
    return iterate.into_solution(bounds, converger.iterations)


def _resume(iterate: Iterate, checkpoint: Checkpoint | None, key: str) -> bool:
    """Give the iterate what an earlier run saved under this key, and say whether there was any."""
    if checkpoint is None:
        return False
    saved = checkpoint.load(key)
    if saved is None:
        return False
    iterate.bias = saved["bias"]
    iterate.policy = saved["policy"]
    iterate.gain = float(saved["gain"])
    iterate.settle()
    return True
