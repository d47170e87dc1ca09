"""Fits as the blocks of a machine's config."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from hjb.records.fitting.defects import DefectCurve
from hjb.records.fitting.laws import FittedDistribution

Blocks: TypeAlias = Mapping[str, list[str]]
"""The lines under each top-level key."""
_UNREACHED_CHANCE = 1e-12
"""So few runs get past an age with this chance that the hazard beyond it cannot matter."""


def as_yaml(parts: Iterable[Blocks]) -> str:
    """Join the blocks of several parts. Each key stands once, where it first came."""
    merged: dict[str, list[str]] = {}
    for part in parts:
        for key, lines in part.items():
            merged.setdefault(key, []).extend(lines)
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


def failure_lines(law: FittedDistribution, age_in: str, oldest: float, growth: float | None) -> list[str]:
    """The lines that give a fitted life as a hazard, which each failure multiplies by any `growth`.

    The other ways to give a failure law are set to null, since the config that is extended may use one.
    """
    hazard, note = _hazard_formula(law, oldest)
    if growth:
        hazard += f" * {growth:.6g}^failures"
    if age_in == "time":
        return [f"# {note}.", f"hazard: {hazard}", "rate: null", "weibull: null"]
    rate = f"production_rate * {hazard}".replace("* 1 /", "/")
    return [
        f"# {note}, times the parts made per unit of time.",
        f"rate: {rate}",
        "hazard: null",
        "weibull: null",
    ]


def _hazard_formula(law: FittedDistribution, oldest: float) -> tuple[str, str]:
    """A law's hazard as a formula of the age, and in words. `oldest` is the greatest age that a run reached."""
    parameters = law.parameters()
    scale = parameters["scale"]["estimate"]
    note = f"The {law.name} hazard"
    if law.name == "exponential":
        return f"1 / {scale:.6g}", note
    shape = parameters["shape"]["estimate"]
    if law.name == "lognormal":
        return f"lognormal_hazard(age, {math.log(scale):.7g}, {shape:.6g})", note
    age = "age"
    # A steep Weibull hazard would overflow far out, so it levels off.
    if law.name == "weibull" and shape > 1:
        unreached = max(law.frozen.isf(_UNREACHED_CHANCE), oldest)
        age = f"min(age, {unreached:.6g})"
        note += ", level from an age that no run reaches"
    return f"{law.name}_hazard({age}, {shape:.6g}, {scale:.6g})", note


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
    """The line that gives the defective share as a formula of the age."""
    written = {name: f"{interval['estimate']:.6g}" for name, interval in curve.parameters.items()}
    if curve.name == "constant":
        return {"quality": [f"defect_share: {written['share']}"]}
    initial = written["initial"]
    final = written.get("final", "1")
    wear = f"1 - exp(-(age / {written['scale']})^{written['shape']})"
    return {"quality": [f"defect_share: {initial} + ({final} - {initial}) * ({wear})"]}
