"""Global search over a few numbers, for a score that is cheap and vectorised.

A small lattice is tried in full. Otherwise a Sobol sample covers the bounds, the best points that lie
apart from each other are each polished by SLSQP, and the best of those wins. Several basins are thereby
compared at their own lowest points.

The sample and SLSQP work in the unit cube: a point holds each number's share of the way along its span.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from grids.arrays import Array
from hjb.models.rule_based.decisions import STEP_ROUNDING, RuleNumbers, Score, Span, as_vectors

Scorer: TypeAlias = Callable[[Mapping[str, Array]], Score]

WHOLE_LATTICE = 200_000
"""Up to this many combinations of steps are all scored, in one call."""
SAMPLE = 1024
"""The points of the Sobol sample, which is even only for a power of 2."""
STARTS = 8
"""The most points of the sample that are polished."""
_INFEASIBLE_STARTS = 2
"""An infeasible point is polished only to make up this many."""
APART = 0.1
"""The least distance between two starts, so that they are likely to lie in different basins."""
_SAME_MINIMUM = APART / 20
"""A local search that comes this near to an earlier one's end would only find that again."""
MOST_BATCHES = 40
"""The most calls of the score in one local search."""
FEASIBLE = 1e-7
"""SLSQP ends on a constraint only to within rounding, so one that is broken by this share counts as kept."""
_TIE = 1e-9
"""Goals that differ by this share are equally good."""
_AT_THE_END = 0.999
"""A number above this share of its span's upper end is taken to be stopped by that end."""
_ON_LOWER_BOUND = 1e-9
"""A smaller share of a span is rounding, and is taken as 0."""
_DIFFERENCE_STEP = 1e-7
"""The step of the finite differences: near the square root of the rounding of a double."""
_HUGE = 1e30
"""Stands for an infinite or undefined score, which SLSQP cannot work with."""
_LATTICE_MOVES = np.array([-128, -64, -32, -16, *range(-8, 9), 16, 32, 64, 128])
"""The moves tried on a lattice, in steps: all the short ones, and a few long ones to cross a flat stretch."""


class _Optimum(NamedTuple):
    """The best decision of some part of the search."""

    excess: float
    """Its largest violation, or 0 if it is feasible."""
    goal: float
    decision: RuleNumbers


def _rank(optimum: _Optimum) -> tuple[float, float]:
    """Feasibility comes first, and the goal second."""
    return optimum.excess, optimum.goal


def global_search(
    score: Scorer, spans: Mapping[str, Span], maximise: bool
) -> tuple[RuleNumbers | None, list[str]]:
    """The best feasible decision, or None, with what the user should know about it."""

    def to_minimise(decisions: Mapping[str, Array]) -> Score:
        with np.errstate(all="ignore"):
            scored = score(decisions)
        if maximise:
            return replace(scored, goal=-scored.goal)
        return scored

    optima = [_search(to_minimise, case) for case in _cases_of_never(spans)]
    least = min(optima, key=_rank)
    # The cases with "never" come first, so an age that is as good as never is reported as that.
    good_enough = least.goal + _TIE * abs(least.goal)
    best = next(each for each in optima if each.excess == least.excess and each.goal <= good_enough)
    if best.excess:
        return None, [_why_infeasible(to_minimise, best.decision)]
    return best.decision, _warnings_at_ends(spans, best.decision)


def _cases_of_never(spans: Mapping[str, Span]) -> Iterable[dict[str, Span]]:
    """The spans, with each number that may be "never" first fixed at infinity and then left to vary."""
    alternatives = []
    for span in spans.values():
        alternatives.append([span.fixed(math.inf), span] if span.never else [span])
    for case in itertools.product(*alternatives):
        yield dict(zip(spans, case, strict=True))


def _why_infeasible(score: Scorer, closest: RuleNumbers) -> str:
    excess = score(as_vectors(closest)).excess
    # A NaN counts as a violation.
    faults = "; ".join(fault for fault, share in excess.items() if not share[0] <= FEASIBLE)
    return f"No rule is feasible. Even at the closest, {faults or 'the result is not finite'}."


