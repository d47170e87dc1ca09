"""Howard's policy iteration, with each policy evaluated only as closely as pays.

Stops when the bounds of `iterate.py` are within the tolerance.
"""

import itertools
from collections.abc import Iterator

from hjb.solvers.gmres import Evaluator
from hjb.solvers.iterate import Bounds, Iterate

LOOSE, TIGHT = 0.03, 1e-4
"""The range of the factor by which one evaluation cuts its error."""


def policy_iteration(iterate: Iterate, tolerance: float) -> Iterator[Bounds]:
    """Yields the bounds after each improvement, and goes on for as long as it is asked to."""
    evaluator = Evaluator(iterate)
    best, loose = float("inf"), LOOSE
    for _ in itertools.count():
        bounds = iterate.improve(tolerance)
        yield bounds
        # Rough evaluations can mislead the policy, so each step that fails to gain is evaluated more closely.
        loose = LOOSE if bounds.half_width < best else max(loose / 3, TIGHT)
        best = min(best, bounds.half_width)
        settled = iterate.changed.mean() < 0.02
        reduction = min(loose, max(0.1 * bounds.goal / bounds.half_width, TIGHT)) if settled else loose
        evaluator.correct(max(-bounds.low, bounds.high), reduction)
        iterate.settle()
