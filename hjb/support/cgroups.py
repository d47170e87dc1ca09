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
_MEMBERSHIP = re.compile(r"^\d+:([^:\n]*):(.*)$", re.MULTILINE)
"""A line of /proc/self/cgroup: a hierarchy's number, its controllers, and the path of this process's group."""
_ROOT_AND_MOUNT_POINT = slice(3, 5)
"""Where those two stand among the fields of a line of /proc/self/mountinfo."""


class _Group(NamedTuple):
    steps_up: int
    """0 for the process's own group, 1 for its parent, and so on."""
    folder: Path


class _Mount(NamedTuple):
    """A place where a hierarchy of groups can be read."""

    top: PurePosixPath
    """The group that is seen at `folder`."""
    folder: Path


def memory_headroom() -> int | None:
    """The bytes left under the tightest limit on this process's group or an ancestor; None with no limit."""
    headrooms = []
    for group in _groups("memory"):
        limit = _memory_limit(group)
        if limit < _UNLIMITED:
            headrooms.append(max(limit - _memory_in_use(group.folder), 0))
    return min(headrooms, default=None)


def cpu_quota() -> float | None:
    """The cores' worth of time that the tightest quota allows; None with no quota."""
    shares = []
    for group in _groups("cpu"):
        quota, _, period = _read(group.folder / "cpu.max").partition(" ")
        if not quota:  # Version 1 has a file for each.
            quota = _read(group.folder / "cpu.cfs_quota_us")
            period = _read(group.folder / "cpu.cfs_period_us")
        # No quota is written as max or -1.
        if quota.isdecimal() and period.isdecimal() and int(period):
            shares.append(int(quota) / int(period))
    return min(shares, default=None)


def _memory_limit(group: _Group) -> int:
    """The bytes to which a group holds this process, or at least `_UNLIMITED`."""
    folder = group.folder
    version_1_limit = _read(folder / "memory.limit_in_bytes")
    if not version_1_limit:
        limits = [_read(folder / "memory.max"), _read(folder / "memory.high")]
    elif group.steps_up == 0:
        # This covers ancestors that a container cannot see.
        limits = [version_1_limit, _memory_stat(folder).get("hierarchical_memory_limit", "")]
    elif _read(folder / "memory.use_hierarchy") == "0":
        # This ancestor's limit does not cover the groups below it.
        limits = []
    else:
        limits = [version_1_limit]
    return min((int(limit) for limit in limits if limit.isdecimal()), default=_UNLIMITED)


def _memory_in_use(group: Path) -> int:
    """The bytes that a group uses, less the file cache, which the kernel drops to make room.

    Shared memory and tmpfs stay counted.
    """
    usage = _read(group / "memory.current") or _read(group / "memory.usage_in_bytes")
    stat = _memory_stat(group)
    cache = 0
    for key in ("active_file", "inactive_file"):
        # In version 1, only the totals include the groups below.
        cache += _count(stat.get(f"total_{key}", stat.get(key, "")))
    return max(_count(usage) - cache, 0)


def _memory_stat(group: Path) -> dict[str, str]:
    stat = {}
    for line in _read(group / "memory.stat").splitlines():
        name, _, amount = line.partition(" ")
        stat[name] = amount
    return stat


def _groups(controller: str) -> tuple[_Group, ...]:
    """This process's group for a controller, and its ancestors."""
    return _find_groups(ROOT, _read(ROOT / "proc/self/cgroup"), controller)


@lru_cache(maxsize=8)
def _find_groups(root: Path, membership: str, controller: str) -> tuple[_Group, ...]:
    """Find a controller's groups among the mounts. Cached until the process moves to another group."""
    paths = {}
    for controllers, written_path in _MEMBERSHIP.findall(membership):
        for name in controllers.split(","):
            paths[name] = PurePosixPath(written_path)
    # A controller that no version 1 hierarchy holds belongs to version 2, whose line has no name.
    hierarchy = controller if controller in paths else ""
    path = paths.get(hierarchy, PurePosixPath("/"))

    usual = _Mount(PurePosixPath("/"), root / "sys/fs/cgroup" / hierarchy)
    mounts = list(_mounts(root, hierarchy)) or [usual]
    groups = [group for mount in mounts for group in _groups_seen(mount, path)]
    if not groups:
        # In a cgroup namespace the path may lie outside the mount, which then shows the container's own group.
        groups = [_Group(0, mount.folder) for mount in mounts]
    return tuple(groups)


def _groups_seen(mount: _Mount, path: PurePosixPath) -> list[_Group]:
    """The group at `path` and its ancestors, as far as a mount shows them."""
    if not path.is_relative_to(mount.top):
        return []
    below_top = path.relative_to(mount.top)
    if ".." in below_top.parts:
        return []
    folders = [mount.folder / step for step in (below_top, *below_top.parents)]
    existing = filter(os.path.isdir, folders)
    return [_Group(steps_up, folder) for steps_up, folder in enumerate(existing)]


def _mounts(root: Path, hierarchy: str) -> Iterator[_Mount]:
    """The mounts of the version 1 hierarchy that holds this controller, or of version 2 if the name is empty."""
    for line in _read(root / "proc/self/mountinfo").splitlines():
        # After the dash come the type of file system, its source and its options.
        before_dash, _, after_dash = line.partition(" - ")
        file_system = after_dash.split(" ")
        if hierarchy:
            is_wanted = file_system[0] == "cgroup" and hierarchy in file_system[-1].split(",")
        else:
            is_wanted = file_system[0] == "cgroup2"
        paths = before_dash.split(" ")[_ROOT_AND_MOUNT_POINT]
        if is_wanted and len(paths) == 2:
            top, mount_point = map(_unescaped, paths)
            yield _Mount(PurePosixPath(top), root / mount_point.lstrip("/"))


def _unescaped(path: str) -> str:
    """A path from mountinfo, which writes a space and the like as a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _read(path: Path) -> str:
    """The text of a file; empty if it is missing or unreadable, as on a system without control groups."""
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def _count(text: str) -> int:
    return int(text) if text.isdecimal() else 0
