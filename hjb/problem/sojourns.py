"""A mode whose duration is integrated over, as an equivalent mode in which nothing moves (a semi-Markov step).

From the state x on entering, the axes follow their drift until the duration ends or another jump comes first. Let
W(t) be the chance that neither has happened by the time t, times the discount factor. The equivalent mode has

    as each running cost    its mean along the path, weighted by W
    as each jump's rate     the discounted chance that this jump ends the stay, over the integral of W
    as each jump's landing  the spread of the points at which it does.

Its value at x is then the true one on entering, and without a discount so is its mean stay.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from grids.arrays import Array, Floats
from hjb.problem.averaging import find_borders, points_each
from hjb.problem.drifting import Path, follow_drift
from hjb.problem.expression import ZERO, Expr, symbol, walk
from hjb.problem.points import weighted_points
from hjb.problem.process import Edge, KpiFormulas, ModeLaw, Process, RunningCost, Transition
from hjb.problem.spread import Columns, Outcomes, RandomLanding, at_columns, computed

RECENT_STAYS = 16
"""So many batches of stays are kept, by default of a megabyte or two each: enough for a small machine on two grids."""
NEGLIGIBLE_DECAY = 1e-12
"""Over a step with less decay than this, W counts as constant. The exact mean is 0 / 0 with no decay."""


def with_sojourns_integrated(process: Process) -> Process:
    """The equivalent process with no sojourn. It holds only for this grid's ends, and this discount rate."""
    if not process.sojourns:
        return process
    borders = find_borders(process.laws, process.grid)
    laws = []
    for law in process.laws:
        if law.sojourn:
            law = _Sojourn(law, process, borders).equivalent()
        laws.append(law)
    return replace(process, laws=laws)


@dataclass(frozen=True)
class _Stay:
    """A stay from some states, a row for each: its steps in time, and the times at which its duration may end."""

    during: Columns
    """The variables in the middle of each step."""
    time_spent: Floats
    """The integral of W over each step."""
    at_ends: Columns
    """The variables at each time at which the duration may end."""
    end_chances: Floats
    """The discounted chance that the duration ends the stay at each of those times."""

    def ended_by(self, jump: Transition) -> tuple[Floats, Columns]:
        """The discounted chance that a jump ends the stay at each of some times, and the variables then."""
        if jump.timer:
            return self.end_chances, self.at_ends
        return self.time_spent * at_columns(jump.rate, self.during), self.during


@dataclass(frozen=True)
class _Timeline:
    """The nodes in time at which a stay is followed, with a row for each state or one for all."""

    times: Floats
    """The nodes, rising from 0."""
    still_running: Floats
    """For each step between nodes, the chance that the duration lasts through it."""
    end_nodes: Array
    """The numbers of the nodes at which the duration may end."""
    end_chances: Floats
    """The chance that it ends at each of those."""

    def at_ends(self, by_node: Floats) -> Floats:
        """The entries of a table at the nodes at which the duration may end."""
        return np.take_along_axis(by_node, self.end_nodes, axis=1)


