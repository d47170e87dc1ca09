"""The sentences that open a policy's summary: the usual cycle, its cost, what it saves, and how flat the optimum is."""

import xarray as xr

from policies.attrs.policy import CARD, Comparison, policy_attrs
from policies.summary.costs import cost_change, cost_digits, cost_error, cost_sentences, is_evaluated
from policies.summary.cycle import cycle_sentences
from policies.summary.limit import limit_sentences
from policies.summary.room import room_sentences
from policies.visits import Visits
from policies.wording.text import number, sentence
from policies.wording.units import units_of


def opening(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The paragraphs, each as one text."""
    paragraphs = [
        _rule_sentences(dataset),
        cycle_sentences(dataset, visits),
        cost_sentences(dataset),
        saving_sentences(dataset),
        room_sentences(dataset),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _rule_sentences(dataset: xr.Dataset) -> list[str]:
    """The rule that was evaluated, if any."""
    if not is_evaluated(dataset):
        return []
    settings = []
    for key, setting in policy_attrs(dataset)["decision"].items():
        text = number(setting, 15) if isinstance(setting, float | int) else setting
        settings.append(f"{key} {text}")
    if not settings:
        return ["Rule: as given."]
    return [f"Rule: {', '.join(settings)}. Controls that it leaves out are chosen in the best way."]


def saving_sentences(dataset: xr.Dataset) -> list[str]:
    """What the optimum saves over the rule that was evaluated, or what this policy saves over other rules."""
    attrs = policy_attrs(dataset)
    sentences = []
    if is_evaluated(dataset):
        sentences.append(_optimum_sentence(dataset))
    for name, rival in attrs.get("comparisons", {}).items():
        if name != CARD:  # The card states its own price.
            sentences.append(_rival_sentence(dataset, name, rival))
    return sentences + limit_sentences(dataset)


def _optimum_sentence(dataset: xr.Dataset) -> str:
    attrs = policy_attrs(dataset)
    error = attrs.get("saving_error")
    optimum_error = 0.0 if error is None else error - cost_error(dataset)
    units = units_of(dataset)
    money = units.money_rate if attrs["criterion"] == "average" else units.money
    optimum = money(cost_digits(attrs["optimal_cost"], optimum_error))
    if error is not None and abs(attrs["saving"]) <= error:
        return f"The optimum costs {optimum}, which is the same within the errors."
    saving = cost_change(dataset, attrs["saving"], attrs["cost"], error, 4)
    return f"The optimum costs {optimum}, which saves {saving}."


def _rival_sentence(dataset: xr.Dataset, name: str, rival: Comparison) -> str:
    rule = f"the {name}"
    if rival.get("words"):
        rule += f" ({rival['words']})"
    if "cost" not in rival:
        return sentence(f"{rule} could not be priced: {rival['fault']}")
    if not rival["meets_limit"]:
        rule += ", which breaks the limit"
    if abs(rival["saving"]) <= rival["saving_error"]:
        return f"It costs the same, within the errors, as {rule}."
    change = cost_change(dataset, abs(rival["saving"]), rival["cost"], rival["saving_error"])
    if rival["saving"] > 0:
        return f"It saves {change} over {rule}."
    return f"It costs {change} more than {rule}."
