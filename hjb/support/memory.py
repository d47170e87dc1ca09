"""Refusing work that would not fit in memory, before any of it is allocated."""

import psutil

from grids.errors import InputError
from hjb.support.cgroups import memory_headroom

_ALWAYS_FITS = 2**26
"""Work of up to 64 MiB is not checked, since finding the free memory takes reading several files."""


def available_bytes() -> int:
    """Free memory, within any limit on this process, its container or its batch job."""
    limits = [psutil.virtual_memory().available]
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):  # Not every system can limit a process's address space.
        address_limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_limit > 0:
            limits.append(address_limit - process.memory_info().vms)
    headroom = memory_headroom()
    if headroom is not None:
        limits.append(headroom)
    return max(min(limits), 0)


def require_memory(
    states: int, needed: float, key: str = "grid", remedy: str = "Use a larger step or a narrower range."
) -> None:
    """Refuse, under a config key, work on so many states that needs more bytes than are available."""
    if needed <= _ALWAYS_FITS:
        return
    available = available_bytes()
    if needed > available:
        raise InputError(
            f"{states:,} states need about {needed:,.0f} bytes ({needed / 1e9:,.1f} GB), and "
            f"{available:,} bytes ({available / 1e9:,.1f} GB) are available. {remedy}",
            key,
        )
