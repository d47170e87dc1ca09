"""A result as one web page that needs nothing else: a report, or an operator's card. See docs/exports.md."""

from collections.abc import Callable
from pathlib import Path

from grids.errors import InputError
from policies.atomic import PathLike, atomic


def write_page(path: PathLike, page: Callable[[], str]) -> None:
    """Check the path, and only then make the page and write it. A failure leaves an older file whole."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("this is a web page. End the name in .html.", place=str(path))
    with atomic(path) as draft:
        # A report allows its script by a hash, so the bytes are written as they are.
        draft.write_bytes(page().encode(errors="replace"))