def _warnings_at_ends(spans: Mapping[str, Span], decision: RuleNumbers) -> list[str]:
    warnings = []
    for name, span in spans.items():
        at_the_end = _AT_THE_END * span.high <= decision[name] < math.inf
        if span.open and span.is_free and at_the_end:
            warnings.append(
                f"The best {name} lies at the end of its search, {span.high:.6g}. "
                f"Set search.{name}.max to look further."
            )
    return warnings


def _search(score: Scorer, spans: dict[str, Span]) -> _Optimum:
    """The best decision between the spans' ends."""
    free = [span for span in spans.values() if span.is_free]
    if _is_small_lattice(free):
        return _best_on_whole_lattice(score, spans)

    optima: list[_Optimum] = []
    for start in _starts(score, spans):
        known = [_point_of(spans, optimum.decision) for optimum in optima]
        optima.append(_polish(score, spans, start, known))
    optima.sort(key=_rank)

    # So far, numbers that have a step were treated as continuous.
    if not any(span.step for span in free):
        return optima[0]
    onto_lattice = _walk_lattice if all(span.step for span in free) else _round_and_polish
    return min((onto_lattice(score, spans, optimum.decision) for optimum in optima), key=_rank)


def _is_small_lattice(spans: Sequence[Span]) -> bool:
    if not all(span.step for span in spans):
        return False
    return math.prod(len(span.steps()) for span in spans) <= WHOLE_LATTICE


def _best_on_whole_lattice(score: Scorer, spans: dict[str, Span]) -> _Optimum:
    values = [span.multiples() if span.step else np.array([span.low]) for span in spans.values()]
    combinations = np.meshgrid(*values, indexing="ij")
    return _best_of(score, dict(zip(spans, combinations, strict=True)))


def _starts(score: Scorer, spans: dict[str, Span]) -> list[Array]:
    """The best points of a Sobol sample that lie apart from each other."""
    points = qmc.Sobol(len(spans), rng=0).random(SAMPLE)
    # A fixed number must not make two points seem apart.
    points[:, [not span.is_free for span in spans.values()]] = 0
    sampled = score(_decisions_at(spans, points))
    excess = _violation(sampled)

    starts: list[Array] = []
    for index in np.lexsort((sampled.goal, excess)):
        if all(np.linalg.norm(points[index] - start) > APART for start in starts):
            starts.append(points[index])
            enough = _INFEASIBLE_STARTS if excess[index] else STARTS
            if len(starts) >= enough:
                break
    return starts


def _decisions_at(spans: Mapping[str, Span], points: Array) -> dict[str, Array]:
    """The decisions at rows of points of the unit cube."""
    return {name: spans[name].at(shares) for name, shares in zip(spans, points.T, strict=True)}


def _point_of(spans: Mapping[str, Span], decision: RuleNumbers) -> Array:
    """The point of the unit cube at which a decision lies."""
    shares = [span.share_of(decision[name]) for name, span in spans.items()]
    return np.array(shares).clip(0, 1)


def _violation(scored: Score) -> Array:
    """Each decision's largest violation, which is exactly 0 for all that count as feasible."""
    worst = scored.worst
    return np.where(worst > FEASIBLE, worst, 0)


def _best_of(score: Scorer, decisions: Mapping[str, Array]) -> _Optimum:
    decisions = {name: np.ravel(values).astype(float) for name, values in decisions.items()}
    scored = score(decisions)
    excess = _violation(scored)
    best = np.lexsort((scored.goal, excess))[0]
    goal = float(scored.goal[best])
    if not math.isfinite(goal):
        goal = math.inf
    decision = {name: float(values[best]) for name, values in decisions.items()}
    return _Optimum(float(excess[best]), goal, decision)


class _Enough(Exception):
    """Raised to stop a local search early."""


