"""Against Tables 1 and 5 of Bouslah, Gharbi and Pellerin (2016), and an independent simulation of them."""

import numpy as np
import pytest

import hjb
from hjb.models.rule_based.response_surface import box_behnken, settle

NAMES = ("sample_size", "lot_size", "stock_threshold", "overhaul_threshold", "acceptance_number")


def load(overrides):
    return hjb.load("configs/acceptance_sampling.yaml", overrides)


def evaluate(decision, **overrides):
    return hjb.evaluate(load({"policy": dict(zip(NAMES, decision, strict=True))} | overrides))


@pytest.mark.parametrize(
    ("decision", "aoql", "printed", "recomputed"),
    [
        (
            (57, 1324, 2933, 0.02990, 0),
            0.0062,
            (1890.6, None, 0.0217),
            (1872.7, 0.0053, 0.457, 0.0210, 0.0214, 0.722),
        ),
        (
            (129, 1411, 2549, 0.02526, 2),
            0.0097,
            (1791.4, 0.712, 0.0229),
            (1815.9, 0.0076, 0.694, 0.0191, 0.0227, 0.717),
        ),
        (
            (157, 1484, 2631, 0.01996, 4),
            0.0145,
            (None, 0.829, 0.0227),
            (1765.3, 0.0099, 0.819, 0.0214, 0.0223, 0.715),
        ),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_table_1(decision, aoql, printed, recomputed):
    found, (cost, accepted, overhauls) = evaluate(decision), printed
    kpis = found.kpis
    assert kpis["aoql"] == pytest.approx(aoql, abs=5e-5)
    assert kpis["overhaul_frequency"] == pytest.approx(overhauls, rel=0.02)
    assert cost is None or found.cost == pytest.approx(cost, rel=0.015)
    assert accepted is None or kpis["accepted_share"] == pytest.approx(accepted, abs=0.02)
    # Both sides are means of 20 runs, and the recomputed figures are rounded to three digits or fewer.
    assert found.cost == pytest.approx(recomputed[0], abs=2 * found.half_width)
    names = ("aoq", "accepted_share", "repair_frequency", "overhaul_frequency", "availability")
    assert [kpis[name] for name in names] == pytest.approx(recomputed[1:], rel=0.01)


@pytest.mark.usefixtures("no_pictures")
def test_table_5():
    sampling, full = (
        evaluate((157, 1485, 2631, 0.01996, 4)),
        evaluate((1573, 1573, 3374, 0.02022, 0), inspection="full"),
    )
    assert (sampling.kpis["mean_in_inspection"], full.kpis["mean_in_inspection"]) == pytest.approx(
        (39.0, 159.3), rel=0.03
    )
    assert sampling.kpis["mean_stock"] == pytest.approx(1642.9, rel=0.02)
    assert sampling.kpis["mean_backlog"] == pytest.approx(27.5, rel=0.09)
    assert full.cost == pytest.approx(2116.7, rel=0.015) and full.cost == pytest.approx(
        2102.3, abs=2 * full.half_width
    )
    assert (full.kpis["aoq"], full.kpis["accepted_share"]) == (0, 0)
    assert 1 - sampling.cost / full.cost == pytest.approx(0.16, abs=0.003)


def test_a_line_that_never_wears_starts_a_lot_each_time_that_one_is_sold():
    found = evaluate(
        (100, 1000, 500, 0.5, 1), **{"defects.initial": 0, "defects.rise": 0, "failures.rate": 0}
    )
    period = 1000 / 200
    assert found.kpis["mean_in_inspection"] == pytest.approx(1000 * 100 * 5e-4 / period, rel=1e-4)
    assert found.kpis["availability"] == pytest.approx(1 - 0.15 / period, rel=1e-4)


def test_the_search_reaches_the_recomputed_optimum(tmp_path):
    found = hjb.solve(load({}))
    assert found.feasible and found.warnings == []
    assert found.cost <= 1717 + 2 * found.half_width
    assert found.kpis["aoql"] <= 0.02
    assert len(hjb.plot_all(found, tmp_path)) == 4


def test_fixed_and_bounded_numbers_and_a_binding_limit():
    search = {"acceptance_number": 3, "lot_size": 1500, "stock_threshold": {"max": 2500}}
    found = hjb.solve(load({"search": search, "aoql": 0.006, "simulation.time": 50_000}))
    assert (found.decision["acceptance_number"], found.decision["lot_size"]) == (3, 1500)
    assert found.decision["stock_threshold"] == pytest.approx(2500)
    assert 0.0059 < found.kpis["aoql"] <= 0.006


def test_no_plan_within_the_limit_is_a_result():
    search = {"acceptance_number": 3, "lot_size": 1500, "sample_size": {"max": 20}}
    assert not hjb.solve(load({"search": search, "simulation.time": 5000})).feasible


def test_common_random_numbers_steady_a_difference():
    spec = load({}).spec
    first = spec.given()
    second = first | {"stock_threshold": first["stock_threshold"] + 100}
    runs = [spec.random_inputs(np.random.default_rng(seed)) for seed in range(12)]
    a, b = (
        np.array([np.divide(*spec.run(rule, inputs, 50_000)["cost"]) for inputs in runs])
        for rule in (first, second)
    )
    assert np.std(a - b) < np.std(a - np.roll(b, 1)) / 3


def test_the_surface_recentres_onto_a_far_minimum():
    assert box_behnken(4).shape == (25, 4)
    best = np.array([5.0, 1, 2])
    point, settled = settle(
        lambda rows: 1 + (np.log(rows / best) ** 2).sum(axis=1),
        lambda _: np.ones(1),
        np.full(3, 2.0),
        np.full(3, 0.1),
        np.full(3, 9.0),
        np.zeros(3),
    )
    assert settled and point == pytest.approx(best, rel=0.03)
