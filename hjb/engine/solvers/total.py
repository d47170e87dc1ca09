"""The undiscounted cost until the process stops, as the limit of the discounted cost.

The discount rate falls a hundredfold at a time until the value stands still. That also gives the right cost where the
best policy waits for ever at no cost, and shows where the total is infinite. Values are measured from the stopped
state, which keeps the rounding of gain / discount out of them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grids.errors import InputError
from hjb.engine.chain.build import Chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution, value_at_start
from hjb.engine.solvers.stationary import occupation

FALL, LEAST_SHARE = 100, 1e-14
"""The factor by which the discount rate falls, and the least that it gets as a share of the fastest rate."""
LOOSEST, SETTLED = 1e-4, 1e-3
"""The loosest tolerance on the effect of the discount, and the most that it may be when it can fall no further."""


def solve_total(
    chain: Chain, tolerance: float, guess: Guess | None, discounted: Callable[[float, Guess | None], Solution]
) -> Solution:
    """Solve for the total cost, given a function that solves at a discount rate from a guess."""
    ended = [
        mode
        for mode, law in enumerate(chain.process.laws)
        if not (law.drift or law.noise or law.moves or law.costs)
    ]
    if not ended:
        raise InputError(
            "a total cost needs an end. Give a jump or decision stop: true, or use another criterion.",
            "objective.criterion",
        )

    def solve(discount: float, guess: Guess | None) -> Solution:
        found = discounted(discount, guess)
        value = found.value - chain.layout.view(ended[0], found.value).flat[0]
        value.reshape(-1, chain.layout.width)[:, chain.layout.length :] = 0
        return replace(found, value=value, cost=value_at_start(chain, value))

    least = LEAST_SHARE * (max(chain.rates) or 1)
    solution = solve(
        max(FALL * guess.discount if guess and guess.discount else 1e-4 * chain.rarest, FALL * least), guess
    )
    while True:
        before, solution = solution, solve(solution.discount / FALL, Guess.from_solution(solution))
        changes, largest = abs(solution.value - before.value), abs(solution.value).max()
        left = float(changes.max()) / (FALL - 1)
        if left <= min(tolerance, LOOSEST) * max(abs(solution.cost), 0.01 * largest):
            break
        if solution.discount / FALL < least:
            if left > SETTLED * largest:
                raise _endless(chain, changes)
            break
    shares = occupation(chain, solution.policy, solution.discount).shares
    running = sum(
        chain.layout.view(mode, shares).sum() for mode in range(len(chain.process.laws)) if mode not in ended
    )
    value, error = (
        solution.value + (solution.value - before.value) / (FALL - 1),
        left + 2 * running * solution.error_bound,
    )
    return replace(
        solution,
        value=value,
        cost=value_at_start(chain, value),
        error_bound=float(error),
        rounding_bound=float(2 * running * solution.rounding_bound),
    )


def _endless(chain: Chain, changes: np.ndarray) -> InputError:
    views = [chain.layout.view(mode, changes) for mode in range(len(chain.process.laws))]
    mode = int(np.argmax([view.max() for view in views]))
    index = np.unravel_index(views[mode].argmax(), views[mode].shape)
    axes = zip(chain.process.grid.items(), index, views[mode].shape, strict=True)
    at = "".join(f", {name}={axis.node(int(node)):g}" for (name, axis), node, size in axes if size > 1)
    return InputError(
        f"the total cost is not finite: from mode '{chain.process.laws[mode].name}'{at} the best policy need never "
        "stop, and goes on paying or earning. Let it stop there, or use a discount_rate.",
        "objective.criterion",
    )
