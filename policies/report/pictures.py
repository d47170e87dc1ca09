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

    from policies.plots.subject import Subject

_DOTS_PER_INCH = 150
"""More would print sharper, and make the page larger."""


def policy_pictures(subject: "Subject") -> Iterator[tuple[str, bytes]]:
    """What the picture of a policy shows, and the picture as PNG, if it has one."""
    from policies.plots.policy import plot_policy, thresholds_in_use  # Only here, since it loads matplotlib.

    if thresholds_in_use(subject, slices={}):
        yield "The whole policy, with the usual path", _png(plot_policy(subject))


def pictures(dataset: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    """What each plot of a result that is no policy shows, and the plot as PNG."""
    kind = result_attrs(dataset)["kind"]
    # The plots are imported only where one is drawn, since they load matplotlib.
    if kind == "rule":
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
