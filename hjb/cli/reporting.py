"""The commands that write a result as a web page."""

from pathlib import Path
from typing import Annotated

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import Quick, ResultPath
from hjb.cli.printing import print_json
from hjb.cli.progress import waiting


def report(
    result: ResultPath,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="REPORT.html", help="Where to write the page.")
    ],
    quick: Quick = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Also say whether the advice holds. This solves many times.")
    ] = False,
) -> None:
    """Write one page that works offline: the rule, what it costs and saves, and a policy explorer.

    Example: hjb report basic.zarr -o report.html
    """
    with waiting("Pricing simpler rules, and writing the page"):
        hjb.report(result, output, quick=quick, sensitivity=sensitivity)
    print(f"Wrote {output}. Open it in a browser.")


def card(
    result: ResultPath,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="CARD.html", help="Where to write the page.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the rule as a policy block, with its price.")
    ] = False,
) -> None:
    """Write an operator's card: one page to print, with the rule as a small table.

    Example: hjb card filler.zarr -o card.html
    """
    if not (output or as_json):
        raise InputError("is missing. Give -o CARD.html for the page, or --json for the rule.", "--output")
    with waiting("Tuning and pricing the card"):
        rule = hjb.card(result, output)
    if as_json:
        print_json(rule)
    else:
        print(f"Wrote {output}. Open it in a browser, and print it.")
