"""Fits as the blocks of a machine's config."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from hjb.records.fitting.defects import DefectCurve
from hjb.records.fitting.laws import FittedDistribution

Blocks: TypeAlias = Mapping[str, list[str]]
"""The lines under each top-level key."""
_UNREACHED = 1e-12


def as_yaml(parts: Iterable[Blocks]) -> str:
    blocks: dict[str, list[str]] = {}
    for part in parts:
        for key, lines in part.items():
            blocks.setdefault(key, []).extend(lines)
    return "".join(f"{key}:\n" + "".join(f"  {line}\n" for line in lines) for key, lines in blocks.items())


def age_blocks(age_in: str, unit: str | None) -> Blocks:
    """The lines that make a machine count its age as the log does."""
    counted = (
        f"running time, in {unit or 'the unit of the log'}" if age_in == "time" else unit or "parts made"
    )
    return {"production": ["ageing: 1"], "failure": [f"age_in: {age_in}   # The log's ages are {counted}."]}


def failure_blocks(law: FittedDistribution, age_in: str, oldest: float, growth: float | None) -> Blocks:
    """The lines that give a fitted life as a hazard, which each failure multiplies by any `growth`.

    A steep Weibull hazard would overflow far out, so it levels off well past the `oldest` run.
    """
    fitted = {name: interval["estimate"] for name, interval in law.parameters().items()}
    shape, scale, note = fitted.get("shape", 1), fitted["scale"], f"The {law.name} hazard"
    if law.name == "exponential":
        hazard = f"1 / {scale:.6g}"
    elif law.name == "lognormal":
        hazard = f"lognormal_hazard(age, {math.log(scale):.7g}, {shape:.6g})"
    elif law.name == "weibull" and shape > 1:
        hazard = f"weibull_hazard(min(age, {max(law.frozen.isf(_UNREACHED), oldest):.6g}), {shape:.6g}, {scale:.6g})"
        note += ", level from an age that no run reaches"
    else:
        hazard = f"{law.name}_hazard(age, {shape:.6g}, {scale:.6g})"
    hazard += f" * {growth:.6g}^failures" if growth else ""
    if age_in == "time":
        return {"failure": [f"# {note}.", f"hazard: {hazard}", "rate: null", "weibull: null"]}
    rate = f"rate: production_rate * {hazard}".replace("* 1 /", "/")
    return {
        "failure": [
            f"# {note}, times the parts made per unit of time.",
            rate,
            "hazard: null",
            "weibull: null",
        ]
    }


def duration_blocks(block: str, law: str, mean: float, sd: float) -> Blocks:
    spread = [f"sd_time: {sd:.6g}", *([] if law == "fixed" else [f"distribution: {law}"])]
    return {
        block: [
            f"mean_time: {mean:.6g}",
            *(["sd_time: null   # exponential"] if law == "exponential" else spread),
        ]
    }


def defect_blocks(curve: DefectCurve) -> Blocks:
    fitted = {name: f"{interval['estimate']:.6g}" for name, interval in curve.parameters.items()}
    if curve.name == "constant":
        return {"quality": [f"defect_share: {fitted['share']}"]}
    initial, final = fitted["initial"], fitted.get("final", "1")
    wear = f"1 - exp(-(age / {fitted['scale']})^{fitted['shape']})"
    return {"quality": [f"defect_share: {initial} + ({final} - {initial}) * ({wear})"]}
