"""The opening of a custom model's summary, read from the printed text and held against closed forms."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import hjb
from policies.summary.state import state_lines
from policies.summary.tables import threshold_tables
from policies.visits import visits_of
from policies.wording.text import sentence
from policies.wording.units import Units, quantity

NUMBER = r"(-?[\d,]*\.?\d+)"


def printed(result):
    return " ".join(str(hjb.summary(result)).split())


def numbers(text, pattern):
    """The numbers at each # of a pattern."""
    found = re.search(re.escape(pattern).replace(r"\#", NUMBER), text)
    assert found, text
    return [float(group.replace(",", "")) for group in found.groups()]


def solved(tmp_path, config):
    path = tmp_path / "model.yaml"
    path.write_text("model: custom\n" + config)
    return hjb.solve(path)


def test_the_order_quantity_is_stated_with_a_true_error():
    text = printed(hjb.solve("tests/cases/advice/order_quantity.yaml"))
    level, _, amount, error = numbers(text, "when x is down to # +/- # (s), and set Q to # +/- #")
    assert level == 0
    assert abs(amount - math.sqrt(2 * 80 * 1200 / 3)) <= error < 1
    assert "S:" not in text


def test_an_s_S_policy_needs_no_thresholds_block(tmp_path):
    config = """
objective: {criterion: average}
grid: {x: {min: -20, max: 40, integer: true}}
modes:
  run:
    controls: {Q: {min: 1, max: 40, step: 1}}
    jumps: [{rate: 4, reset: {x: x - 1}}]
    running_cost: max(x, 0) + 9 * max(-x, 0)
    decisions: {order: {reset: {x: x + Q}, cost: 64}}
"""

    def cost(s, top):
        stocks = np.arange(s + 1, top + 1)  # Each is held for the same time.
        return np.maximum(stocks, -9 * stocks).mean() + 64 * 4 / len(stocks)

    s, top = min(((s, top) for s in range(-10, 5) for top in range(10, 35)), key=lambda pair: cost(*pair))
    result = solved(tmp_path, config)
    assert numbers(printed(result), "is down to #, and set Q to #, which takes x to #") == [s, top - s, top]
    del result.attrs["actions"]  # As an earlier release stored it.
    assert '"order" comes about every 6' in printed(result)


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    """A tank that is filled when empty, and cleaned first if it has much sludge."""
    config = """
objective: {criterion: average}
grid: {level: {min: 0, max: 20000}, sludge: {min: 0}}
modes:
  open:
    controls: {Q: {min: 0, max: 20000}}
    drift: {level: -400, sludge: 1}
    running_cost: 0.01 * level + 0.5 * sludge
    decisions:
      order: {reset: {level: level + Q}, cost: 600, when: level + Q <= 20000}
      clean: {reset: {sludge: 0, level: 0}, cost: 900 + 0.8 * level}
edge_costs: {shortage: {axis: level, side: min, cost: 3}}
thresholds: {reorder: {along: level, where: order, side: below}}
"""
    return solved(tmp_path_factory.mktemp("tank"), config)


def test_a_decision_names_each_condition_that_sets_it_apart(tank):
    clean, order = printed(tank).split("In the usual cycle")[0].split('Choose "order"')
    sludge, error = numbers(clean, "and sludge is at least # +/- #")
    assert hjb.lookup(tank, level=0, sludge=[sludge - error, sludge + error])["clean"].values.tolist() == [
        0,
        1,
    ]
    assert "sludge" not in order  # It follows each cleaning too.


def test_an_amount_that_may_be_nothing_leaves_the_errors_small(tank):
    # Cleaning comes only when the tank is empty, so it is filled about as if it had no sludge.
    interval = math.sqrt(2 * 600 / (400 * 0.01))
    assert numbers(printed(tank), '"order" comes about every #') == pytest.approx([interval], abs=1)
    assert tank.attrs["kpi_errors"]["cost_order"] < 2


def test_a_level_at_which_no_time_is_spent_is_still_reached(tank):
    _, levels, *_ = threshold_tables(tank, "reorder", visits_of(tank))[0].rows
    assert set(levels[1:]) == {"0"}


