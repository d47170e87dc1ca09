"""A service level's price, its refusal and its advice, against the closed form for a machine that does not wear."""

import math
from pathlib import Path

import pytest

import hjb
from hjb.studies.rules.assessment import assess
from policies.summary.opening import opening

CONFIG = Path(__file__).parents[1] / "cases" / "models" / "service_level.yaml"
DECAY = 1 / (6 * 500) - 1 / (150 * 100)
"""The chance of being some parts below the target falls at this rate."""
BELOW_TARGET = 600 / 100 * 6 / 156
"""The share of the time below the target."""


def missed(target):
    return BELOW_TARGET * math.exp(-DECAY * target)


def cost(target):
    return 0.004 * (target - BELOW_TARGET * (1 - math.exp(-DECAY * target)) / DECAY)


def least_cost(level):
    return cost(math.log(BELOW_TARGET / (1 - level)) / DECAY)


def text_of(result):
    return " ".join(opening(result, None))


@pytest.fixture(scope="module")
def result():
    return hjb.solve(CONFIG)


def test_the_next_point_and_the_slope_match_the_closed_form(result):
    higher = result.limit["next_level"]
    assert higher["service_level"] == 0.99
    assert higher["extra_cost"] == pytest.approx(
        least_cost(0.99) - least_cost(0.98), abs=higher["extra_cost_error"]
    )
    assert result.limit["cost_per_point"] == pytest.approx(
        50 * (least_cost(0.9801) - least_cost(0.9799)), rel=0.03
    )
    assert "One more point of service, from 98% to 99%, would cost 10.2 per" in text_of(result)
    assert "missed_demand" not in text_of(result)


def test_the_sentences_and_the_card_keep_the_level(result):
    sentences = result.sentences_price
    target = sentences["rule"]["hedging_point"]
    assert f"{target:,.0f} parts" in result.cycle["sentences"][0]
    assert 0.0194 <= missed(target) <= 0.02
    assert sentences["stock_cost"] == pytest.approx(cost(target + 1) - cost(target), rel=0.03)

    card = assess(result).comparisons["card"]
    assert card["meets_limit"]
    assert 0.0194 <= missed(card["rule"]["hedging_point"]) <= 0.02
    assert card["cost"] == pytest.approx(cost(card["rule"]["hedging_point"]), abs=card["saving_error"])


def test_a_tuned_rule_keeps_the_level():
    tuned = hjb.evaluate(hjb.load(CONFIG, {"policy.hedging_point": 5000}), best=True)
    assert 0.018 <= missed(tuned.decision["hedging_point"]) <= 0.02


def test_a_level_that_is_met_anyway_costs_nothing():
    met = hjb.solve(hjb.load(CONFIG, {"stock.backlog_cost": 0.4}))
    assert "meets the service level of 98% anyway, so that costs nothing" in text_of(met)


def test_a_small_store_is_refused_under_its_key_with_the_best_level():
    with pytest.raises(hjb.InputError, match=f"at best about {1 - missed(1000):.1%}") as refusal:
        hjb.solve(hjb.load(CONFIG, {"stock.capacity": 1000}))
    assert refusal.value.key == "stock.service_level"
    assert refusal.value.place.endswith("service_level.yaml:4")
