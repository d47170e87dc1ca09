"""Where a policy takes the process: the share of time in each state, and the states at which events happen."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from grids.arrays import Array, Window, along
from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.matching import phase_axes
from hjb.engine.results.fields import axes_in, control_in, cut, lazy_field, summed_onto, whole_grid
from hjb.engine.results.surfaces import Surface
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import RESTART, decision_rate
from hjb.problem.expression import Expr, evaluate
from hjb.problem.relevance import axes_that_matter
from policies.attrs.policy import Event, Place, policy_attrs
from policies.attrs.variables import VisitsAttrs
from policies.visits import spread_of

ENDED = 1e-6
"""With less of its time in modes where anything happens, a process has ended, and has no usual states."""
RESTART_MARGIN = 100
"""An event counts if it is this many times as frequent as the restarts, each of which may bring it several times."""


def with_visits(
    result: xr.Dataset, policy: Solution, shares: Array, surfaces: Mapping[str, Surface]
) -> xr.Dataset:
    """The result with `time_share`, and the attributes `events` and `zones`, given each state's share of the time."""
    modes = [_VisitedMode(policy, mode, shares) for mode in range(result.sizes["mode"])]
    total_time = sum(mode.shares.sum() for mode in modes)
    active_time = sum(mode.shares.sum() for mode in modes if mode.is_active)
    if not active_time > ENDED * total_time:
        return result

    all_events = _events(modes, policy.nodes, total_time)
    least = least_frequency(policy)
    events = {name: event for name, event in all_events.items() if event["frequency"] > least}
    if all_events and not events:  # All that happens does so only at first.
        return result
    event_rate = total_time * sum(event["frequency"] for event in events.values())

    name = "time_share"
    while name in result.variables:  # The model may use the name itself.
        name += "_"
    result = result.assign({name: _time_share(result["value"], policy, modes, total_time)})
    attrs = policy_attrs(result)
    attrs["events"] = events
    attrs["zones"] = {key: _zone_use(surface, modes, event_rate) for key, surface in surfaces.items()}
    return result


def events_of(solution: Solution, shares: Array) -> dict[str, Event]:
    """How often and where each event happens, given each state's share of the time."""
    modes = [_VisitedMode(solution, mode, shares) for mode in range(len(solution.chain.process.laws))]
    return _events(modes, solution.nodes, sum(mode.shares.sum() for mode in modes))


def least_frequency(solution: Solution) -> float:
    """The lowest frequency that an event truly has in the long run.

    What happens only at first is seen again each time that the distribution's solver restarts the process.
    """
    return RESTART_MARGIN * RESTART * solution.chain.slowest


class _VisitedMode:
    """One mode's shares of time, and its formulas under the policy, on the axes that matter there."""

    def __init__(self, policy: Solution, mode: int, shares: Array) -> None:
        chain = policy.long_run_chain
        self.law = chain.process.laws[mode]
        self.shares = np.ascontiguousarray(chain.layout.view(mode, shares))
        self.decision_rate = decision_rate(chain)
        self._policy = policy
        self._mode = mode
        self._window = whole_grid(len(policy.nodes))
        # A control is as large as the mode, so it joins the axes only once a formula uses it.
        self._variables = axes_in(policy.nodes, self.shares.shape, self._window)

    @property
    def is_active(self) -> bool:
        """Whether anything happens in the mode."""
        return bool(self.law.drift or self.law.noise or self.law.moves)

    def control(self, name: str) -> Array:
        return control_in(self._policy, name, self._mode, self._window)

    def table(self, formula: Expr) -> Array:
        """A formula by state. It is 0 where it is not finite."""
        # A mode that steps along the path may have hidden controls of its own.
        for name in formula.names & {*self._policy.chain.process.controls, *self.law.controls}:
            if name not in self._variables:
                self._variables[name] = self.control(name)
        return np.nan_to_num(evaluate(formula, self._variables, lenient=True), posinf=0, neginf=0)

    def flows(self) -> list[tuple[str, Array]]:
        """How often each named jump and decision happens in each state."""
        rates = [(jump.name, self.table(jump.rate)) for jump in self.law.jumps if jump.name]
        for decision in self.law.decisions:
            rates.append((decision.name, self.control(decision.name) * self.decision_rate))
        return [(name, self.shares * rate) for name, rate in rates]


