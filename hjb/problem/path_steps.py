"""A mode whose axes drift together, as an equivalent mode that steps along their path (the semi-Lagrangian scheme).

Moved one at a time and at random, two ages that should keep their distance drift apart. Here the controls are held
for a short time t, and all axes move at once to where the path ends. With L the discount rate plus the rates of all
jumps, the equivalent mode has no drift, and

    a jump to the end of the path       at the rate L / (exp(L t) - 1),
    as each running cost                its mean along the path, weighted by exp(-L s),
    each jump of its own                at its mean rate, from the two ends of the path, so as to be right on average.

This is the semi-Markov step of `sojourns.py` for a fixed time. That time is so short that two points stand for the
path, so all stays a plain formula, which is tabulated over only the axes that it uses.

A *clock* is an axis that moves at one speed or not at all, as an age in time or a calendar does. A step ends on its
next node, and so adds no error along it. Any other axis lands between two nodes, which costs gap^2 / t.

Source: Falcone and Ferretti, Semi-Lagrangian Approximation Schemes for Linear and Hamilton-Jacobi Equations (2014).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grids.arrays import Array
from grids.axis import ROUNDING, Axis
from grids.interpolation import nearest
from hjb.problem.expression import (
    Expr,
    apply,
    clip,
    constant,
    maximum,
    minimum,
    rewritten,
    substitute,
    symbol,
    where,
)
from hjb.problem.kinks import find_bends
from hjb.problem.node_tables import read_at_nearest_node
from hjb.problem.process import ActionSet, KpiFormulas, ModeLaw, Process, RunningCost, Transition
from hjb.problem.relevance import axes_that_matter
from hjb.problem.sojourns import with_sojourns_integrated

GAPS_IN_A_STEP = 4
"""Where no clock runs, the fastest axis crosses this many gaps. Fewer land more often, and more react later."""
LONGEST_STEP = 1e30
"""The time of a step in which nothing moves. It is finite, so that 0 times it is 0."""
GAUSS_POINTS = (1 / 2 - 12**-0.5, 1 / 2 + 12**-0.5)
"""The shares of a step at which formulas are read. With even weights, their mean is exact for a cubic."""
LONGEST_DECAY = 2
"""Where no clock sets the time t, L t is at most this. Up to 4.5, the mean time lies between the two points."""
LEAST_DECAY = 1e-5
"""Below this L t, the weights along a step count as even. The exact formula cancels to noise."""
MOST_DECAY = 500
"""exp(L t) overflows not far above this, and the end of such a step is never reached."""
_HELD = " while stepping"
"""Ends the name of a hidden control: the setting in the middle of the step, of one that follows a calendar."""


def as_jumps(source: Process) -> Process:
    """The process that a chain follows: its sojourns integrated, and its drift in steps if its scheme says so."""
    process = with_sojourns_integrated(source)
    if not source.steps_along_path:
        return process
    clocks = clock_speeds(source)
    moving = {name for law in process.laws if can_step(law) for name in law.drift}
    stops = {name: _stops(source, name) for name in moving - clocks.keys()}
    # A thinned or widened copy of an axis no longer says that it is periodic, but the laws do.
    grid = {name: axis.as_periodic(name in process.laws[0].periodic) for name, axis in process.grid.items()}

    laws = []
    for law, needed in zip(process.laws, axes_that_matter(process), strict=True):
        if can_step(law) and needed & law.drift.keys():
            # An axis that does not matter must not set the time of a step, or it would come to matter.
            law = replace(law, drift={name: drift for name, drift in law.drift.items() if name in needed})
            law = _Step(
                _with_held_controls(law, grid), replace(process, grid=grid), clocks, stops
            ).equivalent()
        laws.append(law)
    return replace(process, laws=laws)


def can_step(law: ModeLaw) -> bool:
    """Whether a mode has a path to step along. A sojourn follows its own."""
    return bool(law.drift) and not law.noise and not law.sojourn


def clock_speeds(process: Process) -> dict[str, float]:
    """The speed of each axis whose drift is plainly either that or 0, in all modes that step."""
    speeds: dict[str, set[float | None]] = {}
    for law in filter(can_step, process.laws):
        for name, drift in law.drift.items():
            speeds.setdefault(name, set()).update(_values(drift))
    clocks = {}
    for name, of_axis in speeds.items():
        moving = of_axis - {0}
        speed = moving.pop() if len(moving) == 1 else None
        if speed is not None and speed > 0:
            clocks[name] = speed
    return clocks


def _values(expr: Expr) -> set[float | None]:
    """The numbers that a formula can come to. None stands for any."""
    if expr.number is not None:
        return {expr.number}
    if expr.op.startswith(("less", "greater", "equal", "not_equal", "logical")):
        return {0.0, 1.0}
    if expr.op == "where":
        return _values(expr.args[1]) | _values(expr.args[2])
    if expr.op == "multiply":
        firsts, seconds = map(_values, expr.args)
        return {None if None in (a, b) else a * b for a in firsts for b in seconds}  # type: ignore[operator]
    return {None}


def _stops(process: Process, name: str) -> list[float]:
    """The points of an axis at which a step ends early: where a formula bends or jumps, and its real ends."""
    axis = process.grid[name]
    edges = [edge for law in process.laws for edge in law.edges if edge.axis == name]
    real_ends = [axis.end(edge.direction) for edge in edges if edge.is_real]
    return sorted({*find_bends(process, name, {-1: axis.min, 1: axis.max}), *real_ends})


def _with_held_controls(law: ModeLaw, grid: Mapping[str, Axis]) -> ModeLaw:
    """The law with what follows a calendar read in the middle of the step, such as the rate that meets the demand."""
    halfway = {}
    for name in law.periodic & law.drift.keys():
        speed = law.drift[name].number
        if speed:
            direction = 1 if speed > 0 else -1
            gap = _by_node(name, grid[name], _gaps_ahead(grid[name], direction))
            halfway[name] = _around(grid[name], symbol(name) + direction * gap / 2)
    if not halfway:
        return law

    def read_halfway(expr: Expr) -> Expr:
        # A table is known only at the nodes.
        return rewritten(expr, lambda node: node if node.op == "call" else _replacement(node, halfway))

    held: dict[str, Expr] = {}
    action_sets = []
    for action_set in law.action_sets:
        names = action_set.names
        rows = action_set.rows
        if any(not cell.names.isdisjoint(halfway) for row in rows for cell in row):
            held |= {name: symbol(name + _HELD) for name in names}
            names = (*names, *(name + _HELD for name in names))
            rows = [(*row, *map(read_halfway, row)) for row in rows]
        action_sets.append(ActionSet(names, rows, action_set.levels))

    def holding(expr: Expr) -> Expr:
        return substitute(expr, held)

    def while_stepping(condition: Expr) -> Expr:
        # A rule forbids waiting where it takes a decision. The decision is read at the node, so that must be too.
        is_rule = condition.op == "logical_not" and any(
            condition.args[0] is move.rate for move in law.decisions
        )
        return condition if is_rule else read_halfway(holding(condition))

    return replace(
        law,
        action_sets=action_sets,
        admissible=[while_stepping(condition) for condition in law.admissible],
        drift={name: holding(drift) for name, drift in law.drift.items()},
        jumps=[replace(jump, rate=holding(jump.rate)) for jump in law.jumps],
        costs=[cost._replace(formula=holding(cost.formula)) for cost in law.costs],
        kpis={name: _kpi_with(holding, kpi) for name, kpi in law.kpis.items()},
    )


def _replacement(node: Expr, by_name: Mapping[str, Expr]) -> Expr | None:
    return by_name.get(node.payload) if node.op == "symbol" else None


def _kpi_with(change: Callable[[Expr], Expr], kpi: KpiFormulas) -> KpiFormulas:
    return KpiFormulas(change(kpi.mean), None if kpi.per is None else change(kpi.per))


class _Step:
    """Builds the equivalent of one mode."""

    def __init__(
        self,
        law: ModeLaw,
        process: Process,
        clocks: Mapping[str, float],
        stops: Mapping[str, Sequence[float]],
    ) -> None:
        self.law = law
        self.mode = [other.name for other in process.laws].index(law.name)
        self.grid = process.grid
        self.clocks = clocks
        self.stops = stops
        # The chances of a random landing are known only from the nodes. Such a jump is left to happen there, and does
        # not cut the step short: the step then comes as much sooner, so the axes still move at their true speed.
        cutting_jumps = [jump for jump in law.jumps if not jump.spread]
        self.hazard = sum((jump.rate for jump in cutting_jumps), constant(process.discount))

        # The midpoint rule: the drift at the start finds the middle, and the drift there gives the path.
        rough_time = self._time(law.drift)
        middle = self._point(law.drift, rough_time / 2)
        self.speeds = {name: substitute(drift, middle) for name, drift in law.drift.items()}
        is_steady = all(self.speeds[name] is drift for name, drift in law.drift.items())
        self.time = rough_time if is_steady else minimum(rough_time, self._time(self.speeds))
        self.end = self._point(self.speeds, self.time)

        decay = self.time * substitute(self.hazard, self._point(self.speeds, self.time / 2))
        growth = apply("expm1", minimum(decay, MOST_DECAY))
        self.step_rate = where(growth > 0, decay / growth, 1) / self.time

        # Under the weights exp(-L s), the mean time lies this share of the way through the step.
        self.mean_share = where(decay > LEAST_DECAY, 1 / decay - 1 / growth, 1 / 2)
        early, late = GAUSS_POINTS
        self.points = [self._point(self.speeds, share * self.time) for share in GAUSS_POINTS]
        self.late_weight = maximum((self.mean_share - early) / (late - early), 0)

    def _time(self, speeds: Mapping[str, Expr]) -> Expr:
        """How long a step at these speeds lasts."""
        to_tick: Expr = constant(LONGEST_STEP)
        to_stop: Expr = constant(LONGEST_STEP)
        to_cross_gaps: Expr = constant(LONGEST_STEP)
        for name, speed in speeds.items():
            axis = self.grid[name]
            if name in self.clocks or name in self.law.periodic:
                to_tick = _least(to_tick, _time_to_cover(name, axis, speed, partial(_gaps_ahead, axis)))
                continue
            to_cross_gaps = _least(to_cross_gaps, _time_to_cover(name, axis, speed, partial(_reach, axis)))
            if self.stops[name]:
                distances = partial(_to_next_stop, axis, self.stops[name])
                to_stop = _least(to_stop, _time_to_cover(name, axis, speed, distances))
        # A slow drift must not make the step so long that its first point lies where the process seldom gets.
        to_cross_gaps = minimum(to_cross_gaps, LONGEST_DECAY / maximum(self.hazard, 1 / LONGEST_STEP))
        return _least(to_stop, where(to_tick < LONGEST_STEP, to_tick, to_cross_gaps))

    def _point(self, speeds: Mapping[str, Expr], time: Expr) -> dict[str, Expr]:
        """Where the moving axes are after some time."""
        point = {}
        for name, speed in speeds.items():
            axis = self.grid[name]
            moved = symbol(name) + speed * time
            point[name] = (
                _around(axis, moved) if name in self.law.periodic else clip(moved, axis.min, axis.max)
            )
        return point

    def _mean(self, expr: Expr) -> Expr:
        """A formula's mean along the step."""
        if expr.names.isdisjoint(self.speeds):
            return expr
        early, late = (substitute(expr, point) for point in self.points)
        return early + self.late_weight * (late - early)

    def equivalent(self) -> ModeLaw:
        """The mode with no drift that has about the same value."""
        law = self.law
        costs = [cost._replace(formula=self._mean(cost.formula)) for cost in law.costs]
        kpis = {name: _kpi_with(self._mean, kpi) for name, kpi in law.kpis.items()}
        # Without drift the chain sees no push past an edge, so each becomes a running cost and a figure.
        for edge in law.edges:
            if edge.axis in self.speeds:
                push = self._push_rate(edge.axis, edge.direction)
                costs.append(
                    RunningCost(edge.name, f"edge_costs.{edge.name}.cost", self._mean(edge.cost) * push)
                )
                kpis[edge.name] = KpiFormulas(push)

        step = Transition(f"modes.{law.name}.drift", "", self.mode, self.step_rate, self.end, {}, {})
        jumps = [part for jump in law.jumps for part in self._from_both_ends(jump)]
        return replace(law, drift={}, jumps=[step, *jumps], costs=costs, kpis=kpis)

    def _push_rate(self, name: str, direction: int) -> Expr:
        """How fast the drift pushes past an end, on average over the step."""
        room = direction * (self.grid[name].end(direction) - symbol(name))
        return maximum(direction * self.speeds[name] - room / self.time, 0)

    def _from_both_ends(self, jump: Transition) -> Iterator[Transition]:
        """A jump from anywhere along the step, as one from its start and one from its end.

        Landing from a point between the two would share each axis between two nodes, and pull clocks apart.
        """
        uses = frozenset().union(*(expr.names for expr in (jump.cost, *jump.reset.values())))
        forgets_the_path = uses.isdisjoint(self.speeds) and self.speeds.keys() <= jump.reset.keys()
        if forgets_the_path or jump.spread:
            yield replace(jump, rate=self._mean(jump.rate))
            return

        rate = self._mean(jump.rate)
        late_rate = rate * self.mean_share
        yield replace(jump, rate=rate - late_rate)

        reset = self.end | {name: substitute(expr, self.end) for name, expr in jump.reset.items()}
        yield replace(
            jump,
            rate=late_rate,
            reset=reset,
            charges={cause: substitute(cost, self.end) for cause, cost in jump.charges.items()},
            spills={edge: substitute(amount, self.end) for edge, amount in jump.spills.items()},
        )


