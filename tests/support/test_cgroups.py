"""Container and batch limits, on made-up /proc and /sys trees."""

import os
from types import SimpleNamespace

import pytest

from grids.errors import InputError
from hjb.engine.kernels.threads import thread_count
from hjb.support.cgroups import cpu_quota, memory_headroom
from hjb.support.memory import available_bytes, require_memory

MB = 2**20
NO_LIMIT = 9223372036854771712
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """\
33 32 0:30 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
34 32 0:31 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory
42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"""


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr("hjb.support.cgroups.ROOT", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=8000 * MB))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)

    def write(membership, mounts, groups):
        files = {"proc/self/cgroup": membership, "proc/self/mountinfo": mounts}
        for group, own in groups.items():
            files |= {f"sys/fs/cgroup/{group}/{name}": text for name, text in own.items()}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def v2(limit="max", high="max", used=0, stat=""):
    limit, high = (size if size == "max" else size * MB for size in (limit, high))
    return {"memory.max": limit, "memory.high": high, "memory.current": used * MB, "memory.stat": stat}


def v1(limit=None, used=0, stat=""):
    limit = NO_LIMIT if limit is None else limit * MB
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used * MB, "memory.stat": stat}


CACHE = f"file {350 * MB}\nshmem {50 * MB}\nactive_file {100 * MB}\ninactive_file {200 * MB}"


@pytest.mark.parametrize(
    ("groups", "room"),
    [
        ({"job": v2(), "job/step": v2()}, 8000),
        ({"job": v2(), "job/step": v2(500, used=100)}, 400),
        ({"job": v2(1000, used=900), "job/step": v2(500, used=100)}, 100),
        ({"job": v2(1000, 600, used=100), "job/step": v2(used=100)}, 500),
        ({"job/step": v2(1000, used=900, stat=CACHE)}, 400),
        ({"job/step": v2(high=100, used=150)}, 0),
        ({"job/step": v2(20000, used=100), "other": v2(1)}, 8000),
        ({"job/step": {"memory.max": "", "memory.high": "?"}}, 8000),
    ],
)
def test_the_least_headroom_under_version_2(system, groups, room):
    system("0::/job/step", V2, groups)
    assert available_bytes() == room * MB


@pytest.mark.parametrize(
    ("groups", "room"),
    [
        ({"": v1(used=5000), "job": v1(), "job/step": v1()}, None),
        ({"job": v1(1000, 900), "job/step": v1(500, 100)}, 100),
        ({"job": v1(1000, 900) | {"memory.use_hierarchy": 0}, "job/step": v1(500, 100)}, 400),
        ({"job/step": v1(500, 400, f"inactive_file 1\ntotal_inactive_file {300 * MB}")}, 400),
        ({"job/step": v1(None, 100, f"hierarchical_memory_limit {700 * MB}")}, 600),
    ],
)
def test_the_least_headroom_under_version_1(system, groups, room):
    groups = {f"memory/{name}": files for name, files in groups.items()}
    system("4:memory:/job/step\n1:cpu,cpuacct:/\n0::/", V1.format(top="/"), groups)
    assert memory_headroom() == (room and room * MB)


@pytest.mark.parametrize(
    ("membership", "mounts", "groups"),
    [
        ("0::/", V2, {"": v2(300)}),
        ("0::/pods/absent", V2, {"": v2(300)}),
        ("0::/../../elsewhere", V2, {"": v2(300)}),
        ("0::/job", "", {"job": v2(300)}),
        ("0::/a:b", V2.replace("fs/cgroup", r"fs/cgroup/my\040groups"), {"my groups/a:b": v2(300)}),
        ("4:memory:/docker/abc", V1.format(top="/"), {"memory": v1(300)}),
        ("4:memory:/", V1.format(top="/docker/abc"), {"memory": v1(300)}),
        (
            "4:memory:/docker/abc/job",
            V1.format(top="/docker/abc"),
            {"memory": v1(900), "memory/job": v1(300)},
        ),
        ("1:cpu,cpuacct:/\n0::/job", V1.format(top="/"), {"unified/job": v2(300)}),
    ],
)
def test_the_group_is_found_wherever_it_is_mounted(system, membership, mounts, groups):
    system(membership, mounts, groups)
    assert available_bytes() == 300 * MB


def test_a_system_without_groups_has_no_limits(system):
    assert (memory_headroom(), cpu_quota()) == (None, None)
    assert (available_bytes(), thread_count(None, 8)) == (8000 * MB, 6)


def test_the_refusal_follows_the_usage_and_a_move_to_another_group(system):
    system("0::/a", V2, {"a": v2(500), "b": v2(900)})
    require_memory(1, 400 * MB)
    system("0::/a", V2, {"a": v2(500, used=200)})
    with pytest.raises(InputError, match=f"{300 * MB:,} bytes"):
        require_memory(1, 400 * MB)
    system("0::/b", V2, {})
    assert available_bytes() == 900 * MB


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("outer", "inner", "threads"),
    [(None, None, 6), (None, 3, 3), (2, 4, 2), (2.5, None, 3), (None, 0.1, 1), (64, None, 6)],
)
def test_threads_keep_to_the_tightest_quota(system, version, outer, inner, threads):
    quotas = {"job": outer and round(outer * 50000), "job/step": inner and round(inner * 50000)}
    if version == 2:
        system("0::/job/step", V2, {name: {"cpu.max": f"{q or 'max'} 50000"} for name, q in quotas.items()})
    else:
        groups = {
            f"cpu,cpuacct/{name}": {"cpu.cfs_quota_us": quota or -1, "cpu.cfs_period_us": 50000}
            for name, quota in quotas.items()
        }
        system("3:cpuset:/\n1:cpu,cpuacct:/job/step\n0::/", V1.format(top="/"), groups)
    assert thread_count(None, 8) == threads
    assert thread_count(5, 8) == 5