def _events(modes: list[_VisitedMode], nodes: Mapping[str, Array], total_time: float) -> dict[str, Event]:
    """For each event that happens: its frequency, and its spread along each axis that matters to it."""
    counts: dict[str, float] = defaultdict(float)
    counts_by_node: dict[str, dict[str, Array]] = defaultdict(dict)
    for mode in modes:
        for name, flow in mode.flows():
            counts[name] += float(flow.sum())
            by_axis = counts_by_node[name]
            for dimension, axis in enumerate(nodes):
                if flow.shape[dimension] > 1:
                    by_axis[axis] = by_axis.get(axis, 0.0) + summed_onto(flow, dimension)

    return {
        name: Event(frequency=count / float(total_time), at=_places(nodes, counts_by_node[name]))
        for name, count in counts.items()
        if count > 0
    }


def _places(nodes: Mapping[str, Array], counts_by_node: Mapping[str, Array]) -> dict[str, Place]:
    """Where on each axis an event happens."""
    places = {}
    for axis, counts in counts_by_node.items():
        if counts.any():
            mean, low, high = spread_of(nodes[axis], counts)
            places[axis] = Place(mean=mean, low=low, high=high)
    return places


def _zone_use(surface: Surface, modes: list[_VisitedMode], event_rate: float) -> float:
    """A zone's share of the time in its modes, or if more, the share of all events that are decided in it."""
    zone_modes = [modes[mode] for mode in surface.modes]
    time_inside = 0.0
    decisions_inside = 0.0
    for mode in zone_modes:
        is_inside = (mode.table(surface.where) != 0) & (mode.table(surface.among) != 0)
        shares = mode.shares * is_inside
        time_inside += float(shares.sum())
        for decision in mode.law.decisions:
            time_deciding = float((shares * mode.control(decision.name)).sum())
            decisions_inside += time_deciding * mode.decision_rate

    time_in_modes = float(sum(mode.shares.sum() for mode in zone_modes))
    share_of_time = time_inside / time_in_modes if time_in_modes else 0.0
    share_of_events = decisions_inside / float(event_rate) if event_rate else 0.0
    return max(share_of_time, share_of_events)


def _time_share(
    value: xr.DataArray, policy: Solution, modes: list[_VisitedMode], total_time: float
) -> xr.Variable:
    """Each state's share of the time, on the same dimensions as the `value`."""
    tables = [(mode.shares / total_time).astype(np.float32) for mode in modes]
    field = lazy_field(value.shape, np.float32, partial(_share_in, tables, _marginals(policy, tables)))
    needed_axes = set().union(*axes_that_matter(policy.chain.process))
    attrs: VisitsAttrs = {
        "long_name": "share of the time",
        "role": "visits",
        "idle": [axis for axis in policy.nodes if axis not in needed_axes],
    }
    variable = xr.Variable(value.dims, field, attrs)
    return variable.load() if variable.size <= LAZY_STATES else variable


def _marginals(policy: Solution, tables: list[Array]) -> list[Array]:
    """For each axis, how to share out the time of a mode in which it does not matter.

    That is as in the modes where it does. A duration's phase is 0 outside the duration.
    """
    process = policy.chain.process
    phases = phase_axes(process)
    marginals = []
    for dimension, (name, axis) in enumerate(process.grid.items()):
        weights = np.zeros(axis.size)
        for table in tables:
            if table.shape[dimension] > 1 and name not in phases:
                weights += summed_onto(table, dimension)
        if not weights.any():
            weights[axis.index(process.start[name])] = 1
        marginal = (weights / weights.sum()).astype(np.float32)
        marginals.append(along(marginal, dimension, len(process.grid)))
    return marginals


def _share_in(tables: list[Array], marginals: list[Array], mode: int, window: Window) -> Array:
    """A window on a mode's shares of the time, spread along the axes that do not matter in it."""
    table = cut(tables[mode], window)
    for size, marginal in zip(tables[mode].shape, marginals, strict=True):
        if size < marginal.size:
            table = table * cut(marginal, window)
    return table
