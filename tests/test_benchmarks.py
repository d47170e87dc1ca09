"""The hand-written baseline solves hjb's chain, and the search for a peer's settings can be trusted."""

import subprocess
import sys

import pytest

import hjb
from benchmarks.by_hand import TwoMode, TwoNoises, refinements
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
