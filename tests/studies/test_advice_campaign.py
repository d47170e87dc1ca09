"""The design of the campaign in benchmarks/advice, and a quick sample of its machines."""

import math
import re
from functools import cache

import numpy as np
import pytest
from scipy import integrate

import hjb
from benchmarks.advice.judging import OFF, RIGHT, UNTESTED, estimate, findings, simulation, verdict
from benchmarks.advice.machines import FEATURES, random_machine
from benchmarks.advice.phrases import NUMBER, UnreadableError, first_number, rule_of_card, rule_of_sentences
from benchmarks.advice.printing import printed
from benchmarks.advice.reading import advice_in
from benchmarks.advice.rules import CARD, ROOM, SENTENCES, SIMPLE_RULE, Claim, Rule, Steps
from hjb.models.machine import blocks

SHORT_PATHS = (2**12,)
SAMPLE = {
    "pump": random_machine(0, list(FEATURES).index("runs_only")),
    "press": {
        "model": "machine",
        "units": {"time": "hour", "part": "panel", "money": "EUR"},
        "objective": {"criterion": "discounted", "discount_rate": 2e-5},
        "stock": {"demand": 80, "holding_cost": 0.001, "lost_sale_cost": 5},
        "production": {"max_rate": 100},
        "failure": {"rate": 0.002},
        "repair": {"mean_time": 8, "sd_time": 3, "fixed_cost": 3000},
    },
}
BLOCKS = {
    "stock": blocks.Stock,
    "production": blocks.Production,
    "failure": blocks.Failure,
    "repair": blocks.Repair,
    "preventive": blocks.Preventive,
    "replacement": blocks.Replacement,
    "quality": blocks.Quality,
    "inspection": blocks.Inspection,
    "rectification": blocks.Rectification,
    "remanufacturing": blocks.Remanufacturing,
}
TWO_LEVELS = {
    "stock": {"demand": {"levels": [2000, 3200]}},
    "preventive": {"options": {"clean": {}, "overhaul": {}}},
}


@cache
def sample(name):
    return SAMPLE[name], printed(SAMPLE[name])


def kinds_by_verdict(summary, card, config):
    kinds = {}
    for finding in findings(config, advice_in(summary, card, config), SHORT_PATHS):
        kinds.setdefault(finding.verdict, set()).add(finding.claim.kind)
    return kinds


def test_the_machines_have_every_key_between_them():
    configs = [random_machine(0, number) for number in range(len(FEATURES))]
    assert configs[5] == random_machine(0, 5) != random_machine(1, 5)
    for name, block in BLOCKS.items():
        keys = {key for config in configs for key in config.get(name, ())}
        assert keys == set(block.model_fields), name
    assert {config["objective"]["criterion"] for config in configs} == {"average", "discounted"}


@pytest.mark.parametrize("name", SAMPLE)
def test_the_printed_advice_holds(name):
    config, text = sample(name)
    kinds = kinds_by_verdict(text.summary, text.card, config)
    assert not text.warnings
    assert OFF not in kinds
    assert kinds[RIGHT] >= {ROOM, SIMPLE_RULE, CARD}


@pytest.mark.parametrize(
    ("words", "factor", "caught"),
    [
        ("any maintenance age from ", 0.9, {ROOM}),
        ("Maintain near an age of ", 1.25, {SENTENCES}),
        ("maintain at an age of ", 1.25, {SIMPLE_RULE}),
        ("<td>", 1.25, {CARD}),
        ("Cost ", 1.01, {SENTENCES, SIMPLE_RULE, CARD}),
    ],
)
def test_a_falsified_claim_is_noticed(words, factor, caught):
    def falsified(text):
        pattern = "(" + words.replace(" ", r"\s") + f")({NUMBER})"
        return re.sub(pattern, lambda match: f"{match[1]}{factor * first_number(match[2]):f}", text)

    config, text = sample("pump")
    assert kinds_by_verdict(falsified(text.summary), falsified(text.card), config)[OFF] == caught


