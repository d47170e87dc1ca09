"""Problems with exact answers. The scheme is first order, so halving the step must halve the error."""

import itertools

import numpy as np
import pytest

import hjb
from tests.closed_forms import (
    FIRST_MACHINE,
    SECOND_MACHINE,
    age_replacement,
    average_hedging,
    discounted_hedging,
    discounted_linear_quadratic,
    linear_quadratic,
    two_mode,
    weibull_replacement,
)


def assert_halves(errors):
    for coarse, fine in itertools.pairwise(errors):
        assert fine / coarse == pytest.approx(0.5, abs=0.06)


def hedging_point(result):
    return result.hedging_point.sel(mode="up").item()


@pytest.mark.parametrize(
    ("machine", "exact", "points"),
    [(FIRST_MACHINE, 11.5649, [13, 12.5, 11.8, 11.6]), (SECOND_MACHINE, 27.6371, [29, 28, 27.7, 27.66])],
)
def test_discounted_hedging_points(machine, exact, points):
    assert discounted_hedging(*machine)[0] == pytest.approx(exact, abs=5e-5)
    assert [hedging_point(hjb.solve(two_mode(machine, step))) for step in (1, 0.5, 0.1, 0.02)] == points


def test_discounted_values_of_the_up_or_down_machine():
    costs = [hjb.solve(two_mode(FIRST_MACHINE, step)).cost for step in (1, 0.5, 0.1, 0.02)]
    assert costs == pytest.approx([4634.91, 4155.64, 3747.83, 3663.51], abs=0.01)


@pytest.mark.parametrize("machine", [FIRST_MACHINE, SECOND_MACHINE])
def test_the_discounted_error_halves(machine):
    exact = discounted_hedging(*machine)[1]
    assert_halves([hjb.solve(two_mode(machine, step, floor=-400)).cost - exact for step in (0.2, 0.1, 0.05)])


def test_the_long_run_average_of_the_up_or_down_machine():
    point, cost = average_hedging(*FIRST_MACHINE)
    assert (point, cost) == pytest.approx((25.5777, 113.220), abs=5e-4)
    steps = (0.4, 0.2, 0.1)
    results = [hjb.solve(two_mode(FIRST_MACHINE, step, criterion="average")) for step in steps]
    assert_halves([result.cost - cost for result in results])
    for step, result in zip(steps, results, strict=True):
        assert 0 < hedging_point(result) - point < 6 * step


def test_age_replacement():
    age, cost = weibull_replacement()
    results = [hjb.solve(age_replacement(step)) for step in (0.02, 0.01, 0.005)]
    assert_halves([result.cost - cost for result in results])
    assert results[-1].replacement_age.item() == pytest.approx(age, abs=0.01)


def test_a_constant_hazard_is_never_replaced():
    result = hjb.solve(age_replacement(0.01, shape=1))
    assert np.isnan(result.replacement_age.item())
    assert result.cost == pytest.approx(5, rel=1e-6)


def test_discounted_linear_quadratic_control():
    gain, exact = discounted_linear_quadratic()
    results = [hjb.solve(linear_quadratic(step, discount_rate=0.5)) for step in (0.1, 0.05, 0.025)]
    for x in (0, 1):
        assert_halves([result["value"].sel(x=x).item() - exact - gain * x**2 for result in results])
    middle = results[-1].sel(x=slice(-1.5, 1.5))
    assert abs(middle.u + gain * middle.x).max() < 0.03


def test_linear_quadratic_control_over_a_finite_horizon():
    results = [
        hjb.solve(linear_quadratic(step, horizon=1, time_step=step / 4)) for step in (0.1, 0.05, 0.025)
    ]
    for x, time in ((0, 0), (1, 0), (1, 0.5)):
        exact = np.tanh(1 - time) * x**2 + 0.25 * np.log(np.cosh(1 - time))
        assert_halves([result["value"].sel(x=x, time=time).item() - exact for result in results])
    path = results[-1].sel(x=1)
    assert abs(path.u + np.tanh(1 - path.time)).max() < 0.03
