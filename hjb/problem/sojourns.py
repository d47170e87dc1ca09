"""A mode whose duration is integrated over, as an equivalent mode in which nothing moves (a semi-Markov step).

From the state x on entering, the axes follow their drift until the duration ends or another jump comes first. Let
W(t) be the chance that neither has happened by the time t, times the discount factor. The equivalent mode has

    as each running cost    its mean along the path, weighted by W
    as each jump's rate     the discounted chance that this jump ends the stay, over the integral of W
    as each jump's landing  the spread of the points at which it does.

Its value at x is then the true one on entering, and without a discount so is its mean stay.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from grids.arrays import Floats
from hjb.problem.averaging import find_borders, points_each
from hjb.problem.distributions import weighted_points
from hjb.problem.drifting import follow_drift
from hjb.problem.expression import Expr, symbol
from hjb.problem.process import Edge, ModeLaw, Process, Transition
from hjb.problem.spread import Columns, Outcomes, Spread, at_columns, computed

RECENT_STAYS = 3
"""Each formula of a mode asks for the stays from the same states, so the last few are kept."""


def with_sojourns_integrated(process: Process) -> Process:
    """The equivalent process with no sojourn. It holds only for this grid's ends, and this discount rate."""
    if not process.sojourns:
        return process
    borders = find_borders(process.laws, process.grid)
    return replace(
        process,
        laws=[_Sojourn(law, process, borders).equivalent() if law.sojourn else law for law in process.laws],
    )


@dataclass(frozen=True)
class _Stay:
    """A stay from some states, a row for each: its steps in time, and the times at which its duration may end."""

    during: Columns
    """The variables in the middle of each step."""
    times: Floats
    """The integral of W over each step."""
    ending: Columns
    """The variables at each end."""
    chances: Floats
    """The discounted chance of each end."""

    def of(self, jump: Transition) -> tuple[Floats, Columns]:
        """The discounted chance that a jump ends the stay at each of some times, and the variables then."""
        if jump.timer:
            return self.chances, self.ending
        return self.times * at_columns(jump.rate, self.during), self.during


