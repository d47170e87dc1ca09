"""The rule in the opening sentences, its room and the card: each costs what is printed."""

import json
import re
from functools import cache

import numpy as np
import pytest

import hjb
from policies.attrs.policy import CARD
from policies.summary import summarise
from policies.summary.card import card_parts
from tests.studies.shortcuts import rule_cost

ADVICE = "tests/cases/advice/{}.yaml"


@cache
def solved(name):
    return hjb.solve(ADVICE.format(name))


def text_of(result):
    return " ".join(summarise(result).split())


def numbers(text, pattern):
    """The numbers that a text has at each # of a pattern."""
    match = re.search(pattern.replace("#", r"([\d,.]*\d)"), text)
    assert match, text
    return [float(number.replace(",", "")) for number in match.groups()]


def cost_of(name, **rule):
    return rule_cost(ADVICE.format(name), rule)


def build_up(text):
    (start, top) = numbers(text, "Hold no stock until an age of about # .*? build up to about #")
    (age,) = numbers(text, "Maintain near an age of #")
    return start, top, age


def test_the_room_of_the_press_ends_at_its_store_and_costs_what_it_says():
    text = text_of(solved("press"))
    start, top, age = build_up(text)
    low, high, tolerance = numbers(text, "any top stock from # to # shots .*? adds at most #")
    assert (top, age, high) == (1500, 43000, 1500)

    def extra_cost(stock):
        rule = f"0 if age < {start} else {stock}"
        return cost_of("press", hedging_point=rule, preventive_age=age) - solved("press").attrs["cost"]

    assert 0.6 * tolerance < extra_cost(low) <= tolerance
    assert extra_cost(882) == pytest.approx(12.9, abs=0.3)
    assert "hjb card" not in text


def test_the_room_of_the_mill_is_of_the_numbers_in_its_sentences():
    text = text_of(solved("mill"))
    _, top, age = build_up(text)
    low, high = numbers(text, "any top stock from # to #")
    assert low < top < high
    low, high = numbers(text, "any maintenance age from # to #")
    assert low < age < high


def test_the_room_holds_where_the_stock_tops_out_just_before_maintenance():
    text = text_of(solved("panel_line"))
    assert build_up(text) == (250_000, 109_000, 640_000)
    # In the simulator of benchmarks/advice, a top stock of 100,000 adds 4.93 +/- 0.02, and an age of 676,000 adds 6.0.
    lowest_stock, _, highest_age, tolerance = numbers(
        text, "top stock from # .*? age from # to # .*? at most #"
    )
    assert tolerance == 4.6
    assert 101_000 <= lowest_stock <= 104_000
    assert 655_000 <= highest_age <= 669_000


@pytest.mark.parametrize(
    "target", ["590 if age < 189 else 600", "590 + age / 40"], ids=["in steps", "on a slope"]
)
def test_a_target_that_depends_on_age_is_held_as_a_flat_one_is(target):
    # Priced as if it stopped and started without pause, either would cost 16,293.
    assert cost_of("paper_machine", hedging_point=target, preventive_age=400) == pytest.approx(16316, abs=1.5)


@pytest.mark.usefixtures("chain_only")
def test_a_target_without_end_runs_at_the_full_rate():
    plant = hjb.load(ADVICE.format("press"), {"grid.stock.max": 100})
    never_holds = hjb.evaluate(plant, {"hedging_point": "inf", "preventive_age": 43000})
    assert (never_holds["production_rate"].sel(mode="operational", age=slice(0, 40000)) == 240).all()


def test_the_price_of_a_card_says_if_the_full_policy_stops_and_starts():
    result = solved("paper_machine").copy()
    price = {"cost": 16311, "saving": 300, "saving_error": 10, "meets_limit": True}
    result.attrs |= {"card": {"tables": [], "notes": []}, "comparisons": {CARD: price}}
    assert "more than the full policy. The full policy holds a stock by stopping" in card_parts(result)[-1]
    result.attrs["cycle"] = {"sentences": ["Hold no stock."]}
    assert "stopping" not in card_parts(result)[-1]


def test_sentences_that_cost_clearly_more_say_so_and_point_to_the_card():
    result = solved("paper_machine")
    text = text_of(result)
    extra_cost, error = numbers(text, r"Following only these sentences costs about # \+/- #")
    assert result.attrs["cost"] + extra_cost == pytest.approx(16311, abs=error)
    assert "stopping and starting" in text
    assert "hjb card" in text


def test_the_sentences_tell_the_levels_of_demand_apart():
    text = text_of(solved("kiln"))
    (slack,) = numbers(text, "While the demand is 2,000 tonnes per day, hold a stock of about #")
    (busy,) = numbers(text, "While the demand is 3,200 tonnes per day, hold a stock of about #")
    assert slack < 11_000 < 67_000 < busy


def test_a_policy_that_eases_off_is_stated_by_where_the_stock_comes_to_rest():
    plant = {
        "model": "machine",
        "objective": {"criterion": "average"},
        "stock": {"demand": 0.5, "holding_cost": 1, "backlog_cost": 20},
        "production": {"max_rate": 1, "unit_cost": "60 * production_rate"},
        "failure": {"rate": 0.05},
        "repair": {"mean_time": 3},
        "grid": {"stock": {"min": -30, "max": 15, "step": 0.25}, "age": {"nodes": [0]}},
    }
    result = hjb.solve(plant)
    rates = result["production_rate"].sel(mode="operational").squeeze()
    resting = result["stock"].values[np.argmax(rates.values <= 0.5)]
    text = text_of(result)
    assert numbers(text, "Hold a stock of about #") == pytest.approx([resting], abs=0.1)
    assert resting > result["hedging_point"].sel(mode="operational").item() + 1
    assert "slows down gradually" in text


def test_the_rule_in_use_is_put_into_words():
    result = hjb.solve(hjb.load("configs/basic.yaml", {"policy": {"hedging_point": 4}, "grid.age.step": 30}))
    assert "rule in use (keep a stock of 4 parts, with the rest chosen in the best way)" in text_of(result)


def test_the_card_as_json_is_a_policy_block_for_evaluate_and_simulate(run, tmp_path):
    hjb.save(solved("kiln"), tmp_path / "kiln.zarr")
    card = json.loads(run("card", tmp_path / "kiln.zarr", "--json", "-o", tmp_path / "card.html").out)
    page = (tmp_path / "card.html").read_text(encoding="utf-8")
    assert "at a demand of 2,000" in page and "at a demand of 3,200" in page
    assert card["extra_cost"] == pytest.approx(640, abs=card["extra_cost_error"] + 10)

    block = f"policy={json.dumps(card['policy'])}"
    simulated = json.loads(
        run("simulate", ADVICE.format("kiln"), "--set", block, "--runs", 16, "--time", 2e5, "--json").out
    )
    assert simulated["computed_cost"] == pytest.approx(card["cost"], abs=card["extra_cost_error"])
    assert abs(simulated["cost"] - card["cost"]) < simulated["half_width"] + card["extra_cost_error"] < 200


def test_a_card_needs_somewhere_to_go_or_a_rule_to_give(run, tmp_path):
    hjb.save(hjb.solve("configs/two_mode.yaml"), tmp_path / "custom.zarr")
    assert "--json" in run("card", tmp_path / "custom.zarr", status=2).err
    assert (
        "only the best policy of a machine" in run("card", tmp_path / "custom.zarr", "--json", status=2).err
    )
