"""Commands that lead to a config: from an example, or from a plant's log."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import AsJson
from hjb.cli.printing import print_result, warn

if TYPE_CHECKING:
    from hjb.records.reading.options import Decimal, FirstRun
    from hjb.records.tabular.dates import Order

_FRAGMENT_MARK = "# Written by hjb fit"
"""The start of a fragment, by which a later fit knows that it may replace the file."""

# The options that `fit` and `due` share.
SkippedRows = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=TEXT", help="Leave out the rows that have this text in a column."),
]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="day-first, month-first or year-first.")]
FirstRunChoice = Annotated[
    str | None,
    typer.Option(metavar="HOW", help="from-zero if each meter began on a new machine, or skip."),
]
DecimalMark = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: point or comma.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]


def init(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="An example. Leave it out to list them.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.yaml", help="By default NAME.yaml.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config to start from, and its schema for editors.

    Example: hjb init machine -o plant.yaml
    """
    import shlex

    from hjb.models.starters import catalogue, write_starter

    if name is None:
        target = shlex.quote(str(output or "plant.yaml"))
        print(f"Name an example, as in: hjb init machine -o {target}\n\n{catalogue()}")
        return
    path = write_starter(name, output, force)
    print(f"Wrote {path}. Edit it, then run: hjb solve {shlex.quote(str(path))} -o result.zarr")


def fit(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG.csv",
            help="Text or xlsx: life data with an age in each row, events on a running meter, or dated work orders.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FITTED.yaml", help="Write a config fragment for extends."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FIT.png", help="Plot the fits, as png, svg or pdf.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="What a column holds: age, event, count, entry, lower, upper, meter, start, end, duration, machine, "
            "component, mode, ignore and more. Repeat for more.",
        ),
    ] = None,
    code: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EVENT=CODE",
            help="What a code means: failure, maintenance, replacement, running, inspection or ignore.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=UNIT",
            help="The unit of the log's age or duration, or the unit of time to convert to.",
        ),
    ] = None,
    skip: SkippedRows = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="Fit only this machine.")] = None,
    component: Annotated[str | None, typer.Option(metavar="NAME", help="Fit only this component.")] = None,
    mode: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Fit only this failure mode; the others count as censoring."),
    ] = None,
    dates: DateOrder = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The end of the watch; by default the log's last date.")
    ] = None,
    first_run: FirstRunChoice = None,
    decimal: DecimalMark = None,
    sheet: SheetName = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the failure law, work times and defect curve from a log, and say how it was read.

    Example: hjb fit configs/sample_log.csv -o fitted.yaml --plot fit.png
    """
    from policies.attrs.fit import fit_attrs
    from policies.summary.fit import fit_lines

    if output:
        _check_fragment_path(output)
    skips = grouped(skip, "--skip", keep_case=True)
    units = units_given(unit)
    result = hjb.fit(
        log,
        columns=grouped(column, "--column"),
        codes=grouped(code, "--code"),
        units=units,
        skip=skips,
        machine=machine,
        component=component,
        mode=mode,
        until=until,
        # hjb.fit refuses a word that these three cannot take.
        dates=cast("Order | None", dates),
        first_run=cast("FirstRun | None", first_run),
        decimal=cast("Decimal | None", decimal),
        sheet=sheet,
    )
    attrs = fit_attrs(result)

    if plot:
        from policies.plots.files import save_figure
        from policies.plots.fit import plot_fit

        save_figure(plot_fit(result), plot)
    next_step = "Add -o fitted.yaml to use it in a config."
    if output:
        _write_fragment(attrs["fragment"], output, log)
        next_step = f"Wrote {output}. Use it in a config with: {_extends_line(output)}"

    if as_json:
        print_result(result, None, as_json)
        return
    print(*fit_lines(result), "", next_step, sep="\n")
    warn(attrs["warnings"])


def units_given(pairs: list[str] | None) -> dict[str, str]:
    """The values of --unit. One that is given twice has its last value."""
    return {key: texts[-1] for key, texts in grouped(pairs, "--unit").items()}


def grouped(settings: list[str] | None, flag: str, keep_case: bool = False) -> dict[str, list[str]]:
    """The values of each key, from options of the form KEY=VALUE. Keys are put in lower case unless `keep_case`."""
    values: dict[str, list[str]] = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"needs the form KEY=VALUE, not '{setting}'. See hjb fit --help.", flag)
        if not keep_case:
            key = key.lower()
        values.setdefault(key.strip(), []).append(value)
    return values


def _extends_line(fragment_path: Path) -> str:
    return f"extends: [plant.yaml, {fragment_path.name}]"


def _write_fragment(fragment: str, path: Path, log: Path) -> None:
    """Write a fragment under a comment that says where it came from, and how to use it."""
    from policies.atomic import atomic

    comment = (
        f"{_FRAGMENT_MARK} from {log.name!r}. Lay it over a machine's config:\n#   {_extends_line(path)}\n"
    )
    with atomic(path) as draft:
        draft.write_text(comment + fragment, encoding="utf-8")


def _check_fragment_path(path: Path) -> None:
    """Refuse an output path that holds anything but an older fragment, such as the log or a config."""
    from policies.atomic import check_parent, real_path

    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("a fragment is YAML. End its name in .yaml.", place=str(path))
    check_parent(path)
    if not real_path(path).is_file():
        return
    contents = real_path(path).read_bytes()
    if contents and _FRAGMENT_MARK.encode() not in contents:
        raise InputError(
            "was not written by hjb fit, so it is left alone. Choose another name.", place=str(path)
        )
