"""Several options of preventive maintenance."""

import numpy as np
import pytest

import hjb
from hjb import Decision, Jump
from policies.format import with_role
from policies.thresholds import Status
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

TWO = {
    "repair.fixed_cost": 300,
    "preventive": {
        "cost_rate": 10,
        "fixed_cost": 14,
        "options": {
            "minor": {"mean_time": 0.1, "fixed_cost": 12, "age_kept": 0.5},
            "major": {"mean_time": 1},
        },
    },
}
WORK = {
    "minor": (10, Jump("operational", 10, reset={"age": lambda age: age / 2})),
    "major": (10, Jump("operational", 1, reset={"age": 0})),
}
STARTS = {"minor": Decision("minor", cost=12), "major": Decision("major", cost=14)}
REQUESTS = {
    "minor": Jump("minor", lambda minor: 3 if minor else 0.01, cost=12),
    "major": Jump("major", lambda major: 3 if major else 0.01, cost=14),
}
# The minor option is cheap but takes off little age, so it pays only in a band of ages below that of the major one.
BAND = {
    "preventive": {
        "mean_time": 24,
        "options": {
            "minor": {"fixed_cost": "2000 + age^2 / 20000", "age_kept": 0.5},
            "major": {"fixed_cost": 16800},
        },
    }
}


@pytest.mark.parametrize("requested", [(), ("major",), ("minor", "major")])
@pytest.mark.usefixtures("chain_only")
def test_against_the_plant_written_out(requested):
    result = solved(
        TWO | {f"preventive.options.{name}.request_rate": {"min": 0.01, "max": 3} for name in requested}
    )
    problem = written_out(
        fixed=300, more=WORK, decisions={n: d for n, d in STARTS.items() if n not in requested}
    )
    own = problem.modes["operational"]
    problem = while_operational(
        problem,
        controls=own.controls | {name: [False, True] for name in requested},
        jumps=[*own.jumps, *(REQUESTS[name] for name in requested)],
        admissible=[lambda minor, major: minor + major <= 1] if len(requested) > 1 else [],
    )
    assert_solves(result, problem)
    assert result.minor.any() and result.major.any()
    assert result["mode"].values.tolist() == ["operational", "repair", "minor", "major"]


def test_each_option_has_its_own_figures():
    figures = solved(TWO).kpis
    assert figures["cost_minor"] == pytest.approx(figures["minor_frequency"] * (12 + 10 * 0.1))
    assert figures["cost_major"] == pytest.approx(figures["major_frequency"] * (14 + 10 * 1))
    assert figures["minor_frequency"] > 0 and figures["major_frequency"] > 0


@pytest.mark.parametrize("own", [(), ("mean_time", "request_rate", "cost_rate", "age_kept")])
def test_one_option_is_the_plain_block(own):
    block = hjb.load("configs/basic.yaml").data["preventive"]
    shared = {key: value for key, value in block.items() if key not in own}
    options = {"options": {"preventive": {key: block[key] for key in own}}}
    assert_identical(
        solved({"preventive": shared | options}, "configs/basic.yaml"), solved({}, "configs/basic.yaml")
    )


def test_an_option_may_have_a_spread_of_its_own():
    work = {"mean_time": 0.5, "fixed_cost": 8, "sd_time": 0.1, "max_phases": 5}
    useless = {"mean_time": 3, "fixed_cost": 1e6}
    result = solved({"preventive": {"options": {"useless": useless, "service": work}}})
    assert result.cost == pytest.approx(solved({"preventive": work}).cost, rel=2e-6)
    assert {mode: fit["phases"] for mode, fit in result.durations.items()} == {"service": 5}


@pytest.mark.parametrize("grid", [{"step": 250}, {}])
def test_a_band_below_another_zone_has_a_plain_threshold(grid):
    result = solved(BAND | {"grid": {"age": {"min": 0, "max": 40000} | grid}}, PUMP)
    found = result.sel(mode="operational").squeeze()
    assert with_role(result, "threshold") == ["minor_age", "major_age"]
    assert found.minor_age_status == found.major_age_status == Status.OK
    assert 0 < found.minor_age < found.major_age < 39000
    np.testing.assert_array_equal(found.major, found.age >= found.major_age)
    np.testing.assert_array_equal(found.minor, (found.age >= found.minor_age) & ~found.major)


@pytest.mark.parametrize(
    ("rule", "minor", "major"),
    [
        ({"minor_age": 5, "major_age": 15}, [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]),
        ({"minor_age": 15, "major_age": 5}, [0, 0, 0, 1, 1], [0, 1, 1, 0, 0]),
        ({"minor_age": 10, "major_age": 10}, [0, 0, 0, 0, 0], [0, 0, 1, 1, 1]),
        ({"minor_age": "inf", "major": "age == 10"}, [0, 0, 0, 0, 0], [0, 0, 1, 0, 0]),
        ({"major_age": 5}, [0, 0, 0, 0, 0], [0, 1, 1, 1, 1]),
    ],
)
def test_a_rule_starts_the_option_with_the_highest_age_reached(rule, minor, major):
    result = hjb.evaluate(hjb.load(BARE, TWO), rule)
    for name, settings in (("minor", minor), ("major", major)):
        assert (result[name].sel(mode="operational", failures=0) == np.array(settings)).all()
    assert result.saving > 0


def test_the_ages_of_a_rule_can_be_tuned():
    config, ages = hjb.load(BARE, TWO), [5, 10, 15, 20, "inf"]
    best = hjb.evaluate(config, {"minor_age": 20, "major_age": 20}, best=True)
    tried = [hjb.evaluate(config, {"minor_age": "inf", "major_age": age}).cost for age in ages]
    assert best.optimal_cost < best.cost <= min(tried) + best.error_bound


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        *(
            ({f"preventive.options.{name}": {}}, f"preventive.options.{name}", words)
            for name, words in {
                "repair": "taken by a mode",
                "replace": "taken by a control",
                "age": "taken by an axis",
                "inspection": "taken by a cost",
                "minor_age": "taken by the option 'minor'",
                "deep clean": "letters, digits and _",
                "x_reman_down": "second machine",
            }.items()
        ),
        ({"preventive.options": {}}, "preventive.options", "at least 1"),
        ({"preventive.mean_time": None, "preventive.options.minor.mean_time": 1},
         "preventive.options.major.mean_time", "beside options"),
        ({"preventive.options.minor.age_kept": 2}, "preventive.options.minor.age_kept", "between 0 and 1"),
        ({"preventive.cost_rate": -1}, "preventive.cost_rate", "at least 0"),
        ({"preventive.options.minor.mean_tim": 1}, "preventive.options.minor.mean_tim", "'mean_time'"),
        ({"policy": {"minr_age": 1}}, "policy.minr_age", "Did you mean 'minor_age'"),
        ({"policy": {"preventive_age": 1}}, "policy.preventive_age", "minor_age, major_age"),
        ({"policy": {"minor_age": 1, "minor": 1}}, "policy.minor", "same control as minor_age"),
    ],
)  # fmt: skip
def test_bad_options_are_refused(overrides, key, words):
    assert_refused(BAND | overrides, key, words)
