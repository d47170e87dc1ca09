"""Whether today's advice holds when the inputs are wrong, and what to measure first."""

import math

import numpy as np
import xarray as xr

from grids.arrays import Floats
from policies.attrs.sensitivity import (
    LOSS_SHARE,
    RANGE_SHARES,
    InputEffect,
    SensitivityAttrs,
    sensitivity_attrs,
)
from policies.format import all_further_steps
from policies.summary.policy import wrapped
from policies.wording.digits import brief_figure, supported, supported_percent
from policies.wording.text import columns, listed, number, percent, rounded, words
from policies.wording.units import Units, units_of

SMALL_LOSS = 0.02
"""The advice holds while it loses less than this share of the best cost. Few plants know their costs more closely."""
NO_LOSS = 1e-6
"""A loss below this share of the cost is within the solver's own tolerance, and is shown as 0."""
MOST_NAMED = 3
"""A sentence names at most so many inputs."""


def sensitivity_lines(dataset: xr.Dataset) -> list[str]:
    """The verdict, the figures for all inputs together, and a table of each alone."""
    attrs = sensitivity_attrs(dataset)
    lines = []
    for sentences in (verdict_sentences(dataset), together_sentences(dataset)):
        lines += [*wrapped(" ".join(sentences)), ""]
    lines += [*wrapped(input_caption(dataset), later="    "), *columns(input_rows(dataset))]
    for sentence in fault_sentences(attrs):
        lines += wrapped(sentence, later="    ")
    return lines


def verdict_sentences(dataset: xr.Dataset) -> list[str]:
    """Whether the advice holds, and what to measure first."""
    attrs = sensitivity_attrs(dataset)
    inputs = attrs["inputs"]
    faulty = [key for key, effect in inputs.items() if any(effect["faults"])]
    if faulty:
        named = faulty[:MOST_NAMED]
        if len(faulty) > MOST_NAMED:
            named.append(f"{len(faulty) - MOST_NAMED} more")
        return [
            f"Today's advice cannot be relied on over the whole range of {listed(named)}: see below the table.",
            f"Measure {faulty[0]} first.",
        ]

    key, effect = next(iter(inputs.items()))
    losses = [loss or 0.0 for loss in effect["losses"]]
    end = losses.index(max(losses))
    if losses[end] <= (effect["loss_errors"][end] or 0):
        return ["Today's advice holds: no one input makes it lose more than hjb's own error."]
    loss = _loss_text(dataset, losses[end], effect["best_costs"][end], "that case's best")
    where = f"{key} at {value_text(effect, end)}"
    if any(_is_large(other, end) for other in inputs.values() for end in (0, 1)):
        return [
            f"Today's advice depends on the inputs: with {where}, keeping it loses {loss}.",
            f"Measure {key} first.",
        ]

    sentences = [f"Today's advice holds even if any one input is off: it loses at most {loss}, with {where}."]
    together = attrs.get("together")
    if together and together["loss_90"] > SMALL_LOSS * abs(attrs[attrs["goal"]]):
        return [*sentences, f"It may not if several are, so measure {key} first."]
    return [*sentences, "If anything is to be measured, start with that."]


def _is_large(effect: InputEffect, end: int) -> bool:
    return (effect["losses"][end] or 0) > SMALL_LOSS * abs(effect["best_costs"][end] or 0)


def together_sentences(dataset: xr.Dataset) -> list[str]:
    """Today's cost, and the range of the cost and of the loss when all inputs are off together."""
    attrs = sensitivity_attrs(dataset)
    goal = attrs["goal"]
    today = attrs[goal]
    today_text = _money(dataset, supported(today, attrs["error_estimate"], 5))
    sentences = [f"With today's inputs the {goal} is {today_text}."]
    together = attrs.get("together")
    if not together:
        return sentences

    counted = f"{together['draws']:,} draws"
    if together["priced"] < together["draws"]:
        counted = f"only the {together['priced']:,} of {counted} in which the advice could be priced"
    kept_range, best_range = (" to ".join(ends) for ends in range_texts(dataset))
    losses = _priced(dataset, "loss")
    mean_error = losses.std() / math.sqrt(len(losses))
    mean_loss = _loss_text(dataset, together["mean_loss"], today, "today's", mean_error)
    loss_90 = _loss_text(dataset, together["loss_90"], today, "today's", _quantile_error(losses, LOSS_SHARE))
    return [
        *sentences,
        f"With all inputs unsure together ({counted}), the {goal} under today's advice has a 90% range of "
        f"{_money(dataset, kept_range)}, and the best {goal} one of {best_range}.",
        f"Keeping the advice loses {mean_loss} on average, and less than {loss_90} in nine cases of ten.",
        f"These figures are rough, since they come from {together['priced']:,} draws. More --draws sharpen them.",
    ]


