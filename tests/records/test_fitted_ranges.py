"""The ranges and the unit of time that a fragment carries into a config."""

import numpy as np
import pytest
import yaml
from scipy import stats

import hjb
from hjb.problem.expression import evaluate
from tests.records.pump_logs import PUMP, TRUE_LIFE, pump_log, range_by_formula, renewal_cost

SHAPE = "parameters.fitted_weibull_shape"
SCALE = "parameters.fitted_weibull_scale"


@pytest.fixture(scope="module")
def fragment(tmp_path_factory):
    """A fit in hours, with a Weibull life, an age kept and both work times."""
    path = tmp_path_factory.mktemp("fit") / "fitted.yaml"
    path.write_text(hjb.fit("configs/work_orders.csv").fragment)
    return str(path)


def over(*fragments, **keys):
    plant = {"model": "machine", "objective": {"criterion": "average"}}
    costs = {"stock": {"demand": 1, "holding_cost": 1, "backlog_cost": 9}, "production": {"max_rate": 2}}
    return {"extends": list(fragments), **plant, **costs, **keys}


def test_the_range_of_an_exponential_life_is_the_exact_one(log):
    ages = stats.expon(scale=500).ppf(np.arange(0.5, 6) / 6)
    written = yaml.safe_load(hjb.fit(log("hours,failed", *(f"{age},1" for age in ages))).fragment)
    entry = written["uncertain"]["parameters.fitted_exponential_scale"]
    exact = 2 * ages.sum() / stats.chi2.ppf([0.95, 0.05], 12)
    assert [entry["min"], entry["max"]] == pytest.approx(exact, rel=0.01)


def test_the_range_of_the_cost_holds_the_true_cost_of_the_advice(log):
    held = 0
    for seed in range(20):
        fitted = hjb.fit(log(pump_log(seed)[0]))
        age, (low, high) = range_by_formula(fitted.failure["law"], yaml.safe_load(fitted.fragment))
        held += low <= renewal_cost(TRUE_LIFE, age) <= high
        assert high < 4 * low
    assert held >= stats.binom.ppf(0.02, 20, 0.9)


@pytest.mark.usefixtures("chain_only")
def test_a_fragment_solves_as_its_estimates_do(log, tmp_path):
    fitted = hjb.fit(log(pump_log(0)[0]))
    (tmp_path / "fitted.yaml").write_text(fitted.fragment)
    law = {name: fitted.failure["estimates"][name]["estimate"] for name in ("shape", "scale")}
    extended = hjb.solve({"extends": str(tmp_path / "fitted.yaml"), **PUMP})
    assert extended.cost == pytest.approx(hjb.solve({**PUMP, "failure": {"weibull": law}}).cost, rel=1e-4)


def test_the_hazard_levels_off_only_where_no_drawn_life_reaches(fragment):
    hazard = hjb.load(over(fragment), {SHAPE: 1.2, SCALE: 300}).spec.failure.hazard
    life = stats.weibull_min(1.2, scale=300)
    ages = life.isf([0.5, 1e-9])
    assert evaluate(hazard, {"age": ages}) == pytest.approx(life.pdf(ages) / life.sf(ages))
    assert np.isfinite(evaluate(hazard, {"age": np.array([1e300])})).all()


@pytest.mark.parametrize(
    ("keys", "overrides", "gone"),
    [
        ({"repair": {"mean_time": 9}}, {}, {"repair.mean_time"}),
        ({}, {"repair.age_kept": "0.01 * failures", "failure.max_count": 2}, {"repair.age_kept"}),
        ({"parameters": {"fitted_weibull_shape": 2}}, {}, {SHAPE}),
        ({"failure": {"hazard": "1e-4 * age"}}, {}, {SHAPE, SCALE}),
        ({}, {"preventive": None}, {"preventive.mean_time", "preventive.sd_time"}),
    ],
)
def test_a_number_that_is_replaced_loses_its_range(fragment, keys, overrides, gone):
    whole = hjb.load(over(fragment)).data["uncertain"]
    left = hjb.load(over(fragment, **keys), overrides).data["uncertain"]
    assert whole.keys() - left.keys() == gone
    assert not any(gone & entry.get("correlation", {}).keys() for entry in left.values())


def test_a_range_of_the_configs_own_inherits_nothing(fragment):
    own = {"repair.sd_time": {"min": 2, "max": 6}}
    assert (
        hjb.load(over(fragment, uncertain=own)).data["uncertain"]["repair.sd_time"] == own["repair.sd_time"]
    )


def test_two_fragments_combine(fragment, log, tmp_path):
    (tmp_path / "life.yaml").write_text(hjb.fit(log(pump_log(0)[0])).fragment)
    later = yaml.safe_load((tmp_path / "life.yaml").read_text())["uncertain"]
    both = hjb.load(over(fragment, str(tmp_path / "life.yaml"))).data["uncertain"]
    assert {key: both[key] for key in later} == later
    assert "correlation" not in both["repair.age_kept"] and "repair.mean_time" in both


@pytest.mark.parametrize("units", [{}, {"time": "h"}, {"time": "operating hour"}])
def test_a_fit_in_hours_suits_a_config_in_hours_or_in_no_unit(fragment, units):
    assert hjb.load(over(fragment, units=units)).data["repair"]["mean_time"] == pytest.approx(5.696, abs=1e-3)


def test_a_fit_in_another_unit_of_time_is_refused(fragment, log, tmp_path):
    with pytest.raises(hjb.InputError, match=r"in hours, but units\.time is in days.*--unit time=days"):
        hjb.load(over(fragment, units={"time": "day"}))
    (tmp_path / "days.yaml").write_text(hjb.fit(log(pump_log(0)[0]), units={"time": "days"}).fragment)
    hjb.load({"extends": str(tmp_path / "days.yaml"), **PUMP, "units": {"time": "day"}})
    with pytest.raises(hjb.InputError, match=r"in days, but the fit at .* is in hours"):
        hjb.load(over(fragment, str(tmp_path / "days.yaml")))
