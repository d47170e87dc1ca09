"""A result as one web page that needs nothing else. docs/exports.md describes it."""

from pathlib import Path

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.format import require_kind
from policies.report.page import page
from policies.summary.outline import OUTLINES


def report(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a result as one web page that works offline.

    The page states the rule, its costs and accuracy, the warnings and the inputs. A policy also gets an
    interactive explorer, which leaves out nodes of a very large grid, and says so.

    Parameters
    ----------
    dataset : xarray.Dataset
        A policy, a rule-based model's result, a comparison or a sweep.
    path : str or path-like
        The file to write, ending in .html or .htm. A failure leaves an older file there whole.

    Raises
    ------
    InputError
        If the result is of another kind, or `path` has another suffix or cannot be written.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> hjb.report(result, "report.html")
    >>> from pathlib import Path
    >>> "Hedging point" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    require_kind(dataset, *OUTLINES)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("a report is a web page. End the name in .html.", place=str(path))
    with atomic(path) as draft:
        # The page allows its script by a hash, so the bytes are written as they are.
        draft.write_bytes(page(dataset).encode(errors="replace"))
