"""Commands that solve or simulate."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import (
    AsJson,
    ConfigPath,
    Memory,
    Output,
    Settings,
    Threads,
    load_config,
    parse_memory,
    parse_share,
)
from hjb.cli.printing import NOT_STORED, print_result, store_and_print
from hjb.cli.progress import refining, solver_progress

if TYPE_CHECKING:
    import xarray as xr


def solve(
    config: ConfigPath,
    output: Output = None,
    settings: Settings = None,
    accuracy: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Choose the grid so that the cost is this close. With no grid, 0.5% or less.",
        ),
    ] = None,
    memory: Memory = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Stop refining then, with the best answer so far. So does Ctrl-C."
        ),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="OLD.zarr", help="Start from this result, of any grid and parameters."),
    ] = None,
    checkpoint_seconds: Annotated[
        float, typer.Option(help="With -o, save progress this often. The same command goes on from there.")
    ] = 30,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Find the best policy, and print a summary.

    Example: hjb solve configs/basic.yaml -o basic.zarr --set stock.backlog_cost=600
    """
    from policies.atomic import real_path

    model = load_config(config, settings, output)
    target = None if accuracy is None else parse_share(accuracy, "--accuracy")
    # A written grid has no rougher answer to stop at. It goes on from its checkpoint instead.
    is_refined = model.has_grid and (target is not None or model.spec.problem.automatic)
    with solver_progress() as progress, refining(progress) if is_refined else nullcontext():
        result = hjb.solve(
            model,
            accuracy=target,
            memory=parse_memory(memory),
            time_limit=time_limit,
            start=hjb.open(start) if start else None,
            checkpoint=f"{real_path(output)}.checkpoint" if output else None,
            checkpoint_seconds=checkpoint_seconds,
            threads=threads,
            progress=progress,
        )
    store_and_print(result, output, as_json)
    if not (output or as_json):
        print(NOT_STORED)


def verify(
    config: ConfigPath,
    settings: Settings = None,
    accuracy: Annotated[
        str, typer.Option(metavar="SHARE", help="The accuracy for which to advise a grid.")
    ] = "1%",
    memory: Memory = None,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Measure the error from the grid's step and edges.

    Example: hjb verify configs/basic.yaml
    """
    model = load_config(config, settings)
    target = parse_share(accuracy, "--accuracy")
    with solver_progress() as progress:
        result = hjb.verify(
            model, accuracy=target, memory=parse_memory(memory), threads=threads, progress=progress
        )
    print_result(result, None, as_json)


def simulate(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT.zarr", help="A stored result; or a config, whose policy block or optimum is run."
        ),
    ],
    settings: Settings = None,
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="OTHER.zarr", help="Compare with this stored policy, on the same random numbers."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same figures.")] = 0,
    runs: Annotated[int | None, typer.Option(help="The number of paths for the cost.")] = None,
    time: Annotated[
        float | None, typer.Option(help="The length of each path for the long-run figures.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH.png", help="Plot one path, as png, svg or pdf.")
    ] = None,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Run a stored policy on the continuous process, with 95% intervals.

    Example: hjb simulate basic.zarr --plot path.png
    """
    policy = _policy_to_simulate(result, settings, threads)
    simulation = hjb.simulate(policy, against=against, seed=seed, runs=runs, time=time, threads=threads)
    if plot:
        from policies.plots.files import save_figure

        save_figure(hjb.plot_path(simulation), plot)
    print_result(simulation, None, as_json)


def _policy_to_simulate(path: Path, settings: list[str] | None, threads: int | None) -> "xr.Dataset":
    """A stored result; or for a config, the rule in its policy block, or else its best policy."""
    from policies.atomic import user_path

    is_config = user_path(path).is_file()  # A result is a folder.
    if not is_config:
        if settings:
            raise InputError("applies to a config, not to a stored result. Give the config instead.", "--set")
        return hjb.open(path)
    model = load_config(path, settings)
    if model.data.get("policy"):
        return hjb.evaluate(model, threads=threads)
    return hjb.solve(model, threads=threads)


def evaluate(
    config: ConfigPath,
    output: Output = None,
    settings: Settings = None,
    table: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="Evaluate this exported table, perhaps edited.")
    ] = None,
    best: Annotated[bool, typer.Option("--best", help="Tune the rule's numbers first.")] = False,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Score the config's policy block or a table, beside the optimum.

    Example: hjb evaluate configs/basic.yaml --set "policy={hedging_point: 4, preventive_age: 100}"
    """
    model = load_config(config, settings, output)
    with solver_progress() as progress:
        result = hjb.evaluate(model, table, best=best, threads=threads, progress=progress)
    store_and_print(result, output, as_json)


def compare(
    config: ConfigPath,
    output: Output = None,
    settings: Settings = None,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Find the best rule of each variant of a rule-based model.

    Example: hjb compare configs/dynamic_inspection.yaml
    """
    model = load_config(config, settings, output)
    result = hjb.compare(model, threads=threads)
    store_and_print(result, output, as_json)