class _Course:
    """All that settles a mode's stays, which leaves out its costs and where its jumps lead.

    Two that are written alike are equal. So a search among rules or prices, which builds the same repair for each
    trial, works out its stays once.
    """

    def __init__(self, law: ModeLaw, process: Process) -> None:
        assert law.sojourn
        self.timer = law.sojourn
        self.drift = law.drift
        self.axes = {axis: process.grid[axis] for axis in law.drift}
        self.periodic = law.periodic
        self.discount = process.discount
        # The rate at which another jump cuts the duration short.
        self.hazard = sum((jump.rate for jump in law.jumps if not jump.timer), ZERO)
        # The rate at which the drift pushes past an edge is one more variable that changes during the stay.
        self.edges_by_push = {f"push past {edge.name}": edge for edge in law.edges if edge.axis in law.drift}
        # A random amount at the end of the stay is integrated over together with its length.
        has_draws = any(jump.spread for jump in law.jumps)
        self.points = points_each(process.points, amounts=2 if has_draws else 1)

        # Each of the above must be in here.
        self._key = (
            self.timer.distribution,
            _spelling(self.timer.mean, self.timer.cv, self.hazard, *self.drift.values()),
            tuple((name, axis.min, axis.max, name in self.periodic) for name, axis in self.axes.items()),
            self.discount,
            tuple((name, edge.axis, edge.direction) for name, edge in self.edges_by_push.items()),
            self.points,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Course) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def stay(self, columns: Columns) -> _Stay:
        """The stay from some states."""
        # An axis that is not among the columns does not matter to the formula that asks.
        drift = {axis: expr for axis, expr in self.drift.items() if axis in columns}

        def follow(cuts: Sequence[Floats]) -> tuple[_Timeline, Path]:
            timeline = self._timeline(columns, cuts, drifts=bool(drift))
            path = follow_drift(drift, columns, timeline.times, self.axes, self.periodic)
            return timeline, path

        timeline, path = follow(cuts=[])

        # The path bends where it reaches an end of its axis, so the duration's cells are cut at that time.
        arrivals = path.arrivals(timeline.times)
        length_is_random = timeline.end_chances.shape[1] > 1
        if arrivals and length_is_random:
            timeline, path = follow(cuts=arrivals)
        return self._stay_along(path, timeline, columns)

    def _timeline(self, columns: Columns, cuts: Sequence[Floats], drifts: bool) -> _Timeline:
        """The nodes in time: even steps up to the duration's mean, and each time at which it may end."""
        mean = at_columns(self.timer.mean, columns)
        cv = at_columns(self.timer.cv, columns)

        # Until the last line, times are in units of the mean.
        unit_cuts = [cut / mean for cut in cuts]
        chances, ends = weighted_points(self.timer.distribution, np.ones((1, 1)), cv, self.points, unit_cuts)
        if not drifts:
            even_count = 1
        elif ends.shape[1] == 1:
            # A fixed length has one end, so the even steps alone must follow the path.
            even_count = self.points
        else:
            even_count = self.points // 2
        even_nodes = np.broadcast_to(np.arange(even_count) / even_count, (len(ends), even_count))

        nodes = np.hstack([even_nodes, ends])
        node_chances = np.hstack([np.zeros(even_nodes.shape), np.broadcast_to(chances, ends.shape)])
        order = np.argsort(nodes, axis=1, kind="stable")
        end_nodes = np.argsort(order, axis=1)[:, even_count:]
        nodes = np.take_along_axis(nodes, order, axis=1)
        node_chances = np.take_along_axis(node_chances, order, axis=1)

        # The duration lasts through a step if it ends at any later node.
        from_each_node_on = np.cumsum(node_chances[:, ::-1], axis=1)[:, ::-1]
        still_running = from_each_node_on[:, 1:]
        return _Timeline(mean * nodes, still_running, end_nodes, chances)

    def _stay_along(self, path: Path, timeline: _Timeline, columns: Columns) -> _Stay:
        """Weigh a path by W. Within a step, the discount and the other jumps make W decay at a steady rate."""
        lengths = np.diff(timeline.times)
        during = {**columns, **path.middles}
        for push_name, edge in self.edges_by_push.items():
            if edge.axis in path.pushes:
                during[push_name] = _push_rate(edge, path, lengths)

        decay = lengths * (self.discount + at_columns(self.hazard, during))
        decay_by_node = np.cumsum(np.pad(decay, ((0, 0), (1, 0))), axis=1)
        undecayed = np.exp(-decay_by_node)
        weight_at_start = timeline.still_running * undecayed[:, :-1]
        # The mean of exp(-decay * s) for s from 0 to 1.
        mean_over_step = np.where(decay > NEGLIGIBLE_DECAY, -np.expm1(-decay) / decay, 1)
        time_spent = weight_at_start * lengths * mean_over_step

        at_ends = dict(columns)
        for axis, points in path.points.items():
            at_ends[axis] = timeline.at_ends(points)
        end_chances = timeline.end_chances * timeline.at_ends(undecayed)
        return _Stay(during, time_spent, at_ends, end_chances)


