"""Rounding neither steers the search for a grid nor swamps its cost."""

import math

import numpy as np
import pytest

import hjb
from tests.exact_problems import exact_problem
from tests.random_plants import random_plant

NUDGES = (1e-12, 1e-9, 1e-6)
EXACT_KEYS = {"grid", "units", "max_count", "horizon", "age_kept"}
"""Counts, ends and shares that may be exactly 1."""


def trap(name, **overrides):
    return hjb.load(f"tests/cases/traps/{name}.yaml", overrides)


def nudged(data, size, rng):
    """A config's data with each input moved by up to `size` of itself."""
    if isinstance(data, dict):
        return {key: item if key in EXACT_KEYS else nudged(item, size, rng) for key, item in data.items()}
    if isinstance(data, list):
        return [nudged(item, size, rng) for item in data]
    is_number = isinstance(data, int | float) and not isinstance(data, bool)
    return data * (1 + size * rng.uniform(-1, 1)) if is_number else data


@pytest.mark.parametrize("nudge", [0, 1e-12, 1e-7])
def test_an_axis_goes_to_where_its_formula_leaves_its_range(nudge):
    result = hjb.solve(trap("rounding", **{"stock.holding_cost": 1e-4 * (1 + nudge)}))
    assert result["age"][-1] == 1e5 and "leaves its range" in result.warnings[0]
    assert result.cost == pytest.approx(452.7, abs=0.05)


@pytest.mark.parametrize(
    "load",
    [
        lambda: hjb.load("tests/cases/models/pump.yaml"),
        lambda: hjb.load("tests/cases/plants/long_life.yaml"),
        lambda: random_plant(2),
        *(exact_problem(seed).load for seed in (1, 4, 5, 7)),
    ],
)
@pytest.mark.usefixtures("no_room")
def test_the_last_digits_of_the_inputs_change_neither_the_answer_nor_the_ends(load):
    config, rng = load(), np.random.default_rng(0)
    plain = hjb.solve(config)
    for size in NUDGES:
        data = nudged(config.data, size, rng)
        assert data != config.data
        moved = hjb.solve(hjb.load(data))
        assert abs(moved.cost - plain.cost) <= plain.accuracy["error_estimate"] / 2 + 10 * size * abs(
            plain.cost
        )
        assert moved.warnings == plain.warnings
        for axis in config.spec.problem.grid:
            ends, span = plain[axis].values[[0, -1]], np.ptp(plain[axis].values)
            assert moved[axis].values[[0, -1]] == pytest.approx(ends, abs=0.1 * span)


def test_an_open_end_stops_before_exponential_costs_swamp_the_cost():
    """Merton's problem: the best consumption rate is 0.045, and the cost is 1 / 0.045^2."""
    checked = hjb.verify(trap("savings"))
    assert abs(checked.cost - 1 / 0.045**2) <= checked.error_estimate < 0.2
    assert checked.verdict != "withheld"


def test_the_first_range_tried_stops_there_too():
    """For Brownian motion, exp(-8 x) grows in the mean at the rate 32 * 0.02^2."""
    mode = {"noise": {"x": 0.02}, "running_cost": "exp(-8 * x)"}
    grid = {"x": {"max": 200}}
    config = {"model": "custom", "objective": {"discount_rate": 0.1}, "grid": grid, "modes": {"run": mode}}
    result = hjb.solve(hjb.load(config))
    assert abs(result.cost - 1 / (0.1 - 32 * 0.02**2)) <= result.accuracy["error_estimate"] < 0.06
    assert result.warnings == []


def test_a_cost_that_grows_faster_than_it_is_discounted_is_not_given_as_known():
    mode = {"drift": {"x": 1}, "running_cost": "exp(x)"}
    config = {"model": "custom", "objective": {"discount_rate": 0.5}, "grid": {"x": {"min": 0}}}
    result = hjb.solve(hjb.load(config | {"modes": {"run": mode}}))
    assert math.isinf(result.accuracy["error_estimate"])
    assert "too large to compute with" in result.warnings[0]
