"""A simulation warns where it disagrees with an automatic grid's cost, and seldom otherwise."""

import pytest

import hjb
from tests import closed_forms as exact

EFFORT = {"runs": 200, "time": 100}


def disagrees(simulation):
    return any("disagrees with the computed" in warning for warning in simulation.warnings)


@pytest.fixture(scope="module")
def result():
    return hjb.solve(exact.two_mode(exact.FIRST_MACHINE, 1, **{"grid.stock": "auto"}))


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_cost_that_is_off_gets_a_warning(result, factor):
    found = hjb.simulate(result.assign_attrs(cost=factor * result.cost), **EFFORT)
    assert disagrees(found)
    assert "trust neither" in found.warnings[-1]


def test_a_cost_within_its_stated_error_gets_none(result):
    accuracy = result.accuracy | {"error_estimate": 0.01 * result.cost}
    assert not disagrees(
        hjb.simulate(result.assign_attrs(cost=1.01 * result.cost, accuracy=accuracy), **EFFORT)
    )


def test_the_warning_says_if_the_finest_grid_explains_the_gap(result):
    cost = 0.99 * result.cost
    accuracy = result.accuracy | {"extrapolated_cost": cost, "grid_cost": result.cost}
    found = hjb.simulate(result.assign_attrs(cost=cost, accuracy=accuracy), **EFFORT)
    assert disagrees(found)
    assert "finest grid" in found.warnings[-1]


@pytest.mark.usefixtures("short_pilot")
def test_an_interval_that_misses_by_chance_gets_none(result):
    """Without a value to take the luck out, the interval is wide, and all else that is allowed is small beside it."""
    plain = result.assign(value=0 * result["value"])
    simulations = [hjb.simulate(plain, seed=seed, **EFFORT) for seed in range(40)]
    assert any(abs(found.cost - result.cost) > found.half_width for found in simulations)
    assert not any(map(disagrees, simulations))


def test_another_model_may_cost_something_else(result, tmp_path):
    dearer = hjb.load(result.config, {"running_cost": 1000})
    found = hjb.simulate(result, dearer, **EFFORT)
    assert found.cost > 2 * result.cost
    assert not disagrees(found)
    hjb.save(result.assign_attrs(cost=2 * result.cost), tmp_path / "wrong.zarr")
    assert disagrees(hjb.simulate(tmp_path / "wrong.zarr", **EFFORT))
