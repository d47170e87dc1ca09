"""Units in the results of rule-based models, in simulations and verifications, and in a lookup."""

import re

import pytest

import hjb

UNITS = {"time": "hour", "part": "can", "money": "USD", "year": 6000}
PLANT = {
    "model": "machine",
    "units": UNITS,
    "objective": {"criterion": "average"},
    "stock": {"demand": 6000, "holding_cost": 1, "backlog_cost": 20},
    "production": {"max_rate": 10000},
    "failure": {"rate": 0.1},
    "repair": {"mean_time": 2},
    "grid": {"stock": {"min": -2e5, "max": 1e5, "step": 1e4}, "age": {"nodes": [0]}},
}


def config(name, **units):
    short = {"simulation": {"time": 2000, "runs": 2}} if name == "acceptance_sampling" else {}
    return hjb.load(f"configs/{name}.yaml", {"units": UNITS | units} | short)


def text(result):
    """The summary with single spaces. It never has a power of ten."""
    found = " ".join(str(hjb.summary(result)).split())
    assert not re.search(r"\de[-+]\d", found)
    return found


def read(pattern, found):
    return [float(figure.replace(",", "")) for figure in re.search(pattern, found).groups()]


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        (
            "quality_shift",
            ["96,619.3 USD per hour, or 580,000,000 USD a year", "1,314 cans", "age 0.14 hours"],
        ),
        ("dynamic_inspection", ["age 310.88 cans", "repair every 403 hours", "4.732 cans per hour", "92.7%"]),
        ("imperfect_pm", ["Profit 167.433 USD per hour", "revenue per cycle 118,287 USD", "308.5 hours"]),
        ("acceptance_sampling", ["lot size 1,484 cans", "overhaul threshold 1.996%"]),
    ],
)
def test_a_rule_is_stated_in_the_plants_words(name, phrases):
    result = hjb.evaluate(model := config(name))
    assert [phrase for phrase in phrases if phrase not in text(result)] == []
    named = {key for key in (*result.decision, *result.kpis) if not key.endswith("_frequency")}
    assert named == set(model.spec.unit_patterns)


def test_a_name_takes_its_own_word_and_an_unknown_one_is_refused():
    assert "batches 15 pallets" in text(hjb.evaluate(config("imperfect_pm", batches="pallets")))
    with pytest.raises(hjb.InputError, match=r"units\.batchs: .*Did you mean 'batches'"):
        config("imperfect_pm", batchs="pallets")


def test_a_comparison_gives_the_yearly_difference():
    found = text(hjb.compare(config("imperfect_pm")))
    assert "(USD per hour)" in found
    assert "overhauls only 128.056 -23.5% -236,000" in found


def test_a_simulated_rule_gives_a_frequencys_interval_in_time():
    simulation = hjb.simulate(hjb.evaluate(config("dynamic_inspection")), runs=4)
    rate, width = simulation.kpis["repair_frequency"], simulation.kpi_half_widths["repair_frequency"]
    interval, spread = read(r"repair every (\S+) hours (\S+) every 403 hours", text(simulation))
    assert interval == pytest.approx(1 / rate, abs=0.5)
    assert spread == pytest.approx((1 / (rate - width) - 1 / (rate + width)) / 2, rel=0.06)


@pytest.mark.parametrize("objective", [{"criterion": "average"}, {"discount_rate": 0.05}])
def test_only_an_average_cost_is_a_rate_with_a_yearly_total(objective):
    simulation = hjb.simulate(hjb.solve(PLANT | {"objective": objective}), runs=8, time=500)
    found, average = text(simulation), "criterion" in objective
    assert ("USD per hour (95%)" if average else "USD (95%)") in found
    assert ("a year" in found) == average
    assert "from paths of 500 hours" in found


def test_a_verification_has_units_on_its_costs_and_thresholds():
    found = text(verification := hjb.verify(PLANT, accuracy=0.1))
    assert read(r"about (\S+) USD a year", found) == [pytest.approx(6000 * verification.cost, rel=0.005)]
    assert re.search(r"from the steps \+[\d,]+ USD per hour", found)
    assert re.search(r"hedging point -[\d,]+ cans", found)


def test_a_lookup_has_units(run, tmp_path):
    hjb.save(hjb.solve(PLANT), tmp_path / "plant.zarr")
    found = " ".join(run("lookup", tmp_path / "plant.zarr", "mode=operational", "stock=-5000").out.split())
    assert "production_rate 10,000 cans per hour" in found
    assert re.search(r"value [\d,.]+ USD, relative to the start state hedging_point [\d,]+ cans", found)
