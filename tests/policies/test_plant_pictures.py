"""Pictures and lookups of plants with a warehouse, start-ups or a calendar."""

from functools import cache

import numpy as np
import pytest

import hjb
from policies.plots.subject import presented, visited_range
from tests.policies.test_policy_picture import line, words

AGEING = {
    "model": "machine",
    "objective": {"criterion": "average"},
    "stock": {"demand": 4, "holding_cost": 1, "lost_sale_cost": 100},
    "production": {"max_rate": 10},
    "failure": {"weibull": {"shape": 3, "scale": 2000}},
    "repair": {"mean_time": 12, "fixed_cost": 8000},
    "preventive": {"mean_time": 4, "fixed_cost": 1500},
    "grid": {"stock": {"min": 0, "max": 90, "step": 5}, "age": {"min": 0, "max": 2000, "step": 100}},
}
WEEK = {"calendar": {"period": 7}, "grid": AGEING["grid"] | {"calendar": {"min": 0, "max": 7, "step": 0.5}}}


@cache
def weekly():
    """It runs on the first five days, and may be maintained on the sixth."""
    production = {"max_rate": 10, "when": "calendar < 5"}
    preventive = AGEING["preventive"] | {"when": "5 <= calendar <= 6"}
    return hjb.solve(AGEING | WEEK | {"production": production, "preventive": preventive})


def closed_times(ax):
    bands = [patch for patch in ax.patches if patch.get_label() == "closed"]
    return [(band.get_x(), band.get_x() + band.get_width()) for band in bands]


def test_stopping_and_starting_again_are_in_one_picture():
    production = {"max_rate": 10, "min_rate": 6, "start_cost": 300}
    (ax,) = hjb.plot_policy(hjb.solve(AGEING | {"production": production}))
    assert {"Switch off", "Below this line: start again (if off)"} <= set(words(ax))
    assert "Usual path" not in words(ax)


def test_a_start_on_an_empty_store_is_marked_at_the_end_of_its_bar():
    (ax,) = hjb.plot_policy(hjb.solve("tests/cases/models/start_up.yaml"))
    assert {"400 parts", "Switch off", "At 0 parts: start again"} <= set(words(ax))


def test_a_full_store_is_drawn_with_the_maintenance_that_starts_only_there():
    (ax,) = hjb.plot_policy(hjb.solve("tests/cases/models/warehouse.yaml"))
    assert line(ax, "capacity")[1].tolist() == [1500, 1500]
    assert ax.get_ylim()[1] > 1500
    assert {"Capacity: 1,500 shots", "Maintain"} <= set(words(ax))


def test_the_stock_and_the_age_each_have_a_panel_with_their_closed_times():
    stock, age = hjb.plot_policy(weekly())
    assert (stock.get_ylabel(), age.get_ylabel()) == ("Stock (parts)", "Age (parts)")
    assert closed_times(stock) == [(5, 7)]
    assert closed_times(age) == [(0, 5), (6, 7)]
    assert "Closed: cannot maintain" in words(age)


@pytest.mark.parametrize(("time", "rate"), [(4.9, 10), (5, 0), (6.9, 0), (0, 10)])
def test_a_lookup_keeps_to_the_opening_hours(time, rate):
    state = {"mode": "operational", "stock": 0, "age": 500, "calendar": time}
    assert hjb.lookup(weekly(), **state)["production_rate"] == rate


@pytest.mark.parametrize(("time", "maintains"), [(4.9, False), (5, True), (6, True), (6.1, False)])
def test_a_lookup_keeps_to_the_maintenance_window(time, maintains):
    state = {"mode": "operational", "stock": 60, "age": 1800, "calendar": time}
    assert hjb.lookup(weekly(), **state)["preventive"] == maintains


def test_a_mode_in_which_no_time_passes_has_a_visited_range():
    result = hjb.solve(hjb.load("configs/shared_stop.yaml", {"components.part.copies": 2}))
    shop = int(np.flatnonzero(result["mode"] == "shop")[0])
    first, last = visited_range(presented(result, "policy").visits, {"mode": shop}, "age_1")
    assert first == 0
    assert last > result.events["visit"]["at"]["age_1"]["mean"]
