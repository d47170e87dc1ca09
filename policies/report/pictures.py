"""The plots in a report."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from policies.format import with_role
from policies.wording.text import words


def pictures(dataset: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    """What each plot shows, and the plot as PNG."""
    if dataset.attrs["kind"] == "policy":
        from policies.plots.policy import has_policy_picture, plot_policy

        if has_policy_picture(dataset):
            yield "The whole policy, with the usual path", _png(plot_policy(dataset))
    elif dataset.attrs["kind"] == "rule":
        from policies.plots.rules import plot_objective

        for name in with_role(dataset, "objective", "curve"):
            yield words(name), _png(plot_objective(dataset, name))
    elif dataset.attrs["kind"] == "sweep":
        from policies.plots.sweep import plot_tornado

        yield "How far each varied input moves the result", _png(plot_tornado(dataset))


def _png(axes: Any) -> bytes:
    from policies.plots.fonts import without_glyph_warnings

    buffer = io.BytesIO()
    with without_glyph_warnings():
        np.ravel(axes)[0].figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()