def _spelling(*formulas: Expr) -> Hashable:
    """A key that is equal for formulas that were built alike, and so have the same values."""
    places = {node: place for place, node in enumerate(walk(*formulas))}
    nodes = tuple((node.op, node.payload, *(places[arg] for arg in node.args)) for node in places)
    return nodes, tuple(places[formula] for formula in formulas)


@lru_cache(RECENT_STAYS)
def _recent_stay(course: _Course, packed_columns: tuple[tuple[str, bytes], ...]) -> _Stay:
    """The stay from some states. Their columns come as bytes, since an array cannot be a key."""
    return course.stay({name: np.frombuffer(packed)[:, None] for name, packed in packed_columns})


class _Sojourn:
    """Builds the equivalent of one mode. Its formulas work out the stays when they are evaluated."""

    def __init__(self, law: ModeLaw, process: Process, borders: Mapping[str, Sequence[Expr]]) -> None:
        self.law = law
        self.borders = borders
        self.course = _Course(law, process)
        self.timer = self.course.timer
        self.edges_by_push = self.course.edges_by_push
        self.moving = {*law.drift, *self.edges_by_push}

    def equivalent(self) -> ModeLaw:
        """The mode with no drift and no duration that has the same value on entering."""
        # Without drift the chain sees no push past an edge, so each becomes a running cost and a figure.
        costs = list(self.law.costs)
        kpis = dict(self.law.kpis)
        for push_name, edge in self.edges_by_push.items():
            push = symbol(push_name)
            costs.append(RunningCost(edge.name, f"edge_costs.{edge.name}.cost", edge.cost * push))
            kpis[edge.name] = KpiFormulas(push)

        jumps = [self._equivalent_jump(jump) for jump in self.law.jumps]
        mean_costs = [
            RunningCost(cause, key, self._mean(cost)) for cause, key, cost in costs if cost.number != 0
        ]
        mean_kpis = {}
        for name, (mean, per) in kpis.items():
            mean_per = None if per is None else self._mean(per)
            mean_kpis[name] = KpiFormulas(self._mean(mean), mean_per)
        return replace(self.law, drift={}, jumps=jumps, costs=mean_costs, kpis=mean_kpis)

    def _needs(self, followed: Collection[str] = ()) -> frozenset[str]:
        """The variables on entering that settle a stay, and the course of the `followed` ones during it."""
        needed = set()
        for name in (*self.timer.mean.names, *self.timer.cv.names, *self.course.hazard.names, *followed):
            if name in self.edges_by_push:
                needed.add(self.edges_by_push[name].axis)
            else:
                needed.add(name)

        # One drift may use another drifting axis, and no such chain is longer than the number of drifts.
        for _ in self.law.drift:
            for axis, drift in self.law.drift.items():
                if axis in needed:
                    needed |= drift.names
        return frozenset(needed)

    def _mean(self, expr: Expr, jump: Transition | None = None) -> Expr:
        """A formula's mean over the stay, or at the moment of a jump."""
        if expr.names.isdisjoint(self.moving):
            return expr

        def mean(columns: Columns) -> Floats:
            stay = self._stay(columns)
            if jump:
                weights, variables = stay.ended_by(jump)
            else:
                weights = stay.time_spent
                variables = stay.during
            return (_shares(weights) * at_columns(expr, variables)).sum(axis=1)

        return computed(mean, self._needs(expr.names))

    def _equivalent_jump(self, jump: Transition) -> Transition:
        """A jump that does at once what the drift did meanwhile, and then what `jump` does."""
        # An axis that drifts and is not reset lands wherever it has got to.
        reset = {axis: symbol(axis) for axis in self.law.drift} | dict(jump.reset)
        timed_axes = [axis for axis, expr in reset.items() if not expr.names.isdisjoint(self.moving)]

        needs = dict(jump.spread.needs) if jump.spread else {}
        for axis in timed_axes:
            needs[axis] = self._needs(reset[axis].names)
        is_sure = jump.timer is not None and self.timer.cv.number == 0 and not jump.spread
        landing = RandomLanding(
            needs, partial(self._outcomes, jump, reset, timed_axes), self.borders, is_sure
        )
        mean_landings = {axis: landing.mean(axis) for axis in timed_axes}

        return replace(
            jump,
            rate=self._equivalent_rate(jump),
            reset=reset | mean_landings,
            charges={cause: self._mean(cost, jump) for cause, cost in jump.charges.items()},
            spills={edge: self._mean(amount, jump) for edge, amount in jump.spills.items()},
            spread=landing if needs else None,
            timer=None,
        )

    def _equivalent_rate(self, jump: Transition) -> Expr:
        """The discounted chance that a jump ends the stay, over the integral of W."""
        if not jump.timer:
            return self._mean(jump.rate)

        def finishing_rate(columns: Columns) -> Floats:
            stay = self._stay(columns)
            return stay.end_chances.sum(axis=1) / stay.time_spent.sum(axis=1)

        return computed(finishing_rate, self._needs())

    def _outcomes(
        self,
        jump: Transition,
        reset: Mapping[str, Expr],
        timed_axes: Collection[str],
        columns: Columns,
        axes: Collection[str],
    ) -> Outcomes:
        """Where a jump puts some `axes`. The landing of the `timed_axes` depends on when it happens."""
        if any(axis in timed_axes for axis in axes):
            weights, variables = self._stay(columns).ended_by(jump)
        else:
            weights = np.ones((1, 1))
            variables = columns

        drawn_axes = [axis for axis in axes if jump.spread and axis in jump.spread.needs]
        points = {axis: at_columns(reset[axis], variables) for axis in axes if axis not in drawn_axes}
        by_time = _shares(weights), points
        if jump.spread and drawn_axes:
            return _with_draws(by_time, variables, jump.spread, drawn_axes)
        return by_time

    def _stay(self, columns: Columns) -> _Stay:
        """The stay from some states, which is worked out unless it was asked for lately."""
        packed_columns = tuple((name, column.astype(float).tobytes()) for name, column in columns.items())
        return _recent_stay(self.course, packed_columns)


