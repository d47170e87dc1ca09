"""The plots in a report."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from policies.attrs.common import result_attrs
from policies.format import with_role
from policies.wording.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS_PER_INCH = 150
"""More would print sharper, and make the page larger."""


def pictures(dataset: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    """What each plot shows, and the plot as PNG."""
    kind = result_attrs(dataset)["kind"]
    # The plots are imported only where one is drawn, since they load matplotlib.
    if kind == "policy":
        from policies.plots.policy import has_policy_picture, plot_policy

        if has_policy_picture(dataset):
            yield "The whole policy, with the usual path", _png(plot_policy(dataset))
    elif kind == "rule":
        from policies.plots.rules import plot_objective

        for name in with_role(dataset, "objective", "curve"):
            yield words(name), _png(plot_objective(dataset, name))
    elif kind == "sweep":
        from policies.plots.sweep import plot_tornado

        yield "How far each varied input moves the result", _png(plot_tornado(dataset))


def _png(axes: "Axes | list[Axes]") -> bytes:
    """The figure that holds these axes, as PNG."""
    from policies.plots.fonts import without_glyph_warnings

    figure = np.array(axes).flat[0].figure
    buffer = io.BytesIO()
    with without_glyph_warnings():
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return buffer.getvalue()
