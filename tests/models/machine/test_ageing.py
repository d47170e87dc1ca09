"""Weibull lives, and age in parts made or in running time."""

import math

import numpy as np
import pytest

from tests.models.machine.plants import (
    PUMP,
    assert_identical,
    assert_refused,
    assert_solves,
    solved,
    while_operational,
    written_out,
)

LIFE = {"failure.rate": None, "failure.weibull": {"shape": 2.5, "scale": 15}}


def hazard(age):
    return 2.5 / 15 * (age / 15) ** 1.5


@pytest.mark.parametrize("life", [{"scale": 15}, {"mean": 15 * math.gamma(1.4)}])
@pytest.mark.usefixtures("chain_only")
def test_a_life_in_parts_fails_at_its_hazard_times_the_speed_of_ageing(life):
    result = solved(LIFE | {"failure.weibull": {"shape": 2.5} | life, "production.ageing": 2})
    problem = written_out(hazard=lambda age, production_rate: hazard(age) * 2 * production_rate)
    drift = problem.modes["operational"].drift | {"age": lambda production_rate: 2 * production_rate}
    assert_solves(result, while_operational(problem, drift=drift))


@pytest.mark.parametrize(
    ("failure", "rate"),
    [
        (LIFE, lambda age, production_rate: hazard(age) * 2 * (production_rate > 0)),
        ({}, lambda age: 0.02 + age / 200),
    ],
)
@pytest.mark.usefixtures("chain_only")
def test_running_time_stands_while_the_machine_idles(failure, rate):
    result = solved(failure | {"failure.age_in": "time", "production.ageing": 2})
    problem = written_out(hazard=rate)
    drift = problem.modes["operational"].drift | {"age": lambda production_rate: 2 * (production_rate > 0)}
    assert_solves(result, while_operational(problem, drift=drift))


def test_age_is_in_parts_unless_told_otherwise():
    assert_identical(solved({"failure.age_in": "parts"}), solved({}))
    assert_identical(solved({"failure.age_in": "time"}, PUMP), solved({}, PUMP))


@pytest.mark.usefixtures("chain_only")
def test_in_running_time_a_continuous_rate_is_the_limit_of_ever_more_levels():
    """With stock to spare, this machine crawls, so that it fails when that costs least."""
    plant = LIFE | {"failure.age_in": "time", "repair.cost_rate": 0}
    continuous = solved(plant | {"production.rates": None})
    listed = solved(plant | {"production.rates": [1e-4, *np.linspace(0, 1, 51).tolist()]})
    saving = (listed["value"] - continuous["value"]) / listed["value"]
    assert -2e-6 < saving.min() <= saving.max() < 1e-4
    assert ((continuous.production_rate > 0) & (continuous.production_rate < 1e-4)).any()


@pytest.mark.usefixtures("chain_only")
def test_stopping_and_starting_at_a_rate_of_one_ages_in_time_as_in_parts():
    plant = LIFE | {"failure.weibull.scale": 100}
    parts, time = (
        solved(plant | {"failure.age_in": unit}, "configs/machine.yaml") for unit in ("parts", "time")
    )
    assert abs(parts.cost - time.cost) <= parts.accuracy["error_estimate"] + time.accuracy["error_estimate"]


@pytest.mark.parametrize("shape", [0.3, 0.7, 1])
def test_a_hazard_that_does_not_rise_is_never_maintained(shape):
    result = solved({"failure.weibull": {"shape": shape, "mean": 20000}}, PUMP)
    assert (
        abs(result.cost - (45000 + 72 * 800) / 20072)
        <= result.accuracy["error_estimate"]
        < 0.005 * result.cost
    )
    assert not result.preventive.any()


@pytest.mark.usefixtures("chain_only")
def test_a_falling_hazard_with_a_stock_is_that_of_its_formula():
    formula = solved({"failure.rate": "production_rate * 0.6 / 15 * (age / 15)^-0.4"})
    np.testing.assert_allclose(
        solved(LIFE | {"failure.weibull.shape": 0.6})["value"], formula["value"], rtol=2e-6
    )


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"failure.rate": 1}, "failure.weibull", "cannot go with failure.rate"),
        ({"failure.weibull": None}, "failure.rate", "or give failure.weibull"),
        ({"failure.weibull.mean": 5}, "failure.weibull.mean", "cannot go with scale"),
        ({"failure.weibull.scale": None}, "failure.weibull.scale", "is missing"),
        ({"failure.weibull.scale": 0}, "failure.weibull.scale", "above 0"),
        ({"failure.weibull.shape": -1}, "failure.weibull.shape", "above 0"),
        ({"failure.weibull.shape": 0.001}, "failure.weibull.shape", "at least 0.05"),
        ({"failure.weibull.shape": "1 + failures"}, "failure.weibull.shape", "must be a constant"),
        ({"failure.age_in": "tme"}, "failure.age_in", "Did you mean 'time'"),
    ],
)
def test_bad_lives_are_refused(overrides, key, words):
    assert_refused(overrides, key, words)
