"""Where a solved process lives, switches and gathers error, node by node along each axis.

The error of the cost is about the time spent in each state times the scheme's truncation error there
(the dual-weighted residual). That error is |f| h V'' / 2 where a drift f is upwind, and |f| h^2 V''' / 12
where it is central or blended. Noise s adds s^2 h^2 V'''' / 24. Here h is the gap, and V the value.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from grids.arrays import Array, along
from grids.interpolation import bracket
from hjb.engine.results.fields import control_in, summed_onto
from hjb.engine.solvers.iterate import PENALTY_FACTOR
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import Occupation, decision_rate, occupation
from hjb.problem.expression import ZERO, Expr, evaluate
from hjb.problem.process import TIME
from hjb.problem.relevance import axes_that_matter
from hjb.support.errors import ConvergenceError

ROUGH_SLACK = 100
"""Choosing a grid needs the time in each state only roughly, so its tolerance is this many times the usual."""
DECIDING_WEIGHT = 1e-3 * PENALTY_FACTOR
"""A state that decides at once takes no time, yet the grid must reach it. Its share is scaled up by this."""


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
    """The error that halves with the gap."""
    second_order: Array
    """The error that falls to a quarter with it."""
    cut_effect: Array
    """What the cost would change by if motion stopped here."""
    bending: Array
    """The time spent, times the size of the value's second derivative."""
    landings: Array
    """The jumps and decisions that land between this node and the next, times the variance that splitting them adds."""


def profiles(
    solution: Solution, names: Sequence[str], long_run: Occupation | None, with_errors: bool = True
) -> dict[str, Profile]:
    """The profile of some axes. `long_run` is the solution's stationary distribution, if it has one.

    Unless it is `with_errors`, a profile has only its shares of time.
    """
    process = solution.chain.process
    axes_by_mode = axes_that_matter(process)
    by_axis = {name: _empty_profile(process.grid[name].size) for name in names}
    for length, period, occupied in _periods(solution, long_run):
        for mode, axes in enumerate(axes_by_mode):
            tables = _ModeTables(period, mode, occupied, long_run or occupied)
            for name in axes.intersection(names):
                tables.add_time(by_axis[name], name, length)
                if with_errors:
                    tables.add_errors(by_axis[name], name, length)
            if with_errors:
                tables.add_landings(by_axis, axes_by_mode, length)
    for profile in by_axis.values():
        profile.second_order += _landing_error(profile)
        profile.presence /= profile.presence.sum() or 1
        profile.long_run /= profile.long_run.sum() or 1
    return by_axis


def _empty_profile(size: int) -> Profile:
    return Profile(*np.zeros((len(fields(Profile)), size)))


def _landing_error(profile: Profile) -> Array:
    """Splitting a landing between two nodes costs half its variance times V''. That is averaged over three nodes."""
    bending = np.convolve(profile.bending, np.ones(3))[1:-1]
    time = np.convolve(profile.presence, np.ones(3))[1:-1]
    half_curvature = np.divide(bending, 2 * time, out=np.zeros(len(time)), where=time > 0)
    return profile.landings * half_curvature


def _periods(solution: Solution, long_run: Occupation | None) -> Iterator[tuple[float, Solution, Occupation]]:
    """For each time step, or for all time: how much time it counts for, its solution and its occupation."""
    discount = solution.discount
    if solution.times is not None:
        yield from _time_steps(solution, solution.times)
    elif discount:
        yield 1 / discount, solution, occupation(solution.chain, solution.policy, discount, slack=ROUGH_SLACK)
    elif long_run is None:
        raise ConvergenceError(
            "the process forgets its start too slowly to choose a grid. Write the grid out."
        )
    else:
        yield 1, solution, long_run


def _time_steps(solution: Solution, times: Array) -> Iterator[tuple[float, Solution, Occupation]]:
    """An implicit step is a wait of exponential length, which begins where the step before it ended."""
    discount = solution.discount
    beginning = None
    for number, length in enumerate(np.diff(times)):
        step = solution.step(number)
        occupied = occupation(step.chain, step.policy, discount + 1 / length, beginning, ROUGH_SLACK)
        discounted_length = length / (1 + discount * length) ** (number + 1)
        yield discounted_length, step, occupied
        beginning = occupied.shares


