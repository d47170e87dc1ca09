"""Inspection that misses defects and rejects good parts."""

import numpy as np
import pytest

import hjb
from tests.models.machine.plants import (
    BARE,
    PUMP,
    assert_identical,
    assert_refused,
    assert_solves,
    solved,
    while_operational,
    written_out,
)

ERRING = {
    "quality": {"defect_share": "0.02 + age / 100", "defect_cost": 60, "aoql": 0.06, "penalty": 30},
    "inspection": {"unit_cost": 3, "disposal_cost": 2, "miss_share": 0.2, "false_reject_share": 0.05},
}
FREE = ERRING | {"production.rates": None}
STEADY = FREE | {"failure.rate": 0.05, "quality.defect_share": 0.15}


def parts(bad, share, scrapped=1):
    """For each part made: the parts rejected, the parts sold, and the defective parts sold."""
    good_rejected, bad_rejected = share * (1 - bad) * 0.05, share * bad * 0.8
    return good_rejected + bad_rejected, 1 - scrapped * (good_rejected + bad_rejected), bad - bad_rejected


@pytest.mark.parametrize("scrapped", [1, 0.3])
@pytest.mark.usefixtures("chain_only")
def test_against_the_plant_written_out(scrapped):
    def cost(age, production_rate, share):
        rejected, sold, defects = parts(0.02 + age / 100, share, scrapped)
        penalty = 30 * defects / sold * (defects / sold > 0.06)
        mending = rejected * (2 * scrapped + 4 * (1 - scrapped))
        return production_rate * (5 + 3 * share + mending + 60 * defects + penalty)

    def drift(age, production_rate, share):
        return production_rate * parts(0.02 + age / 100, share, scrapped)[1] - 0.6

    mending = {"rectification": {"unrectifiable_share": scrapped, "unit_cost": 4}} if scrapped < 1 else {}
    result = solved(ERRING | mending | {"inspection.levels": [0, 0.5, 1]})
    problem = while_operational(
        written_out(),
        controls={"production_rate": [0, 0.6, 1], "share": [0, 0.5, 1]},
        drift={"stock": drift, "age": lambda production_rate: production_rate},
        running_cost=cost,
    )
    assert_solves(result, problem)
    assert 0 < result.kpis["inspected_share"] < 1


def test_flawless_inspection_changes_nothing():
    plant = {"production.rates": None, "inspection.levels": None, "quality.enforce": "instant"}
    flawless = plant | {"inspection.miss_share": 0, "inspection.false_reject_share": "0%"}
    assert_identical(solved(flawless, "configs/rectifying.yaml"), solved(plant, "configs/rectifying.yaml"))


@pytest.mark.parametrize("plant", ["rectifying", "hybrid"])
@pytest.mark.usefixtures("chain_only")
def test_continuous_controls_are_the_limit_of_ever_more_levels(plant):
    tiny = {"grid.stock.step": 5, "grid.age.step": 75, "parameters.last_failure": 1}
    tiny |= {"inspection.miss_share": 0.1, "inspection.false_reject_share": 0.2}
    tiny |= {"grid.recovery.step": 5, "remanufacturing.rates": None} if plant == "hybrid" else {}
    keys, levels = ("production.rates", "inspection.levels"), np.linspace(0, 1, 11).tolist()
    continuous, listed = (
        solved(tiny | dict.fromkeys(keys, own), f"configs/{plant}.yaml") for own in (None, levels)
    )
    saving = (listed["value"] - continuous["value"]) / listed["value"]
    assert -1e-5 < saving.min() <= saving.max() < 0.01


def test_the_nominal_share_meets_the_limit_where_it_can_and_the_rule_holds_the_stock():
    rule = {"hedging_point": 4, "inspection_rate": "nominal"}
    found = hjb.evaluate(hjb.load(BARE, FREE | {"quality.aoql": 0.04}), rule)
    held = found.sel(mode="operational", stock=4, failures=0)
    _, sold, defects = parts(held.defect_share, held.inspection_rate)
    np.testing.assert_allclose(held.inspection_rate, held.nominal_inspection)
    np.testing.assert_allclose(held.production_rate * sold, 0.6)
    np.testing.assert_allclose((defects / sold)[1:3], 0.04)
    assert held.inspection_rate.values[[0, 3, 4]].tolist() == [0, 1, 1]


@pytest.mark.parametrize("enforce", ["instant", "average"])
@pytest.mark.usefixtures("chain_only")
def test_a_hard_limit_is_kept_and_its_scrap_comes_out_of_the_feasibility_margin(enforce):
    result = solved(STEADY | {"quality.enforce": enforce, "quality.defect_cost": 0, "quality.penalty": 0})
    share = (0.15 - 0.06) / (0.15 * 0.8 - 0.06 * (0.15 * 0.8 + 0.85 * 0.05))
    _, sold, defects = parts(0.15, share)
    assert defects / sold == pytest.approx(0.06)
    assert 0.05 < result.kpis["aoq"] <= 0.06 * (1 + 1e-6)
    assert result.facts["feasibility_margin"] == pytest.approx(sold / (1 + 0.05 * 4) - 0.6, abs=5e-4)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"quality.aoql": 0.001}, "cannot meet quality.aoql at any age"),
        (
            {"quality.aoql": 0.03, "quality.enforce": "instant", "preventive": {"mean_time": 1}},
            "age of about 15",
        ),
    ],
)
def test_a_limit_out_of_reach_gives_a_warning(overrides, words):
    assert any(words in warning and "miss_share" in warning for warning in solved(FREE | overrides).warnings)


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"inspection.miss_share": 20}, "inspection.miss_share", "between 0 and 1"),
        ({"inspection.false_reject_share": -0.1}, "inspection.false_reject_share", "between 0 and 1"),
        ({"quality.enforce": "average", "quality.aoql": 0.001}, "quality.aoql", "the least AOQ is 0.4278%"),
        ({"quality.enforce": "instant", "quality.aoql": 0.001}, "quality.aoql", "cannot be met at any age"),
        ({"quality.enforce": "instant", "preventive": None}, "quality.aoql", "nothing stops the machine"),
    ],
)
def test_bad_shares_and_hard_limits_out_of_reach_are_refused(overrides, key, words):
    plant = ERRING | {"production": {"max_rate": 1}, "quality.defect_share": "min(0.02 + age / 1e5, 0.5)"}
    assert_refused(plant | overrides, key, words, PUMP)
