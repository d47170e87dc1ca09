"""Commands that start from a config."""

from pathlib import Path
from typing import Annotated

import typer

from hjb.cli.common import AsJson, ConfigPath, Settings, load_config, print_json, solver_progress, warn

_LEFT_OUT_OF_JSON = ("format", "format_version", "hjb_version", "kind", "config")


def solve(
    config: ConfigPath,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.zarr", help="Store the result.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Find the best policy, and print a summary.

    Example: hjb solve configs/basic.yaml -o basic.zarr --set stock.backlog_cost=600
    """
    import hjb
    from policies.store import check_target
    from policies.summary import summarise

    model = load_config(config, settings)
    if output:
        check_target(output)
    with solver_progress() as progress:
        result = hjb.solve(model, progress=progress)
    if output:
        hjb.save(result, output)
    if as_json:
        print_json({key: value for key, value in result.attrs.items() if key not in _LEFT_OUT_OF_JSON})
    else:
        print(summarise(result))
        print(
            f"\nStored in {output}."
            if output
            else "\nNot stored. Add -o NAME.zarr to look up, export or plot it."
        )
    warn(result.attrs["warnings"])
