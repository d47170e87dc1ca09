"""The memory and CPU limits that containers and batch systems set through Linux control groups, v1 and v2."""

import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

ROOT = Path("/")
"""Where /proc and /sys are."""
_UNLIMITED = 2**62
"""Version 1 writes no limit as a number just under 2**63."""


class _Mount(NamedTuple):
    top: PurePosixPath
    """The group that is seen at `folder`."""
    folder: Path


def memory_headroom() -> int | None:
    """The bytes left under the tightest limit on this process's group or an ancestor; None with no limit."""
    rooms = [
        limit - _memory_in_use(group)
        for depth, group in _groups("memory")
        if (limit := _memory_limit(group, depth)) < _UNLIMITED
    ]
    return max(min(rooms), 0) if rooms else None


def cpu_quota() -> float | None:
    """The cores' worth of time that the tightest quota allows; None with no quota."""
    shares = []
    for _depth, group in _groups("cpu"):
        quota, _, period = _read(group / "cpu.max").partition(" ")
        if not quota:
            quota, period = _read(group / "cpu.cfs_quota_us"), _read(group / "cpu.cfs_period_us")
        if quota.isdecimal() and period.isdecimal() and int(period):
            shares.append(int(quota) / int(period))
    return min(shares, default=None)


def _memory_limit(group: Path, depth: int) -> int:
    if not (written := _read(group / "memory.limit_in_bytes")):
        limits = [_read(group / "memory.max"), _read(group / "memory.high")]
    elif depth == 0:
        # This covers ancestors that a container cannot see.
        limits = [written, _memory_stat(group).get("hierarchical_memory_limit", "")]
    else:
        limits = [] if _read(group / "memory.use_hierarchy") == "0" else [written]
    return min((int(limit) for limit in limits if limit.isdecimal()), default=_UNLIMITED)


def _memory_in_use(group: Path) -> int:
    """The bytes that a group uses, less the file cache, which the kernel drops to make room.

    Shared memory and tmpfs stay counted.
    """
    usage = _read(group / "memory.current") or _read(group / "memory.usage_in_bytes")
    stat = _memory_stat(group)
    cache = (stat.get(f"total_{key}", stat.get(key, "")) for key in ("active_file", "inactive_file"))
    return max(_count(usage) - sum(map(_count, cache)), 0)


def _memory_stat(group: Path) -> dict[str, str]:
    return dict(line.partition(" ")[::2] for line in _read(group / "memory.stat").splitlines())


def _groups(controller: str) -> tuple[tuple[int, Path], ...]:
    """The folders of this process's group and its ancestors, each with the number of steps up to it."""
    return _find_groups(ROOT, _read(ROOT / "proc/self/cgroup"), controller)


@lru_cache(maxsize=8)
def _find_groups(root: Path, membership: str, controller: str) -> tuple[tuple[int, Path], ...]:
    """Find a controller's groups among the mounts. Cached until the process moves to another group."""
    paths = {
        name: PurePosixPath(path)
        for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", membership, re.MULTILINE)
        for name in names.split(",")
    }
    # A controller that no version 1 hierarchy holds belongs to version 2, whose line has no name.
    hierarchy = controller if controller in paths else ""
    path = paths.get(hierarchy, PurePosixPath("/"))
    usual = _Mount(PurePosixPath("/"), root / "sys/fs/cgroup" / hierarchy)
    mounts = list(_mounts(root, hierarchy)) or [usual]
    found: list[tuple[int, Path]] = []
    for top, folder in mounts:
        if path.is_relative_to(top) and ".." not in (own := path.relative_to(top)).parts:
            folders = [folder / step for step in (own, *own.parents)]
            found += enumerate(filter(os.path.isdir, folders))
    # In a cgroup namespace the path may lie outside the mount, which then shows the container's own group.
    return tuple(found or ((0, mount.folder) for mount in mounts))


def _mounts(root: Path, hierarchy: str) -> Iterator[_Mount]:
    for line in _read(root / "proc/self/mountinfo").splitlines():
        place, _, source = (part.split(" ") for part in line.partition(" - "))
        is_v1 = source[0] == "cgroup" and hierarchy in source[-1].split(",")
        if len(place) > 4 and (is_v1 if hierarchy else source[0] == "cgroup2"):
            top, folder = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), text) for text in place[3:5])
            yield _Mount(PurePosixPath(top), root / folder.lstrip("/"))


def _read(path: Path) -> str:
    """The text of a file; empty if it is missing or unreadable, as on a system without control groups."""
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def _count(text: str) -> int:
    return int(text) if text.isdecimal() else 0
