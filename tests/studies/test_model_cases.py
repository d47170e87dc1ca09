"""Problems with random amounts, stopping, calendars and lead times, against their known answers."""

from functools import cache

import pytest

import hjb

COSTS = {
    "shocks": (0.166405, 5e-7),
    "seasons": (0.238479, 5e-7),
    "alarm": (0.303448, 5e-7),
    "spare_part": (0.353612, 5e-7),
    "gamma_wear": (1.6527, 5e-5),
}
"""The cost of each, and how far it may be off by rounding."""


def config(name, **settings):
    return hjb.load(f"tests/cases/models/{name}.yaml", settings)


@cache
def solved(name):
    return hjb.solve(config(name))


@pytest.mark.parametrize("name", COSTS)
def test_the_cost_is_within_its_estimate_and_a_simulation_agrees(name):
    result, (cost, rounding) = solved(name), COSTS[name]
    error = result.accuracy["error_estimate"]
    assert abs(result.cost - cost) <= error + rounding and error <= 0.005 * cost
    assert result.warnings == []
    found = hjb.simulate(result, config(name), **({"time": 240, "runs": 2} if name == "seasons" else {}))
    assert abs(found.cost - cost) <= 1.5 * found.half_width + 0.001 * cost
    assert found.half_width < 0.05 * cost and found.warnings == []


def test_seasons_with_a_continuous_rate_are_within_their_estimate():
    result = solved("seasons")
    assert result.distinct_states < 50_000
    assert result.accuracy["error_estimate"] < 0.005 * result.cost
    assert abs(result.cost - 0.238479) <= result.accuracy["error_estimate"]


@pytest.mark.parametrize(
    ("name", "threshold", "mode", "level", "rounding"),
    [
        ("shocks", "damage_limit", "running", 6.0094, 5e-5),
        ("alarm", "alarm_level", "watching", 0.9057, 5e-5),
        ("spare_part", "order_age", "bare", 0.669, 5e-4),
    ],
)
def test_the_threshold_is_within_its_estimate(name, threshold, mode, level, rounding):
    found = solved(name).sel(mode=mode)
    error = found[f"{threshold}_error"].values.flat[0]
    assert abs(found[threshold].values.flat[0] - level) <= min(error + rounding, 0.005 * level)


def test_the_spare_is_fitted_at_its_known_age():
    fits = hjb.lookup(solved("spare_part"), mode="stocked", age=[0.995 * 4.499, 1.005 * 4.499])["replace"]
    assert fits.values.tolist() == [False, True]


@pytest.mark.parametrize("name", ["shocks", "alarm"])
def test_verify_confirms_the_cost(name):
    found = hjb.verify(config(name))
    assert found.verdict == "good" and abs(found.cost - COSTS[name][0]) <= found.error_estimate + 5e-7


def test_a_damage_limit_costs_what_the_renewal_formula_says():
    """Damage overshoots a limit by an exponential amount, after 1 + limit shocks."""
    found = hjb.evaluate(config("shocks", policy={"replace": "damage >= 8"}))
    assert abs(found.cost - (1 + 9 * 2.718281828**-2) / 9) <= found.accuracy["error_estimate"] < 0.002


@pytest.mark.parametrize("name", ["shocks", "alarm"])
def test_the_commands_take_the_result(name, run, tmp_path):
    path, stored, table = f"tests/cases/models/{name}.yaml", tmp_path / "r.zarr", tmp_path / "r.csv"
    run("solve", path, "-o", stored)
    run("export", stored, "-o", table)
    assert hjb.open(stored).sizes["mode"] == 1
    replayed = hjb.evaluate(config(name), table)
    assert 0 <= replayed.saving + replayed.saving_error and replayed.saving < 0.005 * replayed.cost
    assert hjb.solve(config(name), start=hjb.open(stored)).cost == pytest.approx(COSTS[name][0], rel=1e-3)
