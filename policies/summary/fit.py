"""The summary of a fit to a plant's log."""

import xarray as xr

from policies.summary.text import columns, number

_HEADINGS = {
    "failure": "Age at failure: {law}, from {failures:,} failures and {censored:,} censored runs",
    "repair": "Repair time: {law}, from {count:,} repairs",
    "preventive": "Maintenance time: {law}, from {count:,} maintenances",
    "defects": "Defective share: {law}, from {defective:,} defective among {inspected:,} inspected",
}


def fit_lines(dataset: xr.Dataset) -> list[str]:
    lines = []
    for name, heading in _HEADINGS.items():
        if not (part := dataset.attrs.get(name)):
            continue
        rows = [
            [key, number(found["estimate"], 4), f"{number(found['low'], 3)} to {number(found['high'], 3)}"]
            for key, found in part["estimates"].items()
        ]
        lines += ["", heading.format(**part), *columns([["", "estimate", "95% interval"], *rows])]
        scores = {law: candidate["aic"] for law, candidate in part["candidates"].items()}
        if len(scores) > 1:
            best = min(scores, key=lambda law: scores[law])
            gaps = ", ".join(f"{law} +{aic - scores[best]:.1f}" for law, aic in scores.items() if law != best)
            lines += [f"  AIC, lower is better: {best} {scores[best]:.1f}, {gaps}"]
            if best != part["law"]:
                lines += [f"  A formula cannot express the {best} hazard, so the {part['law']} law is used."]
    return lines[1:]
