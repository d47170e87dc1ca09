"""Warnings for the durations whose phases carry their mean and spread, but not their shape."""

from hjb.problem.expression import evaluate
from hjb.problem.process import Process


def shape_warnings(process: Process) -> list[str]:
    """A sentence for each duration whose shape the phases miss, at the start state."""
    by_distribution = {}  # One duration may run in several modes, and needs only one warning.
    for law in process.laws:
        for timer in law.timers.values():
            if timer.fitted:
                continue
            cv = float(evaluate(timer.cv, process.start))
            miss = timer.skew_missed(cv)
            if not miss:
                continue
            too = "large" if miss > 0 else "small"
            by_distribution[timer.distribution, cv] = (
                f"The {timer.distribution} duration in mode '{law.name}' is carried with its exact mean and "
                f"spread, but its third moment is {abs(miss):.0%} too {too}. The "
                "error estimate leaves that out; hjb simulate draws from the true law."
            )
    return list(by_distribution.values())
