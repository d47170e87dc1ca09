"""What a stricter limit would cost.

The shadow price gives only the slope. The cost of a service level curves steeply, and with discounting the charge
falls on other times than the limit does. So the step to the next level is priced by solving there.
"""

import math
from dataclasses import replace

import xarray as xr

from grids.errors import InputError
from hjb.problem.definition import Problem
from hjb.studies.pricing import error_of_difference, limited_figure, price
from hjb.studies.runner import Runner
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import NextLevel, policy_attrs

POINT = 0.01
"""One point of service."""
LARGEST_CUT = 0.7
"""A step takes at most this share of the misses that are left. So 98% goes on to 99%, and 99% to 99.1%."""


def next_level(problem: Problem, result: xr.Dataset, runner: Runner) -> NextLevel | None:
    """The next service level above a result's, with what it adds to the cost. None if it cannot be solved."""
    assert problem.limit
    step = min(POINT, 10.0 ** math.floor(math.log10(LARGEST_CUT * problem.limit.max)))
    stricter = replace(problem.limit, max=problem.limit.max - step)
    level = round(1 - stricter.max, 12)
    try:
        priced = price(replace(problem, limit=stricter), runner)
    except (InputError, ConvergenceError):
        return None
    if not priced.outcome.meets_limit:
        return {"service_level": level, "best_level": 1 - limited_figure(priced, stricter)}
    error = error_of_difference(priced, result)
    if not math.isfinite(error):
        return None
    extra_cost = priced.cost - policy_attrs(result)["cost"]
    return {"service_level": level, "extra_cost": extra_cost, "extra_cost_error": error}
