"""Simple rules and the operator's card: what they say, and that they cost what is stated."""

import re
from functools import cache
from html import unescape

import numpy as np
import openpyxl
import pytest

import hjb
from hjb.models.machine.steps import step_edges
from hjb.studies.rules.assessment import assess
from hjb.studies.rules.lattice_search import lattice_descent
from policies.summary import summarise
from tests.studies.shortcuts import rule_cost

FILLER, PUMP = "configs/filler.yaml", "tests/cases/models/pump.yaml"


@cache
def assessed(path):
    return assess(hjb.solve(path))


def figure(text):
    return float(re.search(r"[\d,.]*\d|$", text)[0].replace(",", "") or 0)


def text_of(path):
    return " ".join(
        unescape(re.sub("<(style|script).*?</\\1>|<.*?>", " ", path.read_text("utf-8"), flags=re.S)).split()
    )


def test_the_card_as_printed_costs_what_it_says_in_simulation():
    result = assessed(FILLER)
    running, maintenance = (table["rows"][1:] for table in result.attrs["card"]["tables"])
    assert running[0][1] == "no stock"
    assert 2 <= len(running) <= 4
    target = (
        " ".join(f"{figure(stock)} if age >= {figure(ages)} else" for ages, stock in running[:0:-1]) + " 0"
    )
    followed = hjb.evaluate(FILLER, {"hedging_point": target, "preventive_age": figure(maintenance[0][1])})
    card = result.attrs["comparisons"]["card"]
    assert followed.attrs["cost"] == pytest.approx(card["cost"], abs=card["saving_error"])
    found = hjb.simulate(followed, runs=32, time=1e4).attrs
    assert abs(found["cost"] - card["cost"]) < 1.5 * found["half_width"] < 0.5


def test_no_nearby_rule_beats_the_best_simple_one():
    simple = assessed(FILLER).attrs["comparisons"]["best simple rule"]
    assert simple["saving"] > 5 * simple["saving_error"]
    for key in simple["rule"]:
        for factor in (0.8, 1.2):
            other = rule_cost(FILLER, simple["rule"] | {key: factor * simple["rule"][key]})
            assert other > simple["cost"] - simple["saving_error"]


def test_a_policy_of_one_number_is_its_own_card():
    result = assessed(PUMP)
    assert result.attrs["comparisons"]["card"]["rule"] == {"preventive_age": 8900}
    assert "costs the same, within the errors, as the best simple rule" in " ".join(summarise(result).split())


def test_solve_prices_the_rule_in_use():
    config = hjb.load(
        PUMP, {"policy.preventive_age": 4000, "units": {"money": "USD", "time": "hour", "year": 8760}}
    )
    result = hjb.solve(config)
    saving = hjb.evaluate(config).attrs["saving"]
    assert result.attrs["comparisons"]["rule in use"]["saving"] == pytest.approx(saving, abs=1e-3)
    said = re.search(
        r"saves (\S+) USD per hour \(\d+%, or (\S+) USD a year\) over the rule in use",
        " ".join(summarise(result).split()),
    )
    assert figure(said[1]) == pytest.approx(saving, rel=0.01)
    assert figure(said[2]) == pytest.approx(8760 * saving, rel=0.05)


def test_a_rule_in_use_that_cannot_be_followed_does_not_stop_a_solve():
    result = hjb.solve(hjb.load(PUMP, {"policy.hedging_point": 4}))
    assert result.attrs["cost"] == pytest.approx(3.18563, rel=1e-4)
    assert re.search(
        "rule in use could not be priced: .*needs the stock block", " ".join(summarise(result).split())
    )


def test_the_card_the_report_and_the_workbook_say_the_same(tmp_path):
    result = assessed(FILLER)
    hjb.card(result, tmp_path / "card.html")
    hjb.report(result, tmp_path / "report.html")
    hjb.export(result, tmp_path / "book.xlsx", thresholds=True)
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx").worksheets[0]
    cells = " ".join(str(cell) for row in sheet.values for cell in row if cell is not None)
    assert sheet.title == "Card"
    for text in (text_of(tmp_path / "card.html"), text_of(tmp_path / "report.html"), cells):
        assert all(" ".join(row) in text for table in result.attrs["card"]["tables"] for row in table["rows"])
        assert "Following this card costs" in text
    report = text_of(tmp_path / "report.html")
    order = [
        "Hold no stock",
        "Cost 478.2",
        "over the best simple rule",
        "There is some room",
        "While running",
    ]
    assert sorted(order, key=report.index) == order


def test_the_commands_price_rules_unless_quick(run, tmp_path):
    run("solve", PUMP, "-o", stored := tmp_path / "pump.zarr")
    run("report", stored, "-o", tmp_path / "full.html")
    run("report", stored, "-o", tmp_path / "quick.html", "--quick")
    run("card", stored, "-o", tmp_path / "card.html")
    assert "best simple rule" in text_of(tmp_path / "full.html")
    assert "best simple rule" not in text_of(tmp_path / "quick.html")
    assert "maintenance 8,900" in text_of(tmp_path / "card.html")
    assert ".html" in run("card", stored, "-o", tmp_path / "card.pdf", status=2).err


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"quality.enforce": "instant"},
        {"quality.enforce": "average"},
        {"inspection.levels": [0, 0.3, 1]},
    ],
    ids=str,
)
def test_a_card_fixes_every_control_and_never_beats_the_optimum(settings):
    small = {"grid.age.step": 15, "parameters.last_failure": 3}
    result = assess(hjb.solve(hjb.load("configs/basic.yaml", small | settings)))
    card, simple = (result.attrs["comparisons"][name] for name in ("card", "best simple rule"))
    assert card["rule"].keys() == {
        "hedging_point",
        "inspection_rate",
        "preventive_age",
        "replacement_failures",
    }
    assert card["meets_limit"]
    assert -result.attrs.get("limit_gap", {"gap": 0})["gap"] - card["saving_error"] <= card["saving"]
    assert card["saving"] <= simple["saving"] < 0.15 * result.attrs["cost"]


def test_any_other_model_gets_its_thresholds_and_no_price(tmp_path):
    hjb.card(hjb.solve("configs/basic_custom.yaml"), tmp_path / "card.html")
    assert re.search(
        "Hedging point.*What following only them costs is not worked out", text_of(tmp_path / "card.html")
    )


def test_steps_are_found_where_a_curve_has_them():
    curve = np.repeat([0.0, 5, np.nan, 9], [10, 20, 5, 15])
    assert step_edges([curve], np.ones(50), 4) == [10, 30]
    assert step_edges([100 + np.linspace(0, 1, 50)], np.ones(50), 4) == []


def test_descent_finds_the_least_of_a_bowl():
    def bowl(point):
        return (point[0] - 31) ** 2 + 3 * (point[1] - 4) ** 2

    assert lattice_descent(bowl, [60, 9], (12, 8), 60) == (31, 4)
