"""Against Table 2 of Gouiaa-Mtibaa et al., and an independent recomputation."""

import numpy as np
import pytest
from scipy import integrate

import hjb


def load(overrides):
    return hjb.load("configs/imperfect_pm.yaml", overrides)


def test_the_printed_optimum_and_its_parts():
    found = hjb.solve(load({}))
    assert found.decision == {"batches": 15, "subcycles": 5}
    assert found.profit == pytest.approx(167.433, abs=5e-4)
    parts = [308.52551, 0.7056713, 118287.295, 33572.569, 28125.000, 1411.343, 467.643, 3053.507]
    assert list(found.kpis.values()) == pytest.approx(parts, rel=1e-5)


@pytest.mark.parametrize(
    ("batches", "subcycles", "profit"),
    [(14, 5, 167.2436), (16, 5, 167.1975), (15, 4, 166.0272), (15, 6, 167.2796)],
)
def test_its_neighbours(batches, subcycles, profit):
    assert hjb.evaluate(
        load({"policy": {"batches": batches, "subcycles": subcycles}})
    ).profit == pytest.approx(profit, abs=5e-5)


def test_the_other_cost_that_the_paper_lists_for_maintenance():
    found = hjb.solve(load({"preventive.cost": 400}))
    assert (found.decision["batches"], found.profit) == (16, pytest.approx(162.88865, abs=1e-5))


def test_the_price_allows_up_to_67_batches():
    assert [hjb.evaluate(load({"policy.batches": count})).feasible for count in (67, 68)] == [True, False]


@pytest.mark.parametrize(
    "repair",
    [
        {"distribution": "lognormal", "mean": 16, "sd": 20},
        {"distribution": "gamma", "shape": 0.5, "mean": 16},
        {"distribution": "fixed", "mean": 16},
    ],
)
def test_other_repair_times_against_direct_quadrature(repair):
    config = load({"repair_time": repair, "policy.subcycles": 1})
    life, law = config.spec.life, config.spec.repair_time
    failed = integrate.quad(lambda age: life.frozen.pdf(age) * law.frozen.cdf(45 - age), 0, 45, points=[29])[
        0
    ]
    assert hjb.evaluate(config).kpis["failures_per_cycle"] == pytest.approx(-np.log1p(-failed), rel=1e-5)
