"""The claims in a machine's printed text. Each is a range of costs, as wide as the errors that the text admits."""

import copy
import math
import re

from benchmarks.advice.machines import Config
from benchmarks.advice.phrases import (
    NUMBER,
    UnreadableError,
    demand_levels,
    first_number,
    numbers,
    option_named,
    plain_text,
    read_low_stock_age,
    rule_of_card,
    rule_of_phrase,
    rule_of_sentences,
    search,
    times_named,
)
from benchmarks.advice.plant import given
from benchmarks.advice.rules import (
    CARD,
    ROOM,
    RULE_IN_USE,
    SENTENCES,
    SENTENCES_PRICE,
    SERVICE,
    SIMPLE_RULE,
    Advice,
    Claim,
    Rule,
    Steps,
)

AMOUNT = rf"{NUMBER}(?: \+/- {NUMBER})?"
LARGEST_TOLERANCE = 0.005
"""Of the cost. It stands in where no room is printed, since the room says what the tolerance is."""
UNPRINTED_ERROR = 1 / 20
"""A change of cost is printed without its error only if that is at most this share of it."""
LIMIT_SLACK = 0.01
"""A rule keeps a service level if it misses at most this share more demand than it may."""


def advice_in(summary: str, card: str, config: Config) -> Advice:
    """All the claims of a summary and of a card's page."""
    paragraphs = [" ".join(paragraph.split()) for paragraph in summary.split("\n\n")]
    text = " ".join(paragraphs)
    cost, error = numbers(search(rf"Cost ({NUMBER} \+/- {NUMBER})", text)[1])
    room = re.search(rf"There is some room: (.*?) adds (?:at most|roughly) ({NUMBER})", text)
    tolerance = first_number(room[2]) if room else LARGEST_TOLERANCE * abs(cost)
    # A room that is said to be rough is still held to twice its figure.
    most_in_room = 2 * tolerance if "It can be several times that" in text else tolerance

    def priced(kind: str, words: str, rule: Rule) -> Claim:
        """The claim that a rule costs more than the full policy by what some words say."""
        extra, extra_error = _extra_cost(words, tolerance)
        return Claim(
            kind, words, rule, cost + extra - error - extra_error, cost + extra + error + extra_error
        )

    opening = paragraphs[next(index for index, text in enumerate(paragraphs) if text.startswith("Cost ")) - 1]
    sentences = rule_of_sentences(opening, config)
    claims = []
    if "operator's card" not in opening:
        claims.append(
            Claim(SENTENCES, "no pointer to the card", sentences, cost - error, cost + error + tolerance)
        )
    elif "only sketch" not in opening:
        price = search("Following only these sentences (costs .*?) than", opening)
        claims.append(priced(SENTENCES_PRICE, price[1], sentences))

    if room:
        for phrase in room[1].split("any ")[1:]:
            claims += _ends_of_range(phrase, sentences, config, most_in_room)

    rivals = {SIMPLE_RULE: "best simple rule"}
    if "policy" in config:
        rivals[RULE_IN_USE] = "rule in use"
    for kind, name in rivals.items():
        rival = search(rf"It ((?:saves|costs) (?:(?!\. ).)*?) the {name} \((.*?)\)", text)
        # Here the full policy is the subject, so where it costs more, the rule costs less.
        claims.append(priced(kind, rival[1].replace("more than", "less"), rule_of_phrase(rival[2], config)))

    price = search("Following this card (costs .*?) (?:than|as) the full policy", plain_text(card))
    claims.append(priced(CARD, price[1], rule_of_card(card, config)))

    service_level = given(config, "stock.service_level")
    if service_level:
        most_missed = (1 - service_level) * (1 + LIMIT_SLACK)
        followed = [claim for claim in claims if claim.base is None]
        claims += [Claim(SERVICE, claim.kind, claim.rule, -math.inf, most_missed) for claim in followed]
    return Advice(cost, tolerance, claims)


def _extra_cost(words: str, tolerance: float) -> tuple[float, float]:
    """What a rule is said to add to the cost, and the error of that."""
    if "the same" in words:
        # The rule's own error is not printed. Like any cost's, it is at most the default accuracy.
        return 0.0, tolerance
    extra, *printed_error = numbers(search(AMOUNT, words)[0])
    error = printed_error[0] if printed_error else UNPRINTED_ERROR * extra
    return (-extra if words.endswith("less") else extra), error


def _ends_of_range(phrase: str, sentences: Rule, config: Config, tolerance: float) -> list[Claim]:
    """The claims of a range such as "maintenance age from 200 to 262 parts"."""
    subject, *ends = search(rf"(.*?) from ({NUMBER}) to ({NUMBER})", phrase).groups()
    claims = []
    for end in ends:
        rule = _with_number(sentences, subject, phrase, first_number(end), config)
        if rule != sentences:
            claims.append(Claim(ROOM, f"{subject} {end}", rule, -math.inf, tolerance, base=sentences))
    return claims


def _with_number(sentences: Rule, subject: str, phrase: str, number: float, config: Config) -> Rule:
    """The opening sentences with one number changed, at the demand and the times that a phrase names."""
    rule = copy.deepcopy(sentences)
    levels = demand_levels(phrase, config)
    part = rule.during(times_named(phrase, config))
    if subject == "stock to stop at":
        rule.stop_stock = number
    elif subject == "stock to start at":
        rule.start_stock = number
    elif subject in ("stock target", "top stock", "hedging point", "stock to slow down at"):
        for level in levels:
            values, edges = part.stock_targets[level]
            changed = tuple(number if value == max(values) else value for value in values)
            part.stock_targets[level] = Steps(changed, edges)
    elif subject.startswith("maintenance age"):
        option = option_named(subject, config)
        if read_low_stock_age(phrase, option, number, rule):
            return rule
        for level in levels:
            values, edges = part.maintenance_ages[option, level]
            part.maintenance_ages[option, level] = Steps((*values[:-1], number), edges)
    elif subject == "inspection age" and len(rule.inspected_shares.edges) == 1:
        rule.inspected_shares = Steps(rule.inspected_shares.values, (number,))
    elif subject.startswith("remanufactur"):
        rule.remanufacture_below = number
    else:
        raise UnreadableError(f"The opening sentences state no {subject}.")
    return rule
