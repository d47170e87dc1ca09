"""What an adaptive Dask cluster sees of a sweep, on loopback and in this process."""

import time

import pytest
from distributed import LocalCluster

import hjb


@pytest.mark.parametrize("cases", [3, 12])
def test_the_cluster_is_asked_for_a_worker_per_case(cases, tmp_path):
    config = hjb.load("configs/two_mode.yaml", {"grid.stock.step": 2})
    vary = {"parameters.backlog": [100 * (n + 1) for n in range(cases)]}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    targets, left = [], []

    async def look():
        return len(cluster.scheduler.unrunnable) + len(
            cluster.scheduler.queued
        ), cluster.scheduler.adaptive_target("1ms")

    def settled(waiting):
        """The workers wanted, once the client's messages have reached the scheduler."""
        deadline = time.monotonic() + 1800  # Only so that a fault cannot hang the tests.
        while (seen := cluster.sync(look))[0] != waiting:
            assert time.monotonic() < deadline, seen
            time.sleep(0.01)
        return seen[1]

    def grow(finished, total):
        if not targets:
            targets.append(settled(total))
            cluster.scale(1)
        elif finished and not left:
            left.append(settled(total - finished))

    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        local_directory=tmp_path,
        **local,
    ) as cluster:
        result = hjb.sweep(config, vary, scheduler=cluster.scheduler_address, progress=grow)
        settled(0)
    assert targets == [cases] and left
    assert result.attrs["warm_starts"] == cases - 1
    assert result["cost"].values == pytest.approx(hjb.sweep(config, vary)["cost"].values, rel=1e-5)
