"""The commands that solve a config for many values."""

from typing import Annotated, Any

import typer

import hjb
from grids.errors import InputError
from hjb.cli.common import AsJson, ConfigPath, Output, Settings, load_config, parse_share
from hjb.cli.printing import NOT_STORED, print_result
from hjb.cli.progress import status_line

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
]
CaseThreads = Annotated[
    int | None, typer.Option(help="For each case. By default, all cores on a large one, or 1 on Dask.")
]


def sweep(
    config: ConfigPath,
    variations: Annotated[
        list[str],
        typer.Option(
            "--vary", metavar="KEY=VALUE,VALUE", help="A dotted key and its values. Repeat for more."
        ),
    ],
    output: Output = None,
    one_at_a_time: Annotated[
        bool, typer.Option("--one-at-a-time", help="Change each key alone, instead of in every combination.")
    ] = False,
    settings: Settings = None,
    scheduler: Scheduler = None,
    threads: CaseThreads = None,
    as_json: AsJson = False,
) -> None:
    """Solve for many values of some keys, and show what changes.

    With -o, the same command goes on from the finished cases after a kill.

    Example: hjb sweep configs/basic.yaml --vary stock.backlog_cost=200,400,600 -o backlog.zarr
    """
    from hjb.studies.sweeps.values import VARY, parse_variation

    vary: dict[str, list[Any]] = {}
    for key, values in map(parse_variation, variations):
        if key in vary:
            raise InputError("is given twice. List all of its values in one place.", key, VARY)
        vary[key] = values
    model = load_config(config, settings, output)
    with status_line() as status:
        result = hjb.sweep(
            model,
            vary,
            one_at_a_time=one_at_a_time,
            output=output,
            scheduler=scheduler,
            threads=threads,
            progress=status.sweeping,
        )
    print_result(result, output, as_json)
    if not (output or as_json):
        print(NOT_STORED)


def sensitivity(
    config: ConfigPath,
    output: Output = None,
    share: Annotated[
        str | None,
        typer.Option(
            "--share",
            metavar="SHARE",
            help="With no uncertain block: how far each input moves. By default 20%.",
        ),
    ] = None,
    draws: Annotated[int, typer.Option(help="Draws of all inputs together, or 0 for none.")] = 32,
    seed: Annotated[int, typer.Option(help="The seed of the draws.")] = 0,
    settings: Settings = None,
    scheduler: Scheduler = None,
    threads: CaseThreads = None,
    as_json: AsJson = False,
) -> None:
    """Say whether the advice holds if the inputs are wrong.

    It ranks the inputs by the loss from keeping today's advice. Their ranges come from the config's uncertain
    block. With -o, the same command goes on from the finished cases after a kill.

    Example: hjb sensitivity configs/filler.yaml --share 10%
    """
    moved_by = None if share is None else parse_share(share, "--share")
    model = load_config(config, settings, output)
    with status_line() as status:
        result = hjb.sensitivity(
            model,
            share=moved_by,
            draws=draws,
            seed=seed,
            output=output,
            scheduler=scheduler,
            threads=threads,
            progress=status.sweeping,
        )
    print_result(result, output, as_json)
