"""Writing a plot to a file, in the format that its suffix names."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

from grids.errors import InputError
from policies.atomic import PathLike, atomic

_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""The formats, each with the metadata that makes the same plot give the same file."""


def plot_format(suffix: str) -> str:
    if (name := suffix.lower().removeprefix(".")) not in _UNDATED:
        raise InputError(f"'{suffix}' is not a plot format. Choose from: {', '.join(_UNDATED)}.", "format")
    return name


def save_figure(axes: Any, path: PathLike) -> None:
    """Write the figure that holds one or more axes."""
    format = plot_format(Path(path).suffix)
    figure = np.ravel(axes)[0].figure
    options = {"pil_kwargs": {"compress_level": 2}} if format == "png" else {}
    # Left to savefig, the layout would cost a second drawing of everything.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    # Journals ask for TrueType fonts in a PDF, and matplotlib has only a global setting for that.
    with atomic(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "hjb"}):
        figure.savefig(draft, format=format, dpi=300, metadata=_UNDATED[format], **options)
