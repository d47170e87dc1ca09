"""Writing a plot to a file, in the format that its suffix names."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.plots.fonts import without_glyph_warnings
from policies.plots.style import Drawn

_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""The formats, each with the metadata that makes the same plot give the same file."""
_UNSIGNED: dict[str, Any] = {"Software": None}
"""The metadata that leaves matplotlib's name and address out of a PNG."""
_DPI = 300
_TRUETYPE = 42
"""matplotlib's code for TrueType fonts in a PDF, which journals ask for."""


def plot_format(suffix: str) -> str:
    """The format that a suffix names, with or without its dot."""
    name = suffix.lower().removeprefix(".")
    if name not in _UNDATED:
        raise InputError(f"'{suffix}' is not a plot format. Choose from: {', '.join(_UNDATED)}.", "format")
    return name


def save_figure(axes: Drawn, path: PathLike) -> None:
    """Write the figure that holds one or more axes."""
    write = drawn(axes, path)
    write()


@without_glyph_warnings()
def drawn(axes: Drawn, path: PathLike) -> Callable[[], None]:
    """Draw a figure, and return what compresses and writes it. Unlike drawing, another thread may do that."""
    format = plot_format(Path(path).suffix)
    figure = _figure_of(axes)
    # Left to savefig, the layout would cost a second drawing of everything.
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
        figure.set_layout_engine(None)
    if format == "png":
        return partial(_write_png, _pixels(figure, _DPI), path)
    return partial(_write_bytes, _vector_file(figure, format), path)


@without_glyph_warnings()
def png_bytes(axes: Drawn, dpi: int) -> bytes:
    """The figure that holds one or more axes, as a PNG to put in a page. Unlike savefig, this draws it only once."""
    buffer = io.BytesIO()
    imsave(buffer, _pixels(_figure_of(axes), dpi), format="png", dpi=dpi, metadata=_UNSIGNED)
    return buffer.getvalue()


def _figure_of(axes: Drawn) -> Figure:
    return np.ravel(np.array(axes, dtype=object))[0].figure


def _pixels(figure: Figure, dpi: int) -> NDArray[np.uint8]:
    screen_dpi = figure.dpi
    figure.dpi = dpi
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    figure.dpi = screen_dpi
    return pixels


def _vector_file(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    # matplotlib has only global settings for these. The salt fixes the ids in an SVG.
    with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE, "svg.hashsalt": "hjb"}):
        figure.savefig(buffer, format=format, dpi=_DPI, metadata=_UNDATED[format])
    return buffer.getvalue()


def _write_png(pixels: NDArray[np.uint8], path: PathLike) -> None:
    with atomic(path) as draft:
        imsave(draft, pixels, format="png", dpi=_DPI, pil_kwargs={"compress_level": 2})


def _write_bytes(content: bytes, path: PathLike) -> None:
    with atomic(path) as draft:
        draft.write_bytes(content)
