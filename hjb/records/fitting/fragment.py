"""Fits as the blocks of a machine's config."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from hjb.records.fitting.defects import DefectCurve
from hjb.records.fitting.laws import FittedDistribution
from hjb.records.fitting.ranges import range_by_error, share_range, uncertain_lines

Blocks: TypeAlias = Mapping[str, list[str]]
"""The lines under each top-level key."""
_UNREACHED_CHANCE = 1e-12
"""So few runs get past an age with this chance that the hazard beyond it cannot matter."""
_UNREACHED_HAZARD = 27
"""The cumulative hazard at that chance, rounded down."""
GROWTH_PARAMETER = "fitted_hazard_growth"
_LAST_KEYS = ("parameters", "uncertain")


def as_yaml(parts: Iterable[Blocks]) -> str:
    """Join the blocks of several parts. Each key stands once, where it first came, but for the `_LAST_KEYS`."""
    merged: dict[str, list[str]] = {}
    for part in parts:
        for key, lines in part.items():
            merged.setdefault(key, []).extend(lines)
    for key in _LAST_KEYS:
        lines = merged.pop(key, [])
        if lines:
            merged[key] = lines
    text = ""
    for key, lines in merged.items():
        text += f"{key}:\n"
        text += "".join(f"  {line}\n" for line in lines)
    return text


def age_blocks(age_in: str, unit: str | None) -> Blocks:
    """The lines that make a machine count its age as the log does."""
    counted = unit or "parts made"
    if age_in == "time":
        counted = f"running time, in {unit or 'the unit of the log'}"
    return {"production": ["ageing: 1"], "failure": [f"age_in: {age_in}   # The log's ages are {counted}."]}


def mark_blocks(time_unit: str | None) -> Blocks:
    """The lines that mark a fragment as one, and give its unit of time."""
    if time_unit is None:
        return {"fitted": ["time: null   # The log does not name its unit of time."]}
    return {"fitted": [f"time: {time_unit}   # A config with another units.time is refused."]}


def law_parameters(law: FittedDistribution) -> dict[str, float]:
    """A life's numbers, in the order of its `logs`, under their names as a config's parameters."""
    return {f"fitted_{law.name}_{name}": number["estimate"] for name, number in law.parameters().items()}


def failure_blocks(
    law: FittedDistribution, age_in: str, oldest: float, growth: float | None, kept: float
) -> dict[str, list[str]]:
    """The lines that give a fitted life as a hazard, which each failure multiplies by any `growth`.

    `kept` is the greatest share of age that any work keeps.
    The other ways to give a failure law are set to null, since the config that is extended may use one.
    """
    parameters = law_parameters(law)
    hazard, note = _hazard_formula(law, oldest, kept)
    if growth:
        parameters[GROWTH_PARAMETER] = growth
        hazard += f" * {GROWTH_PARAMETER}^failures"
    if age_in == "time":
        lines = [f"# {note}.", f"hazard: {hazard}", "rate: null"]
    else:
        rate = f"production_rate * {hazard}".replace("* 1 /", "/")
        lines = [f"# {note}, times the parts made per unit of time.", f"rate: {rate}", "hazard: null"]
    return {"failure": [*lines, "weibull: null"], "parameters": _parameter_lines(parameters)}


def _parameter_lines(parameters: Mapping[str, float]) -> list[str]:
    return [f"{name}: {number:.6g}" for name, number in parameters.items()]


def _hazard_formula(law: FittedDistribution, oldest: float, kept: float) -> tuple[str, str]:
    """A law's hazard as a formula of the age, and in words. `oldest` is the greatest age that a run reached."""
    note = f"The {law.name} hazard"
    if law.name == "exponential":
        (scale,) = law_parameters(law)
        return f"1 / {scale}", note
    shape, scale = law_parameters(law)
    if law.name == "lognormal":
        return f"lognormal_hazard(age, log({scale}), {shape})", note
    age = "age"
    # A steep Weibull hazard would overflow far out, so it levels off. That moves out if the life is made longer.
    # Where work keeps all age, there is no age that a machine cannot reach.
    if law.name == "weibull" and law.logs[0] > 0 and kept < 1:
        # Work takes only this share off the cumulative hazard, so that piles up over several runs.
        cleared = 1 - kept ** math.exp(law.logs[0])
        piled_up = math.ceil(_UNREACHED_HAZARD / cleared)
        unreached = max(law.frozen.isf(_UNREACHED_CHANCE), oldest)
        age = f"min(age, max({unreached:.6g}, {scale} * {piled_up}^(1 / {shape})))"
        note += ", level from an age that no run reaches"
    return f"{law.name}_hazard({age}, {shape}, {scale})", note


def duration_blocks(block: str, law: str, mean: float, sd: float) -> Blocks:
    """The lines that give the time of one kind of work."""
    lines = [f"mean_time: {mean:.6g}"]
    if law == "exponential":
        lines.append("sd_time: null   # exponential")
    else:
        lines.append(f"sd_time: {sd:.6g}")
        if law != "fixed":
            lines.append(f"distribution: {law}")
    return {block: lines}


def defect_blocks(curve: DefectCurve) -> Blocks:
    """The lines that give the defective share as a formula of the age, and the ranges of its numbers."""
    estimates = {name: interval["estimate"] for name, interval in curve.parameters.items()}
    if curve.name == "constant":
        share = estimates["share"]
        entry = share_range("quality.defect_share", share, share, math.sqrt(curve.covariance[0, 0]))
        return {"quality": [f"defect_share: {share:.6g}"], "uncertain": uncertain_lines([entry])}

    names = {name: f"fitted_defect_{name}" for name in estimates}
    initial = names["initial"]
    final = names.get("final", "1")
    wear = f"1 - exp(-(age / {names['scale']})^{names['shape']})"
    return {
        "quality": [f"defect_share: {initial} + ({final} - {initial}) * ({wear})"],
        "parameters": _parameter_lines({names[name]: estimates[name] for name in names}),
        "uncertain": _defect_ranges(curve, names),
    }


def _defect_ranges(curve: DefectCurve, names: Mapping[str, str]) -> list[str]:
    """The entries under `uncertain` for a curve that rises, given the `names` of its parameters in the config."""
    told, covariance = curve.told_numbers()
    ranges = []
    for name, error in zip(told, np.sqrt(np.diag(covariance)), strict=True):
        key = f"parameters.{names[name]}"
        estimate = curve.parameters[name]["estimate"]
        if name in ("scale", "shape"):
            ranges.append(range_by_error(key, estimate, error))
        else:
            ranges.append(share_range(key, estimate, estimate, error))
    notes = [
        f"# The samples cannot tell {names[name]}, so it has no range." for name in names if name not in told
    ]
    return [*notes, *uncertain_lines(ranges, covariance)] if ranges else []
