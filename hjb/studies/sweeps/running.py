"""A sweep from start to end."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.kernels.threads import thread_count
from hjb.models.loading import Config, Source, as_model
from hjb.studies.sweeps.cache import CaseCache
from hjb.studies.sweeps.case import CaseFunction, Failure, as_start, solve_case
from hjb.studies.sweeps.cluster import run_on_cluster
from hjb.studies.sweeps.dataset import sweep_dataset
from hjb.studies.sweeps.ledger import Ledger
from hjb.studies.sweeps.plan import SweepPlan
from policies.attrs.sweep import case_attrs, sweep_attrs
from policies.store import save


def sweep(
    config: Config | Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    one_at_a_time: bool = False,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """Solve a config for many values of some of its keys.

    Each case starts from a finished neighbour where it can. One that fails is recorded, and the rest go on.
    Cases on automatic grids are resampled onto common nodes, so for a policy to run, solve its case alone.

    Parameters
    ----------
    config : str, path, mapping or Config
        A config of any model, as a file, as a mapping or from `load`. A `Problem` has no keys to vary.
    vary : mapping
        The values to try for each dotted key. Every combination is a case, up to 10,000.
    one_at_a_time : bool, default False
        Whether instead to solve the config's own case, and change each key alone from there.
    output : str or path, optional
        Where to store the result. Finished cases are kept beside it meanwhile, so that the same call
        resumes after a kill.
    scheduler : str, optional
        The address of a Dask scheduler whose workers solve the cases. It needs the `dask` extra.
    threads : int, optional
        The threads for each case; by default as for `solve`, or 1 on Dask.
    progress : callable, optional
        Called now and then with the number of finished cases and their total.

    Returns
    -------
    xarray.Dataset
        A dimension for each varied key, with each case's `cost` or `profit`, `status` ("ok", "infeasible",
        "failed" or "not_run"), `message`, long-run figures, and thresholds or rule. The value and the
        controls are included while they fit in 20 million cells.

    Raises
    ------
    InputError
        If a key is unknown, there are too many cases, or every case fails and the base case has bad input.
    ConvergenceError
        If every case fails, and the base case for another reason.
    ConnectionError
        If the scheduler does not answer, or is lost.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ...     "grid": {"stock": {"min": -20, "max": 10, "step": 1}, "age": {"nodes": [0]}},
    ... })
    >>> cases = hjb.sweep(config, {"stock.backlog_cost": [10, 20, 40]})
    >>> cases["cost"].round().values.tolist()
    [87.0, 137.0, 225.0]
    >>> cases["status"].sel({"stock.backlog_cost": 40}).item()
    'ok'
    """
    thread_count(threads, 1)  # A bad number is refused here, or every case would fail on it.
    plan = SweepPlan(as_model(config), vary, one_at_a_time)
    cache = None if output is None else CaseCache(output)
    ledger = Ledger(plan, cache, progress)
    run_cases(ledger, solve_case, scheduler, threads)

    result = sweep_dataset(plan, ledger.outcomes)
    sweep_attrs(result)["resumed"] = ledger.resumed
    if output is not None and cache:
        save(result, output)
        cache.remove()
    return result


def run_cases(ledger: Ledger, solve: CaseFunction, scheduler: str | None, threads: int | None) -> None:
    """Give each of a ledger's waiting cases its outcome, here or on the workers of a Dask scheduler."""
    if scheduler is None:
        _run_here(ledger, solve, threads)
    else:
        run_on_cluster(ledger, solve, scheduler, threads or 1)


def _run_here(ledger: Ledger, solve: CaseFunction, threads: int | None) -> None:
    """Solve the waiting cases in this process.

    Each starts from its nearest neighbour or, where values are too large to keep, from the case before it.
    """
    previous = None
    for case in ledger.waiting():
        start = ledger.start(case)
        if start is None:
            start = previous
        outcome = solve(ledger.plan.data(case), start, threads, ledger.report)
        ledger.record(case, outcome)
        if not isinstance(outcome, Failure) and "value" in outcome:
            is_small = case_attrs(outcome)["distinct_states"] <= LAZY_STATES
            previous = as_start(outcome) if is_small else None
        del outcome  # A large solution must not stay in memory through the next solve.
