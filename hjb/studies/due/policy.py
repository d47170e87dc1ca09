"""A stored policy and its model's formulas, at the states of many machines at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats, along
from grids.interpolation import interpolate
from hjb.problem.expression import Expr, evaluate
from hjb.problem.process import Transition
from hjb.studies.due.wear import SoundMode, Wear
from policies.attrs.variables import axis_attrs
from policies.format import is_integer, state_dims, with_role
from policies.switching import acting_nodes

NO_WORK = -1
"""In place of an index into `Wear.work`."""

Points = dict[str, Floats]
"""By the name of an axis or a control, a number for each machine."""


@dataclass
class States:
    """The state of each of some machines. It may lie off the grid."""

    mode: Array
    """The number of its mode in the process."""
    points: Points

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.mode[rows], rows_of(self.points, rows))

    def __setitem__(self, rows: Array, states: "States") -> None:
        self.mode[rows] = states.mode
        for axis, points in self.points.items():
            points[rows] = states.points[axis]


def rows_of(points: Mapping[str, Floats], rows: Array) -> Points:
    return {name: column[rows] for name, column in points.items()}


class Policy:
    """The tables of a result. A state off the grid reads them at the nearest end, but the formulas where it is."""

    def __init__(self, result: xr.Dataset, wear: Wear) -> None:
        self.result = result
        self.wear = wear
        self.axes = state_dims(result)[1:]
        self.nodes = {axis: result[axis].values.astype(float) for axis in self.axes}
        self.periodic = [axis for axis in self.axes if "period" in axis_attrs(result, axis)]
        self._values = result["value"].values
        self._age_dimension = 1 + self.axes.index(wear.age)

        self._work = np.full(self._values.shape, NO_WORK, np.int16)
        for number, name in enumerate(wear.work):
            self._work[result[name].values] = number
        self._controls = self._controls_without_work()
        self._work_when_worn = self._work_at_highest_age()

    @property
    def ever_works(self) -> bool:
        return bool((self._work != NO_WORK).any())

    def _controls_without_work(self) -> dict[str, Array]:
        """The other controls. Where work is due they are those of the last age before, for a machine that runs on."""
        ages = along(np.arange(len(self.nodes[self.wear.age])), self._age_dimension, self._work.ndim)
        last_free = np.maximum.accumulate(np.where(self._work == NO_WORK, ages, 0), self._age_dimension)
        controls = {}
        for name in with_role(self.result, "control"):
            if name not in self.wear.work:
                controls[name] = np.take_along_axis(self.result[name].values, last_free, self._age_dimension)
        return controls

    def _work_at_highest_age(self) -> Array:
        """The work that is chosen at the grid's last age, with any stock and at any time of the calendar."""
        oldest = self._work.take([-1], self._age_dimension)
        continuous = [1 + place for place, axis in enumerate(self.axes) if not is_integer(self.result, axis)]
        return np.broadcast_to(oldest.max(tuple(continuous), keepdims=True), self._work.shape)

    def read(self, states: States) -> tuple[Array, Points]:
        """The work that is due in each state, and the other controls with no work requested."""
        on_grid = {axis: states.points[axis].clip(*nodes[[0, -1]]) for axis, nodes in self.nodes.items()}
        nodes = acting_nodes(self.result, states.mode, on_grid)
        controls = {name: table[nodes].astype(float) for name, table in self._controls.items()}
        controls |= {name: np.zeros(len(states.mode)) for name in self.wear.work}
        work = self._work[nodes]

        # A machine past the grid does not wait for a better stock, as one at the last node may.
        is_worn = states.points[self.wear.age] > self.nodes[self.wear.age][-1]
        waits = is_worn & (work == NO_WORK)
        if waits.any():
            wanted = np.where(waits, self._work_when_worn[nodes], NO_WORK)
            work = np.where(self._may_start(wanted, states, controls), wanted, work)
        return work, controls

    def _may_start(self, work: Array, states: States, controls: Points) -> Array:
        may_start = np.zeros(len(work), bool)
        for mode, name, rows in self.by_work(work, states):
            values = rows_of(states.points | controls, rows) | {name: np.ones(len(rows))}
            may_start[rows] = self.formula(mode.work[name].rate, values) > 0
        return may_start

    def by_mode(self, states: States) -> list[tuple[SoundMode, Array]]:
        """Each sound mode that some machines are in, with their rows."""
        groups = [(mode, np.flatnonzero(states.mode == number)) for number, mode in self.wear.sound.items()]
        return [(mode, rows) for mode, rows in groups if len(rows)]

    def by_work(self, work: Array, states: States) -> list[tuple[SoundMode, str, Array]]:
        """The same, split by the name of each machine's work."""
        groups = []
        for mode, rows in self.by_mode(states):
            for name in mode.work:
                groups.append((mode, name, rows[work[rows] == self.wear.work.index(name)]))
        return [(mode, name, rows) for mode, name, rows in groups if len(rows)]

    def formula(self, formula: Expr, values: Points) -> Floats:
        """A formula for each machine. An axis that the result lacks, such as a phase, is at its start."""
        start = {axis: np.asarray(point) for axis, point in self.wear.process.start.items()}
        return np.broadcast_to(evaluate(formula, start | values), values[self.wear.age].shape)

    def landing(self, move: Transition, values: Points) -> Points:
        """The points after a jump or a decision."""
        points = {axis: values[axis] for axis in self.axes}
        for axis in points.keys() & move.reset.keys():
            points[axis] = self.formula(move.reset[axis], values)
        return points

    def value(self, mode: int, points: Points) -> Floats:
        """The cost from some states of one mode on."""
        if mode >= len(self._values):  # The process has stopped.
            return np.zeros_like(points[self.wear.age])
        return interpolate(
            self._values[mode], list(self.nodes.values()), [points[axis] for axis in self.axes]
        )

    def value_after(self, move: Transition, values: Points) -> Floats:
        """The cost of a jump or a decision, and of all that follows."""
        return self.formula(move.cost, values) + self.value(move.target, self.landing(move, values))

    def value_of_work(self, work: Array, states: States) -> Floats:
        """The cost from each state on, if its work is started or requested at once."""
        values = np.zeros(len(work))
        for number in np.unique(states.mode):
            rows = np.flatnonzero(states.mode == number)
            values[rows] = self.value(number, rows_of(states.points, rows))
        _, controls = self.read(states)
        for mode, name, rows in self.by_work(work, states):
            if mode.starts_at_once(name):
                values[rows] = self.value_after(mode.work[name], rows_of(states.points | controls, rows))
        return values
