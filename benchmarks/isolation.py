"""Running a measurement in a process of its own, so that its peak memory is its own."""

import multiprocessing
import resource
from collections.abc import Callable
from typing import Any


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def isolated(function: Callable[..., Any], *args: Any, seconds: float | None = None) -> Any:
    """The function's result, from a fork of this process; None if it dies, or takes more than `seconds`."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(function(*args)))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()
