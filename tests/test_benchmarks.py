"""The hand-written baseline solves hjb's chain, and the tuning of peers and the check of a release can be trusted."""

import subprocess
import sys

import numpy as np
import pytest

import hjb
from benchmarks.by_hand import TwoMode, TwoNoises, refinements
from benchmarks.release.differences import Kind, Outcome, differences
from benchmarks.release.worker import MOST_ENTRIES, flattened
from benchmarks.tuning import finalists


@pytest.mark.parametrize(
    ("model", "path", "axes", "steps"),
    [
        (TwoMode(), "configs/two_mode.yaml", ["stock"], [0.5]),
        (TwoMode(), "configs/two_mode.yaml", ["stock"], [2, 1, 0.5]),
        (TwoNoises(control_step=0.3), "tests/cases/traps/two_noises.yaml", ["x", "v"], [0.5, 0.25]),
    ],
)
def test_the_baseline_finds_the_same_cost_on_the_same_nodes(model, path, axes, steps):
    result = hjb.solve(hjb.load(path, {f"grid.{axis}.step": steps[-1] for axis in axes}))
    *_, (states, cost) = refinements(model, steps)
    assert states == result.value.size
    assert cost == pytest.approx(result.cost, rel=1e-5)


def test_the_finalists_are_the_best_setting_and_the_next_on_its_ladder():
    ladders = [[{"method": "pi"}], [{"k": k, "slack": 1} for k in (10, 20)]]
    tightened = {"k": 10, "slack": 0.25}
    assert finalists(ladders, tightened) == [tightened, {"k": 20, "slack": 1}]
    assert finalists(ladders, {"k": 20, "slack": 1}) == [{"k": 20, "slack": 1}]


SEARCH = """
import numpy as np
from benchmarks.tuning import Search

def solve(setting):
    return 1 / setting["k"], np.array([1 + setting.get("slack", 1) * 1e-6])

for setting in ({"k": 4, "slack": 3}, {"k": 1, "slack": 1000}, {"k": 0}):
    search = Search(solve, np.ones(1), 1, 1e-6, 600)
    search.walk([setting])
    print(search.runs[0].setting if search.runs else search.failure)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The benchmarks fork.")
def test_a_search_tightens_a_loose_setting_and_says_why_it_has_no_run():
    """In a new interpreter, since a process with threads cannot safely fork."""
    printed = subprocess.run(
        [sys.executable, "-c", SEARCH], capture_output=True, text=True, check=True
    ).stdout
    assert printed.splitlines() == [
        "{'k': 4, 'slack': 0.75}",
        "missed the tolerance, with an error of 2e-05",
        "failed",
    ]


ANSWERS = {
    "cost": 100.0,
    "error_estimate": 0.5,
    "states": 90,
    "level": np.array([1.0, np.nan, 3.0]),
    "level_error": np.array([0.1, np.inf, 1.0]),
    "text": "Cost 100.0\nHold no stock.\n",
    "warnings": [],
}


def outcome(seconds=1.0, **changes):
    return Outcome(dict(flattened("result", ANSWERS | changes)), seconds)


@pytest.mark.parametrize(
    ("new", "kinds"),
    [
        (outcome(), []),
        (outcome(seconds=1.9), []),
        (outcome(seconds=2.0), [Kind.DOUBLED_TIME]),
        (outcome(cost=np.nextafter(100, 101)), [Kind.WITHIN_ERROR]),
        (outcome(cost=101.1), [Kind.BEYOND_ERROR]),
        (outcome(cost=np.nan), [Kind.BEYOND_ERROR]),
        (outcome(states=91), [Kind.NUMBER]),
        (outcome(states=90.0), [Kind.NUMBER]),
        (outcome(level=np.array([1.0, np.nan, 4.0])), [Kind.WITHIN_ERROR]),
        (outcome(level=np.array([1.5, np.nan, 4.0])), [Kind.BEYOND_ERROR]),
        (outcome(level=np.array([1.0, 2.0, 3.0])), [Kind.BEYOND_ERROR]),
        (outcome(text="Cost 100.1\nHold no stock.\n"), [Kind.NUMBER_IN_TEXT]),
        (outcome(text="Cost 100.0\nKeep no stock.\n"), [Kind.WORDING]),
        (outcome(text="Title\nCost 100.0\nHold no stock.\n"), [Kind.WORDING]),
        (outcome(text="Cost 100.0\nHold no stock."), [Kind.WORDING]),
        (outcome(warnings=["Mind the gap."]), [Kind.LOST_KEY, Kind.NEW_KEY]),
        (Outcome(error="status 1"), [Kind.NEW_ERROR]),
    ],
)
def test_the_check_of_a_release_tells_each_kind_of_change(new, kinds):
    assert [difference.kind for difference in differences(outcome(), new)] == kinds


def test_it_sees_one_entry_of_a_large_array_and_admits_what_it_could_not_compare():
    large = np.zeros(3 * MOST_ENTRIES)
    before = outcome(value=large)
    large[1] = 1e-300
    assert [str(own) for own in differences(before, outcome(value=large))] == [
        "number with no stated error: result/value/digest differs"
    ]
    stopped = Outcome(error="stopped at the time limit", stopped=True)
    assert [own.kind for own in differences(stopped, stopped)] == [Kind.UNCOMPARED]
