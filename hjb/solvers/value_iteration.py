"""Value iteration on the uniformised chain: V <- V + residual / (fastest rate + discount).

Stops when the bounds of `iterate.py` are within the tolerance. It takes about (rate / discount)
passes for each digit, so it serves as a check on policy iteration more than as a rival to it.
"""

from collections.abc import Iterator

from hjb.solvers.iterate import Bounds, Iterate

STEP = 0.97
"""Less than a full step leaves every state a chance to stay, so that the chain is not periodic."""


def value_iteration(iterate: Iterate, tolerance: float) -> Iterator[Bounds]:
    """Yields the bounds after each pass, and goes on for as long as it is asked to."""
    step, unit = STEP / iterate.speed, iterate.chain.cost_scale
    while True:
        bounds = iterate.improve(tolerance, haste=0)
        yield bounds
        iterate.gain += bounds.middle
        iterate.bias += (iterate.residual.astype(float) * unit - bounds.middle) * step
        iterate.settle()
