"""Commands that lead to a config: from an example, or from a plant's log."""

from pathlib import Path
from typing import Annotated, Any

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import AsJson, show, warn

_FRAGMENT = "# Written by hjb fit"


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
        print(
            f"Name an example, as in: hjb init machine -o {shlex.quote(str(output or 'plant.yaml'))}\n\n{catalogue()}"
        )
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
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=TEXT", help="Leave out the rows that have this text in a column."),
    ] = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="Fit only this machine.")] = None,
    component: Annotated[str | None, typer.Option(metavar="NAME", help="Fit only this component.")] = None,
    mode: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Fit only this failure mode; the others count as censoring."),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="ORDER", help="day-first, month-first or year-first.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The end of the watch; by default the log's last date.")
    ] = None,
    first_run: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="from-zero if each meter began on a new machine, or skip."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark: point or comma.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the failure law, work times and defect curve from a log, and say how it was read.

    Example: hjb fit configs/sample_log.csv -o fitted.yaml --plot fit.png
    """
    from policies.atomic import atomic
    from policies.summary.fit import fit_lines

    if output:
        _check_fragment_path(output)
    choices: dict[str, Any] = {"machine": machine, "component": component, "mode": mode}
    choices |= {"dates": dates, "until": until, "first_run": first_run, "decimal": decimal}
    choices["skip"] = _grouped(skip, "--skip")
    units = {key: texts[-1] for key, texts in _grouped(unit, "--unit").items()}
    result = hjb.fit(
        log, columns=_grouped(column, "--column"), codes=_grouped(code, "--code"), units=units, **choices
    )
    if plot:
        from policies.plots.files import save_figure
        from policies.plots.fit import plot_fit

        save_figure(plot_fit(result), plot)
    if output:
        use = f"extends: [plant.yaml, {output.name}]"
        with atomic(output) as draft:
            text = f"{_FRAGMENT} from {log.name!r}. Lay it over a machine's config:\n#   {use}\n"
            draft.write_text(text + result.attrs["fragment"], encoding="utf-8")
    if as_json:
        show(result, None, as_json)
        return
    after = (
        f"Wrote {output}. Use it in a config with: {use}"
        if output
        else "Add -o fitted.yaml to use it in a config."
    )
    print(*fit_lines(result), "", after, sep="\n")
    warn(result.attrs["warnings"])


def _grouped(settings: list[str] | None, flag: str) -> dict[str, list[str]]:
    """The values of each key, from options of the form KEY=VALUE."""
    found: dict[str, list[str]] = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"needs the form KEY=VALUE, not '{setting}'. See hjb fit --help.", flag)
        found.setdefault(key.strip() if flag == "--skip" else key.strip().lower(), []).append(value)
    return found


def _check_fragment_path(path: Path) -> None:
    """Refuse an output path that holds anything but an older fragment, such as the log or a config."""
    from policies.atomic import check_parent, real_path

    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("a fragment is YAML. End its name in .yaml.", place=str(path))
    check_parent(path)
    old = real_path(path).read_bytes() if real_path(path).is_file() else b""
    if old and _FRAGMENT.encode() not in old:
        raise InputError(
            "was not written by hjb fit, so it is left alone. Choose another name.", place=str(path)
        )
