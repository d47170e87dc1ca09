"""Solving one case, here or on a worker. Only plain data goes in, and only data comes out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.options import Options, Progress
from hjb.models.loading import load
from hjb.studies.any_model import solve_model
from hjb.support.errors import ConvergenceError
from policies.format import with_role
from policies.visits import visits_of


@dataclass(frozen=True)
class Failure:
    message: str
    bad_input: bool = False


Outcome = xr.Dataset | Failure


def solve_case(
    data: Mapping[str, Any], start: xr.Dataset | None, threads: int | None, progress: Progress | None = None
) -> Outcome:
    """Solve one config, or return its `Failure`. If the warm `start` fails, it is solved again without."""
    try:
        config, options = load(data), Options(threads, progress)
        if start is not None:
            with suppress(InputError, ConvergenceError, MemoryError):
                return solve_model(config, options, start=start, compared=False).assign_attrs(warm=True)
        return solve_model(config, options, compared=False)
    except (InputError, ConvergenceError) as error:
        return Failure(str(error), isinstance(error, InputError))
    except Exception as error:  # Whatever one case does, the others go on.
        return Failure(f"{type(error).__name__}: {error}")


def trimmed(outcome: Outcome, room: int) -> Outcome:
    """What a sweep keeps of a result: each threshold's level in use, and the value and controls if they fit `room`."""
    if isinstance(outcome, Failure):
        return outcome
    if outcome.attrs["kind"] == "rule":
        return xr.Dataset(attrs=outcome.attrs)
    fields = with_role(outcome, "value", "control")
    cells = outcome.attrs.get("field_cells", sum(outcome[name].size for name in fields))
    unwanted = with_role(outcome, "curve", "visits") + (fields if cells > room else [])
    if visits := visits_of(outcome):
        levels = {name: visits.in_use(name) for name in with_role(outcome, "threshold")}
        outcome = outcome.assign_attrs(
            in_use={name: own and [own[0].mean, own[1]] for name, own in levels.items()}
        )
    return outcome.drop_vars(unwanted).assign_attrs(field_cells=cells).load()


def as_start(result: xr.Dataset) -> xr.Dataset:
    """The parts of a result that a solve starts from: its value, and its immediate actions."""
    return result[["value", *(name for name in with_role(result, "control") if result[name].dtype == bool)]]
