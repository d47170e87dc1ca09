"""The undiscounted cost until the process stops, as the limit of the discounted cost.

The discount rate falls a hundredfold at a time until the value stands still. That also gives the right cost where the
best policy waits for ever at no cost, and shows where the total is infinite. Values are measured from the stopped
state, which keeps the rounding of gain / discount out of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.engine.chain.build import Chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution, value_at_start
from hjb.engine.solvers.stationary import occupation

DISCOUNT_FALL = 100
"""The factor by which the discount rate falls. A slight discount's effect is in proportion, so it falls as much."""
FIRST_DISCOUNT_SHARE = 1e-4
"""The first discount rate, as a share of the rarest move's rate, so that it is slight from the start."""
LEAST_DISCOUNT_SHARE = 1e-14
"""The least discount rate, as a share of the fastest rate. Less would be lost to rounding."""
LOOSEST_EFFECT = 1e-4
"""The loosest tolerance on the discount's effect. An infinite total has an effect of 1%, which must never pass."""
FINITE_EFFECT = 1e-3
"""When the discount can fall no further, a larger effect, as a share of the largest value, means an infinite total."""
LEAST_COST_SHARE = 0.01
"""The cost at the start may be near 0, so the tolerance is on at least this share of the largest value."""


def solve_total(
    chain: Chain,
    tolerance: float,
    guess: Guess | None,
    solve_discounted: Callable[[float, Guess | None], Solution],
) -> Solution:
    """Solve for the total cost, given a function that solves at a discount rate from a guess."""
    stopped_modes = _stopped_modes(chain)

    def solve(discount: float, start: Guess | None) -> Solution:
        return _measured_from(stopped_modes[0], solve_discounted(discount, start))

    least_discount = LEAST_DISCOUNT_SHARE * (max(chain.rates) or 1)
    solution = solve(_first_discount(chain, guess, least_discount), guess)
    while True:
        previous = solution
        solution = solve(previous.discount / DISCOUNT_FALL, Guess.from_solution(previous))
        changes = abs(solution.value - previous.value)
        largest_value = abs(solution.value).max()
        # What the discount still does to the value is the rest of a geometric series.
        effect = float(changes.max()) / (DISCOUNT_FALL - 1)
        cost_size = max(abs(solution.cost), LEAST_COST_SHARE * largest_value)
        if effect <= min(tolerance, LOOSEST_EFFECT) * cost_size:
            break
        if solution.discount / DISCOUNT_FALL < least_discount:
            if effect > FINITE_EFFECT * largest_value:
                raise _infinite_total(chain, changes)
            break

    # The discounted bound holds for all time, but errors arise only until the process stops.
    # The share is doubled because the bound is a half-width, and the value is measured from the stopped state.
    error_share = 2 * _running_share(solution, stopped_modes)
    # Extrapolate to a discount of 0.
    value = solution.value + (solution.value - previous.value) / (DISCOUNT_FALL - 1)
    return replace(
        solution,
        value=value,
        cost=value_at_start(chain, value),
        error_bound=float(effect + error_share * solution.error_bound),
        rounding_bound=float(error_share * solution.rounding_bound),
    )


def _stopped_modes(chain: Chain) -> list[int]:
    """The modes in which nothing moves and nothing is paid. Refuses a process that has none."""
    modes = []
    for mode, law in enumerate(chain.process.laws):
        if not (law.drift or law.noise or law.moves or law.costs):
            modes.append(mode)
    if not modes:
        raise InputError(
            "a total cost needs an end. Give a jump or decision stop: true, or use another criterion.",
            "objective.criterion",
        )
    return modes


def _first_discount(chain: Chain, guess: Guess | None, least_discount: float) -> float:
    """The rate to begin with. It leaves room for one fall, since the effect is found from two solves."""
    if guess and guess.discount:
        discount = DISCOUNT_FALL * guess.discount  # Repeat the last fall of the solve that gave the guess.
    else:
        discount = FIRST_DISCOUNT_SHARE * chain.rarest
    return max(discount, DISCOUNT_FALL * least_discount)


def _measured_from(stopped_mode: int, solution: Solution) -> Solution:
    """A solution shifted so that the value is exactly 0 in a stopped mode, and in the padding."""
    layout = solution.chain.layout
    value = solution.value - layout.view(stopped_mode, solution.value).flat[0]
    value.reshape(-1, layout.width)[:, layout.length :] = 0
    return replace(solution, value=value, cost=value_at_start(solution.chain, value))


def _running_share(solution: Solution, stopped_modes: Sequence[int]) -> float:
    """The share of discounted time that passes before the process stops."""
    chain = solution.chain
    shares = occupation(chain, solution.policy, solution.discount).shares
    running_modes = [mode for mode in range(len(chain.process.laws)) if mode not in stopped_modes]
    return sum(chain.layout.view(mode, shares).sum() for mode in running_modes)


def _infinite_total(chain: Chain, changes: Floats) -> InputError:
    """The error for a total that is not finite. It names the state whose value changed most with the discount."""
    laws = chain.process.laws
    by_mode = [chain.layout.view(mode, changes) for mode in range(len(laws))]
    mode = int(np.argmax([mode_changes.max() for mode_changes in by_mode]))
    shape = by_mode[mode].shape
    nodes = np.unravel_index(by_mode[mode].argmax(), shape)

    state = f"mode '{laws[mode].name}'"
    for (name, axis), node, size in zip(chain.process.grid.items(), nodes, shape, strict=True):
        if size > 1:
            state += f", {name}={axis.node(int(node)):g}"
    return InputError(
        f"the total cost is not finite: from {state} the best policy need never "
        "stop, and goes on paying or earning. Let it stop there, or use a discount_rate.",
        "objective.criterion",
    )