def test_a_claim_that_is_missing_from_the_text_is_an_error():
    config, text = sample("pump")
    with pytest.raises(UnreadableError):
        advice_in(text.summary, text.card.replace("Following", "Using"), config)


def test_a_claim_within_the_noise_is_untested():
    claim = Claim(CARD, "", Rule(), 99, 101)
    assert verdict(claim, 100, noise=0.5, tolerance=1) == RIGHT
    assert verdict(claim, 100, noise=3, tolerance=1) == UNTESTED
    assert verdict(claim, 103, noise=3, tolerance=1) == UNTESTED
    assert verdict(claim, 103, noise=1, tolerance=1) == OFF


@pytest.mark.parametrize("failure", [{"weibull": {"shape": 2, "scale": 10}}, {"rate": "age / 50"}])
@pytest.mark.parametrize("interest", [0, 0.02])
def test_the_simulator_matches_the_renewal_formula(interest, failure):
    config = {
        "objective": {"discount_rate": interest},
        "failure": failure,
        "repair": {"mean_time": 1, "fixed_cost": 50},
        "preventive": {"mean_time": 0.5, "sd_time": 0, "fixed_cost": 10},
    }

    def weight(age):
        return math.exp(-((age / 10) ** 2) - interest * age)

    running = integrate.quad(weight, 0, 6)[0]
    failing = integrate.quad(lambda age: age / 50 * weight(age), 0, 6)[0]
    maintaining = integrate.quad(lambda time: np.exp(-interest * time), 0, 0.5)[0]
    cycle = running + failing / (1 + interest) + weight(6) * maintaining
    exact = (50 * failing + 10 * weight(6)) / cycle / (interest or 1)

    rule = Rule(maintenance_ages={("preventive", 0): Steps((6,))})
    cost, noise = estimate(simulation(config, *SHORT_PATHS)(rule))
    assert abs(cost - exact) <= noise <= 1e-3 * exact


def test_sentences_are_read_by_level_of_demand():
    rule = rule_of_sentences(
        "While the demand is 2,000 tonnes per day, hold a backlog of about 5 tonnes until an age of about 1,200 days, "
        "then build up to about 70 tonnes. While the demand is 3,200 tonnes per day, run at the full rate all the "
        'time. Do "clean" maintenance near an age of 90 days after 2 or more failures while the demand is 2,000 tonnes '
        "per day and not while the demand is 3,200 tonnes per day, about every 400 days; replace a failed machine that "
        "has had 3 repairs, about every 900 days. Inspect nothing until an age of about 30 days, then 25%, which is 9% "
        "of all tonnes.",
        TWO_LEVELS,
    )
    assert rule == Rule(
        stock_targets={0: Steps((-5, 70), (1200,)), 1: Steps((math.inf,))},
        maintenance_ages={("clean", 0): Steps((math.inf, 90), (2,))},
        inspected_shares=Steps((0, 0.25), (30,)),
        replace_after=3,
    )


def test_a_card_is_read_by_failure_count():
    page = (
        "<table><tr><th>Failures so far</th><th>&quot;overhaul&quot; at this age, at a demand of 3,200 tonnes per day"
        "</th></tr><tr><th>0 to 1</th><td>never</td></tr><tr><th>2 or more</th><td>1,100 days</td></tr></table>"
    )
    assert rule_of_card(page, TWO_LEVELS).maintenance_ages == {("overhaul", 1): Steps((math.inf, 1100), (2,))}


def test_the_sentences_do_not_leave_returns_to_pile_up():
    """The best policy of this machine stops remanufacturing just below its stock target, but only for a while."""
    rule = hjb.solve(random_machine(0, 31), accuracy=0.02).attrs["sentences_price"]["rule"]
    assert float(rule["remanufacturing_threshold"]) > rule["hedging_point"]