class _Sojourn:
    def __init__(self, law: ModeLaw, process: Process, borders: Mapping[str, Sequence[Expr]]) -> None:
        assert law.sojourn
        self.law, self.timer, self.process, self.borders = law, law.sojourn, process, borders
        self.hazard = sum((jump.rate for jump in law.jumps if not jump.timer), 0 * self.timer.mean)
        self.edges = {_push(edge): edge for edge in law.edges if edge.axis in law.drift}
        self.moving = {*law.drift, *self.edges}
        self._recent: dict[object, _Stay] = {}
        self.points = points_each(process.points, 1 + any(jump.spread for jump in law.jumps))

    def equivalent(self) -> ModeLaw:
        law, pushes = self.law, [(edge, symbol(name)) for name, edge in self.edges.items()]
        costs = [
            *law.costs,
            *((edge.name, f"edge_costs.{edge.name}.cost", edge.cost * push) for edge, push in pushes),
        ]
        kpis = {**law.kpis, **{edge.name: (push, None) for edge, push in pushes}}
        return replace(
            law,
            drift={},
            jumps=[self._jump(jump) for jump in law.jumps],
            costs=[(cause, key, self._mean(cost)) for cause, key, cost in costs if cost.number != 0],
            kpis={
                name: (self._mean(mean), None if per is None else self._mean(per))
                for name, (mean, per) in kpis.items()
            },
        )

    def _needs(self, *names: Collection[str]) -> frozenset[str]:
        """The variables on entering that settle a stay, and the course of some others during it."""
        wanted = {*self.timer.mean.names, *self.timer.cv.names, *self.hazard.names}.union(*names)
        wanted = {self.edges[name].axis if name in self.edges else name for name in wanted}
        for _ in self.law.drift:
            wanted.update(*(drift.names for axis, drift in self.law.drift.items() if axis in wanted))
        return frozenset(wanted)

    def _mean(self, expr: Expr, jump: Transition | None = None) -> Expr:
        """A formula's mean over the stay, or at the moment of a jump."""
        if expr.names.isdisjoint(self.moving):
            return expr

        def mean(columns: Columns) -> Floats:
            stay = self._stay(columns)
            weights, values = stay.of(jump) if jump else (stay.times, stay.during)
            return (_shares(weights) * at_columns(expr, values)).sum(1)

        return computed(mean, self._needs(expr.names))

    def _jump(self, jump: Transition) -> Transition:
        def rate(columns: Columns) -> Floats:
            stay = self._stay(columns)
            return stay.of(jump)[0].sum(1) / stay.times.sum(1)

        reset = {axis: symbol(axis) for axis in self.law.drift} | dict(jump.reset)
        timed = {axis for axis, expr in reset.items() if not expr.names.isdisjoint(self.moving)}

        def outcomes(columns: Columns, axes: Collection[str]) -> Outcomes:
            drawn = [axis for axis in axes if jump.spread and axis in jump.spread.needs]
            weights, values = (
                self._stay(columns).of(jump) if timed.intersection(axes) else (np.ones((1, 1)), columns)
            )
            points = {axis: at_columns(reset[axis], values) for axis in axes if axis not in drawn}
            if not (jump.spread and drawn):
                return _shares(weights), points
            shape = np.broadcast_shapes(weights.shape, *(table.shape for table in values.values()))
            flat = {name: np.broadcast_to(table, shape).reshape(-1, 1) for name, table in values.items()}
            chances, landed = jump.spread.outcomes(flat, drawn)

            def joined(table: Floats) -> Floats:
                return np.broadcast_to(table, (shape[0] * shape[1], chances.shape[1])).reshape(shape[0], -1)

            def repeated(table: Floats) -> Floats:
                return joined(np.broadcast_to(table, shape).reshape(-1, 1))

            landed = {axis: joined(table) for axis, table in landed.items()}
            return repeated(_shares(weights)) * joined(chances), landed | {
                a: repeated(t) for a, t in points.items()
            }

        needs = {
            **(jump.spread.needs if jump.spread else {}),
            **{a: self._needs(reset[a].names) for a in timed},
        }
        spread = Spread(needs, outcomes, self.borders)
        return replace(
            jump,
            rate=computed(rate, self._needs()) if jump.timer else self._mean(jump.rate),
            reset=reset | {axis: spread.mean(axis) for axis in timed},
            charges={cause: self._mean(cost, jump) for cause, cost in jump.charges.items()},
            spills={edge: self._mean(amount, jump) for edge, amount in jump.spills.items()},
            spread=spread if needs else None,
            timer=None,
        )

    def _stay(self, columns: Columns) -> _Stay:
        """A stay from some states. If the drift reaches an end meanwhile, the duration's cells are cut at that time."""
        key = tuple((name, column.tobytes()) for name, column in columns.items())
        if key not in self._recent:
            stay, arrivals = self._stay_with(columns, [])
            if arrivals and stay.chances.shape[1] > 1:
                stay, _ = self._stay_with(columns, arrivals)
            self._recent = dict([*self._recent.items()][-RECENT_STAYS:]) | {key: stay}
        return self._recent[key]

    def _stay_with(self, columns: Columns, cuts: Sequence[Floats]) -> tuple[_Stay, list[Floats]]:
        """Each time at which the duration may end is a node in time, and so are even steps up to its mean."""
        mean, cv = (at_columns(expr, columns) for expr in (self.timer.mean, self.timer.cv))
        chances, ends = weighted_points(
            self.timer.distribution, np.ones((1, 1)), cv, self.points, [cut / mean for cut in cuts]
        )
        drift = {axis: expr for axis, expr in self.law.drift.items() if axis in columns}
        steps = (self.points if ends.shape[1] == 1 else self.points // 2) if drift else 1
        even = np.broadcast_to(np.arange(steps) / steps, (len(ends), steps))
        order = np.argsort(nodes := np.hstack([even, ends]), axis=1, kind="stable")
        places = np.argsort(order, axis=1)[:, steps:]
        ended = np.take_along_axis(np.hstack([0 * even, np.broadcast_to(chances, ends.shape)]), order, 1)
        lasting = np.cumsum(ended[:, ::-1], axis=1)[:, -2::-1]
        times = mean * np.take_along_axis(nodes, order, 1)

        path = follow_drift(drift, columns, times, self.process.grid, self.law.periodic)
        lengths = np.diff(times)
        during = {**columns, **path.middles} | {
            name: np.nan_to_num(np.maximum(edge.direction * path.pushes[edge.axis], 0) / lengths, posinf=0)
            for name, edge in self.edges.items()
            if edge.axis in drift
        }
        decay = lengths * (self.process.discount + at_columns(self.hazard, during))
        left = np.exp(-np.cumsum(np.pad(decay, ((0, 0), (1, 0))), axis=1))
        spent = lasting * left[:, :-1] * lengths * np.where(decay > 1e-12, -np.expm1(-decay) / decay, 1)
        ending = {**columns, **{axis: np.take_along_axis(x, places, 1) for axis, x in path.points.items()}}
        return _Stay(during, spent, ending, chances * np.take_along_axis(left, places, 1)), path.arrivals(
            times
        )


def _push(edge: Edge) -> str:
    """The name of the rate at which the drift pushes past an edge."""
    return f"push past {edge.name}"


def _shares(weights: Floats) -> Floats:
    """Each row as shares of its sum. A row of an event that cannot happen gets equal ones."""
    total = weights.sum(1, keepdims=True)
    return np.where(total > 0, weights / total, 1 / weights.shape[1])
