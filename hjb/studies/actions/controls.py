"""The settings of a control that acts as time passes, along the axis that it depends on most."""

import math

import numpy as np

from grids.interpolation import regrid
from hjb.engine.control_search import RESOLVED
from hjb.engine.results.fields import control_in, whole_grid
from hjb.engine.solvers.solution import Solution
from hjb.studies.actions.usage import SAME, ModeUsage
from policies.attrs.actions import ControlUse, Estimate
from policies.visits import RARE, quantiles
from policies.wording.text import equal_runs

MOST_STEPS = 4
"""A control with more settings along a line is given as a curve, since a sentence cannot list them all."""
SAMPLED_SHARES = (0.05, 0.35, 0.65, 0.95)
"""A curve is given at the points below which the process spends these shares of the time."""
WIDER_SHARES = (RARE, 0.5, 0.99, 1 - RARE)
"""Or these, if the curve is level at those."""
NOTABLE_VARIANCE = 0.01
"""An axis is named if holding it would take away this share of what a control varies."""


class ControlLine:
    """A control's settings on the line of states that the process visits most."""

    def __init__(self, usage: ModeUsage, name: str) -> None:
        self.usage = usage
        self.name = name
        self.table = np.nan_to_num(usage.table(name).astype(float), posinf=0, neginf=0)
        self.weights = usage.shares * usage.waits
        self.axis = self._main_axis()
        # The commonest line, as a node on each other axis. On its own axis it keeps all the nodes.
        along_line = () if self.axis is None else (usage.axes[self.axis],)
        by_line = self.weights.sum(along_line, keepdims=True)
        commonest = np.unravel_index(by_line.argmax(), by_line.shape)
        self.line = tuple(
            slice(None) if dimension in along_line else int(node) for dimension, node in enumerate(commonest)
        )

    def use(self) -> ControlUse:
        """The line in a few numbers. Their errors are those from the control's own levels alone."""
        steps = self._steps()
        if steps:
            points, settings = steps
        else:
            points = self._sample_points()
            settings = self.settings_at(self.usage.policy, points)

        error = None
        if self.name in self.usage.ranges and not steps:
            error = self.usage.level_step(self.name) or RESOLVED * float(np.ptp(self.table))
        return ControlUse(
            name=self.name,
            mode=self.usage.law.name,
            axis=self.axis,
            held=self._held(),
            has_steps=bool(steps),
            points=points,
            settings=[Estimate(low=setting, high=setting, error=error) for setting in settings],
        )

    def settings_at(self, policy: Solution, points: list[float]) -> list[float]:
        """The settings of a policy, which may be on another grid, at some points of the line."""
        table = control_in(policy, self.name, self.usage.mode, whole_grid(len(self.line))).astype(float)
        wanted = [
            np.array(points) if isinstance(node, slice) else nodes[[node]]
            for nodes, node in zip(self.usage.nodes.values(), self.line, strict=True)
        ]
        settings = regrid(table, list(policy.nodes.values()), wanted).ravel()
        return np.broadcast_to(settings, max(len(points), 1)).tolist()

    def _main_axis(self) -> str | None:
        """The axis that explains most of how the setting varies, if it does vary."""
        low, high = quantiles(self.table.ravel(), self.weights.ravel(), (RARE, 1 - RARE))
        if not self.usage.axes or high - low <= SAME * max(abs(low), abs(high)):
            return None

        def variance_left(axis: str) -> float:
            others = tuple(set(range(self.table.ndim)) - {self.usage.axes[axis]})
            return self._variance_along(others)

        return min(self.usage.axes, key=variance_left)

    def _variance_along(self, dimensions: tuple[int, ...]) -> float:
        """The variance of the setting among states that differ only in some dimensions."""
        time = self.weights.sum(dimensions, keepdims=True)
        means = (self.weights * self.table).sum(dimensions, keepdims=True) / np.where(time > 0, time, 1)
        return float(np.average((self.table - means) ** 2, weights=self.weights))

    def _held(self) -> dict[str, float]:
        if self.axis is None:
            return {}
        least_variance = NOTABLE_VARIANCE * self._variance_along(tuple(range(self.table.ndim)))
        return {
            axis: float(self.usage.nodes[axis][self.line[dimension]])
            for axis, dimension in self.usage.axes.items()
            if axis != self.axis and self._variance_along((dimension,)) > least_variance
        }

    def _steps(self) -> tuple[list[float], list[float]] | None:
        """The node from which each setting holds, and those settings, if there are few."""
        if self.axis is None:
            return None if self.name in self.usage.ranges else ([], self.settings_at(self.usage.policy, []))
        nodes = self.usage.nodes[self.axis]
        first, last = quantiles(np.arange(len(nodes)), self.weights[self.line], (RARE, 1 - RARE))
        # The node on each side says what to do just past a point at which the process is held.
        around = np.arange(max(first - 1, 0), min(last + 2, len(nodes)))
        around = around[self.usage.waits[self.line][around]]
        settings = self.table[self.line][around]
        runs = equal_runs(settings.tolist())
        is_smooth = self.name in self.usage.ranges and 2 * len(runs) > len(around)
        if len(runs) > MOST_STEPS or is_smooth:
            return None
        starts = [start for start, _ in runs]
        return nodes[around[starts]].tolist(), settings[starts].tolist()

    def _sample_points(self) -> list[float]:
        """Round points that are spread over the usual part of the line."""
        if self.axis is None:
            return []
        nodes = self.usage.nodes[self.axis]
        points = quantiles(nodes, self.weights[self.line], SAMPLED_SHARES)
        if not np.ptp(self.settings_at(self.usage.policy, points.tolist())):
            # The setting changes only where the process seldom is.
            points = quantiles(nodes, self.weights[self.line], WIDER_SHARES)
        if np.ptp(points) > 0 and not self.usage.is_counted(self.axis):
            decimals = 1 - math.floor(math.log10(np.ptp(points)))
            round_points = points.round(decimals).clip(nodes[0], nodes[-1])
            # Rounding must not take a point among the states that decide, where the control means nothing.
            waits = np.interp(round_points, nodes, self.usage.waits[self.line]) == 1
            points = np.where(waits, round_points, points)
        return np.unique(points).tolist()
