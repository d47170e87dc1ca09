"""The due list, from a result and a file of machines to a dataset and its export. It never loads the solver."""

from collections.abc import Mapping

import xarray as xr

from grids.errors import InputError
from hjb.models.loading import Config, Source, as_model
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.process import Process
from hjb.records.reading.fleet import StateNames, read_fleet
from hjb.records.reading.options import Decimal, FirstRun, LogOptions, Pairs
from hjb.records.tabular.dates import Order
from hjb.studies.due.listing import due_list
from hjb.studies.due.policy import Policy
from hjb.studies.due.present import present_states
from hjb.studies.due.timing import clock_of, delay_in
from hjb.studies.due.wear import wear_of
from policies.atomic import PathLike, real_path
from policies.attrs.common import result_attrs
from policies.export.due import check_due_path, write_due
from policies.format import require_kind
from policies.store import as_result


def due(
    result: xr.Dataset | PathLike,
    machines: PathLike,
    *,
    output: PathLike | None = None,
    state: Mapping[str, float | str] | None = None,
    delay: float | str | None = None,
    today: str | None = None,
    model: Config | Problem | Source | None = None,
    columns: Pairs | None = None,
    codes: Pairs | None = None,
    units: Mapping[str, str] | None = None,
    skip: Pairs | None = None,
    machine: str | None = None,
    component: str | None = None,
    dates: Order | None = None,
    until: str | None = None,
    first_run: FirstRun | None = None,
    decimal: Decimal | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """List the next work of each machine under a policy, with the most urgent first.

    Each machine is followed from its present state, as the policy runs it and for as long as it does not fail.
    Nothing is solved. Check the list's `notes`, which say how the file was read and what was assumed.

    Parameters
    ----------
    result : xarray.Dataset, str or path
        A policy from `solve` or `evaluate`, or the path of a stored one.
    machines : str or path
        A text or xlsx table with a row for each machine: its name, its age and any other axes or the mode. Or a
        history as `fit` reads it, from which each age and failure count follow by the model's own resets.
    output : str or path, optional
        A .csv or .xlsx file to write the list to. A failure leaves an older file whole.
    state : mapping, optional
        The mode or an axis for all machines, as `{"stock": 0}`. An axis that is given nowhere is the usual one at
        each machine's age, and a calendar follows from the date.
    delay : float or str, optional
        The time by which `delay_cost` puts the work off, as 100 or "2 weeks". By default about a tenth of the
        time from new to the first work.
    today, until : str, optional
        Two names for the date on which the states hold. By default a log's last date; a table has none.
    model : str, path, mapping, Config or Problem, optional
        The model that was solved. Only the result of a `Problem` needs it.
    columns : mapping, optional
        What columns hold, as `{"age": "Hours"}`. In a table the roles are `machine`, `mode`, each axis and
        `ignore`. In a log they are those of `fit`.
    codes, units, skip, machine, component, dates, first_run, decimal, sheet : optional
        How to read the file, as for `fit`.

    Returns
    -------
    xarray.Dataset
        Along the dimension `machine`:

        - `action`: the name of the work, "run to failure", or "down: " and the mode.
        - `due_in`: the time of the model until then. It is 0 if overdue, and infinite with no work ahead.
        - `due_date`, if a date is known.
        - `failure_chance`: the chance of a failure before then.
        - `delay_cost`: what it adds to the expected cost if the work, once due, waits for `attrs["delay"]`.
        - `failure_rate`, and each axis: as they are at present.

        Its attributes `notes` and `warnings` are sentences.

    Raises
    ------
    InputError
        If the result is not the policy of one machine that ages steadily, a row cannot be read or is no possible
        state, or the file's ages cannot be converted to the result's unit.

    Examples
    --------
    >>> from pathlib import Path
    >>> import hjb
    >>> result = hjb.solve({
    ...     "model": "machine",
    ...     "objective": {"criterion": "average"},
    ...     "failure": {"weibull": {"shape": 2.5, "scale": 20000}},
    ...     "repair": {"mean_time": 72, "fixed_cost": 45000, "cost_rate": 800},
    ...     "preventive": {"mean_time": 24, "fixed_cost": 12000, "cost_rate": 200},
    ... })
    >>> _ = Path("pumps.csv").write_text("Pump,Running hours\\nP-101,2000\\nP-103,40000\\n")
    >>> pumps = hjb.due(result, "pumps.csv")
    >>> pumps["machine"].values.tolist(), pumps["due_in"].values.round(-2).tolist()
    (['P-103', 'P-101'], [0.0, 6900.0])
    """
    if today is not None and until is not None:
        raise InputError("is another name for --until. Give one of them.", "--today")
    if output is not None:
        check_due_path(output)
        if real_path(output) == real_path(machines):
            raise InputError(
                "holds the machines, so it is left alone. Choose another name.", place=str(output)
            )
    options = LogOptions(
        columns=columns or {},
        codes=codes or {},
        units=units or {},
        skip=skip or {},
        machine=machine,
        component=component,
        dates=dates,
        until=until if today is None else today,
        until_flag="--today" if until is None else "--until",
        first_run=first_run,
        decimal=decimal,
        sheet=sheet,
    )
    result = as_result(result)
    require_kind(result, "policy")
    process = _process_of(result, model)
    wear = wear_of(process, result)
    policy = Policy(result.compute(), wear)

    fleet = read_fleet(machines, options, StateNames(wear.age, policy.axes, process.modes))
    clock = clock_of(result, wear.age, fleet.units.get(wear.age))
    states = present_states(policy, fleet, state or {}, clock)
    listing = due_list(policy, fleet, states, clock, None if delay is None else delay_in(clock, delay))
    if output is not None:
        write_due(listing, output)
    return listing


def _process_of(result: xr.Dataset, model: Config | Problem | Source | None) -> Process:
    if model is None:
        model = result_attrs(result).get("config")
    if model is None:
        raise InputError("this result was solved from a Problem in Python. Give that as model=problem.")
    model = as_model(model)
    if isinstance(model, Config) and not model.has_grid:
        raise InputError("is rule-based, so it is not the model of this result.", "model")
    process = compile_process(model.spec.problem if isinstance(model, Config) else model)
    if process.modes != result["mode"].values.tolist():
        raise InputError("has other modes than the result. Give the model that was solved.", "model")
    return process
