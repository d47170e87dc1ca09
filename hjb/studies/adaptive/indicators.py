"""Where a solved process lives, switches and gathers error, node by node along each axis.

The error of the cost is about the time spent in each state times the scheme's truncation error there
(the dual-weighted residual). That error is |f| h V'' / 2 where a drift f is upwind, and |f| h^2 V''' / 12
where it is central or blended.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from grids.arrays import Array, along
from grids.interpolation import bracket
from hjb.engine.results.fields import control_in
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, decision_rate, occupation
from hjb.problem.expression import Expr, constant, evaluate
from hjb.problem.process import TIME
from hjb.problem.relevance import axes_that_matter
from hjb.support.errors import ConvergenceError

SLACK = 100
"""Choosing a grid needs the time in each state only roughly."""


@dataclass
class Profile:
    """By node of one axis. Errors are in units of the cost."""

    presence: Array
    """The share of the time that the cost counts."""
    long_run: Array
    """The share of time in the long run, if that is known, and otherwise the same."""
    switches: Array
    """The time spent beside a change of action along the axis."""
    first_order: Array
    second_order: Array
    pull: Array
    """What it would change if motion stopped here."""
    bending: Array
    """The time spent, times the size of the value's second derivative."""
    landings: Array
    """The jumps and decisions that land between this node and the next, times the variance that splitting them adds."""


def profiles(solution: Solution, names: Sequence[str], long_run: Occupation | None) -> dict[str, Profile]:
    """The profile of some axes. `long_run` is the solution's stationary distribution, if it has one."""
    process, needed = solution.chain.process, axes_that_matter(solution.chain.process)
    found = {name: Profile(*np.zeros((len(fields(Profile)), process.grid[name].size))) for name in names}
    for weight, step, occupied in _periods(solution, long_run):
        for mode in range(len(process.laws)):
            own = {name: profile for name, profile in found.items() if name in needed[mode]}
            tables = _ModeTables(step, mode, occupied, long_run or occupied)
            tables.add(own, weight)
            tables.add_landings(found, needed, weight)
    for profile in found.values():
        bends, time = (np.convolve(table, np.ones(3))[1:-1] for table in (profile.bending, profile.presence))
        profile.second_order += profile.landings * np.divide(
            bends, 2 * time, out=np.zeros(len(time)), where=time > 0
        )
        profile.presence /= profile.presence.sum() or 1
        profile.long_run /= profile.long_run.sum() or 1
    return found


def _periods(solution: Solution, long_run: Occupation | None) -> Iterator[tuple[float, Solution, Occupation]]:
    """For each time step, or for all time: how much time it counts for, its solution and its occupation."""
    chain, discount = solution.chain, solution.discount
    if solution.times is None and discount:
        yield 1 / discount, solution, occupation(chain, solution.policy, discount, slack=SLACK)
    elif solution.times is None:
        if long_run is None:
            raise ConvergenceError(
                "the process forgets its start too slowly to choose a grid. Write the grid out."
            )
        yield 1, solution, long_run
    else:
        source = None
        for k, step in enumerate(np.diff(solution.times)):
            own = solution.step(k)
            occupied = occupation(own.chain, own.policy, discount + 1 / step, source, SLACK)
            yield step / (1 + discount * step) ** (k + 1), own, occupied
            source = occupied.shares


