"""The summary of a fit to a plant's log."""

import textwrap

import xarray as xr

from policies.attrs.fit import (
    EffectEstimate,
    FailureFit,
    FittedPart,
    LogReading,
    ParameterEstimate,
    fit_attrs,
    fitted_parts,
)
from policies.wording.text import columns, number

_HEADINGS = {
    "failure": "Age at failure: {law}, from {failures:,} failures and {censored:,} censored runs",
    "repair": "Repair time: {law}, from {count:,} repairs",
    "preventive": "Maintenance time: {law}, from {count:,} maintenances",
    "replacement": "Replacement time: {law}, from {count:,} replacements",
    "defects": "Defective share: {law}, from {defective:,} defective among {inspected:,} inspected",
}
_EFFECTS = {
    "repair_age_kept": "share of age kept by a repair",
    "preventive_age_kept": "share of age kept by maintenance",
    "hazard_factor_per_failure": "hazard factor for each failure",
}
_LINE_WIDTH = 110
_UNCLEAR_AIC_GAP = 2
"""Within this of the best AIC, a fit prefers an exponential or Weibull law."""


def fit_lines(dataset: xr.Dataset) -> list[str]:
    """How the log was read, and then a paragraph for each part that was fitted."""
    attrs = fit_attrs(dataset)
    paragraphs = []
    if "reading" in attrs:
        paragraphs.append(_reading_lines(attrs["reading"]))
    for name, part in fitted_parts(attrs).items():
        paragraph = [_HEADINGS[name].format(**part), *_estimate_lines(part), *_ranking_lines(part)]
        if name == "failure":
            paragraph += _weibull_lines(attrs["failure"])
            paragraph += _effect_lines(attrs["failure"])
        paragraphs.append(paragraph)

    lines: list[str] = []
    for paragraph in paragraphs:
        if lines:
            lines.append("")
        lines += paragraph
    return lines


def _estimate_lines(part: FittedPart) -> list[str]:
    rows = [[name, *_interval_cells(estimate)] for name, estimate in part["estimates"].items()]
    return columns([["", "estimate", "95% interval"], *rows])


def _ranking_lines(part: FittedPart) -> list[str]:
    """How the candidates compare, and why the best is not used, if it is not."""
    aics = {law: candidate["aic"] for law, candidate in part["candidates"].items()}
    if len(aics) < 2:
        return []
    best = min(aics, key=lambda law: aics[law])
    gaps = {law: aic - aics[best] for law, aic in aics.items() if law != best}
    others = ", ".join(f"{law} +{gap:.1f}" for law, gap in gaps.items())
    lines = [f"  AIC, lower is better: {best} {aics[best]:.1f}, {others}"]
    used = part["law"]
    if used != best and gaps[used] <= _UNCLEAR_AIC_GAP:
        lines.append(f"  The {used} law is used, as the {best} law is not clearly better.")
    return lines


def _weibull_lines(failure: FailureFit) -> list[str]:
    """The plain Weibull fit, to compare with other programs, unless that is the fit shown already."""
    if "as_good_as_new" in failure:
        weibull = failure["as_good_as_new"].get("weibull")
        condition = ", if all work made the machine new"
    elif failure["law"] != "weibull":
        weibull = failure["candidates"].get("weibull")
        condition = ""
    else:
        return []
    if weibull is None:
        return []
    shape = number(weibull["parameters"]["shape"]["estimate"], 5)
    scale = number(weibull["parameters"]["scale"]["estimate"], 5)
    return [f"  As a Weibull law{condition}: shape {shape}, scale {scale}"]


def _effect_lines(failure: FailureFit) -> list[str]:
    effects = failure.get("effects")
    if not effects:
        return []
    rows = [["", "estimate", "95% interval", ""]]
    for name, effect in effects.items():
        estimate = _apart_from_one(effect["estimate"], 4)
        interval = f"{_apart_from_one(effect['low'], 3)} to {_apart_from_one(effect['high'], 3)}"
        rows.append([_EFFECTS[name], estimate, interval, _verdict(name, effect, failure["law"])])
    return ["", "From the order of the runs", *columns(rows), *_unconverged_lines(failure)]


def _apart_from_one(value: float, digits: int) -> str:
    """A number with enough digits that it reads as 1 only if it is, since the verdict turns on that."""
    while value != 1 and float(f"{value:.{digits}g}") == 1:
        digits += 1
    return f"{value:.{digits}g}"


def _verdict(name: str, effect: EffectEstimate, law: str) -> str:
    """Whether an effect is in the fragment, and if not, why."""
    is_share = name != "hazard_factor_per_failure"
    if effect["supported"]:
        return "as bad as old, written" if is_share and effect["estimate"] == 1 else "written"
    if is_share and law == "exponential":
        return "makes no difference under this law"
    if not is_share and effect["high"] < 1:
        return "no growth, so not written"
    return "not shown by the data"


def _unconverged_lines(failure: FailureFit) -> list[str]:
    models = failure.get("repair_models", [])
    laws = [model["law"] for model in models if not model["converged"]]
    if not laws:
        return []
    names = ", ".join(sorted(set(laws)))
    return [f"  The search did not converge for {len(laws)} of the {len(models)} models tried ({names})."]


def _interval_cells(estimate: ParameterEstimate) -> list[str]:
    low = number(estimate["low"], 3)
    high = number(estimate["high"], 3)
    return [number(estimate["estimate"], 4), f"{low} to {high}"]


def _reading_lines(reading: LogReading) -> list[str]:
    """How the log was understood."""
    lines = [f"Read {reading['rows']:,} rows as {reading['layout']}"]
    name_width = max(map(len, reading["columns"]), default=0)
    under_the_meaning = " " * (name_width + 4)
    for name, meaning in reading["columns"].items():
        row = f"{name:{name_width}}  {meaning}"
        lines += textwrap.wrap(row, _LINE_WIDTH, initial_indent="  ", subsequent_indent=under_the_meaning)

    remarks = []
    if reading["ignored"]:
        remarks.append(f"Ignored: {', '.join(reading['ignored'])}.")
    remarks += reading["notes"]
    remarks.append(_runs_remark(reading))
    for remark in remarks:
        lines += textwrap.wrap(remark, _LINE_WIDTH, initial_indent="  ", subsequent_indent="    ")
    return lines


def _runs_remark(reading: LogReading) -> str:
    """How many runs were found, and what their ages count."""
    counts = f"Found {reading['failures']:,} failures and {reading['censored']:,} censored runs."
    if reading["age_unit"]:
        return f"{counts} Ages are in {reading['age_unit']}."
    if not reading["failures"]:
        return counts
    if reading["age_in"] == "time":
        return f"{counts} Ages are times, in the log's own unit."
    return (
        f"{counts} Ages are taken as parts made. If they are times, say --unit age=hours, or whichever unit."
    )
