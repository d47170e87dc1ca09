"""What hjb prints about a machine."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import hjb
from benchmarks.advice.machines import Config
from hjb.studies.rules.assessment import assess


class Printed(NamedTuple):
    """The summary, with the best simple rule as the report has it; the card's page; and the warnings."""

    summary: str
    card: str
    warnings: list[str]


def printed(config: Config) -> Printed:
    """Solve a machine at the default settings, and make its card."""
    result = assess(hjb.solve(config))
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "card.html"
        hjb.card(result, page)
        card = page.read_text(encoding="utf-8")
    warnings = [*result.attrs.get("alerts", []), *result.attrs["warnings"]]
    return Printed(hjb.summary(result).text, card, list(dict.fromkeys(warnings)))
