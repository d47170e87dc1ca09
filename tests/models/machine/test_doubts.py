"""What makes a machine's result absurd or doubtful, and what its card then says."""

import re
from functools import cache
from pathlib import Path

import pytest

import hjb
from hjb.models.machine.plant import Plant
from hjb.models.machine.slips import defect_slip, holding_slip, interest_slip
from policies.report.page import card_page
from policies.summary import summarise
from policies.summary.card import NOT_FIT, card_parts, is_fit_to_follow
from tests.models.machine.plants import BARE, PUMP

ROOT = Path(__file__).parents[3]
ADVICE = ROOT / "tests/cases/advice"
VALVE_CELL = ADVICE / "valve_cell.yaml"
GRID_WORDS = re.compile(r"\b(grids?|nodes?|ax[ie]s|solvers?)\b", re.IGNORECASE)


def slips(source, overrides=None):
    """The doubts that need no solve."""
    config = hjb.load(source, overrides or {})
    plant = Plant(config.spec)
    doubts = defect_slip(plant, config.data) + interest_slip(plant, {})
    return doubts + holding_slip(plant, config.data) if config.spec.stock else doubts


@cache
def valve_cell():
    return hjb.solve(VALVE_CELL)


@cache
def short_of_capacity():
    return hjb.solve(hjb.load(BARE, {"stock.demand": 1.5}))


def test_no_sound_plant_is_taken_for_a_slip():
    folders = ("configs", "tests/cases/plants", "tests/cases/models", "tests/cases/advice")
    paths = [path for folder in folders for path in (ROOT / folder).glob("*.yaml")]
    # Loading a rule-based model takes seconds.
    paths = [path for path in paths if re.search("model: machine|extends:", path.read_text(encoding="utf-8"))]
    machines = [path for path in paths if hjb.load(path).data["model"] == "machine"]
    assert len(machines) > 12
    assert [path.name for path in machines if slips(path)] == []


@pytest.mark.parametrize(
    ("plant", "yearly", "setting"),
    [
        ("press", 0.25, "0.25 per year"),
        ("kiln", 11, "11 per year"),
        ("paper_machine", 80, "80 per year"),
        ("mill", 2, "2 per year"),
    ],
)
def test_a_yearly_holding_cost_is_queried_and_its_remedy_is_not(plant, yearly, setting):
    (doubt,) = slips(ADVICE / f"{plant}.yaml", {"stock.holding_cost": yearly})
    assert f"stock.holding_cost: {setting}." in doubt.text and doubt.flaw == "absurd_input"
    confirmed = doubt.text.rpartition("If it is right, write ")[2].rstrip(".")
    for mended in (setting, confirmed, f"{yearly} / 1"):
        assert not slips(ADVICE / f"{plant}.yaml", {"stock.holding_cost": mended})


@pytest.mark.parametrize(("plant", "yearly"), [("kiln", 11), ("paper_machine", 80)])
def test_without_units_a_holding_cost_is_judged_against_the_shortage(plant, yearly):
    (doubt,) = slips(ADVICE / f"{plant}.yaml", {"stock.holding_cost": yearly, "units": None})
    assert "stock hardly pays" in doubt.text and doubt.flaw is None


@pytest.mark.parametrize(("holding", "is_queried"), [(20, True), (200, False)])
def test_with_a_backlog_only_a_cost_that_could_be_yearly_is_queried(holding, is_queried):
    overrides = {"production.unit_cost": 100, "stock.holding_cost": holding}
    assert bool(slips(ROOT / "tests/cases/plants/long_life.yaml", overrides)) == is_queried


@pytest.mark.parametrize(
    ("quality", "flaws"),
    [
        ({"defect_share": 0.9}, ["absurd_input"]),
        ({"defect_share": "0.3 + 6% * (age / 1e5)^2"}, [None]),
        ({"defect_share": "90%"}, []),
        ({"defect_share": 0.09}, []),
        ({"defect_share": 0.9, "defect_cost": 0}, []),
    ],
)
def test_a_defect_share_without_its_percent_sign_is_queried_where_defects_count(quality, flaws):
    overrides = {f"quality.{key}": value for key, value in quality.items()}
    assert [doubt.flaw for doubt in slips(ADVICE / "press.yaml", overrides)] == flaws


