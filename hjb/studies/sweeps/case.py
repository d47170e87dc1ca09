"""Solving one case, here or on a worker. Only plain data goes in, and only data comes out."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.options import Options, Progress
from hjb.models.loading import load
from hjb.studies.any_model import solve_model
from hjb.support.errors import ConvergenceError
from policies.attrs.common import ConfigData, result_attrs
from policies.attrs.sweep import case_attrs
from policies.format import with_role
from policies.visits import Visits, visits_of


@dataclass(frozen=True)
class Failure:
    """Why a case has no result."""

    message: str
    bad_input: bool = False


Outcome: TypeAlias = xr.Dataset | Failure


class CaseFunction(Protocol):
    """Works out one case from its data, perhaps from a neighbour's `start`. It is pickled for a worker."""

    def __call__(
        self,
        data: ConfigData,
        start: xr.Dataset | None,
        threads: int | None,
        progress: Progress | None = None,
    ) -> Outcome: ...


def failure_of(error: Exception) -> Failure:
    if isinstance(error, InputError | ConvergenceError):
        return Failure(str(error), bad_input=isinstance(error, InputError))
    return Failure(f"{type(error).__name__}: {error}")


def solve_case(
    data: ConfigData, start: xr.Dataset | None, threads: int | None, progress: Progress | None = None
) -> Outcome:
    """Solve one config, or return its `Failure`. If the warm `start` fails, it is solved again without."""
    try:
        config = load(data)
        options = Options(threads, progress)
        if start is not None:
            with suppress(InputError, ConvergenceError, MemoryError):
                result = solve_model(config, options, start=start, compared=False)
                case_attrs(result)["warm"] = True
                return result
        return solve_model(config, options, compared=False)
    except Exception as error:  # Whatever one case does, the others go on.
        return failure_of(error)


def trimmed(outcome: Outcome, most_cells: int) -> Outcome:
    """What a sweep keeps of a result: each threshold's level in use, and the value and controls if they fit.

    A result that is trimmed already may be trimmed again.
    """
    if isinstance(outcome, Failure):
        return outcome
    if result_attrs(outcome)["kind"] != "policy":
        return xr.Dataset(attrs=outcome.attrs)

    fields = with_role(outcome, "value", "control")
    cells_present = sum(outcome[name].size for name in fields)
    field_cells = case_attrs(outcome).get("field_cells", cells_present)
    unwanted = with_role(outcome, "curve", "visits", "landing")
    if field_cells > most_cells:
        unwanted += fields

    kept = outcome.drop_vars(unwanted)
    attrs = case_attrs(kept)
    visits = visits_of(outcome)
    if visits:
        attrs["in_use"] = {name: _level_in_use(visits, name) for name in with_role(outcome, "threshold")}
    attrs["field_cells"] = field_cells
    return kept.load()


def _level_in_use(visits: Visits, threshold: str) -> list[float] | None:
    in_use = visits.in_use(threshold)
    if in_use is None:
        return None
    level, error = in_use
    return [level.mean, error]


def as_start(result: xr.Dataset) -> xr.Dataset:
    """The parts of a result that a solve starts from: its value, and its immediate actions."""
    decisions = [name for name in with_role(result, "control") if result[name].dtype == bool]
    return result[["value", *decisions]]


def status_of(outcome: Outcome) -> str:
    """The word for an outcome in a sweep's variable `status`."""
    if isinstance(outcome, Failure):
        return "failed"
    return "ok" if case_attrs(outcome).get("feasible", True) else "infeasible"


def remarks(result: xr.Dataset) -> list[str]:
    """A case's warnings, and why it has no long-run figures if that is so."""
    warnings = result_attrs(result)["warnings"]
    attrs = case_attrs(result)
    if "no_long_run" in attrs:
        return [*warnings, attrs["no_long_run"]]
    return warnings
