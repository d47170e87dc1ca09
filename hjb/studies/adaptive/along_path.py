"""Where stepping along the path pays, and the even nodes that its clocks need."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from grids.axis import Axis
from hjb.engine.control_search import has_ranges
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.path_steps import can_step, clock_speeds
from hjb.problem.process import ModeLaw, Transition
from hjb.problem.relevance import axes_that_matter

MOST_CLOCK_GAPS = 40
"""A clock has at most this many times the gaps that it asks for. One that would need more keeps its own nodes."""
MOST_SHORTENING = 3
"""A step is made up to this many times shorter, if it then divides all the stretches of a calendar."""
MOST_PARTS = 400
"""Stretches have a common measure if each is a whole number of at most so many parts of the period."""


def with_scheme_chosen(problem: Problem) -> Problem:
    """The problem with the scheme `path`, if it names no scheme and that one pays."""
    if problem.solver.scheme or not _pays(problem):
        return problem
    return replace(problem, solver=replace(problem.solver, scheme="path"))


def _pays(problem: Problem) -> bool:
    """Whether some mode moves several axes that must keep in step.

    Those are two clocks, a calendar and any other axis, or any axes of a process in which nothing is random. A
    stock and an age are blurred by failures anyway, and there the midpoint scheme is the quicker. So it is with a
    continuous control and no clock, where coarse grids along the path say little about the error.
    """
    if sum(not axis.integer for axis in problem.grid.values()) < 2:
        return False
    process = compile_process(problem)
    clocks = clock_speeds(process).keys()
    is_certain = all(not law.noise and all(map(_is_on_time, law.jumps)) for law in process.laws)
    is_certain = is_certain and not has_ranges(process)
    for law, needed in zip(process.laws, axes_that_matter(process), strict=True):
        moving = needed & law.drift.keys()
        if not can_step(law) or len(moving) < 2:
            continue
        if len(moving & clocks) > 1 or moving & law.periodic or is_certain:
            return True
    return False


def switches_to_and_fro(laws: Sequence[ModeLaw]) -> bool:
    """Whether decisions lead out of a mode and straight back, while several of its axes move without noise.

    Many such runs may pass between two random events, and so the axes keep in step for long.
    """
    for mode, law in enumerate(laws):
        if not can_step(law) or len(law.drift) < 2:
            continue
        others = {decision.target for decision in law.decisions} - {mode}
        if any(back.target == mode for other in others for back in laws[other].decisions):
            return True
    return False


def _is_on_time(jump: Transition) -> bool:
    """Whether a jump ends a duration of fixed length."""
    return jump.timer is not None and jump.timer.cv.number == 0


def clock_axes(
    wanted: Mapping[str, Axis],
    speeds: Mapping[str, float],
    anchors: Mapping[str, Sequence[float]],
    furthest: Mapping[str, float],
    step: float,
    periodic: Sequence[str],
    multiple: int,
) -> dict[str, Axis]:
    """Nodes for each clock that are one step of time apart, over the range of its `wanted` axis.

    Each anchor is a node, and the number of gaps between two anchors is a `multiple`. An upper end moves out to a
    whole number of steps, unless that lies past the `furthest` that it may go.
    """
    fixed = {name: _fixed_points(axis, anchors[name]) for name, axis in wanted.items()}
    for name in periodic[:1]:
        step = _dividing_gap(fixed[name], multiple * step * speeds[name]) / (multiple * speeds[name])

    axes = {}
    for name, axis in wanted.items():
        coarse_gap = multiple * step * speeds[name]
        if (axis.max - axis.min) / coarse_gap * multiple > MOST_CLOCK_GAPS * axis.size:
            axes[name] = axis
            continue
        last_start, end = fixed[name][-2:]
        whole_end = last_start + coarse_gap * math.ceil((end - last_start) / coarse_gap - 1e-6)
        if end < whole_end <= furthest[name]:
            fixed[name][-1] = whole_end
        coarse = _coarse_nodes(fixed[name], coarse_gap, is_periodic=name in periodic)
        places = np.arange((len(coarse) - 1) * multiple + 1) / multiple
        axes[name] = Axis(nodes=np.interp(places, np.arange(len(coarse)), coarse))
    return axes


def _fixed_points(axis: Axis, anchors: Sequence[float]) -> list[float]:
    return sorted({axis.min, axis.max, *(point for point in anchors if axis.min < point < axis.max)})


def _dividing_gap(fixed: Sequence[float], gap: float) -> float:
    """A gap of at most about this one that divides every stretch between some points, or else their whole range."""
    period = fixed[-1] - fixed[0]
    shares = [(point - fixed[0]) / period for point in fixed]
    fractions = [Fraction(share).limit_denominator(MOST_PARTS) for share in shares]
    measure = period / math.lcm(*(fraction.denominator for fraction in fractions))
    is_common = np.allclose(shares, [float(fraction) for fraction in fractions], rtol=0, atol=1e-9)
    if not is_common or measure < gap / MOST_SHORTENING:
        measure = period
    return measure / max(round(measure / gap), 1)


def _coarse_nodes(fixed: Sequence[float], gap: float, is_periodic: bool) -> list[float]:
    """Nodes one gap apart from each fixed point on. On a calendar, each stretch is instead cut evenly."""
    nodes = []
    for low, high in itertools.pairwise(fixed):
        gaps = (high - low) / gap
        if is_periodic:
            nodes += np.linspace(low, high, math.ceil(gaps - 1e-6), endpoint=False).tolist()
        else:
            # The last gap takes what is left over, and is between a half and one and a half long.
            nodes += (low + gap * np.arange(max(round(gaps), 1))).tolist()
    return [*nodes, fixed[-1]]
