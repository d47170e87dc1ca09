"""A result as one web page that needs nothing else. docs/exports.md describes it."""

from pathlib import Path

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.format import require_kind
from policies.report.page import page
from policies.summary.outline import OUTLINES


def report(dataset: xr.Dataset, path: PathLike) -> None:
    """Write one page that works offline: the rule, its costs and accuracy, the inputs, and a policy explorer."""
    require_kind(dataset, *OUTLINES)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("a report is a web page. End the name in .html.", place=str(path))
    with atomic(path) as draft:
        # The page allows its script by a hash, so the bytes are written as they are.
        draft.write_bytes(page(dataset).encode(errors="replace"))
