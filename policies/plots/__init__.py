"""Plots of a result, made from its dataset alone. docs/plots.md shows how to use them."""

from policies.plots.gallery import plot_all
from policies.plots.lines import plot_control, plot_curves, plot_value
from policies.plots.path import plot_path
from policies.plots.policy import has_policy_picture, plot_policy
from policies.plots.rules import plot_objective
from policies.plots.surface import plot_surface
from policies.plots.threshold import plot_threshold
from policies.plots.zones import plot_zones

__all__ = [
    "has_policy_picture",
    "plot_all",
    "plot_control",
    "plot_curves",
    "plot_objective",
    "plot_path",
    "plot_policy",
    "plot_surface",
    "plot_threshold",
    "plot_value",
    "plot_zones",
]
