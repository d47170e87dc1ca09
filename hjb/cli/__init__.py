"""The `hjb` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from grids.errors import InputError
from hjb.cli import due, records, reporting, results, solving, sweeping
from hjb.support.errors import ConvergenceError

_DONE = 0
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
"""The status with which typer ends after Ctrl-C."""

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110},
)
for command in (
    solving.solve,
    results.summary,
    results.lookup,
    results.export,
    results.plot,
    solving.verify,
    solving.simulate,
    solving.evaluate,
    solving.compare,
    sweeping.sweep,
    sweeping.sensitivity,
    records.init,
    records.fit,
    reporting.report,
    reporting.card,
    due.due,
):
    first_line = (command.__doc__ or "").splitlines()[0]
    app.command(short_help=first_line)(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hjb {version('hjb')}")
        raise typer.Exit


@app.callback()
def _hjb(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """The best way to run a machine that wears out.

    Example: hjb solve configs/basic.yaml -o basic.zarr
    """


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 done, 2 bad input, 1 anything else."""
    # A name that the terminal's encoding lacks is escaped, so that printing it cannot fail.
    reconfigure = getattr(sys.stdout, "reconfigure", None)
    if reconfigure:
        reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="hjb")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            return _fail("interrupted.", _FAILED)
        return int(stop.code or _DONE)
    except InputError as error:
        return _fail(error, _BAD_INPUT)
    except MemoryError:
        return _fail("out of memory. Use a larger step or a narrower range.", _FAILED)
    except (ConvergenceError, OSError) as error:
        return _fail(error, _FAILED)
    return _DONE


def run() -> int:
    """Run the command as a process of its own, which can skip what only a longer-lived one needs."""
    # hjb's vector steps are short, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    # Every file is closed by now, so the collector need not walk the million objects of the imports at exit.
    gc.freeze()
    return status


def _fail(message: object, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
