"""The plots in a report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from policies.attrs.common import result_attrs
from policies.format import with_role
from policies.wording.text import words

if TYPE_CHECKING:
    from policies.plots.style import Drawn
    from policies.plots.subject import Subject

_DOTS_PER_INCH = 150
"""More would print sharper, and make the page larger."""
_NARROW_DOTS_PER_INCH = 200
"""Nearly three dots to a pixel of the page, as the screens of phones have."""


class Picture(NamedTuple):
    """What a plot shows, and the plot as PNG: for a desk or paper, and for a phone."""

    description: str
    wide: bytes
    narrow: bytes


def policy_pictures(subject: "Subject") -> Iterator[Picture]:
    """The picture of a policy, if it has one."""
    # Only here, since it loads matplotlib.
    from policies.plots.policy import plot_narrow_policy, plot_policy, thresholds_in_use

    if thresholds_in_use(subject, slices={}):
        yield _picture(
            "The whole policy, with the usual path", plot_policy(subject), plot_narrow_policy(subject)
        )


def pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    """The plots of a result that is no policy."""
    kind = result_attrs(dataset)["kind"]
    # The plots are imported only where one is drawn, since they load matplotlib.
    if kind == "rule":
        from policies.plots.rules import plot_objective
        from policies.plots.style import narrow_axes

        for name in with_role(dataset, "objective", "curve"):
            narrow = plot_objective(dataset, name, ax=narrow_axes())
            yield _picture(words(name), plot_objective(dataset, name), narrow)
    elif kind == "sweep":
        from policies.plots.sweep import plot_narrow_tornado, plot_tornado

        description = "How far each varied input moves the result"
        yield _picture(description, plot_tornado(dataset), plot_narrow_tornado(dataset))
    elif kind == "sensitivity":
        from policies.plots.sensitivity import plot_sensitivity

        description = "The inputs by the loss from keeping today's advice, and the range of the cost"
        yield _picture(description, plot_sensitivity(dataset), plot_sensitivity(dataset, narrow=True))


def _picture(description: str, wide: "Drawn", narrow: "Drawn") -> Picture:
    from policies.plots.files import png_bytes

    return Picture(description, png_bytes(wide, _DOTS_PER_INCH), png_bytes(narrow, _NARROW_DOTS_PER_INCH))