class _Linearisation(NamedTuple):
    """The goal and the violations at a point, each with its finite-difference slopes."""

    goal: float
    goal_slopes: Array
    excess: Array
    excess_slopes: Array


def _linearise(score: Scorer, spans: dict[str, Span], point: Array) -> _Linearisation:
    """Score a point and its neighbour along each number, all in one call."""
    # Each step points to the middle of the cube, so that it stays inside.
    steps = np.where(point < 0.5, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
    points = np.vstack([point, point + np.diag(steps)])
    scored = score(_decisions_at(spans, points))

    # A row for the goal and for each violation, and a column for each point.
    table = np.array(np.broadcast_arrays(scored.goal, *scored.excess.values()))
    table = np.nan_to_num(table, nan=_HUGE).clip(-_HUGE, _HUGE)
    values = table[:, 0]
    slopes = (table[:, 1:] - table[:, :1]) / steps
    return _Linearisation(values[0], slopes[0], values[1:], slopes[1:])


def _polish(score: Scorer, spans: dict[str, Span], start: Array, known: Sequence[Array] = ()) -> _Optimum:
    """Search locally from `start` by SLSQP, and return the best point visited.

    It stops early on nearing a minimum that is already `known`.
    """
    visited: dict[tuple[float, ...], _Linearisation] = {}

    def at(point: Array) -> _Linearisation:
        point = np.where(point < _ON_LOWER_BOUND, 0, point)
        key = tuple(point)
        if key not in visited:
            nears_known = any(abs(point - minimum).max() < _SAME_MINIMUM for minimum in known)
            if len(visited) >= MOST_BATCHES or (visited and nears_known):
                raise _Enough
            visited[key] = _linearise(score, spans, point)
        return visited[key]

    # SLSQP's tolerance is absolute, so it is given the goal as a share of that at the start.
    first = at(start)
    size = abs(first.goal) or 1

    def relative_goal(point: Array) -> tuple[float, Array]:
        here = at(point)
        return here.goal / size, here.goal_slopes / size

    constraints = []
    if first.excess.size:
        # SLSQP keeps a constraint at 0 or above.
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda point: -at(point).excess,
                "jac": lambda point: -at(point).excess_slopes,
            }
        )
    with contextlib.suppress(_Enough):
        minimize(
            relative_goal,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=constraints,
            options={"ftol": 1e-11},
        )
    return _best_of(score, _decisions_at(spans, np.array(list(visited))))


def _round_and_polish(score: Scorer, spans: dict[str, Span], decision: RuleNumbers) -> _Optimum:
    """Round each number that has a step down and up, and search the other numbers afresh for each way."""
    stepped = [name for name, span in spans.items() if span.step]
    down_and_up = [_multiples_near(spans[name], decision[name], np.array([0, 1])) for name in stepped]
    start = _point_of(spans, decision)
    optima = []
    for corner in itertools.product(*down_and_up):
        held = {name: spans[name].fixed(number) for name, number in zip(stepped, corner, strict=True)}
        optima.append(_polish(score, spans | held, start))
    return min(optima, key=_rank)


def _walk_lattice(score: Scorer, spans: dict[str, Span], decision: RuleNumbers) -> _Optimum:
    """Move to the best multiples of the steps nearby, until that is where the search already stands."""
    while True:
        nearby = [_multiples_near(span, decision[name], _LATTICE_MOVES) for name, span in spans.items()]
        best = _best_of(score, dict(zip(spans, np.meshgrid(*nearby), strict=True)))
        if best.decision == decision:
            return best
        decision = best.decision


def _multiples_near(span: Span, number: float, moves: Array) -> Array:
    """The multiples of a span's step that lie some `moves` from the one below a number. Without a step, the number."""
    if not span.step:
        return np.array([number])
    below = math.floor(number / span.step + STEP_ROUNDING)
    allowed = span.steps()
    multipliers = np.unique(np.clip(below + moves, allowed[0], allowed[-1]))
    # Rounding turns 3 * 0.1 into 0.3.
    return np.round(multipliers * span.step, 12)