class _Differences:
    """A mode's value, differenced along one axis. Each attribute has an entry for each state."""

    def __init__(self, value: Array, nodes: Array, dimension: int) -> None:
        self.dimension = dimension
        self.size = len(nodes)
        gaps = along(np.diff(nodes), dimension, value.ndim)
        self.gap_below, self.gap_above = self.on_each_side(gaps)

        slopes = np.diff(value, axis=dimension) / gaps
        slope_below, slope_above = self.on_each_side(slopes)
        # An end flattens the value beside it, so the steepest slope stands for that past the end.
        self.steepest_slope = abs(slopes).max(dimension, keepdims=True)

        curvature = 2 * (slope_above - slope_below) / (self.gap_below + self.gap_above)
        self.curvature = self._padded(curvature.take(range(1, self.size - 1), dimension))
        """V''. At an end it is that of the node beside it."""
        self.bend_below, self.bend_above = self.on_each_side(np.diff(self.curvature, axis=dimension))
        """The change in V'' across each gap, which is h V'''."""

    def on_each_side(self, by_gap: Array) -> tuple[Array, Array]:
        """For each node, the entries of the gaps below and above it."""
        padded = self._padded(by_gap)
        below = padded.take(range(self.size), self.dimension)
        above = padded.take(range(1, self.size + 1), self.dimension)
        return below, above

    def _padded(self, table: Array) -> Array:
        """The table with its first and last entries repeated."""
        widths = [(0, 0)] * table.ndim
        widths[self.dimension] = (1, 1)
        return np.pad(table, widths, mode="edge")


