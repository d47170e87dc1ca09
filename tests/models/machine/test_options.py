"""The machine's optional blocks and keys, against the same plants written out and solved explicitly."""

import numpy as np
import pytest

import hjb
from hjb import Decision, EdgeCost, Jump
from tests.models.machine.plants import BARE, written_out
from tests.reference import Reference

pytestmark = pytest.mark.usefixtures("chain_only")

CASES = {
    "no optional block": ({}, {}),
    "fixed cost": ({"repair.fixed_cost": 250}, {"fixed": 250}),
    "wear with speed": (
        {"failure.rate": "(0.02 + age / 200) * production_rate^2"},
        {"hazard": lambda age, production_rate: (0.02 + age / 200) * production_rate**2},
    ),
    "immediate maintenance": (
        {"preventive": {"mean_time": 0.5, "cost_rate": 10, "fixed_cost": 8, "age_kept": 0.2}},
        {
            "decisions": {"maintain": Decision("preventive", cost=8)},
            "more": {"preventive": (10, Jump("operational", 2, reset={"age": lambda age: 0.2 * age}))},
        },
    ),
    "switching demand": (
        {"stock.demand": {"levels": [0.3, 0.8], "switch_rates": [[0, 0.1], [0.25, 0]]}},
        {
            "demand": lambda level: [0.3, 0.8][int(level)],
            "switches": [
                Jump(
                    rate=lambda demand_level: [0.1, 0.25][int(demand_level)],
                    reset={"demand_level": lambda demand_level: 1 - demand_level},
                )
            ],
        },
    ),
    "lost sales": ({"stock.lost_sale_cost": 300}, {"edge_costs": {"lost": EdgeCost("stock", "min", 300)}}),
    "a repair in two phases": (
        {"repair.sd_time": "4 / sqrt(2)"},
        {
            "more": {
                "repair": (30, Jump("second", 1 / 2)),
                "second": (30, Jump("operational", 1 / 2, reset={"age": 0})),
            }
        },
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_against_the_plant_written_out(case):
    overrides, changes = CASES[case]
    result = hjb.solve(hjb.load(BARE, overrides))
    exact, _, _ = Reference(written_out(**changes)).solve(0.05)
    found = result["value"].sel(mode="operational").isel(phase=0, missing_dims="ignore").squeeze()
    assert abs(found.values - exact[0]).max() <= result.error_bound
    assert (case == "immediate maintenance") == ("preventive" in result and bool(result.preventive.any()))


def test_defects_without_inspection_cost_what_they_say():
    quality = {"defect_share": 0.1, "aoql": 0.05, "penalty": 20, "defect_cost": 30}
    same = hjb.solve(hjb.load(BARE, {"production.unit_cost": 5 + 0.1 * (20 + 30)}))
    np.testing.assert_allclose(
        hjb.solve(hjb.load(BARE, {"quality": quality}))["value"], same["value"], rtol=2e-6
    )


@pytest.mark.parametrize("block", ["preventive", "replacement", "inspection"])
def test_leaving_out_a_block_leaves_out_its_control(block):
    control = {"preventive": "preventive", "replacement": "replace", "inspection": "inspection_rate"}
    result = hjb.solve(hjb.load("configs/basic.yaml", {block: None}))
    assert {name for name in control.values() if name not in result} == {control[block]}
    assert block not in result["mode"]


def test_a_repair_keeps_its_phase_while_the_second_machine_fails():
    small = {"grid.stock.step": 5, "grid.recovery.step": 10, "grid.age.step": 50, "repair.sd_time": 3}
    idle = {"rates": [0], "repair_cost_rate": 0, "holding_cost": 0}
    twin = hjb.load(
        "configs/hybrid.yaml", small | {f"remanufacturing.{key}": value for key, value in idle.items()}
    )
    single = hjb.load("configs/hybrid.yaml", small | {"remanufacturing": None, "inspection.disposal_cost": 0})
    assert hjb.solve(twin).cost == pytest.approx(hjb.solve(single).cost, rel=2e-6)


def test_immediate_maintenance_that_takes_a_time_in_phases():
    work = {"mean_time": 0.5, "fixed_cost": 8}
    exponential, one_phase = (
        hjb.solve(hjb.load(BARE, {"preventive": work | more})) for more in ({}, {"sd_time": 0.5})
    )
    steady = hjb.solve(hjb.load(BARE, {"preventive": work | {"sd_time": 0.2}}))
    assert steady.cost < one_phase.cost == pytest.approx(exponential.cost, rel=2e-6)