def _least(first: Expr, second: Expr) -> Expr:
    return second if first.number == LONGEST_STEP else minimum(first, second)


def _time_to_cover(name: str, axis: Axis, speed: Expr, distances: Callable[[int], Array]) -> Expr:
    """The time to cover a distance that depends on the node and the direction. It is at most `LONGEST_STEP`."""
    distance = where(speed > 0, _by_node(name, axis, distances(1)), _by_node(name, axis, distances(-1)))
    return minimum(distance / abs(speed), LONGEST_STEP)


def _gaps_ahead(axis: Axis, direction: int) -> Array:
    """By node: the gap to the next one. At an end it is the gap at the other end, or if not periodic, its own."""
    gaps = np.diff(axis.nodes)
    if not gaps.size:
        return np.array([np.inf])
    past_end = axis.end_gap(-direction if axis.periodic else direction)
    return np.append(gaps, past_end) if direction > 0 else np.append(past_end, gaps)


def _reach(axis: Axis, direction: int) -> Array:
    """By node: the distance to the node `GAPS_IN_A_STEP` further on, or to the end. At the end it is infinite."""
    ahead = np.clip(np.arange(axis.size) + direction * GAPS_IN_A_STEP, 0, axis.size - 1)
    distances = abs(axis.nodes[ahead] - axis.nodes)
    return np.where(distances > 0, distances, np.inf)


def _to_next_stop(axis: Axis, stops: Sequence[float], direction: int) -> Array:
    """By node: the distance to the node of the next stop, or infinity."""
    stop_nodes = axis.nodes[nearest(axis.nodes, np.array(stops))]
    distances = direction * (stop_nodes - axis.nodes[:, None])
    return np.where(distances > 0, distances, np.inf).min(axis=1)


def _by_node(name: str, axis: Axis, table: Array) -> Expr:
    """The formula that reads a table along one axis. It is a constant if the entries differ only by rounding."""
    if np.allclose(table, table[0], rtol=ROUNDING / axis.size, atol=0):
        return constant(table[0])
    return read_at_nearest_node(table, {name: axis.nodes})


def _around(axis: Axis, point: Expr) -> Expr:
    """A point at most one period off a periodic axis, brought back onto it."""
    period = axis.max - axis.min
    slack = ROUNDING * period
    return where(
        point > axis.max + slack, point - period, where(point < axis.min - slack, point + period, point)
    )