class _ModeTables:
    """One mode of a solution, with its formulas worked out under the policy."""

    def __init__(self, solution: Solution, mode: int, occupied: Occupation, long_run: Occupation) -> None:
        self.chain = solution.chain
        self.law = solution.chain.process.laws[mode]
        layout = self.chain.layout

        def in_mode(vector: Array) -> Array:
            return np.ascontiguousarray(layout.view(mode, vector))

        self.value = in_mode(solution.value)
        self.shares = in_mode(occupied.shares)
        self.tilts = in_mode(occupied.tilts)
        self.long_run = in_mode(long_run.shares)

        # The policy has a row for each group of controls but the first, which has no choice, and one for decisions.
        record = self.chain.tables.modes[mode]
        rows = record["groups"] + record["decides"] - 1
        self.actions = [layout.view(mode, row) for row in solution.policy[:rows]]

        self.variables: dict[str, Array] = {}
        for dimension, (name, axis) in enumerate(layout.grid.items()):
            nodes = axis.nodes[: self.value.shape[dimension]]
            self.variables[name] = along(nodes, dimension, self.value.ndim)
        everywhere = (slice(None),) * self.value.ndim
        for name in self.law.controls:
            self.variables[name] = control_in(solution, name, mode, everywhere)
        self.variables.setdefault(TIME, np.array(self.law.time or 0))
        self._memo: dict[Expr, Array] = {}

    def table(self, expr: Expr) -> Array:
        """A formula in each state. It is 0 where it is not finite."""
        table = evaluate(expr, self.variables, self._memo, lenient=True)
        return np.nan_to_num(table, posinf=0, neginf=0)

    def add_time(self, profile: Profile, name: str, length: float) -> None:
        """Add this mode's time to an axis's profile, for a period of some `length`."""
        dimension = list(self.chain.layout.grid).index(name)
        decided = sum((self.variables[decision.name] for decision in self.law.decisions), np.zeros(()))
        weights = np.where(decided, DECIDING_WEIGHT, 1)
        profile.presence += length * summed_onto(self.shares * weights, dimension)
        profile.long_run += length * summed_onto(self.long_run * weights, dimension)

    def add_errors(self, profile: Profile, name: str, length: float) -> None:
        """Add its errors and switches likewise."""
        dimension = list(self.chain.layout.grid).index(name)
        if self.value.shape[dimension] <= 2:
            return  # Too few nodes for a second derivative.

        def by_node(shares: Array, table: Array) -> Array:
            return length * summed_onto(shares * table, dimension)

        differences = _Differences(self.value, self.chain.layout.grid[name].nodes, dimension)
        first_order, second_order = self._truncation_errors(name, differences)
        profile.switches += by_node(self.shares + self.long_run, self._switches(differences))
        profile.first_order += by_node(self.shares, first_order)
        profile.second_order += by_node(self.shares, second_order)
        profile.bending += by_node(self.shares, abs(differences.curvature))
        profile.cut_effect += by_node(self.shares, self._cut_effect(name, differences))

    def add_landings(
        self, by_axis: Mapping[str, Profile], axes_by_mode: Sequence[set[str]], length: float
    ) -> None:
        """Add the variance from each reset that lands between two nodes."""
        rates = [self.table(jump.rate) for jump in self.law.jumps]
        for decision in self.law.decisions:
            rates.append(self.variables[decision.name] * decision_rate(self.chain))

        for move, rate in zip(self.law.moves, rates, strict=True):
            for name in by_axis.keys() & move.reset.keys() & axes_by_mode[move.target]:
                nodes = self.chain.layout.grid[name].nodes
                below, above, part_of_gap = bracket(nodes, self.table(move.reset[name]))
                if not part_of_gap.any():
                    continue
                # Where in its gap it lands is chance, so the mean variance counts: a sixth of the gap squared.
                variance = length * self.shares * rate * (nodes[above] - nodes[below]) ** 2 / 6
                below = np.broadcast_to(below, variance.shape)
                by_axis[name].landings += np.bincount(below.ravel(), variance.ravel(), len(nodes))

    def _motion(self, name: str, differences: _Differences) -> tuple[Array, Array, Array]:
        """The drift and the noise along an axis, and the gap that the drift crosses."""
        drift = self.table(self.law.drift.get(name, ZERO))
        noise = self.table(self.law.noise.get(name, ZERO))
        gap = np.where(drift > 0, differences.gap_above, differences.gap_below)
        return drift, noise, gap

    def _truncation_errors(self, name: str, differences: _Differences) -> tuple[Array, Array]:
        """The errors of first and second order, for each unit of time in a state."""
        axis = self.chain.layout.grid[name]
        point = self.variables[name]
        drift, noise, gap = self._motion(name, differences)
        is_rising = drift > 0
        can_move = np.where(is_rising, point < axis.max, point > axis.min)
        speed = abs(drift) * can_move

        # A drift turned into jumps acts like noise of this variance. True noise and blending take its place.
        added_variance = speed * gap
        if self.chain.process.scheme == "midpoint":
            added_variance = np.maximum(added_variance - noise**2, 0)
        if name == self.chain.line:
            added_variance = np.maximum(added_variance - 2 * abs(self.tilts) * speed * gap, 0)
        first_order = added_variance * abs(differences.curvature) / 2

        second_order = noise**2 * abs(differences.bend_above - differences.bend_below) / 24
        if name == self.chain.line or name in self.law.noise:
            bend_ahead = np.where(is_rising, differences.bend_above, differences.bend_below)
            second_order = second_order + speed * gap * abs(bend_ahead) / 12
        return first_order, second_order

    def _cut_effect(self, name: str, differences: _Differences) -> Array:
        """The distance moved in a unit of time, which an end would drop, times what each unit of it is worth."""
        point = self.variables[name]
        drift, noise, gap = self._motion(name, differences)
        by_jumps = np.zeros(())
        for jump in self.law.jumps:
            if name not in jump.reset:
                continue
            distance_rate = self.table(jump.rate) * self.table(jump.distance(name))
            if jump.spread:
                # A random jump goes either way, and overshoots an end from further in too.
                by_jumps = by_jumps + distance_rate * 2
            else:
                goes_outward = (self.table(jump.reset[name]) - point) * (point - point.mean()) > 0
                by_jumps = by_jumps + distance_rate * goes_outward
        return (abs(drift) + noise**2 / gap + by_jumps) * differences.steepest_slope

    def _switches(self, differences: _Differences) -> Array:
        """How many groups of controls change their action between a state and its neighbour."""
        shape = [1] * self.value.ndim
        shape[differences.dimension] = differences.size - 1
        changes = np.zeros(shape)
        for actions in self.actions:
            changes = changes + (np.diff(actions, axis=differences.dimension) != 0)
        return np.maximum(*differences.on_each_side(changes))