def _push_rate(edge: Edge, path: Path, lengths: Floats) -> Floats:
    """How fast the drift pushes past an edge in each step. It is 0 in a step that takes no time."""
    pushed = np.maximum(edge.direction * path.pushes[edge.axis], 0)
    return np.nan_to_num(pushed / lengths, posinf=0)


def _with_draws(
    by_time: Outcomes, variables: Columns, landing: RandomLanding, drawn_axes: Collection[str]
) -> Outcomes:
    """Split each time at which a jump may happen by the amounts that it then draws.

    `by_time` and the `variables` have a column for each time. The result has one for each pair of time and draw.
    """
    time_chances, timed_points = by_time
    states, times = np.broadcast_shapes(time_chances.shape, *(table.shape for table in variables.values()))

    def as_column(table: Floats) -> Floats:
        """A table by state and time, with a row for each pair of those."""
        return np.broadcast_to(table, (states, times)).reshape(-1, 1)

    columns = {name: as_column(table) for name, table in variables.items()}
    draw_chances, drawn_points = landing.outcomes(columns, drawn_axes)
    draws = draw_chances.shape[1]

    def by_state(table: Floats) -> Floats:
        """A table with a row for each pair of state and time, with a row for each state again."""
        return np.broadcast_to(table, (states * times, draws)).reshape(states, -1)

    chances = by_state(as_column(time_chances)) * by_state(draw_chances)
    points = {axis: by_state(table) for axis, table in drawn_points.items()}
    for axis, table in timed_points.items():
        points[axis] = by_state(as_column(table))
    return chances, points


def _shares(weights: Floats) -> Floats:
    """Each row as shares of its sum. A row of an event that cannot happen gets equal ones."""
    total = weights.sum(axis=1, keepdims=True)
    return np.where(total > 0, weights / total, 1 / weights.shape[1])
