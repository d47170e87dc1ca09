"""A sweep from start to end."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.kernels.threads import thread_count
from hjb.models.loading import Config
from hjb.studies.sweeps.cache import CaseCache
from hjb.studies.sweeps.case import Failure, as_start, solve_case
from hjb.studies.sweeps.cluster import run_on_cluster
from hjb.studies.sweeps.dataset import sweep_dataset
from hjb.studies.sweeps.ledger import Ledger
from hjb.studies.sweeps.plan import Plan
from policies.store import save


def sweep(
    config: Config,
    vary: Mapping[str, Iterable[Any]],
    *,
    one_at_a_time: bool = False,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """The best policy for each combination of the values in `vary`, with its dotted keys as dimensions.

    With `one_at_a_time`, each key changes alone from the config's own case. With an `output`, the result is
    stored there, and the same call goes on from the finished cases after a kill. `scheduler` is the address of
    a Dask scheduler. `progress` is told the number of finished cases and their total, now and then.
    """
    thread_count(threads, 1)
    plan = Plan(config, vary, one_at_a_time)
    cache = None if output is None else CaseCache(output)
    ledger = Ledger(plan, cache, progress)
    if scheduler is None:
        _run_here(ledger, threads)
    else:
        run_on_cluster(ledger, scheduler, threads or 1)
    result = sweep_dataset(plan, ledger.outcomes).assign_attrs(resumed=ledger.resumed)
    if output is not None and cache:
        save(result, output)
        cache.remove()
    return result


def _run_here(ledger: Ledger, threads: int | None) -> None:
    """Where the values are too large to keep, a case starts from the one before it."""
    previous = None
    for case in ledger.waiting():
        start = ledger.start(case)
        outcome = solve_case(
            ledger.plan.data(case), previous if start is None else start, threads, ledger.report
        )
        ledger.record(case, outcome)
        if not isinstance(outcome, Failure) and "value" in outcome:
            previous = as_start(outcome) if outcome.attrs["distinct_states"] <= LAZY_STATES else None
        del outcome  # A large solution must not stay in memory through the next solve.
