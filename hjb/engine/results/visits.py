"""Where a policy takes the process: the share of time in each state, and the states at which events happen."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array, Window, along
from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.results.fields import control_in, cut, lazy_field
from hjb.engine.results.surfaces import Surface
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import RESTART, decision_rate
from hjb.problem.expression import Expr, evaluate
from hjb.problem.relevance import axes_that_matter
from policies.visits import spread_of

_ENDED = 1e-6
"""With less of its time in modes where anything happens, a process has ended, and has no usual states."""


def with_visits(
    result: xr.Dataset, policy: Solution, shares: Array, surfaces: Mapping[str, Surface]
) -> xr.Dataset:
    """The result with `time_share`, and the attributes `events` and `zones`, given each state's share of the time."""
    modes = [_Mode(policy, mode, shares) for mode in range(result.sizes["mode"])]
    total = sum(mode.shares.sum() for mode in modes)
    moving = sum(mode.shares.sum() for mode in modes if mode.law.drift or mode.law.noise or mode.law.moves)
    if not moving > _ENDED * total:
        return result
    name, dims, shape = "time_share", result["value"].dims, result["value"].shape
    while name in result.variables:
        name += "_"
    tables = [(mode.shares / total).astype(np.float32) for mode in modes]
    field = lazy_field(shape, np.float32, partial(_share_in, tables, _marginals(policy, tables)))
    needed = set().union(*axes_that_matter(policy.chain.process))
    idle = [axis for axis in policy.nodes if axis not in needed]
    variable = xr.Variable(dims, field, {"long_name": "share of the time", "role": "visits", "idle": idle})
    seen, least = _events(modes, total), least_frequency(policy)
    events = {name: event for name, event in seen.items() if event["frequency"] > least}
    if seen and not events:
        return result
    pace = total * sum(event["frequency"] for event in events.values())
    zones = {key: _zone_use([modes[m] for m in s.modes], s, pace) for key, s in surfaces.items()}
    small = variable.size <= LAZY_STATES
    return result.assign({name: variable.load() if small else variable}).assign_attrs(
        events=events, zones=zones
    )


def least_frequency(solution: Solution) -> float:
    """The lowest frequency that an event truly has in the long run.

    What happens only at first is seen again each time that the distribution's solver restarts the process.
    """
    return 100 * RESTART * solution.chain.slowest


class _Mode:
    """One mode's shares of time, and its formulas under the policy, on the axes that matter there."""

    def __init__(self, policy: Solution, mode: int, shares: Array) -> None:
        chain, whole = policy.long_run_chain, (slice(None),) * len(policy.nodes)
        self.law, self.nodes = chain.process.laws[mode], policy.nodes
        self.shares = np.ascontiguousarray(chain.layout.view(mode, shares))
        self.values = {
            name: along(points[: self.shares.shape[d]], d, len(whole))
            for d, (name, points) in enumerate(self.nodes.items())
        }
        self.control, self.decision_rate = (
            partial(control_in, policy, mode=mode, window=whole),
            decision_rate(chain),
        )
        self.controls = set(chain.process.controls)

    def table(self, expr: Expr) -> Array:
        for name in (expr.names & self.controls) - self.values.keys():
            self.values[name] = self.control(name)
        return np.nan_to_num(evaluate(expr, self.values, lenient=True), posinf=0, neginf=0)

    def flows(self) -> list[tuple[str, Array]]:
        """How often each named jump and decision happens in each state."""
        jumps = [(jump.name, self.table(jump.rate)) for jump in self.law.jumps if jump.name]
        decisions = [(d.name, self.control(d.name) * self.decision_rate) for d in self.law.decisions]
        return [(name, self.shares * rate) for name, rate in (*jumps, *decisions)]


def _events(modes: list[_Mode], total: float) -> dict[str, Any]:
    """For each event that happens: its frequency, and its spread along each axis that matters to it."""
    counts: dict[str, float] = defaultdict(float)
    places: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(float))
    for mode in modes:
        for name, flow in mode.flows():
            counts[name] += float(flow.sum())
            for d, axis in enumerate(mode.nodes):
                if flow.shape[d] > 1:
                    places[name][axis] += _summed_onto(flow, d)
    nodes = modes[0].nodes
    return {
        name: {
            "frequency": count / float(total),
            "at": {axis: spread_of(nodes[axis], w)._asdict() for axis, w in places[name].items() if w.any()},
        }
        for name, count in counts.items()
        if count > 0
    }


def _zone_use(modes: list[_Mode], surface: Surface, pace: float) -> float:
    """A zone's share of the time in its modes, or if more, the share of all events that are decided in it."""
    inside = decided = 0.0
    for mode in modes:
        shares = mode.shares * ((mode.table(surface.where) != 0) & (mode.table(surface.among) != 0))
        inside += float(shares.sum())
        for decision in mode.law.decisions:
            decided += float((shares * mode.control(decision.name)).sum()) * mode.decision_rate
    time = float(sum(mode.shares.sum() for mode in modes))
    return max(inside / time if time else 0.0, decided / float(pace) if pace else 0.0)


def _summed_onto(table: Array, dimension: int) -> Array:
    return table.sum(tuple(d for d in range(table.ndim) if d != dimension), dtype=float)


def _marginals(policy: Solution, tables: list[Array]) -> list[Array]:
    """For each axis, how to share out the time of a mode in which it does not matter.

    That is as in the modes where it does. A duration's phase is 0 outside the duration.
    """
    process, found = policy.chain.process, []
    clocks = {axis for law in process.laws for axis in law.timers}
    for d, (name, axis) in enumerate(process.grid.items()):
        weights = sum((_summed_onto(t, d) for t in tables if t.shape[d] > 1), np.zeros(axis.size))
        if name in clocks or not weights.any():
            weights = 1.0 * (np.arange(axis.size) == axis.index(process.start[name]))
        found.append(along((weights / weights.sum()).astype(np.float32), d, len(process.grid)))
    return found


def _share_in(tables: list[Array], marginals: list[Array], mode: int, window: Window) -> Array:
    table = cut(tables[mode], window)
    for size, marginal in zip(tables[mode].shape, marginals, strict=True):
        table = table * cut(marginal, window) if size < marginal.size else table
    return table