def test_a_lookup_gives_the_amount_of_a_decision_that_comes_second(tank):
    text = " ".join(" ".join(state_lines(tank, hjb.lookup(tank, level=0, sludge=70))).split())
    assert "clean, then order" in text
    assert numbers(text, "Q # for order") == pytest.approx([math.sqrt(2 * 600 * 400 / 0.01)], rel=0.03)


def test_a_zone_on_the_other_side_is_given_no_level(tmp_path):
    config = """
objective: {criterion: average}
grid: {faults: {min: 0, max: 8, integer: true}}
modes:
  run:
    jumps: [{rate: 1, reset: {faults: "min(faults + 1, 8)"}}]
    running_cost: faults
    decisions: {mend: {reset: {faults: 0}, cost: 4.2}}
thresholds: {mending: {along: faults, where: mend, side: below}}
"""
    text = printed(solved(tmp_path, config))
    assert "Mending: reversed reversed: the zone lies at the other end" in text


def test_a_card_with_no_rule_is_refused_before_any_pricing(tank, monkeypatch):
    monkeypatch.setattr("hjb.studies.rules.assessment.assess", lambda _: pytest.fail("It was priced."))
    with pytest.raises(hjb.InputError, match="only the best policy of a machine"):
        hjb.card(tank)


def test_a_service_rate_is_given_at_the_usual_queue_lengths(tmp_path):
    config = """
objective: {criterion: average}
grid: {jobs: {min: 0, max: 30, integer: true}}
modes:
  run:
    controls: {mu: {min: 0, max: 10}}
    jumps: [{rate: 1, reset: {jobs: jobs + 1}}, {rate: mu * (jobs > 0), reset: {jobs: jobs - 1}}]
    running_cost: jobs + mu^2
"""
    result = solved(tmp_path, config)
    text = printed(result)
    # The equation at 0 jobs makes the first job's marginal cost the average cost, and the best rate half of that.
    rate, error = numbers(text, ", # +/- # at 1 ")
    assert abs(rate - result.attrs["cost"] / 2) <= error
    assert "Set mu by the number of jobs" in text


def test_thresholds_that_share_a_decision_each_get_their_own_room(tmp_path):
    config = """
objective: {criterion: average}
grid: {x: {min: -5, max: 5, step: 0.05}}
modes:
  run:
    noise: {x: 1}
    running_cost: x^2
    decisions: {calibrate: {reset: {x: 0}, cost: 8}}
thresholds:
  upper: {along: x, where: calibrate, among: x > 0}
  lower: {along: x, where: calibrate, side: below, among: x < 0}
"""

    def cost(upper, lower):
        """Brownian motion leaves (-lower, upper) after upper * lower on average, with a triangular density."""
        return (upper**2 - upper * lower + lower**2) / 6 + 8 / (upper * lower)

    result = solved(tmp_path, config)
    text = printed(result)
    upper, lower = numbers(text, "x reaches # (upper), or when x is down to # (lower)")
    best = minimize_scalar(lambda level: cost(level, level), bounds=(1, 5)).x
    assert [upper, -lower] == pytest.approx([best, best], abs=0.05)

    most = cost(upper, -lower) + result.attrs["flatness"]["upper"]["tolerance"]
    ends = [brentq(lambda level: cost(level, -lower) - most, *span) for span in ((1, upper), (upper, 5))]
    assert numbers(text, "any upper from # to #") == pytest.approx(ends, abs=0.02)
    assert numbers(text, "any lower from # to #") == pytest.approx([-ends[1], -ends[0]], abs=0.02)
    assert "near x" not in text


def test_a_stopping_level_is_stated():
    # With no drift, a volatility of 0.2 and interest of 0.04, it pays to invest at twice the price.
    text = printed(hjb.solve("tests/cases/traps/stopping.yaml"))
    assert numbers(text, 'choose "invest" when x reaches #') == pytest.approx([1], abs=0.04)


