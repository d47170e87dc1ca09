"""Against the tables of Ait-El-Cadi et al. (2021) and an independent recomputation of them."""

import math

import pytest

import hjb

PUBLISHED = {"reading": "published"}


def load(overrides):
    return hjb.load("configs/dynamic_inspection.yaml", overrides)


def rule(stock, age, third, key="severity"):
    return {"policy": {"safety_stock": stock, "preventive_age": age, key: third}}


def test_table_3():
    printed = {
        "cycle_length": 29.4686, "mean_stock": 28.3536, "lost_sales": 0.1525, "preventive_frequency": 0.0315,
        "repair_frequency": 0.0025, "inspections": 4.7319, "rejections": 0.4411, "defects_sold": 0.2462,
        "aoq": 0.0250, "defect_share": 0.0668, "inspected_share": 0.4599,
    }  # fmt: skip
    published, exact = hjb.evaluate(load(PUBLISHED)), hjb.evaluate(load({}))
    assert {name: published.kpis[name] for name in printed} == pytest.approx(printed, abs=1e-4)
    assert {name: exact.kpis[name] for name in printed} == pytest.approx(
        printed | {"mean_stock": 28.3178}, abs=1e-4
    )
    assert (published.cost, exact.cost) == pytest.approx((208.7639, 208.7282), abs=1e-4)
    assert exact.feasible and exact.warnings == []


# The change, the printed decision, its cost under readings P and E, and the optimum under each.
CASES = [
    ({}, (35.00, 310.88, 4.36), 208.781, 208.746, (35.00, 310.88, 208.764), (35.40, 309.54, 208.727)),
    (
        {"costs.holding": 0.9},
        (75.50, 226.49, 5.05),
        206.303,
        205.403,
        (39.79, 300.54, 205.792),
        (72.55, 235.26, 205.304),
    ),
    (
        {"costs.holding": 1.1},
        (30.86, 321.24, 4.27),
        211.468,
        211.447,
        (30.86, 321.24, 211.467),
        (31.07, 320.48, 211.445),
    ),
    (
        {"costs.preventive": 1800},
        (69.89, 209.66, 5.15),
        200.820,
        200.167,
        (69.89, 209.66, 200.809),
        (67.64, 216.37, 200.082),
    ),
    (
        {"costs.inspection": 13.75},
        (71.61, 214.83, 5.12),
        214.293,
        213.512,
        (71.61, 214.83, 214.298),
        (69.16, 222.11, 213.433),
    ),
    (
        {"life": {"distribution": "weibull", "shape": 1.8, "scale": "(pi / 4 * 1e-6)^(-1 / 1.8)"}},
        (27.77, 363.32, 3.93),
        201.920,
        201.910,
        (27.77, 363.32, 201.905),
        (27.86, 362.89, 201.895),
    ),
    (
        {"defects.rise": 0.42},
        (72.26, 216.79, 7.30),
        224.175,
        222.927,
        (72.26, 216.79, 224.183),
        (67.53, 228.41, 222.729),
    ),
]


@pytest.mark.parametrize(("change", "decision", "at_p", "at_e", "best_p", "best_e"), CASES)
@pytest.mark.usefixtures("no_pictures")
def test_tables_5_to_7(change, decision, at_p, at_e, best_p, best_e):
    for reading, cost, (stock, age, least) in ((PUBLISHED, at_p, best_p), ({}, at_e, best_e)):
        assert hjb.evaluate(load(change | reading | rule(*decision))).cost == pytest.approx(cost, abs=0.001)
        best = hjb.solve(load(change | reading))
        assert best.cost == pytest.approx(least, abs=0.005)
        assert (best.decision["safety_stock"], best.decision["preventive_age"]) == pytest.approx(
            (stock, age), abs=0.5
        )
        assert best.kpis["aoq"] <= 0.025 * (1 + 1e-7)


@pytest.mark.parametrize(
    ("plan", "decision", "at_p", "at_e"),
    [
        ("static", (64.4, 193.2, 0.39), 223.916, 223.592),
        ("full", (96.4, 289.3, 1), 271.121, 266.363),
        ("none", (31.1, 93.2, 0), 299.358, 299.358),
        ("dynamic", (6.7, "inf", 1.637), 261.314, 261.314),
        ("static", (5.4, "inf", 0.90), 286.104, 286.102),
        ("full", (6.7, "inf", 1), 286.375, 286.372),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_table_9_at_the_printed_decisions(plan, decision, at_p, at_e):
    config = {"inspection.plan": plan} | rule(
        *decision, "severity" if plan == "dynamic" else "inspected_share"
    )
    assert [hjb.evaluate(load(config | reading)).cost for reading in (PUBLISHED, {})] == pytest.approx(
        [at_p, at_e], abs=0.001
    )


@pytest.mark.parametrize(
    ("reading", "costs"),
    [
        (PUBLISHED, [208.764, 223.820, 255.528, 299.428, 261.314, 286.108, 286.375, math.nan]),
        ({}, [208.727, 223.461, 255.423, 299.428, 261.314, 286.106, 286.372, math.nan]),
    ],
)
def test_table_9_optima(reading, costs):
    found = hjb.compare(load(reading))
    assert found.cost.values.tolist() == pytest.approx(costs, abs=0.005, nan_ok=True)
    assert found.preventive_age.values[4:7].tolist() == [math.inf] * 3


def test_no_inspection_and_no_maintenance_is_infeasible():
    assert hjb.evaluate(load({"inspection.plan": "none", "policy.preventive_age": None})).kpis[
        "aoq"
    ] == pytest.approx(0.2067, abs=5e-5)
    found = hjb.solve(load({"inspection.plan": "none", "search.preventive_age": "inf"}))
    assert (found.feasible, found.cost) == (False, None)
    assert "AOQ is above the AOQL" in found.warnings[0]


@pytest.mark.usefixtures("no_pictures")
def test_bounds_lead_to_the_other_basin():
    found = hjb.solve(load({"search.safety_stock": {"min": 60}}))
    assert found.cost == pytest.approx(208.969, abs=0.005)
    assert found.decision["safety_stock"] == pytest.approx(71.17, abs=0.5)
