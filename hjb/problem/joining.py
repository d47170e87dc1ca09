"""One mode of a whole process, from what each of its members does there.

A member is anything with modes of its own, such as one machine. A *joint* holds the mode of each member.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

from hjb.problem.dynamics import Costs, Decision, Jump, Mode
from hjb.problem.expression import Formula, apply, as_expr

Joint: TypeAlias = tuple[str, ...]
Places: TypeAlias = Mapping[str, tuple[int, str]]
"""For each name that a move may lead to: the number of the member that it moves, and that member's next mode."""
Move = TypeVar("Move", Jump, Decision)


def joined(parts: Sequence[Mode], joint: Joint, places: Places, name_of: Callable[[Joint], str]) -> Mode:
    """The mode in which all the parts act at once. Its jumps and conditions are theirs, in order.

    Drifts of one axis add up, as do costs of one cause. Noises are independent, so their variances add up.
    """

    def led_on(move: Move) -> Move:
        if move.to is None:
            return move
        target = name_of(after(joint, move.to, places))
        return move if target == move.to else replace(move, to=target)

    return Mode(
        controls={names: candidates for part in parts for names, candidates in part.controls.items()},
        admissible=[condition for part in parts for condition in conditions_of(part)],
        drift=_combined([part.drift for part in parts], _add),
        noise=_combined([part.noise for part in parts], _add_variances),
        jumps=[led_on(jump) for part in parts for jump in part.jumps],
        decisions={name: led_on(decision) for part in parts for name, decision in part.decisions.items()},
        running_cost=_combined([_by_cause(part.running_cost) for part in parts], _add),
    )


def after(joint: Joint, to: str | Sequence[str], places: Places) -> Joint:
    """The joint that follows a move `to` one place, or to several at once."""
    modes = list(joint)
    for name in [to] if isinstance(to, str) else to:
        member, mode = places[name]
        modes[member] = mode
    return tuple(modes)


def conditions_of(mode: Mode) -> Sequence[Formula]:
    """A mode's `admissible`, as a list even if it is one condition."""
    return mode.admissible if isinstance(mode.admissible, Sequence) else [mode.admissible]


def _by_cause(costs: Costs) -> Mapping[str, Formula]:
    if isinstance(costs, Mapping):
        return costs
    is_free = isinstance(costs, int | float) and costs == 0
    return {} if is_free else {"running": costs}


def _combined(
    tables: Sequence[Mapping[str, Formula]], combine: Callable[[Formula, Formula], Formula]
) -> dict[str, Formula]:
    """The entries of all the tables, with those of one name combined."""
    entries: dict[str, Formula] = {}
    for table in tables:
        for name, formula in table.items():
            entries[name] = combine(entries[name], formula) if name in entries else formula
    return entries


def _add(first: Formula, second: Formula) -> Formula:
    return as_expr(first) + as_expr(second)


def _add_variances(first: Formula, second: Formula) -> Formula:
    return apply("sqrt", as_expr(first) ** 2 + as_expr(second) ** 2)
