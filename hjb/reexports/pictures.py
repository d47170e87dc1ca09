"""The plots."""

from policies.plots import plot_all as plot_all
from policies.plots import plot_control as plot_control
from policies.plots import plot_curves as plot_curves
from policies.plots import plot_objective as plot_objective
from policies.plots import plot_path as plot_path
from policies.plots import plot_policy as plot_policy
from policies.plots import plot_surface as plot_surface
from policies.plots import plot_threshold as plot_threshold
from policies.plots import plot_value as plot_value
from policies.plots import plot_zones as plot_zones
