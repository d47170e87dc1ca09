"""Running cases on Dask distributed. Workers get config data and send results back, so no disk is shared."""

from collections import deque
from concurrent.futures import CancelledError
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING
from uuid import uuid4

import xarray as xr

from grids.errors import InputError
from hjb.studies.sweeps.case import CaseFunction, Failure, Outcome, trimmed
from hjb.studies.sweeps.ledger import Ledger
from policies.attrs.common import ConfigData
from policies.cases import Case
from policies.extras import require_extra
from policies.format import stamp

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10
"""How long to wait for the scheduler: a slow one needs time, but a wrong address should be told soon."""
POLL_SECONDS = 1
"""While no case finishes, progress is reported and new workers are looked for this often."""


def run_on_cluster(ledger: Ledger, solve: CaseFunction, address: str, threads: int) -> None:
    """Solve the ledger's waiting cases on the Dask scheduler at `address`.

    Only as many are sent as can run at once, so that each later one starts from a finished neighbour.
    """
    distributed = require_extra("distributed", "dask", "A sweep on a scheduler")
    import dask

    waiting = deque(ledger.waiting())
    running: dict[Future[Outcome], Case] = {}
    version = stamp("sweep")["hjb_version"]
    # A task carries its warm start, so Dask's warning of large tasks would come with every case.
    settings = {"distributed.admin.large-graph-warning-threshold": "1GB"}
    with dask.config.set(settings), _connect(distributed, address) as client:
        placeholders = _announce(client, len(waiting))
        while waiting or running:
            slots = _slots(client, address)
            while waiting and len(running) < slots:
                case = waiting.popleft()
                data = ledger.plan.data(case)
                task = _Task(solve, data, ledger.start(case), threads, ledger.most_cells_per_case, version)
                running[client.submit(task, key=_new_key())] = case
                placeholders.pop().release()

            with suppress(TimeoutError):
                distributed.wait(list(running), timeout=POLL_SECONDS, return_when="FIRST_COMPLETED")
            finished = [future for future in running if future.done()]
            for future in finished:
                case = running.pop(future)
                ledger.record(case, _outcome(distributed, future, address))
            ledger.report()


def _announce(client: "Client", cases: int) -> "list[Future[int]]":
    """A placeholder task for each case not yet sent, so that an adaptive cluster grows to fit them all.

    They ask for a resource that no worker has, so they never run.
    """
    if not cases:
        return []
    keys = [_new_key() for _ in range(cases)]
    return client.map(int, range(cases), key=keys, resources={"hjb-placeholder": 1})


def _new_key() -> str:
    """A unique task key. Cases and placeholders share its prefix, so Dask expects them to take equally long."""
    return f"hjb-case-{uuid4().hex}"


class _Task:
    """One case, as a worker runs it."""

    def __init__(
        self,
        solve: CaseFunction,
        data: ConfigData,
        start: xr.Dataset | None,
        threads: int,
        most_cells: int,
        version: str,
    ) -> None:
        self.solve = solve
        self.data = data
        self.start = start
        self.threads = threads
        self.most_cells = most_cells
        self.version = version

    def __call__(self) -> Outcome:
        worker_version = stamp("sweep")["hjb_version"]
        if worker_version != self.version:
            raise ImportError(f"it has hjb {worker_version}, not {self.version}")
        outcome = self.solve(self.data, self.start, self.threads)
        return trimmed(outcome, self.most_cells)


def _connect(distributed: ModuleType, address: str) -> "Client":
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


def _slots(client: "Client", address: str) -> int:
    """How many cases to have on the cluster at once: one per worker thread, or one to wait for a first worker."""
    if client.status != "running":
        raise _lost(address)
    try:
        return max(sum(client.nthreads().values()), 1)
    except OSError:
        raise _lost(address) from None


def _outcome(distributed: ModuleType, future: "Future[Outcome]", address: str) -> Outcome:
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
