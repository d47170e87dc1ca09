"""The command that writes a result as a web page."""

from pathlib import Path
from typing import Annotated

import typer

import hjb
from hjb.cli.common import ResultPath


def report(
    result: ResultPath,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="REPORT.html", help="Where to write the page.")
    ],
) -> None:
    """Write one page that works offline: the rule, its costs, its accuracy and a policy explorer.

    Example: hjb report basic.zarr -o report.html
    """
    hjb.report(hjb.open(result), output)
    print(f"Wrote {output}. Open it in a browser.")
