"""Two policies on common random numbers."""

import json
import math

import pytest

import hjb
from tests import closed_forms as exact

pytestmark = pytest.mark.usefixtures("chain_only")


def gain(found):
    return math.hypot(found.half_width, found.against["half_width"]) / found.difference_half_width


def test_the_difference_covers_the_closed_form():
    problem = exact.age_replacement(0.05)
    results = hjb.solve(problem), hjb.solve(exact.age_replacement(0.05, shape=1.5))
    found = hjb.simulate(results[0], problem, against=results[1], time=300)
    own, other = (exact.replacement_cost(result.replacement_age.item()) for result in results)
    assert abs(found.difference - (own - other)) <= found.difference_half_width < (other - own) / 10


def test_a_policy_does_not_differ_from_itself():
    result = hjb.solve(hjb.load("configs/basic.yaml"))
    found = hjb.simulate(result, against=result, runs=50, time=10)
    assert found.difference == 0 and found.against["cost"] == found.cost
    assert "Neither is shown to cost less" in str(hjb.summary(found))


def test_noise_is_shared_though_the_steps_differ():
    problem = exact.linear_quadratic(0.05, discount_rate=0.5)
    coarse = hjb.solve(exact.linear_quadratic(0.075, discount_rate=0.6))
    found = hjb.simulate(hjb.solve(problem), problem, against=coarse, runs=7, time=1)
    assert gain(found) > 4


def test_the_command_compares_stored_results(run, tmp_path):
    first, second = tmp_path / "a.zarr", tmp_path / "b.zarr"
    hjb.save(hjb.solve(hjb.load("configs/basic.yaml", {"units.money": "EUR"})), first)
    hjb.save(hjb.solve(hjb.load("configs/basic.yaml", {"stock.backlog_cost": 20})), second)
    command = ("simulate", first, "--against", second, "--runs", 3200, "--time", 10)
    found = json.loads(run(*command, "--json").out)
    assert found["difference"] + found["difference_half_width"] < 0
    assert set(found["against"]) == {"cost", "half_width", "computed_cost"}
    assert "EUR (95%). This policy costs less than the other by" in run(*command).out


def test_results_that_cannot_be_compared_are_refused():
    result = hjb.solve(hjb.load("configs/basic.yaml"))
    with pytest.raises(hjb.InputError, match=r"against.*other modes"):
        hjb.simulate(result, against=hjb.solve(exact.two_mode(exact.FIRST_MACHINE, 1)))
    with pytest.raises(hjb.InputError, match="rule-based"):
        hjb.simulate(result, against=hjb.evaluate(hjb.load("configs/dynamic_inspection.yaml")))
