"""Which axes can matter in each mode. The others are dropped there, and broadcast on output."""

from collections.abc import Iterable

from hjb.problem.expression import Expr
from hjb.problem.process import ModeLaw, Process


def variables_used(law: ModeLaw, exprs: Iterable[Expr]) -> set[str]:
    """The names in some formulas, and in the candidates of the controls among them."""
    names = set().union(*(expr.names for expr in exprs))
    for action_set in reversed(law.action_sets):
        for column, name in enumerate(action_set.names):
            if name in names:
                names.update(*(row[column].names for row in action_set.rows))
    return names


def axes_that_matter(process: Process) -> list[set[str]]:
    """For each mode, the axes on which its future costs or long-run figures depend."""

    def axes(law: ModeLaw, exprs: Iterable[Expr]) -> set[str]:
        return variables_used(law, exprs).intersection(process.grid)

    needed = []
    for law in process.laws:
        observed = [expr for kpi in law.kpis.values() for expr in kpi if expr is not None]
        edges = [edge for edge in law.edges if edge.axis in law.drift or edge.axis in law.noise]
        direct = [
            *observed,
            law.terminal_cost,
            *law.admissible,
            *(cost for _, _, cost in law.costs),
            *(e.cost for e in edges),
        ]
        direct += [
            expr
            for move in (*law.jumps, *law.decisions)
            for expr in (move.rate, move.cost, *move.spills.values())
        ]
        direct += [law.sojourn.cv] if law.sojourn else []
        direct += [expr for action_set in law.action_sets for row in action_set.rows for expr in row]
        needed.append(axes(law, direct) | {edge.axis for edge in edges})

    # An axis that steers its own motion stands for a resource, even if nothing else depends on it.
    for name in set(process.grid).difference(*needed):
        for law, own in zip(process.laws, needed, strict=True):
            own |= {name} & axes(law, [motion[name] for motion in (law.drift, law.noise) if name in motion])

    size = -1
    while size != (size := sum(map(len, needed))):
        for law, own in zip(process.laws, needed, strict=True):
            moved = [motion[axis] for motion in (law.drift, law.noise) for axis in own if axis in motion]
            for move in (*law.jumps, *law.decisions):
                moved += [move.reset[axis] for axis in needed[move.target] if axis in move.reset]
                own |= needed[move.target].difference(move.reset)
            own |= axes(law, moved)
    return needed
