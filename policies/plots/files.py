"""Writing a plot to a file, in the format that its suffix names."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.plots.fonts import without_glyph_warnings

_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""The formats, each with the metadata that makes the same plot give the same file."""
_DPI = 300


def plot_format(suffix: str) -> str:
    if (name := suffix.lower().removeprefix(".")) not in _UNDATED:
        raise InputError(f"'{suffix}' is not a plot format. Choose from: {', '.join(_UNDATED)}.", "format")
    return name


def save_figure(axes: Any, path: PathLike) -> None:
    """Write the figure that holds one or more axes."""
    drawn(axes, path)()


@without_glyph_warnings()
def drawn(axes: Any, path: PathLike) -> Callable[[], None]:
    """Draw a figure, and return what compresses and writes it. Unlike drawing, another thread may do that."""
    format, figure, buffer = plot_format(Path(path).suffix), np.ravel(axes)[0].figure, io.BytesIO()
    # Left to savefig, the layout would cost a second drawing of everything.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    pixels = None
    if format == "png":
        own_dpi, figure.dpi = figure.dpi, _DPI
        (canvas := FigureCanvasAgg(figure)).draw()
        pixels, figure.dpi = np.asarray(canvas.buffer_rgba()), own_dpi
    else:  # Journals ask for TrueType fonts in a PDF, and matplotlib has only a global setting for that.
        with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "hjb"}):
            figure.savefig(buffer, format=format, dpi=_DPI, metadata=_UNDATED[format])

    def write() -> None:
        with atomic(path) as draft:
            if pixels is not None:
                imsave(draft, pixels, format=format, dpi=_DPI, pil_kwargs={"compress_level": 2})
            else:
                draft.write_bytes(buffer.getbuffer())

    return write
