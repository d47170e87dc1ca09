"""Commands that read a stored result. Only pricing a workbook's card loads the compiler."""

from pathlib import Path
from typing import Annotated

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import AsJson, Quick, ResultPath, parse_pairs
from hjb.cli.printing import print_json, print_result
from hjb.cli.progress import waiting


def summary(result: ResultPath, as_json: AsJson = False) -> None:
    """Print the summary of a stored result of any kind.

    Example: hjb summary basic.zarr
    """
    print_result(hjb.open(result), None, as_json)


def lookup(
    result: ResultPath,
    state: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE...", help="Each axis, and the mode unless it is the start's."),
    ] = None,
    clamp: Annotated[
        bool, typer.Option("--clamp", help="Move a state that is off the grid to its edge.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what the policy does at one state, on a node or between nodes.

    Example: hjb lookup basic.zarr mode=operational stock=3.4 age=41 failures=2
    """
    from policies.format import require_kind, status_name, with_role
    from policies.lookup import SEQUENCE_SEPARATOR
    from policies.states import check_names
    from policies.summary.state import state_lines
    from policies.thresholds import Status

    policy = hjb.open(result)
    given = parse_pairs(state)
    # Checked here too, since a name such as "clamp" would be taken for an argument of hjb.lookup.
    require_kind(policy, "policy")
    check_names(policy, given)
    answer = hjb.lookup(policy, clamp=clamp, **given)
    if not as_json:
        print("\n".join(state_lines(policy, answer)))
        return
    record = {str(name): variable.values.item() for name, variable in answer.variables.items()}
    for threshold in with_role(answer, "threshold"):
        status = Status(record[status_name(threshold)])
        record[status_name(threshold)] = status.name.lower()
    for name in with_role(answer, "sequence"):
        record[name] = record[name].split(SEQUENCE_SEPARATOR) if record[name] else []
    print_json(record)


def export(
    result: ResultPath,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="TABLE.csv", help="The suffix sets the format.")
    ],
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Write only the threshold surfaces.")
    ] = False,
    quick: Quick = False,
) -> None:
    """Write the policy for a spreadsheet, a database or another program.

    The formats are .csv, .xlsx, .parquet, .json, .nc (netCDF), .sqlite or .db (SQLite) and .mat (MATLAB).

    Example: hjb export basic.zarr -o thresholds.csv --thresholds
    """
    with waiting(f"Writing {output}"):
        hjb.export(result, output, thresholds=thresholds, quick=quick)
    print(f"Wrote {output}.")


def plot(
    result: ResultPath,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="Where to write the plots.")
    ],
    slices: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Where to hold the mode or an axis.")
    ] = None,
    format: Annotated[str, typer.Option("--format", help="png, svg or pdf.")] = "png",
) -> None:
    """Plot thresholds, zones, the value and the model's curves.

    Example: hjb plot basic.zarr -o plots --format pdf failures=2
    """
    dataset = hjb.open(result)
    held = parse_pairs(slices)
    if "format" in held:
        raise InputError("is not an axis. Write --format svg.", "format")
    for path in hjb.plot_all(dataset, output, format=format, **held):
        print(path)