def test_a_horizon_states_its_first_decision(tmp_path):
    config = """
objective: {horizon: 10, time_step: 0.25}
grid: {faults: {min: 0, max: 8, integer: true}}
modes:
  run:
    jumps: [{rate: 1, reset: {faults: "min(faults + 1, 8)"}}]
    running_cost: faults
    decisions: {mend: {reset: {faults: 0}, cost: 4.5}}
"""
    result = solved(tmp_path, config)
    first_to_mend = int(result["mend"].isel(mode=0, time=0).values.argmax())
    text = printed(result)
    assert numbers(text, "when the number of faults reaches #") == [first_to_mend]
    assert "at time 0" in text


def test_the_gearboxes_open_with_the_crane():
    coarse = {f"grid.{axis}.step": 0.5 for axis in ("v1", "v2")}
    text = printed(hjb.solve(hjb.load("tests/cases/advice/gearboxes.yaml", coarse)))
    call, swaps = text.split("In the usual cycle")[0].split("In mode crane here", 1)
    assert re.search(r"call the crane when v\d reaches .* mm/s, or when v\d reaches", call)
    assert "down to" not in call
    assert re.search(r"swap gearbox 1 [^.]* when v1 reaches", swaps)
    assert swaps.count("when") == 2  # Each gearbox is swapped for its own vibration.


@pytest.mark.parametrize("name", ["s", "mu", "pH", "v1", "kWh used", "theta", "s: order"])
def test_a_symbol_keeps_its_case(name):
    assert sentence(name) == name


def test_words_get_a_capital_and_units_their_number():
    assert [sentence(text) for text in ("hedging point", "a rule", "in all")] == [
        "Hedging point",
        "A rule",
        "In all",
    ]
    units = Units({"time": "hour", "part": "skus", "age": "hour", "v": "mm/s", "rate": "parts per hour"})
    figures = [units.figure(*pair) for pair in (("age", 5), ("age", 1), ("v", 1), ("rate", 1))]
    assert figures == ["5 hours", "1 hour", "1 mm/s", "1 part per hour"]
    assert units.parts == "skus"
    assert [quantity(name) for name in ("jobs", "bias", "stock")] == ["number of jobs", "bias", "stock"]


def test_a_decision_that_is_often_left_out_of_a_stop_is_not_taken_at_once(tmp_path):
    config = """
objective: {criterion: average}
grid: {wear: {min: 0, max: 30, integer: true}}
modes:
  run:
    running_cost: wear
    jumps: [{rate: 1, reset: {wear: "min(wear + 1, 30)"}}, {name: stop, to: shop, rate: 0.5}]
  shop:
    admissible: false
    decisions: {change: {reset: {wear: 0}, cost: 20}, begin: {to: run}}
"""
    result = solved(tmp_path, config)
    text = printed(result)
    (wear,) = numbers(text, 'choose "change" when wear reaches #')
    assert hjb.lookup(result, mode="shop", wear=[wear - 1, wear])["change"].values.tolist() == [0, 1]
    assert text.index('"change" when') < text.index('"begin" as soon as no other decision is due')


def test_a_zone_that_needs_two_axes_to_be_high_is_not_stated_as_either_one(tmp_path):
    config = """
objective: {criterion: average}
grid: {scale: {min: 0}, temp: auto}
modes:
  running:
    controls: {fan: [0, 1]}
    drift: {scale: 0.05, temp: 0.8 * scale - 0.5 * temp - 2 * fan}
    noise: {scale: 0.08, temp: 1}
    running_cost: 90 * fan + 25 * temp^2
    jumps: [{rate: 0.002 * scale^2, cost: 3200, reset: {scale: 0, temp: 0}}]
    decisions: {clean: {reset: {scale: 0}, cost: 1800}}
edge_costs: {bare: {axis: scale, side: min, cost: 0}}
"""
    result = solved(tmp_path, config)
    assert not hjb.lookup(result, scale=1, temp=2)["clean"]
    assert not hjb.lookup(result, scale=2.5, temp=-1)["clean"]
    assert 'Choose "clean" by scale and temp together' in printed(result)
