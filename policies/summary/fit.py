"""The summary of a fit to a plant's log."""

import textwrap
from typing import Any

import xarray as xr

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


def fit_lines(dataset: xr.Dataset) -> list[str]:
    lines = ["", *_reading_lines(dataset.attrs["reading"])] if "reading" in dataset.attrs else []
    for name, heading in _HEADINGS.items():
        if not (part := dataset.attrs.get(name)):
            continue
        rows = [[key, *_interval(found)] for key, found in part["estimates"].items()]
        lines += ["", heading.format(**part), *columns([["", "estimate", "95% interval"], *rows])]
        scores = {law: candidate["aic"] for law, candidate in part["candidates"].items()}
        if len(scores) > 1:
            best = min(scores, key=lambda law: scores[law])
            gaps = ", ".join(f"{law} +{aic - scores[best]:.1f}" for law, aic in scores.items() if law != best)
            lines += [f"  AIC, lower is better: {best} {scores[best]:.1f}, {gaps}"]
            if best != part["law"] and scores[part["law"]] - scores[best] <= 2:
                lines += [f"  The {part['law']} law is used, as the {best} law is not clearly better."]
        weibull = part.get("as_good_as_new", part["candidates"]).get("weibull")
        if weibull and name == "failure" and (part["law"] != "weibull" or "as_good_as_new" in part):
            shape, scale = (number(weibull["parameters"][key]["estimate"], 5) for key in ("shape", "scale"))
            how = ", if all work made the machine new" * ("as_good_as_new" in part)
            lines += [f"  As a Weibull law{how}: shape {shape}, scale {scale}"]
        if effects := part.get("effects"):
            rows = [
                [
                    _EFFECTS[key],
                    *_interval(found),
                    _verdict(key, found),
                ]
                for key, found in effects.items()
            ]
            lines += [
                "",
                "From the order of the runs",
                *columns([["", "estimate", "95% interval", ""], *rows]),
            ]
    return lines[1:]


def _verdict(name: str, effect: dict[str, Any]) -> str:
    falls = name == "hazard_factor_per_failure" and effect["high"] < 1
    return (
        "written"
        if effect["supported"]
        else "no growth, so not written"
        if falls
        else "not shown by the data"
    )


def _interval(found: dict[str, float]) -> list[str]:
    return [number(found["estimate"], 4), f"{number(found['low'], 3)} to {number(found['high'], 3)}"]


def _reading_lines(reading: dict[str, Any]) -> list[str]:
    """How the log was understood."""
    lines = [f"Read {reading['rows']:,} rows as {reading['layout']}"]
    width = max(map(len, reading["columns"]), default=0)
    for name, meaning in reading["columns"].items():
        lines += textwrap.wrap(
            f"{name:{width}}  {meaning}", 110, initial_indent="  ", subsequent_indent=" " * (width + 4)
        )
    found = f"Found {reading['failures']:,} failures and {reading['censored']:,} censored runs."
    if reading["age_unit"]:
        found += f" Ages are in {reading['age_unit']}."
    elif reading["failures"]:
        found += (
            " Ages are times, in the log's own unit."
            if reading["age_in"] == "time"
            else " Ages are taken as parts made. If they are times, say --unit age=hours, or whichever unit."
        )
    ignored = [f"Ignored: {', '.join(reading['ignored'])}."] if reading["ignored"] else []
    for text in (*ignored, *reading["notes"], found):
        lines += textwrap.wrap(text, 110, initial_indent="  ", subsequent_indent="    ")
    return lines
