"""The design of the campaign in benchmarks/campaign.py, and a quick sample of its problems."""

import pytest

import hjb
from benchmarks.campaign import AGREE, DIFFER, SILENT, Answer, answers_to, configs, judged, outcomes_of
from benchmarks.features import IMPOSSIBLE, POSSIBLE, covering, features_of, pairs_in
from tests.random_configs import random_config

SAMPLE = [
    {"finite_horizon", "discounting", "terminal cost", "stopping", "draws", "written axis"},
    {"total", "stopping", "decisions", "durations", "open axis"},
    {"average", "noise", "continuous control"},
]


def test_the_problems_of_a_pass_hold_every_possible_pair():
    found = [features_of(config.spec.problem) for config in configs(0)]
    assert found == covering(0)
    assert set().union(*map(pairs_in, found)) == POSSIBLE
    assert (len(POSSIBLE), len(IMPOSSIBLE)) == (120, 16)


@pytest.mark.parametrize(
    "features",
    [
        {"finite_horizon", "terminal cost", "limit"},
        {"total", "limit"},
        {"discounted", "discounting", "stopping", "limit"},
        {"average", "stopping"},
    ],
)
def test_the_pairs_that_need_a_long_run_and_have_none_are_refused(features):
    with pytest.raises(hjb.InputError, match=r"long run|long-run|average"):
        hjb.solve(hjb.load(random_config(features, 0)))


@pytest.mark.parametrize("features", SAMPLE)
def test_solve_verify_and_simulate_agree(features):
    answers = answers_to(hjb.load(random_config(features, 0)))
    assert outcomes_of(answers) == [AGREE] * 3
    assert all(answer.error < 0.02 * answer.cost for answer in answers.values())


def test_a_gap_beyond_both_errors_is_silent_unless_a_command_warns():
    computed = Answer(10, 0.1, [])
    assert judged(computed, Answer(10.15, 0.1, [])) == AGREE
    assert judged(computed, Answer(10.25, 0.1, [])) == SILENT
    assert judged(computed, Answer(9.75, 0.1, ["Too short."])) == DIFFER
