"""Which axes can matter in each mode. The others are dropped there, and broadcast on output."""

from collections.abc import Collection, Iterable, Sequence

from hjb.problem.expression import Expr, names_in
from hjb.problem.process import ModeLaw, Process


def variables_used(law: ModeLaw, exprs: Iterable[Expr]) -> set[str]:
    """The names in some formulas, and in the candidates of the controls among them."""
    names = set(names_in(exprs))
    # Candidates may use the controls before them, so the last control is looked at first.
    for action_set in reversed(law.action_sets):
        for column, name in enumerate(action_set.names):
            if name in names:
                names.update(*(row[column].names for row in action_set.rows))
    return names


def axes_that_matter(process: Process) -> list[set[str]]:
    """For each mode, the axes on which its future costs or long-run figures depend."""
    axes = set(process.grid)
    needed = [_axes_read_directly(law, axes) for law in process.laws]

    # An axis that steers its own motion stands for a resource, even if nothing else depends on it.
    for axis in axes.difference(*needed):
        for law, needed_in_mode in zip(process.laws, needed, strict=True):
            if axis in variables_used(law, _motion_of(law, [axis])):
                needed_in_mode.add(axis)

    # An axis that leads to one that matters does too, so add those until no mode gains any.
    while True:
        widened = [
            needed[mode] | (axes & _variables_leading_to(needed, mode, law))
            for mode, law in enumerate(process.laws)
        ]
        if widened == needed:
            return needed
        needed = widened


def _axes_read_directly(law: ModeLaw, axes: set[str]) -> set[str]:
    """The axes on which a mode's own costs, figures, choices and rates depend."""
    exprs = [*law.kpi_formulas, law.terminal_cost, *law.admissible]
    exprs += [cost.formula for cost in law.costs]
    for move in law.moves:
        exprs += [move.rate, move.cost, *move.spills.values()]
    if law.sojourn:
        exprs.append(law.sojourn.cv)
    for action_set in law.action_sets:
        for row in action_set.rows:
            exprs += row

    # An edge counts only where its axis moves, and then it matters whether the axis is at that end.
    edges = [edge for edge in law.edges if edge.axis in law.drift or edge.axis in law.noise]
    exprs += [edge.cost for edge in edges]
    return (axes & variables_used(law, exprs)) | {edge.axis for edge in edges}


def _variables_leading_to(needed: Sequence[set[str]], mode: int, law: ModeLaw) -> set[str]:
    """The variables of one mode that decide the later values of the axes `needed` in each mode."""
    exprs = _motion_of(law, needed[mode])
    carried_over = set()
    for move in law.moves:
        for axis in needed[move.target]:
            if axis in move.reset:
                exprs.append(move.reset[axis])
            else:
                carried_over.add(axis)
    return carried_over | variables_used(law, exprs)


def _motion_of(law: ModeLaw, axes: Collection[str]) -> list[Expr]:
    """The formulas of some axes' drift and noise."""
    motion = [*law.drift.items(), *law.noise.items()]
    return [expr for axis, expr in motion if axis in axes]
