"""Fits as the lines of a machine's config."""

from hjb.records.defects import DefectCurve
from hjb.records.laws import FittedDistribution

WRITABLE = ("exponential", "weibull")
"""The families whose hazard a formula can express. The others need the gamma or error function, which formulas lack."""
_UNREACHED = 1e-12


def failure_lines(law: FittedDistribution) -> list[str]:
    """The config lines that give a fitted life as a failure rate.

    Age is held within a range, since a Weibull hazard may be infinite at 0 and may overflow far out.
    """
    fitted = {name: interval["estimate"] for name, interval in law.parameters().items()}
    scale, shape = f"{fitted['scale']:.6g}", fitted.get("shape", 1)
    rate, note = f"production_rate / {scale}", ""
    if shape != 1:
        young, old = law.frozen.ppf(0.1), law.frozen.isf(_UNREACHED)
        age = f"min(age, {old:.6g})" if shape > 1 else f"max(age, {young:.6g})"
        rate = f"production_rate * {shape:.6g} / {scale} * ({age} / {scale})^({shape:.6g} - 1)"
        note = (
            " It levels off at an age that no run reaches." if shape > 1 else " It is held finite near age 0."
        )
    return [
        "production:",
        "  ageing: 1   # The log's ages are parts made. With another ageing, multiply failure.rate by it.",
        "failure:",
        f"  # The {law.name} hazard for each part made, times the parts made per unit of time.{note}",
        f"  rate: {rate}",
    ]


def duration_lines(block: str, law: str, mean: float, sd: float) -> list[str]:
    lines = [f"{block}:", f"  mean_time: {mean:.6g}"]
    if law == "exponential":
        return [*lines, "  sd_time: null   # exponential"]
    return [*lines, f"  sd_time: {sd:.6g}", *([] if law == "fixed" else [f"  distribution: {law}"])]


def defect_lines(curve: DefectCurve) -> list[str]:
    fitted = {name: f"{interval['estimate']:.6g}" for name, interval in curve.parameters.items()}
    if curve.name == "constant":
        return ["quality:", f"  defect_share: {fitted['share']}"]
    initial, final = fitted["initial"], fitted.get("final", "1")
    wear = f"1 - exp(-(age / {fitted['scale']})^{fitted['shape']})"
    return ["quality:", f"  defect_share: {initial} + ({final} - {initial}) * ({wear})"]
