"""What a policy does at one state, as text."""

import math

import xarray as xr

from policies.attrs.policy import policy_attrs
from policies.attrs.variables import control_attrs
from policies.format import error_name, status_name, with_role
from policies.lookup import SEQUENCE_SEPARATOR, amounts_in_sequence
from policies.summary.thresholds import threshold_with_error
from policies.thresholds import Status
from policies.wording.text import equal_runs, number
from policies.wording.units import units_of


def state_lines(policy: xr.Dataset, answer: xr.Dataset) -> list[str]:
    """A line for each open control, the value and each threshold, in `lookup`'s `answer` for one state."""
    units = units_of(policy)
    mode = answer["mode"].item()
    texts = {}
    sequence = []
    for name in with_role(answer, "sequence"):
        sequence = answer[name].item().split(SEQUENCE_SEPARATOR)
        if len(sequence) > 1:
            texts[name] = _sequence_text(sequence)

    for name in with_role(answer, "control"):
        if mode not in control_attrs(answer, name).get("modes", [mode]):
            continue
        setting = answer[name].item()
        if name in sequence and not setting:
            texts[name] = f"true, straight after {sequence[sequence.index(name) - 1]}"
        elif isinstance(setting, bool):
            texts[name] = str(setting).lower()
        else:
            texts[name] = units.figure(name, setting, 6)

    if len(sequence) > 1:
        texts |= _amount_texts(policy, answer)

    texts["value"] = units.money(number(answer["value"].item()))
    if policy_attrs(policy)["criterion"] == "average":
        texts["value"] += ", relative to the start state"

    for name in with_role(answer, "threshold"):
        status = answer[status_name(name)].item()
        if status == Status.NOT_APPLICABLE:
            continue
        error = math.nan
        if error_name(name) in answer:
            error = answer[error_name(name)].item()
        text = threshold_with_error(policy, name, answer[name].item(), status, error)
        texts[name] = units.with_unit(name, text)

    width = max(map(len, texts))
    return [f"{name:{width}}  {text}" for name, text in texts.items()]


def _amount_texts(policy: xr.Dataset, answer: xr.Dataset) -> dict[str, str]:
    """Each amount of a sequence of decisions, such as "6,956 litres for order"."""
    units = units_of(policy)
    uses: dict[str, list[str]] = {}
    for decision, amounts in amounts_in_sequence(policy, answer):
        for name, amount in amounts.items():
            uses.setdefault(name, []).append(f"{units.figure(name, amount, 6)} for {decision}")
    return {name: _sequence_text(phrases) for name, phrases in uses.items()}


def _sequence_text(sequence: list[str]) -> str:
    """Decisions in their order, such as "call, then order 3 times"."""
    steps = []
    for first, last in equal_runs(sequence):
        repeats = f" {last - first + 1} times" if last > first else ""
        steps.append(sequence[first] + repeats)
    return ", then ".join(steps)
