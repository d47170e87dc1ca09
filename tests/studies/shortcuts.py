"""Ways to leave out the solves that a test does not look at."""

from unittest.mock import patch

import hjb
from hjb.studies.configured import opened
from hjb.studies.pricing import price
from hjb.studies.rules.given_rules import held_to_own_rule
from hjb.studies.runner import Runner


def without_room():
    """A context in which a solve prices neither its sentences nor their room. It still checks its cut ends."""
    return patch("hjb.studies.any_model._add_room", lambda *_: None)


def solve_without_room(model):
    with without_room():
        return hjb.solve(model)


def rule_cost(model, rule):
    """The cost that `hjb.evaluate` gives a rule, without solving for the optimum beside it."""
    config = hjb.load(model, {"policy": rule})
    with opened(config):
        ruled, hold = held_to_own_rule(config)
        return price(ruled, Runner(), hold).cost
