"""How each duration of a problem is carried: as a sojourn with no clock, or in phases on an axis of its own."""

from collections.abc import Sequence
from dataclasses import replace

from hjb.problem.definition import Problem
from hjb.problem.expression import ZERO, as_expr, symbol
from hjb.problem.phases import Timer
from hjb.problem.process import TIME, UNNAMED_CAUSE, ModeLaw, Process, Transition
from hjb.problem.relevance import variables_used
from hjb.problem.settings import Treatment


def treatment(problem: Problem) -> Treatment:
    """A problem's `solver.durations`, or its default.

    Phases let a control change a duration while it runs, and a sojourn does not. So where a control sets a
    duration, a grid that is all written keeps its phases even when it is refined to an accuracy.
    """
    if problem.solver.durations:
        return problem.solver.durations
    if not problem.automatic:
        return "phases"
    if problem.has_automatic_axis:
        return "exact"
    return "phases" if _a_control_sets_a_duration(problem) else "exact"


def with_clocks(laws: Sequence[ModeLaw], problem: Problem) -> list[ModeLaw]:
    """The laws with each duration marked as exact or given its phases, and with each clock reset where it starts."""
    is_exact = treatment(problem) == "exact"
    # The mode that stands for a sojourn holds only where the value does not change with time.
    allows_sojourns = is_exact and problem.objective.criterion != "finite_horizon"

    timed_laws = []
    for mode, law in enumerate(laws):
        jumps = []
        for jump in law.jumps:
            timer = jump.timer
            if not timer:
                jumps.append(jump)
            elif allows_sojourns and _runs_alone(mode, laws) and _is_settled_on_entering(law, timer):
                jumps.append(replace(jump, timer=replace(timer, exact=True)))
            elif is_exact:
                jumps += _in_phases(jump, timer.shaped(problem.solver.quadrature_points), mode)
            else:
                jumps += _in_phases(jump, timer, mode)
        timed_laws.append(replace(law, jumps=jumps))
    return [_starting_clocks(mode, timed_laws) for mode in range(len(timed_laws))]


def rechosen_lengths(process: Process, asked: Treatment) -> list[str]:
    """A warning for each duration whose length a control may change while it runs, where that is hardly meant."""
    if asked == "phases":
        remedy = "set solver.durations: exact"
    else:
        remedy = "copy it to an axis by a decision, and let the duration use that axis"

    warnings = []
    for law in process.laws:
        for timer in law.timers.values():
            controls = timer.mean.names.intersection(law.controls)
            seems_set_once = asked == "exact" or timer.cv.number == 0
            if controls and seems_set_once:
                warnings.append(
                    f"The duration in mode '{law.name}' is carried in phases, so {min(controls)} is chosen anew all "
                    f"through it. If it is to be set once, at the start, {remedy}."
                )
    return warnings


def _a_control_sets_a_duration(problem: Problem) -> bool:
    state_variables = {*problem.grid, TIME}
    for mode in problem.modes.values():
        for jump in mode.jumps:
            if jump.duration and as_expr(jump.duration.mean).names - state_variables:
                return True
    return False


def _runs_on(move: Transition, source: int, timer: Timer, laws: Sequence[ModeLaw]) -> bool:
    """Whether a `timer` of the mode that a move leads to keeps the time that has passed in the mode `source`."""
    running = laws[source].timers.get(timer.axis)
    if running is None:
        return False
    if move.finishes and move.timer is running:
        return False
    is_same_wait = running.shared and timer.shared and running.started_in == timer.started_in
    return move.target == source or is_same_wait


def _runs_alone(mode: int, laws: Sequence[ModeLaw]) -> bool:
    """Whether a mode's one duration starts on entering, and is ended by the next random thing that happens."""
    if len(laws[mode].timers) > 1 or laws[mode].noise:
        return False
    for source, law in enumerate(laws):
        # A sojourn's decisions are made on entering, so one that stays in its mode comes before the duration.
        leaving_decisions = [decision for decision in law.decisions if decision.target != source]
        for move in (*law.jumps, *leaving_decisions):
            if mode not in (source, move.target):
                continue
            next_timers = laws[move.target].timers.values()
            if any(_runs_on(move, source, timer, laws) for timer in next_timers):
                return False
    return True


def _is_settled_on_entering(law: ModeLaw, timer: Timer) -> bool:
    """Whether a mode offers no choice, or only the length of its duration and what comes before or after it."""
    controls = set(law.controls)
    length_controls = controls & variables_used(law, [timer.mean, timer.cv])
    if controls and not length_controls:
        return False

    # Any other control that acts during the stay could be worth changing on the way.
    during_stay = [*law.drift.values()]
    during_stay += [cost.formula for cost in law.costs]
    during_stay += [jump.rate for jump in law.jumps]
    acting_controls = controls & variables_used(law, during_stay)
    if acting_controls - length_controls:
        return False

    # As the state drifts, a decision could become worth making, or a condition or the duration could change.
    if law.decisions and law.drift:
        return False
    watched = variables_used(law, law.admissible) | timer.mean.names | timer.cv.names
    return watched.isdisjoint(law.drift)


def _in_phases(jump: Transition, timer: Timer, mode: int) -> list[Transition]:
    """The jump that finishes a duration, and one that takes it to its next phase."""
    onward_rate, finishing_rate = timer.rates()
    to_next_phase = Transition(
        key=jump.key,
        name="",
        target=mode,
        rate=onward_rate,
        reset={timer.axis: symbol(timer.axis) + 1},
        charges={UNNAMED_CAUSE: ZERO},
        spills={},
        timer=timer,
    )
    return [replace(jump, rate=finishing_rate, timer=timer), to_next_phase]


def _starting_clocks(mode: int, laws: Sequence[ModeLaw]) -> ModeLaw:
    """A mode's law, in which each transition resets the phases of the timers that it starts."""

    def starting(move: Transition) -> Transition:
        reset = dict(move.reset)
        for axis, timer in laws[move.target].timers.items():
            if not _runs_on(move, mode, timer, laws):
                reset[axis] = ZERO
        return replace(move, reset=reset)

    return laws[mode].with_each_move(starting)