def range_texts(dataset: xr.Dataset) -> list[list[str]]:
    """The ends of the 90% range under today's advice, and then at best, to the digits that the draws support."""
    together = sensitivity_attrs(dataset)["together"]
    ranges = {"kept_cost": together["cost_range"], "best_cost": together["best_cost_range"]}
    texts = []
    for name, ends in ranges.items():
        costs = _priced(dataset, name)
        errors = [_quantile_error(costs, share) for share in RANGE_SHARES]
        texts.append([brief_figure(end, error, 3) for end, error in zip(ends, errors, strict=True)])
    return texts


def _priced(dataset: xr.Dataset, name: str) -> Floats:
    """A figure of each draw that has it."""
    return dataset[name].dropna("draw").values


def _quantile_error(figures: Floats, share: float) -> float:
    """The standard error of a quantile of independent draws. Quasi-random ones mostly do better."""
    # The share of the draws that fall below the true quantile is binomial.
    share_error = math.sqrt(share * (1 - share) / len(figures))
    low = max(share - share_error, 0)
    high = min(share + share_error, 1)
    slope = np.ptp(np.quantile(figures, [low, high])) / (high - low)
    return float(slope * share_error)


def input_caption(dataset: xr.Dataset) -> str:
    attrs = sensitivity_attrs(dataset)
    moved = "at the ends of its range"
    if attrs["share"] is not None:
        moved = f"moved by {percent(attrs['share'], 3)} either way, as far as its key allows"
    caption = f"Each input alone, {moved}, by the loss from keeping today's advice"
    if any(effect["is_factor"] for effect in attrs["inputs"].values()):
        caption += " (x: a factor on its formula)"
    return caption


def input_rows(dataset: xr.Dataset) -> list[list[str]]:
    """A header, today's case, and two rows for each input: its value, best cost, loss and best rule."""
    attrs = sensitivity_attrs(dataset)
    goal = attrs["goal"]
    rules = [attrs["rule"], *(rule for effect in attrs["inputs"].values() for rule in effect["rules"])]
    names = [name for name in attrs["rule"] if any(rule.get(name) is not None for rule in rules)]
    further_steps = all_further_steps(attrs["rule"])
    names = [name for name in names if name not in further_steps]

    def levels(rule: dict[str, float | None]) -> list[str]:
        return [_level_text(rule, name) for name in names]

    rows = [
        ["input", "value", f"best {goal}", "loss", *map(words, names)],
        ["today", "", number(attrs[goal], 4), "", *levels(attrs["rule"])],
    ]
    for key, effect in attrs["inputs"].items():
        for end, label in enumerate((key, "")):
            best = number(effect["best_costs"][end], 4)
            rows.append(
                [
                    label,
                    value_text(effect, end),
                    best,
                    _loss_cell(effect, end),
                    *levels(effect["rules"][end]),
                ]
            )
    return rows


def fault_sentences(attrs: SensitivityAttrs) -> list[str]:
    """For each end that has no loss: why."""
    sentences = []
    for key, effect in attrs["inputs"].items():
        for end, fault in enumerate(effect["faults"]):
            if fault:
                sentences.append(f"With {key} at {value_text(effect, end)}, {fault.rstrip('.')}.")
    return sentences


def _level_text(rule: dict[str, float | None], name: str) -> str:
    if name not in rule:
        return "-"
    level = rule[name]
    return "never" if level is None else _brief(level, 3)


def value_text(effect: InputEffect, end: int) -> str:
    """An input's value at its low end, 0, or its high end, 1."""
    value = number(effect["values"][end], 4)
    if effect["is_factor"]:
        return f"x {value}"
    unit = effect.get("unit", "")
    return Units({"input": unit}).with_unit("input", value)


def _loss_cell(effect: InputEffect, end: int) -> str:
    loss = effect["losses"][end]
    error = effect["loss_errors"][end] or 0.0
    if loss is None:
        return "-"
    if loss + error < NO_LOSS * abs(effect["best_costs"][end] or 0):
        return "0"
    if loss < error:
        return f"< {_brief(loss + error, 2)}"
    return supported(loss, error, 2)


def _loss_text(dataset: xr.Dataset, loss: float, cost: float | None, whose: str, error: float = 0) -> str:
    """A loss, with its share of a `cost`. `whose` says which cost that is."""
    amount = _money(dataset, brief_figure(loss, error, 2))
    if not cost:
        return amount
    share = supported_percent(loss / abs(cost), error / abs(cost), 2)
    return f"{amount} ({share} of {whose} {sensitivity_attrs(dataset)['goal']})"


def _brief(figure: float, digits: int) -> str:
    return number(rounded(figure, digits), digits)


def _money(dataset: xr.Dataset, text: str) -> str:
    units = units_of(dataset)
    return (
        units.money_rate(text) if sensitivity_attrs(dataset)["criterion"] == "average" else units.money(text)
    )
