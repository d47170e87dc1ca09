"""Rules on a calendar are priced along the path, as the result is."""

from pathlib import Path

import pytest

import hjb
from hjb.studies.rules.evaluation import compare_with_rule
from hjb.studies.runner import Runner

CONFIG = Path(__file__).parents[1] / "cases" / "models" / "saturdays.yaml"


def test_the_sentences_quick_price_agrees_with_a_whole_study():
    result = hjb.solve(CONFIG, threads=1)
    sentences = result.sentences_price
    studied = compare_with_rule(hjb.load(CONFIG, {"policy": sentences["rule"]}), result, Runner())
    error = sentences["extra_cost_error"] + studied["saving_error"]
    assert sentences["extra_cost"] == pytest.approx(studied["saving"], abs=error)


def test_a_rule_is_followed_at_the_last_moment_of_a_window():
    """Maintaining a nearly new machine at every window's end is dear, and the solver must not skip it."""
    grid = {"age": {"max": 504, "step": 12}, "calendar": {"step": 12}}
    rule = {"preventive_age": "24 if calendar > 140 else inf"}
    result = hjb.evaluate(hjb.load(CONFIG, {"grid": grid, "solver.scheme": "path", "policy": rule}))
    assert 1 / result.kpis["preventive_frequency"] == pytest.approx(168, rel=0.03)