@pytest.mark.parametrize("share", [2, "2 + age / 600"])
def test_a_defect_share_above_one_is_refused_with_the_likely_slip(share):
    with pytest.raises(hjb.InputError, match="If you meant 2%"):
        hjb.solve(hjb.load(VALVE_CELL, {"quality.defect_share": share}))


@pytest.mark.parametrize(("rate", "flaws"), [(0.08, ["absurd_input"]), (0.005, [])])
def test_without_units_an_interest_is_judged_against_the_machines_own_times(rate, flaws):
    result = hjb.solve(hjb.load(PUMP, {"objective": {"criterion": "discounted", "discount_rate": rate}}))
    assert result.alerts[0].startswith(f"Is the interest really {100 * rate:g}%")
    assert result.attrs["flaws"] == flaws


def test_downtime_that_pays_is_queried_with_the_figure_that_mends_it():
    result = valve_cell()
    (alert,) = result.alerts
    assert "about 230 parts, from 260 parts" in alert and "add 420, which makes 820" in alert
    assert "Maintain near an age of 230" in summarise(result)
    assert is_fit_to_follow(result)

    mended = hjb.solve(hjb.load(VALVE_CELL, {"repair.cost_rate": 820, "preventive.cost_rate": 820}))
    assert not mended.warnings
    assert "Maintain near an age of 260" in summarise(mended)


def test_downtime_that_pays_too_little_to_move_the_advice_is_not_queried():
    assert not hjb.solve(
        hjb.load(VALVE_CELL, {"production.unit_cost": 0.5, "preventive.cost_rate": 0})
    ).warnings


def test_a_rule_is_evaluated_with_the_doubts_about_the_best_policy():
    result = hjb.evaluate(hjb.load(BARE, {"production.unit_cost": 5000}), {"hedging_point": 4})
    assert "the best policy makes nothing" in result.alerts[0]


def test_demand_above_capacity_comes_before_any_word_of_grids(tmp_path):
    result = short_of_capacity()
    assert "stock.demand and production.max_rate" in result.alerts[0]
    assert not GRID_WORDS.search(result.alerts[0])
    hjb.report(result, tmp_path / "report.html", quick=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("cannot meet demand") < page.index('<p class="lead">')


@pytest.mark.parametrize(("demand", "flaws"), [(1, []), (24, ["absurd_input"])])
def test_a_plant_may_be_sold_out_but_not_many_times_over(demand, flaws):
    stock = {
        "stock.demand": demand,
        "stock.backlog_cost": None,
        "stock.lost_sale_cost": 100,
        "grid.stock.min": 0,
    }
    result = hjb.solve(hjb.load(BARE, stock))
    assert "cannot meet demand" in result.alerts[0]
    assert result.attrs["flaws"] == flaws


def test_a_result_that_is_not_fit_has_no_rule_on_its_card(tmp_path):
    result = short_of_capacity()
    assert set(hjb.card(result, tmp_path / "card.html").values()) == {None}
    page = (tmp_path / "card.html").read_text(encoding="utf-8")
    assert NOT_FIT in page and "<table" not in page and not GRID_WORDS.search(page)
    with pytest.raises(hjb.InputError, match="not fit to follow"):
        hjb.card(result)


@pytest.mark.parametrize(("solved", "is_fit"), [(valve_cell, True), (short_of_capacity, False)])
def test_a_result_of_an_earlier_release_is_judged_by_its_warnings(solved, is_fit):
    earlier = solved().copy()
    del earlier.attrs["flaws"]
    assert (card_parts(earlier) != [NOT_FIT]) == is_fit


def test_a_full_warehouse_is_fit_to_follow_and_its_card_says_nothing_of_grids():
    result = hjb.solve(hjb.load("configs/basic.yaml", {"grid.stock.max": 2}))
    assert any("grid.stock.max" in warning for warning in result.warnings)
    page = card_page(result)
    assert "<table" in page and not GRID_WORDS.search(page)


@pytest.mark.parametrize("length", ["auto", {"min": 0, "max": 40, "step": 1}])
def test_a_process_that_runs_away_is_not_fit_to_follow(length):
    problem = hjb.Problem(
        grid={"length": length if length == "auto" else hjb.Axis(**length)},
        modes={"filling": hjb.Mode(drift={"length": 1})},
        running_cost=lambda length: length,
        objective=hjb.Objective(criterion="average"),
    )
    assert hjb.solve(problem).attrs["flaws"] == ["runs_away"]
