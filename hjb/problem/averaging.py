"""A jump or decision with random amounts, as the chain needs it: its mean costs, and where it may land."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grids.arrays import Floats
from hjb.problem.draws import LISTED, Amount
from hjb.problem.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    bend_of,
    is_linear,
    names_in,
    substitute,
    symbol,
    walk,
)
from hjb.problem.points import weighted_points
from hjb.problem.probing import formulas
from hjb.problem.process import ModeLaw, Process, Transition
from hjb.problem.spread import Columns, Outcomes, RandomLanding, at_columns, computed

MOST_CUTS = 6
"""Each cut adds a cell to an amount's quadrature. Bends beyond this many are left inside their cells."""
POINTS_TRADE_OFF = 1.25
"""Sets how fast the points for each amount fall as amounts are added, and so trades accuracy for work.

At 0 all combinations together would be as few as the points for one amount. A large value would leave each its own.
"""


def with_draws_averaged(process: Process) -> Process:
    """The process in which no formula uses a random amount. Each event that had some keeps its `drawn` form."""
    if not any(move.draws for law in process.laws for move in law.moves):
        return process
    borders = find_borders(process.laws, process.grid)
    averaged = partial(_averaged, process=process, borders=borders)
    return replace(process, laws=[law.with_each_move(averaged) for law in process.laws])


def find_borders(laws: Sequence[ModeLaw], axes: Iterable[str]) -> dict[str, list[Expr]]:
    """For each axis, the comparisons that use it alone. Across these the cost to come may jump."""
    comparisons = []
    for law in laws:
        comparisons += [node for node in walk(*formulas(law)) if node.op in COMPARISONS]
    return {axis: [node for node in comparisons if node.names == {axis}] for axis in axes}


def points_each(points: int, amounts: int) -> int:
    """The points for each of some amounts that are integrated over together. One amount gets them all."""
    exponent = (POINTS_TRADE_OFF + 1) / (POINTS_TRADE_OFF + amounts)
    return round(points**exponent)


def _averaged(move: Transition, process: Process, borders: Mapping[str, Sequence[Expr]]) -> Transition:
    """A jump or decision with the mean of each formula that uses a random amount."""
    if not move.draws:
        return move

    needs = {}
    for axis, expr in move.reset.items():
        if not expr.names.isdisjoint(move.draws):
            needs[axis] = _Quadrature(move.draws, [expr], process.points).needs
    landing = RandomLanding(needs, partial(_outcomes, move, process, borders), borders)
    mean_landings = {axis: landing.mean(axis) for axis in needs}

    mean = partial(_mean, draws=move.draws, points=process.points)
    return replace(
        move,
        reset={**move.reset, **mean_landings},
        charges={cause: mean(cost) for cause, cost in move.charges.items()},
        spills={edge: mean(amount) for edge, amount in move.spills.items()},
        draws={},
        drawn=move,
        spread=landing if needs else None,
    )


def _mean(expr: Expr, draws: Mapping[str, Amount], points: int) -> Expr:
    """A formula's mean over the random amounts that it uses."""
    if expr.names.isdisjoint(draws):
        return expr
    quadrature = _Quadrature(draws, [expr], points)

    def weighted_sum(columns: Columns) -> Floats:
        chances, (values,) = quadrature.at(columns)
        # A point that cannot occur must not count, even if the formula is not finite there.
        return np.where(chances > 0, chances * values, 0).sum(axis=1)

    return computed(weighted_sum, quadrature.needs)


def _outcomes(
    move: Transition,
    process: Process,
    borders: Mapping[str, Sequence[Expr]],
    columns: Columns,
    axes: Collection[str],
) -> Outcomes:
    """Where the random amounts of a jump or decision put some axes."""
    # The cost to come jumps or bends where the landing crosses a border, or an end of its axis.
    crossings = []
    for axis in axes:
        ends = (process.grid[axis].min, process.grid[axis].max)
        past_ends = [symbol(axis) > end for end in ends if np.isfinite(end)]
        for comparison in (*borders[axis], *past_ends):
            crossings.append(substitute(comparison, {axis: move.reset[axis]}))

    resets = [move.reset[axis] for axis in axes]
    chances, points = _Quadrature(move.draws, resets, process.points, crossings).at(columns)
    return chances, dict(zip(axes, points, strict=True))


class _Quadrature:
    """Some formulas at weighted points of the amounts that they use.

    An amount's cells are cut where those formulas, or the further ones in `crossings`, jump or bend. `needs` holds
    the variables that settle the result.
    """

    def __init__(
        self, draws: Mapping[str, Amount], exprs: Sequence[Expr], points: int, crossings: Sequence[Expr] = ()
    ) -> None:
        self.exprs = exprs
        self.crossings = crossings
        used = names_in(exprs)
        self.draws = {name: amount for name, amount in draws.items() if name in used}
        parameter_names = [amount.names for amount in self.draws.values()]
        self.needs = used.difference(draws).union(*parameter_names)

        # A listed amount brings its own points, and takes no share of these.
        unlisted = [amount for amount in self.draws.values() if amount.distribution != LISTED]
        self.points = points_each(points, max(len(unlisted), 1))

    def at(self, columns: Columns) -> tuple[Floats, list[Floats]]:
        """The chance of each combination of the amounts, and each formula there."""
        chances = np.ones((1, 1))
        drawn: dict[str, Floats] = {}
        for name, amount in self.draws.items():
            # Pair each combination so far with each point of this amount. The amounts are independent.
            weights, points = self._weighted_points(name, amount, columns)
            combinations = chances.shape[1]
            point_count = points.shape[1]
            drawn = {earlier: np.repeat(table, point_count, axis=1) for earlier, table in drawn.items()}
            drawn[name] = np.tile(points, combinations)
            chances = np.repeat(chances, point_count, axis=1) * np.tile(weights, combinations)

        values = [at_columns(expr, {**columns, **drawn}) for expr in self.exprs]
        chances, *values = np.broadcast_arrays(chances, *values)
        return chances, values

    def _weighted_points(self, name: str, amount: Amount, columns: Columns) -> tuple[Floats, Floats]:
        """The weights and the points of one amount. The points are NaN at a state whose parameters are invalid."""
        parameters = [at_columns(parameter, columns) for parameter in amount.parameters]
        if amount.distribution == LISTED:
            values_and_chances = np.hstack(np.broadcast_arrays(*parameters))
            points, weights = np.hsplit(values_and_chances, 2)
            return weights, points

        mean, sd = parameters
        is_valid = np.isfinite(mean + sd)
        mean = np.where(is_valid, mean, 0)
        sd = np.where(is_valid, sd, 0)
        weights, points = weighted_points(
            amount.distribution, mean, sd, self.points, self._cuts(name, columns)
        )
        return weights, np.where(is_valid, points, np.nan)

    def _cuts(self, name: str, columns: Columns) -> list[Floats]:
        """The values of one amount at which a formula jumps or bends, where a linear equation gives them."""
        cuts: list[Floats] = []
        for node in walk(*self.exprs, *self.crossings):
            if len(cuts) == MOST_CUTS:
                break
            if node.names.intersection(self.draws) != {name}:
                continue
            bend = bend_of(node)
            if bend is None or not is_linear(bend, name):
                continue
            # The zero of the line through its values at 0 and 1.
            at_0 = at_columns(substitute(bend, {name: ZERO}), columns)
            at_1 = at_columns(substitute(bend, {name: ONE}), columns)
            cut = at_0 / (at_0 - at_1)
            if not any(np.array_equal(cut, earlier) for earlier in cuts):
                cuts.append(cut)
        return cuts
