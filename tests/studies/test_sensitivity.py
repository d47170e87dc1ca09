"""`hjb.sensitivity`, against the renewal formula and the closed form of a machine that is up or down."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hjb
from hjb.studies.sensitivities.inputs import Input, draw_values, inputs_by_share

PUMP = Path(__file__).parents[1] / "cases" / "models" / "unsure_pump.yaml"
TABLE = {
    "repair.cost_rate": ([300, 2000], [2.58423, 4.18314], [0.08261, 0.24757]),
    "failure.weibull.scale": ([15000, 26000], [4.24259, 2.45245], [0.24102, 0.11404]),
    "failure.weibull.shape": ([1.6, 4], [4.60133, 2.22070], [0.02453, 0.04752]),
}
UP_OR_DOWN = {
    "model": "machine",
    "objective": {"criterion": "average"},
    "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    "production": {"max_rate": 1},
    "failure": {"rate": 0.1},
    "repair": {"mean_time": 2},
}


@pytest.fixture(scope="module")
def pump():
    return hjb.sensitivity(PUMP, draws=16)


def renewal_cost(age, shape, scale, repair_cost_rate):
    survives = math.exp(-((age / scale) ** shape))
    running = quad(lambda time: math.exp(-((time / scale) ** shape)), 0, age)[0]
    cost = survives * (12000 + 24 * 200) + (1 - survives) * (45000 + 72 * repair_cost_rate)
    return cost / (running + 24 * survives + 72 * (1 - survives))


def hedging_cost(point, demand, capacity):
    """The shortfall below the hedging point is 0, or else exponential."""
    decay = 0.5 / demand - 0.1 / (capacity - demand)
    short = 0.1 * capacity / ((0.1 + 0.5) * (capacity - demand))
    backlog = short * math.exp(-decay * point) / decay
    return point - short / decay + (1 + 20) * backlog


def test_the_pump_has_the_table_of_the_renewal_formula(pump):
    assert list(pump.attrs["inputs"]) == list(TABLE)
    for key, (values, best_costs, losses) in TABLE.items():
        effect = pump.attrs["inputs"][key]
        assert effect["values"] == values
        assert effect["best_costs"] == pytest.approx(best_costs, rel=1e-4)
        assert effect["losses"] == pytest.approx(losses, rel=2e-3)
    assert "Measure repair.cost_rate first" in " ".join(str(hjb.summary(pump)).split())


def test_each_percentage_names_its_base(pump):
    text = " ".join(str(hjb.summary(pump)).split())
    assert "loses 0.25 per unit of time (5.9% of that case's best cost)" in text  # 0.24757 / 4.18314
    assert text.count("% of today's cost)") == 2


def test_a_range_has_the_digits_that_its_draws_support(pump):
    def printed(count):
        """The summary of costs that are uniform from 1,234 to 9,234, whose 90% range is 1,634 to 8,834."""
        costs = ("draw", 1234 + 8000 * (np.arange(count) + 0.5) / count)
        study = pump.drop_dims("draw").assign(kept_cost=costs, best_cost=costs, loss=costs)
        together = {"draws": count, "priced": count, "cost_range": [1634, 8834]}
        study = study.assign_attrs(together=pump.attrs["together"] | together)
        return " ".join(str(hjb.summary(study)).split())

    # The standard error of each end is 8,000 * sqrt(0.05 * 0.95 / count).
    assert "range of 1,600 +/- 500 to 8,800 +/- 500" in printed(16)
    assert "range of 1,600 to 8,800" in printed(256)
    assert "range of 1,630 to 8,830" in printed(10_000)
    assert re.search("rough, since they come from 16 draws.*--draws", printed(16))


def test_times_and_rates_have_the_unit_of_the_config():
    ranges = {
        "repair.mean_time": {"min": "2 days", "max": "4 days"},
        "parameters.life": {"min": "2 years", "max": "2.1 years"},
        "repair.cost_rate": {"min": 790, "max": 810},
        "failure.weibull.shape": {"min": 2.4, "max": 2.6},
    }
    in_hours = {"units.time": "hour", "failure.weibull.scale": "life"}
    in_hours["parameters"] = {"life": "2 years", "worn": "age / life"}
    config = hjb.load(PUMP, in_hours | {"uncertain": None}).data | {"uncertain": ranges}
    study = hjb.sensitivity(config, draws=0)
    text = " ".join(str(hjb.summary(study)).split())
    assert "repair.mean_time 48 hours" in text
    assert "parameters.life 17,520 hours" in text
    assert "repair.cost_rate 790 per hour" in text
    assert "unit" not in study.attrs["inputs"]["failure.weibull.shape"]
    assert "holds even if any one input is off" in text


def test_each_draw_has_the_costs_of_the_renewal_formula(pump):
    for position, inputs in enumerate(pump["drawn"].values):
        best = minimize_scalar(renewal_cost, bounds=(1e3, 6e4), args=tuple(inputs)).fun
        kept = renewal_cost(8914.1, *inputs)
        assert pump["kept_cost"][position] == pytest.approx(kept, rel=1e-3)
        assert pump["loss"][position] == pytest.approx(kept - best, rel=0.02, abs=2e-4)


@pytest.mark.parametrize("model", ["machine", "custom"])
def test_a_hedging_point_is_kept_at_the_new_rates(model):
    ranges = {"parameters.demand": {"min": 0.5, "max": 0.7}, "parameters.top": {"min": 0.9, "max": 1.3}}
    overrides = {"parameters": {"demand": 0.6, "top": 1}, "uncertain": ranges}
    if model == "machine":
        config = hjb.load(UP_OR_DOWN, overrides | {"stock.demand": "demand", "production.max_rate": "top"})
    else:
        same_plant = {
            "parameters": {
                "demand": 0.6,
                "top": 1,
                "capacity": "top",
                "failure_rate": 0.1,
                "repair_rate": 0.5,
            },
            "running_cost": "max(stock, 0) + 20 * max(-stock, 0)",
            "objective": {"criterion": "average"},
            "grid.stock": "auto",
        }
        config = hjb.load("configs/two_mode.yaml", overrides | same_plant)
    inputs = hjb.sensitivity(config, draws=0).attrs["inputs"]
    point = minimize_scalar(hedging_cost, bounds=(0, 50), args=(0.6, 1)).x
    cases = {"parameters.demand": [(0.5, 1), (0.7, 1)], "parameters.top": [(0.6, 0.9), (0.6, 1.3)]}
    for key, ends in cases.items():
        best = [minimize_scalar(hedging_cost, bounds=(0, 50), args=end).fun for end in ends]
        kept = [hedging_cost(point, *end) for end in ends]
        assert inputs[key]["losses"] == pytest.approx(np.subtract(kept, best), rel=0.05)


def test_a_policy_that_stops_and_starts_is_kept_so_and_loses_nothing_today():
    wearing = {"failure": {"age_in": "time", "weibull": {"shape": 2, "scale": 15}}}
    wearing["repair"] = {"mean_time": 2, "fixed_cost": 200}
    wearing["uncertain"] = {"repair.fixed_cost": {"min": 199, "max": 201}}
    study = hjb.sensitivity(UP_OR_DOWN | wearing, draws=0)
    assert max(study.attrs["inputs"]["repair.fixed_cost"]["losses"]) < 1e-3 * study.attrs["cost"]


def test_a_plant_that_cannot_meet_demand_gets_no_number():
    config = UP_OR_DOWN | {"uncertain": {"stock.demand": {"min": 0.5, "max": 0.95}}}
    result = hjb.sensitivity(config, draws=0)
    effect = result.attrs["inputs"]["stock.demand"]
    assert effect["losses"][0] > 0 and effect["losses"][1] is None
    assert "runs away" in effect["faults"][1]
    assert "cannot be relied on" in str(hjb.summary(result))


def test_draws_have_their_quantiles_and_correlation():
    inputs = [
        Input("a", 2, 1, 4, "lognormal"),
        Input("b", 0, -1, 1, "normal", {"a": -0.6}),
        Input("c", 3, 2, 4),
    ]
    values = draw_values(inputs, 4096, seed=1)
    expected = np.array([[1, -1, 2.1], [4, 1, 3.9]])
    assert np.quantile(values, [0.05, 0.95], axis=0) == pytest.approx(expected, rel=0.02)
    assert np.corrcoef(np.log(values[:, 0]), values[:, 1])[0, 1] == pytest.approx(-0.6, abs=0.01)


def test_without_a_block_each_number_of_the_plant_moves_within_its_limits():
    config = hjb.load("configs/filler.yaml", {"repair.age_kept": 0.9})
    inputs = {moving.key: moving for moving in inputs_by_share(config, 0.2)}
    assert (inputs["repair.mean_time"].low, inputs["repair.mean_time"].high) == (3.2, 4.8)
    assert 0.9 < inputs["repair.age_kept"].high <= 1
    assert inputs["failure.rate"].setting(1.2).startswith("1.2 * (production_rate")
    assert "parameters.life" in inputs
    assert not {"preventive.sd_time", "units.year"} & inputs.keys()


def test_a_rule_based_study_goes_on_after_a_kill(run, tmp_path):
    ranges = {"costs.repair": {"min": 500, "max": 3000}}
    config = hjb.load("configs/imperfect_pm.yaml", {"uncertain": ranges})
    output = tmp_path / "out.zarr"

    def kill(finished, total):
        if finished:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hjb.sensitivity(config, draws=0, output=output, progress=kill)
    setting = f"uncertain={json.dumps(ranges)}"
    arguments = ["configs/imperfect_pm.yaml", "--set", setting, "--draws", "0", "-o", str(output), "--json"]
    record = json.loads(run("sensitivity", *arguments).out)
    assert record["resumed"] == 1
    assert hjb.open(output).attrs["inputs"] == record["inputs"]

    cheap = hjb.load("configs/imperfect_pm.yaml", {"costs.repair": 500})
    forgone = hjb.solve(cheap).attrs["profit"] - hjb.evaluate(cheap, record["rule"]).attrs["profit"]
    assert record["inputs"]["costs.repair"]["losses"][0] == pytest.approx(forgone)
    assert forgone > 0


def test_a_solve_ignores_the_block_but_points_to_the_study():
    result = hjb.solve(PUMP)
    assert result.attrs["cost"] == hjb.solve(hjb.load(PUMP, {"uncertain": None})).attrs["cost"]
    assert "hjb sensitivity" in str(hjb.summary(result))
