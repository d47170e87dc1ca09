"""Refusing work that would not fit in memory, before any of it is allocated."""

import psutil

from grids.errors import InputError
from hjb.support.cgroups import memory_headroom


def available_bytes() -> int:
    """Free memory, within any limit on this process, its container or its batch job."""
    limits = [psutil.virtual_memory().available]
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - process.memory_info().vms)
    if (headroom := memory_headroom()) is not None:
        limits.append(headroom)
    return max(min(limits), 0)


def require_memory(
    states: int, needed: float, key: str = "grid", remedy: str = "Use a larger step or a narrower range."
) -> None:
    if needed > 2**26 and needed > (available := available_bytes()):
        raise InputError(
            f"{states:,} states need about {needed:,.0f} bytes ({needed / 1e9:,.1f} GB), and "
            f"{available:,} bytes ({available / 1e9:,.1f} GB) are available. {remedy}",
            key,
        )
