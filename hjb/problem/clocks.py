"""How each duration of a problem is carried: as a sojourn with no clock, or in phases on an axis of its own."""

from collections.abc import Sequence
from dataclasses import replace

from hjb.problem.definition import Problem
from hjb.problem.expression import ZERO, as_expr, symbol
from hjb.problem.phases import Timer
from hjb.problem.process import TIME, ModeLaw, Process, Transition
from hjb.problem.relevance import variables_used
from hjb.problem.settings import Treatment


def treatment(problem: Problem) -> Treatment:
    """A problem's `solver.durations`, or its default.

    Phases let a control change a duration while it runs, and a sojourn does not. So where a control sets a
    duration, a grid that is all written keeps its phases even when it is refined to an accuracy.
    """
    if problem.solver.durations or not problem.automatic:
        return problem.solver.durations or "phases"
    if any(axis.automatic for axis in problem.grid.values()):
        return "exact"
    durations = [jump.duration for mode in problem.modes.values() for jump in mode.jumps if jump.duration]
    chosen = any(as_expr(duration.mean).names.difference(problem.grid, [TIME]) for duration in durations)
    return "phases" if chosen else "exact"


def with_clocks(laws: Sequence[ModeLaw], problem: Problem) -> list[ModeLaw]:
    """The laws with each duration marked as exact or given its phases, and with each clock reset where it starts."""
    exact = treatment(problem) == "exact"
    stationary = problem.objective.criterion != "finite_horizon"
    carried = []
    for mode, law in enumerate(laws):
        jumps = []
        for jump in law.jumps:
            if not (timer := jump.timer):
                jumps.append(jump)
            elif exact and stationary and _runs_alone(mode, laws) and _is_settled_on_entering(law, timer):
                jumps.append(replace(jump, timer=replace(timer, exact=True)))
            else:
                jumps += _in_phases(
                    jump, timer.shaped(problem.solver.quadrature_points) if exact else timer, mode
                )
        carried.append(replace(law, jumps=jumps))
    return [_starting_clocks(mode, carried) for mode in range(len(carried))]


def rechosen_lengths(process: Process, asked: Treatment) -> list[str]:
    """A warning for each duration whose length a control may change while it runs, where that is hardly meant."""
    warnings = []
    for law in process.laws:
        for timer in law.timers.values():
            if (controls := sorted(timer.mean.names.intersection(law.controls))) and (
                asked == "exact" or timer.cv.number == 0
            ):
                remedy = (
                    "set solver.durations: exact"
                    if asked == "phases"
                    else "copy it to an axis by a decision, and let the duration use that axis"
                )
                warnings.append(
                    f"The duration in mode '{law.name}' is carried in phases, so {controls[0]} is chosen anew all "
                    f"through it. If it is to be set once, at the start, {remedy}."
                )
    return warnings


def _runs_on(move: Transition, source: int, timer: Timer, laws: Sequence[ModeLaw]) -> bool:
    """Whether a `timer` of the mode that a move leads to keeps the time that has passed."""
    own = laws[source].timers.get(timer.axis)
    if own is None or (move.finishes and move.timer is own):
        return False
    return move.target == source or (own.shared and timer.shared)


def _runs_alone(mode: int, laws: Sequence[ModeLaw]) -> bool:
    """Whether a mode's one duration starts on entering, and is ended by the next random thing that happens."""
    if len(laws[mode].timers) > 1 or laws[mode].noise:
        return False
    return not any(
        _runs_on(move, source, timer, laws)
        for source, law in enumerate(laws)
        for move in (*law.jumps, *(decision for decision in law.decisions if decision.target != source))
        if mode in (source, move.target)
        for timer in laws[move.target].timers.values()
    )


def _is_settled_on_entering(law: ModeLaw, timer: Timer) -> bool:
    """Whether a mode offers no choice, or only the length of its duration and what comes before or after it."""
    lengths = variables_used(law, [timer.mean, timer.cv]).intersection(law.controls)
    if law.controls and not lengths:
        return False
    rates = [jump.rate for jump in law.jumps]
    acting = variables_used(law, [*law.drift.values(), *(cost for _, _, cost in law.costs), *rates])
    watched = (variables_used(law, law.admissible) | timer.mean.names | timer.cv.names).intersection(
        law.drift
    )
    return acting.intersection(law.controls) <= lengths and not watched and not (law.decisions and law.drift)


def _in_phases(jump: Transition, timer: Timer, mode: int) -> list[Transition]:
    onward, finish = timer.rates()
    step = Transition(
        jump.key, "", mode, onward, {timer.axis: symbol(timer.axis) + 1}, {"jumps": ZERO}, {}, timer
    )
    return [replace(jump, rate=finish, timer=timer), step]


def _starting_clocks(mode: int, laws: Sequence[ModeLaw]) -> ModeLaw:
    """A mode's law, in which each transition resets the phases of the timers that it starts."""

    def starting(move: Transition) -> Transition:
        timers = laws[move.target].timers
        started = {axis: ZERO for axis, timer in timers.items() if not _runs_on(move, mode, timer, laws)}
        return replace(move, reset={**move.reset, **started})

    law = laws[mode]
    return replace(law, jumps=list(map(starting, law.jumps)), decisions=list(map(starting, law.decisions)))
