"""Running cases on Dask distributed. Workers get config data and send results back, so no disk is shared."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any
from uuid import uuid4

import xarray as xr

from grids.errors import InputError
from hjb.studies.sweeps.case import Failure, Outcome, solve_case, trimmed
from hjb.studies.sweeps.ledger import Ledger
from policies.cases import Case
from policies.extras import require_extra
from policies.format import stamp

CONNECT_SECONDS = 10


def run_on_cluster(ledger: Ledger, address: str, threads: int) -> None:
    """Solve the ledger's waiting cases on the Dask scheduler at `address`.

    Only as many are sent as can run at once, so that each later one starts from a finished neighbour.
    """
    distributed = require_extra("distributed", "dask", "A sweep on a scheduler")
    import dask

    waiting = deque(ledger.waiting())
    running: dict[Any, Case] = {}
    version = stamp("sweep")["hjb_version"]
    starts_are_large = {"distributed.admin.large-graph-warning-threshold": "1GB"}
    with dask.config.set(starts_are_large), _connect(distributed, address) as client:
        backlog = _announce(client, len(waiting))
        while waiting or running:
            slots = _slots(client, address)
            while waiting and len(running) < slots:
                case = waiting.popleft()
                task = _Task(ledger.plan.data(case), ledger.start(case), threads, ledger.room, version)
                running[client.submit(task, key=_new_key())] = case
                backlog.pop().release()
            with suppress(TimeoutError):
                distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                ledger.record(running.pop(future), _outcome(distributed, future, address))
            ledger.report()


def _announce(client: Any, cases: int) -> list[Any]:
    """A placeholder task for each case not yet sent, so that an adaptive cluster grows to fit them all.

    They ask for a resource that no worker has, so they never run.
    """
    keys = [_new_key() for _ in range(cases)]
    return client.map(int, range(cases), key=keys, resources={"hjb-placeholder": 1}) if cases else []


def _new_key() -> str:
    """A unique task key. Cases and placeholders share its prefix, so Dask expects them to take equally long."""
    return f"hjb-case-{uuid4().hex}"


class _Task:
    """One case, as a worker runs it."""

    def __init__(
        self, data: Mapping[str, Any], start: xr.Dataset | None, threads: int, room: int, version: str
    ) -> None:
        self.data, self.start, self.threads, self.room, self.version = data, start, threads, room, version

    def __call__(self) -> Outcome:
        if (here := stamp("sweep")["hjb_version"]) != self.version:
            raise ImportError(f"it has hjb {here}, not {self.version}")
        return trimmed(solve_case(self.data, self.start, self.threads), self.room)


def _connect(distributed: Any, address: str) -> Any:
    example = "Give the address that dask scheduler prints, such as tcp://127.0.0.1:8786."
    try:
        if not address.strip():
            raise ValueError
        distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(f"{address!r} is not an address. {example}", "scheduler") from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except OSError:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} in {CONNECT_SECONDS} s. {example}"
        ) from None


def _slots(client: Any, address: str) -> int:
    """How many cases to have on the cluster at once: one per worker thread, or one to wait for a first worker."""
    if client.status != "running":
        raise _lost(address)
    try:
        return max(sum(client.nthreads().values()), 1)
    except OSError:
        raise _lost(address) from None


def _outcome(distributed: Any, future: Any, address: str) -> Outcome:
    try:
        return future.result()
    except distributed.KilledWorker:
        return Failure("each worker that tried this case died, perhaps for lack of memory.")
    except CancelledError:
        raise _lost(address) from None
    except Exception as error:
        raise OSError(
            f"the cluster could not run a case: {error}. Install this hjb on the scheduler and on every worker."
        ) from None


def _lost(address: str) -> ConnectionError:
    return ConnectionError(
        f"lost the Dask scheduler at {address}. Once it is back, run the same command again."
    )
