"""Against the tables of BouAbid, Dhouib and Gharbi (2024), after their errata."""

import pytest

import hjb

KEYS = (
    "costs.holding costs.lost_sale costs.raw_material costs.operating costs.setup costs.restoration costs.preventive "
    "demand max_rate in_control_time.scale defect_share logistic_delay restoration_time.mean"
)
CASES = {
    "base": (),
    1: (80, 385, 150, 200500, 2800, 9000, 3800, 22350, 40000, 1.4, 0.19, 0.11, 1 / 45),
    2: (50, 200, 250, 250000, 3000, 15000, 2800, 18000, 35000, 2, 0.05, 0.08, 0.1),
    4: (25, 430, 240, 160000, 6200, 7000, 4200, 21540, 38500, 1.3, 0.11, 0.03, 0.1),
}
PAPERS_GRID = {"search": {"safety_stock": {"step": 1}, "preventive_age": {"step": 0.01}}}


def load(case, overrides):
    return hjb.load(
        "configs/quality_shift.yaml", dict(zip(KEYS.split(), CASES[case], strict=False)) | overrides
    )


@pytest.mark.parametrize(
    ("case", "decision", "length", "stock", "counts", "cost"),
    [
        ("base", (1314, 0.14), 2.86, 1270.52, (171.24, 20.35, 18.59), 96621.4),
        (1, (121, 0.15), 4.4245, 120.36, (379.44, 467.12, 28.01), 86008.1),
        (2, (0, 0.11), 8.719, 0, (1800, 72, 77.02), 70263.73),
        (4, (3142, 0.16), 3.914, 2998.14, (286.38, 89.55, 22.66), 139729.7),
    ],
)
def test_table_2(case, decision, length, stock, counts, cost):
    found = hjb.evaluate(
        load(case, {"policy": dict(zip(("safety_stock", "preventive_age"), decision, strict=True))})
    )
    assert (found.cost, found.kpis["mean_stock"]) == pytest.approx((cost, stock), rel=1e-4)
    assert found.kpis["cycle_length"] == pytest.approx(length, abs=0.001)
    assert [found.kpis[f"{name}_per_cycle"] for name in ("lost", "defects", "preventive")] == pytest.approx(
        counts, abs=0.01
    )


@pytest.mark.parametrize(
    ("case", "optima"),
    [
        ("base", [(1314, 0.14, 96619.3), (1314, 0.14, 96619.3), (2087, None, 113800.7)]),
        (1, [(121, 0.15, 86008.2), (1106, 0.3, 127106.2), (638, None, 134277.8)]),
        (2, [(0, 0.12, 70129.6), (1220, 0.2, 102766.2), (1666, None, 150757.8)]),
        (4, [(3450, 0.25, 138067.7), (3450, 0.25, 138067.7), (4712, None, 153390.3)]),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_table_3(case, optima):
    for strategy, (stock, age, cost) in zip(
        ({}, {"sub_policy": "III"}, {"search.preventive_age": "inf"}), optima, strict=True
    ):
        found = hjb.solve(load(case, PAPERS_GRID | strategy))
        assert found.decision == {"safety_stock": stock, "preventive_age": age}
        assert found.cost == pytest.approx(cost, abs=0.06)
        assert hjb.solve(load(case, strategy)).cost <= found.cost * (1 + 1e-12)


def test_the_continuous_optimum():
    found = hjb.solve(load("base", {}))
    assert found.cost == pytest.approx(96614.6, abs=0.06)
    assert tuple(found.decision.values()) == pytest.approx((1304.5, 0.1364), rel=5e-4)


def test_the_best_sub_policy_is_the_best_overall():
    overall, *sub_policies, _ = hjb.compare(load(1, {})).cost.values.tolist()
    assert overall == pytest.approx(min(sub_policies), rel=1e-9) == sub_policies[1]
