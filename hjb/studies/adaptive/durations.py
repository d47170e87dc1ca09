"""Whether phases carry the shape of each duration, and not only its mean and spread.

A study can add phases until the spread is right, but the shape of a run of phases is always close to a gamma
law's. The third moment shows where that matters.
"""

import math

import numpy as np
from scipy.special import gammaln

from hjb.problem.expression import constant, evaluate, substitute
from hjb.problem.phases import Timer
from hjb.problem.process import Process

SKEW_TOLERANCE = 0.01
"""The share by which the third moment of the phases may differ from that of the true law."""


def shape_warnings(process: Process) -> list[str]:
    """A sentence for each duration whose shape the phases miss, at the start state."""
    warnings = {}
    for law in process.laws:
        for timer in law.timers.values():
            cv = float(evaluate(timer.cv, process.start))
            if cv**2 < 1 / timer.max_phases:
                continue
            true, carried = _third_moment(timer.distribution, cv), _third_moment_of_phases(timer, cv)
            if abs(carried / true - 1) > SKEW_TOLERANCE:
                miss = f"{abs(carried / true - 1):.0%} too {'large' if carried > true else 'small'}"
                warnings[timer.distribution, cv] = (
                    f"The {timer.distribution} duration in mode '{law.name}' is carried with its exact mean and "
                    f"spread, but its third moment is {miss}. The error estimate leaves that out; hjb simulate "
                    "draws from the true law."
                )
    return list(warnings.values())


def _third_moment(distribution: str, cv: float) -> float:
    """The third moment of a distribution with mean 1 and this coefficient of variation."""
    if distribution == "gamma":
        return (1 + cv**2) * (1 + 2 * cv**2)
    if distribution == "lognormal":
        return (1 + cv**2) ** 3
    powers = np.geomspace(1e-3, 30, 2000)  # 1 / shape
    second, third = (gammaln(1 + n * powers) - n * gammaln(1 + powers) for n in (2, 3))
    return math.exp(np.interp(math.log1p(cv**2), second, third))


def _third_moment_of_phases(timer: Timer, cv: float) -> float:
    """The third moment of a duration's phases for a mean of 1, by recursion from the last phase back."""
    unit = Timer(
        timer.key, timer.axis, False, constant(1), constant(cv), timer.distribution, timer.max_phases
    )
    moments = np.array([1.0, 0, 0, 0])
    for phase in reversed(range(int(unit.fit({})["phases"]))):
        onward, finish = (substitute(rate, {timer.axis: constant(phase)}).payload for rate in unit.rates())
        later = moments.copy()
        for n in (1, 2, 3):
            moments[n] = (n * moments[n - 1] + onward * later[n]) / (onward + finish)
    return float(moments[3])
