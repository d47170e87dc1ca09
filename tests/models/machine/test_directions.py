"""Which way the policy moves when one number changes, counted in grid cells."""

from functools import cache

import pytest

import hjb

pytestmark = pytest.mark.usefixtures("chain_only")

ZONES = {
    "preventive": lambda result: result.preventive,
    "full inspection": lambda result: result.inspection_rate == 1,
    "inspected": lambda result: result.inspection_rate > 0,
}
DIRECTIONS = [
    ("stock.backlog_cost", 800, "hedging point", 1),
    ("stock.holding_cost", 8, "hedging point", -1),
    ("preventive.cost_rate", 200, "preventive", -1),
    ("repair.cost_rate", 200, "preventive", 1),
    ("inspection.unit_cost", 6, "full inspection", -1),
    ("quality.incentive", 200, "full inspection", 1),
    ("quality.penalty", 2000, "inspected", 1),
    ("quality.aoql", 0.03, "inspected", 1),
]
HYBRID_ONLY = [
    ("rectification.unit_cost", 60, "full inspection", -1),
    ("remanufacturing", 0.4, "hedging point", -1),
]


@cache
def measures(name, discount, key=None, value=None):
    overrides = {"objective.discount_rate": discount, "grid.age.step": 5, "solver.kpis": False}
    if key == "remanufacturing":
        overrides |= {"remanufacturing.max_rate": value, "remanufacturing.rates": [0, value]}
    elif key:
        overrides[key] = value
    result = hjb.solve(hjb.load(f"configs/{name}.yaml", overrides)).sel(mode="operational")
    return {"hedging point": result.hedging_point.mean().item()} | {
        z: f(result).sum().item() for z, f in ZONES.items()
    }


@pytest.mark.parametrize("discount", [0.05, 0.005])
@pytest.mark.parametrize(
    ("name", "key", "value", "measure", "sign"),
    [("basic", *row) for row in DIRECTIONS] + [("hybrid", *row) for row in DIRECTIONS + HYBRID_ONLY],
)
def test_direction(name, discount, key, value, measure, sign):
    assert sign * (measures(name, discount, key, value)[measure] - measures(name, discount)[measure]) > 0
