"""A jump or decision with random amounts, as the chain needs it: its mean costs, and the spread of its landing."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from grids.arrays import Floats
from hjb.problem.draws import LISTED, Amount
from hjb.problem.expression import COMPARISONS, ONE, ZERO, Expr, bend_of, is_linear, substitute, symbol, walk
from hjb.problem.points import weighted_points
from hjb.problem.probing import formulas
from hjb.problem.process import ModeLaw, Process, Transition
from hjb.problem.spread import Columns, Outcomes, RandomLanding, at_columns, computed

MOST_CUTS = 6


def with_draws_averaged(process: Process) -> Process:
    """The process in which no formula uses a random amount. Each event that had some keeps its `drawn` form."""
    if not any(move.draws for law in process.laws for move in law.moves):
        return process
    borders = find_borders(process.laws, process.grid)

    def averaged(move: Transition) -> Transition:
        return _averaged(move, process, borders) if move.draws else move

    laws = [
        replace(law, jumps=list(map(averaged, law.jumps)), decisions=list(map(averaged, law.decisions)))
        for law in process.laws
    ]
    return replace(process, laws=laws)


def find_borders(laws: Sequence[ModeLaw], axes: Iterable[str]) -> dict[str, list[Expr]]:
    """For each axis, the comparisons that use it alone. Across these the cost to come may jump."""
    nodes = [node for law in laws for node in walk(*formulas(law)) if node.op in COMPARISONS]
    return {axis: [node for node in nodes if node.names == {axis}] for axis in axes}


def points_each(points: int, amounts: int) -> int:
    """The points for each of some amounts that are integrated over together."""
    return round(points ** (2.25 / (1.25 + amounts)))


def _averaged(move: Transition, process: Process, borders: Mapping[str, Sequence[Expr]]) -> Transition:
    def mean(expr: Expr) -> Expr:
        if expr.names.isdisjoint(move.draws):
            return expr
        sample = _Sample(move.draws, [expr], process.points)

        def total(columns: Columns) -> Floats:
            chances, (values,) = sample.at(columns)
            return np.where(chances > 0, chances * values, 0).sum(1)

        return computed(total, sample.names)

    def outcomes(columns: Columns, axes: Collection[str]) -> Outcomes:
        bends = []
        for axis in axes:
            ends = [end for end in (process.grid[axis].min, process.grid[axis].max) if np.isfinite(end)]
            limits = [*borders[axis], *(symbol(axis) > end for end in ends)]
            bends += [substitute(limit, {axis: move.reset[axis]}) for limit in limits]
        chances, points = _Sample(move.draws, [move.reset[axis] for axis in axes], process.points, bends).at(
            columns
        )
        return chances, dict(zip(axes, points, strict=True))

    needs = {
        axis: _Sample(move.draws, [expr], process.points).names
        for axis, expr in move.reset.items()
        if not expr.names.isdisjoint(move.draws)
    }
    spread = RandomLanding(needs, outcomes, borders)
    return replace(
        move,
        reset={axis: spread.mean(axis) if axis in needs else expr for axis, expr in move.reset.items()},
        charges={cause: mean(cost) for cause, cost in move.charges.items()},
        spills={edge: mean(amount) for edge, amount in move.spills.items()},
        draws={},
        drawn=move,
        spread=spread if needs else None,
    )


class _Sample:
    """Some formulas at weighted points of the amounts that they use.

    An amount's cells are cut where those formulas, or the further ones in `bends`, jump or bend.
    """

    def __init__(
        self, draws: Mapping[str, Amount], exprs: Sequence[Expr], points: int, bends: Sequence[Expr] = ()
    ) -> None:
        used = frozenset[str]().union(*(expr.names for expr in exprs))
        self.draws = {name: amount for name, amount in draws.items() if name in used}
        self.exprs, self.bends = exprs, [*exprs, *bends]
        self.names = used.difference(draws).union(*(amount.names for amount in self.draws.values()))
        self.points = points_each(
            points, sum(amount.distribution != LISTED for amount in self.draws.values()) or 1
        )

    def at(self, columns: Columns) -> tuple[Floats, list[Floats]]:
        """The chance of each combination of the amounts, and each formula there."""
        chances, drawn = np.ones((1, 1)), dict[str, Floats]()
        for name, amount in self.draws.items():
            weights, points = self._points(name, amount, columns)
            before, count = chances.shape[1], points.shape[1]
            drawn = {other: np.repeat(own, count, 1) for other, own in drawn.items()} | {
                name: np.tile(points, before)
            }
            chances = np.repeat(chances, count, 1) * np.tile(weights, before)
        values = [at_columns(expr, {**columns, **drawn}) for expr in self.exprs]
        chances, *values = np.broadcast_arrays(chances, *values)
        return chances, values

    def _points(self, name: str, amount: Amount, columns: Columns) -> tuple[Floats, Floats]:
        parameters = [at_columns(parameter, columns) for parameter in amount.parameters]
        if amount.distribution == LISTED:
            points, weights = np.hsplit(np.hstack(np.broadcast_arrays(*parameters)), 2)
            return weights, points
        (mean, sd), cuts = parameters, list[Floats]()
        for node in walk(*self.bends):
            bend = bend_of(node) if node.names & self.draws.keys() == {name} else None
            if bend is not None and is_linear(bend, name) and len(cuts) < MOST_CUTS:
                at_0, at_1 = (at_columns(substitute(bend, {name: x}), columns) for x in (ZERO, ONE))
                cut = at_0 / (at_0 - at_1)
                cuts += [] if any(np.array_equal(cut, other) for other in cuts) else [cut]
        valid = np.isfinite(mean + sd)
        weights, points = weighted_points(
            amount.distribution, np.where(valid, mean, 0), np.where(valid, sd, 0), self.points, cuts
        )
        return weights, np.where(valid, points, np.nan)
