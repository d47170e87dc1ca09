"""The three machine systems against values from an independent implementation, solved to 1e-10."""

from functools import cache

import numpy as np
import pytest

import hjb

CASES = {
    "basic": ("basic", {}),
    "imperfect": ("basic", {"repair.age_kept": 0.3, "preventive.age_kept": 0.1}),
    "lost sales": ("basic", {"stock.lost_sale_cost": 900, "grid.stock": {"min": 0, "max": 20, "step": 1}}),
    "rectifying": ("rectifying", {}),
    "hybrid": ("hybrid", {}),
    "patient": ("hybrid", {"objective.discount_rate": 0.005}),
}
STATES = [
    ("operational", 0, 0, 0, 0),
    ("operational", 10, 8, 50, 4),
    ("failed", -4, 2, 100, 2),
    ("preventive", 4, 0, 20, 5),
]


@cache
def solved(case):
    name, overrides = CASES[case]
    return hjb.solve(hjb.load(f"configs/{name}.yaml", overrides))


def select(array, *state):
    names = ("mode", "stock", "recovery", "age", "failures")
    return array.sel({name: at for name, at in zip(names, state, strict=True) if name in array.dims})


@pytest.mark.parametrize(
    ("case", "values"),
    [
        ("basic", [2127.3151, 2405.5679, 31329.9853, 5347.4938]),
        ("imperfect", [2129.3390, 2423.9538, 32000.5774, 5357.2305]),
        ("lost sales", [1188.7419, 1677.9409, None, 3477.7114]),
        ("rectifying", [2126.3569, 2403.2732, 31328.6211, 5347.2805]),
        ("hybrid", [1994.1968, 2205.8073, 25687.0826, 4552.7312]),
        ("patient", [22044.8937, 26729.2347, 66141.1523, 30754.9974]),
    ],
)
def test_values(case, values):
    result = solved(case)
    assert result.cost == pytest.approx(values[0], rel=1e-6)
    for state, value in zip(STATES, values, strict=True):
        if value:
            assert select(result["value"], *state).item() == pytest.approx(value, rel=1e-6)


def test_value_with_the_second_machine_down():
    value = select(solved("hybrid")["value"], "operational_reman_down", 4, 10, 100, 3)
    assert value.item() == pytest.approx(2618.9586, rel=1e-6)


@pytest.mark.parametrize(
    ("case", "points"),
    [
        ("basic", [6, 6, 8, 8, 10, 10]),
        ("rectifying", [6, 6, 8, 8, 10, 10]),
        ("hybrid", [4, 5, 6, 7, 8, 8]),
        ("patient", [8, 11, 12, 13, 13, 12]),
    ],
)
def test_hedging_points(case, points):
    assert (
        select(solved(case).hedging_point, "operational", None, 0, 50, slice(None)).values.tolist() == points
    )
    assert [warning for warning in solved(case).warnings if "grid.stock.min (-10)" not in warning] == []


@pytest.mark.usefixtures("chain_only")
def test_value_iteration_reaches_the_same_values():
    result = hjb.solve(hjb.load("configs/basic.yaml", {"solver.method": "value_iteration"}))
    assert result.cost == pytest.approx(2127.3151, rel=1e-6)


@pytest.mark.parametrize(("step", "narrow", "wide"), [(1, 1948.0, 2006.7), (0.25, 1793.3, 1825.9)])
@pytest.mark.usefixtures("chain_only")
def test_finer_grids(step, narrow, wide):
    for low, high, cost in ((-10, 20, narrow), (-60, 30, wide)):
        grid = {"grid.stock": {"min": low, "max": high, "step": step}, "grid.age.step": 2.5 * step}
        assert hjb.solve(hjb.load("configs/basic.yaml", grid)).cost == pytest.approx(cost, abs=0.05)


def test_the_hybrid_dataset_has_every_dimension_control_and_surface():
    result = solved("hybrid")
    assert dict(result["value"].sizes) == {"mode": 10, "stock": 31, "recovery": 11, "age": 151, "failures": 6}
    controls = {"production_rate", "inspection_rate", "remanufacturing_rate", "preventive", "replace"}
    surfaces = {
        "hedging_point",
        "remanufacturing_threshold",
        "preventive_age",
        "replacement_stock",
        "inspection_age",
    }
    assert controls | surfaces <= set(result)
    assert not result.inspection_rate.values[result.production_rate.values == 0].any()
    assert result["replace"].sel(mode="failed", failures=5).all()
    assert result.remanufacturing_rate.sel(mode="repair", recovery=0).max() == pytest.approx(0.06)


def test_a_low_discount_rate_brings_voluntary_replacement():
    surface = solved("patient").replacement_stock.sel(mode="failed", recovery=0, age=50)
    assert np.isnan(surface.sel(failures=1))
    assert surface.sel(failures=4) >= 0