class _ModeTables:
    def __init__(self, solution: Solution, mode: int, occupied: Occupation, long_run: Occupation) -> None:
        self.chain, self.law = solution.chain, solution.chain.process.laws[mode]
        layout, whole = self.chain.layout, (slice(None),) * len(self.chain.process.grid)
        self.value, self.shares, self.tilts, self.long_run = (
            np.ascontiguousarray(layout.view(mode, vector))
            for vector in (solution.value, *occupied, long_run.shares)
        )
        groups = self.chain.tables.modes[mode]
        self.actions = [
            layout.view(mode, row) for row in solution.policy[: groups["groups"] + groups["decides"] - 1]
        ]
        self.values = {
            name: along(axis.nodes[: self.value.shape[d]], d, len(whole))
            for d, (name, axis) in enumerate(layout.grid.items())
        } | {name: control_in(solution, name, mode, whole) for name in self.law.controls}
        self.values.setdefault(TIME, np.array(self.law.time or 0))
        self.memo: dict[Expr, Any] = {}

    def table(self, expr: Expr) -> Array:
        return np.nan_to_num(evaluate(expr, self.values, self.memo, lenient=True), posinf=0, neginf=0)

    def add(self, found: Mapping[str, Profile], weight: float) -> None:
        # A state that decides at once takes no time, yet the grid must reach it.
        decided = sum((self.values[decision.name] for decision in self.law.decisions), np.zeros(()))
        passing = np.where(decided, PENALTY_FACTOR * 1e-3, 1)
        for name, profile in found.items():
            dimension = list(self.chain.layout.grid).index(name)
            others = tuple(d for d in range(self.value.ndim) if d != dimension)
            profile.presence += weight * (self.shares * passing).sum(others)
            profile.long_run += weight * (self.long_run * passing).sum(others)
            if self.value.shape[dimension] > 2:
                for key, table in self._local(name, dimension).items():
                    shares = self.shares + self.long_run if key == "switches" else self.shares
                    getattr(profile, key)[:] += weight * (shares * table).sum(others)

    def add_landings(self, found: Mapping[str, Profile], needed: Sequence[set[str]], weight: float) -> None:
        rates = [self.table(jump.rate) for jump in self.law.jumps]
        rates += [self.values[decision.name] * decision_rate(self.chain) for decision in self.law.decisions]
        for move, rate in zip((*self.law.jumps, *self.law.decisions), rates, strict=True):
            for name in found.keys() & move.reset.keys() & needed[move.target]:
                nodes = self.chain.layout.grid[name].nodes
                below, above, part = bracket(nodes, self.table(move.reset[name]))
                if part.any():  # Where in its gap it lands is chance, so the mean variance counts.
                    added = weight * self.shares * rate * (nodes[above] - nodes[below]) ** 2 / 6
                    below = np.broadcast_to(below, added.shape)
                    found[name].landings += np.bincount(below.ravel(), added.ravel(), len(nodes))

    def _local(self, name: str, dimension: int) -> dict[str, Array]:
        """For each unit of time in a state: what it adds to the other parts of a profile."""

        def padded(table: Array) -> Array:
            return np.pad(table, [(int(d == dimension),) * 2 for d in range(table.ndim)], mode="edge")

        def sides(table: Array) -> tuple[Array, Array]:
            """For each node, the entries of the gaps below and above it."""
            wider = padded(table)
            return wider.take(range(axis.size), dimension), wider.take(range(1, axis.size + 1), dimension)

        law, axis = self.law, self.chain.layout.grid[name]
        gaps = along(np.diff(axis.nodes), dimension, self.value.ndim)
        slopes = np.diff(self.value, axis=dimension) / gaps
        (below, above), (slope_below, slope_above) = sides(gaps), sides(slopes)
        bends = padded(
            (2 * (slope_above - slope_below) / (below + above)).take(range(1, axis.size - 1), dimension)
        )
        third_below, third_above = sides(np.diff(bends, axis=dimension))

        drift, noise = (self.table(motion.get(name, constant(0))) for motion in (law.drift, law.noise))
        rising, point = drift > 0, self.values[name]
        # An end flattens the value beside it, so the steepest slope stands for that past the end.
        gap, slope = np.where(rising, above, below), abs(slopes).max(dimension, keepdims=True)
        speed = abs(drift) * np.where(rising, point < axis.max, point > axis.min)
        excess = (
            np.maximum(speed * gap - noise**2, 0) if self.chain.process.scheme == "midpoint" else speed * gap
        )
        second = noise**2 * abs(third_above - third_below) / 24
        if name == self.chain.line:
            excess = np.maximum(excess - 2 * abs(self.tilts) * speed * gap, 0)
        if name == self.chain.line or name in law.noise:
            second = second + speed * gap * abs(np.where(rising, third_above, third_below)) / 12
        outward = np.zeros(())
        for jump in (jump for jump in law.jumps if name in jump.reset):
            # A random jump goes either way, and overshoots an end from further in too.
            away = 2 if jump.spread else (self.table(jump.reset[name]) - point) * (point - point.mean()) > 0
            outward = outward + self.table(jump.rate) * self.table(jump.distance(name)) * away
        changes = sum((np.diff(a, axis=dimension) != 0 for a in self.actions), np.zeros(gaps.shape))
        return {
            "switches": np.maximum(*sides(changes)),
            "first_order": excess * abs(bends) / 2,
            "second_order": second,
            "bending": abs(bends),
            "pull": (abs(drift) + noise**2 / gap + outward) * slope,
        }
