"""The command that lists a plant's machines by their next work."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import hjb
from hjb.cli.common import AsJson, ResultPath, parse_pairs
from hjb.cli.printing import print_json, warn
from hjb.cli.records import (
    DateOrder,
    DecimalMark,
    FirstRunChoice,
    SheetName,
    SkippedRows,
    grouped,
    units_given,
)

if TYPE_CHECKING:
    from hjb.records.reading.options import Decimal, FirstRun
    from hjb.records.tabular.dates import Order


def due(
    result: ResultPath,
    machines: Annotated[
        Path,
        typer.Argument(
            metavar="MACHINES.csv", help="Text or xlsx: a row for each machine, or a log of work orders."
        ),
    ],
    state: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="The mode or an axis, for all machines."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DUE.xlsx", help="Write the whole list, as csv or xlsx."),
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="TIME", help="The delay to price, such as 100 or '2 weeks'.")
    ] = None,
    today: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The present date; by default a log's last."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Another name for --today.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="What a column holds: machine, mode, an axis such as age, or ignore. In a log, as for hjb fit.",
        ),
    ] = None,
    code: Annotated[
        list[str] | None, typer.Option(metavar="EVENT=CODE", help="What a log's code means, as for hjb fit.")
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=UNIT", help="The unit of the file's age, or a log's duration."),
    ] = None,
    skip: SkippedRows = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="List only this machine.")] = None,
    component: Annotated[
        str | None, typer.Option(metavar="NAME", help="Read only this component's jobs.")
    ] = None,
    dates: DateOrder = None,
    first_run: FirstRunChoice = None,
    decimal: DecimalMark = None,
    sheet: SheetName = None,
    as_json: AsJson = False,
) -> None:
    """List each machine's next work, the most urgent first.

    Example: hjb due line.zarr configs/work_orders.csv -o due.xlsx
    """
    from policies.attrs.due import due_attrs
    from policies.export.due import due_records
    from policies.summary.due import due_lines

    listing = hjb.due(
        result,
        machines,
        output=output,
        state=parse_pairs(state),
        delay=delay,
        today=today,
        until=until,
        columns=grouped(column, "--column"),
        codes=grouped(code, "--code"),
        units=units_given(unit),
        skip=grouped(skip, "--skip", keep_case=True),
        machine=machine,
        component=component,
        # hjb.due refuses a word that these three cannot take.
        dates=cast("Order | None", dates),
        first_run=cast("FirstRun | None", first_run),
        decimal=cast("Decimal | None", decimal),
        sheet=sheet,
    )
    attrs = due_attrs(listing)
    if as_json:
        print_json({**attrs, "machines": due_records(listing)})
    else:
        print(*due_lines(listing), sep="\n")
        if output:
            print(f"\nWrote {output}.")
    warn(attrs["warnings"])
