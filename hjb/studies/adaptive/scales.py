"""What the formulas alone say about an axis: its rough scale, its kinks, and how far they hold.

The scale need only be right to a few powers of ten, since solving corrects it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from hjb.problem.expression import ZERO
from hjb.problem.kinks import DISTANCES, SECTIONS, find_kinks
from hjb.problem.probing import Probe
from hjb.problem.process import ModeLaw, Process

NEARLY = 0.9993
"""Round inputs balance exactly at a round distance. With this odd factor, their last digits cannot tip the balance."""
SCALE_SPREAD = 100
"""The first grid has a dozen nodes, so it can span lengths only this far apart."""
RUNAWAY_DISTANCE = 1e5
"""A process that goes this many times its longest length is running away."""
UNKNOWN_RUNAWAY_DISTANCE = 1e15
"""The same where its motion shows no length, so that the scale is only a guess."""
SAME_ANCHOR = 1e-4
"""Anchors closer than this share of the least scale would only make a tiny gap, and with it a huge rate."""
LIMIT_ROUNDS = 8
"""So many cuts find where a formula ends to about fourteen digits."""

Limits = Mapping[int, float]
"""By direction, -1 or 1: the furthest that an end may go."""


@dataclass(frozen=True)
class Terrain:
    """An axis before any solve."""

    least_scale: float
    scale: float
    """The process covers between the least scale and this while one thing happens to it."""
    anchors: tuple[float, ...]
    """The points that must be nodes. The first is the start."""
    limits: Limits
    longest_length: float
    most_distance: float
    """A process that still reaches an end this far away is running away."""


def read_terrain(process: Process, axes: Mapping[str, Axis], pace: float) -> dict[str, Terrain]:
    """The terrain of some axes, whose infinite ends are open. `pace` is one over the time that the cost looks ahead."""
    limits = {}
    kinks = {}
    written_lengths = {}
    with np.errstate(all="ignore"):
        for name, axis in axes.items():
            limits[name] = {way: _limit(process, name, axis, way) for way in (-1, 1)}
            kinks[name] = find_kinks(process, name, limits[name])
            written_lengths[name] = _written_lengths(process, name, kinks[name])
        motion_lengths = _all_motion_lengths(process, limits, written_lengths, pace)

    terrains = {}
    for name, axis in axes.items():
        start = process.start[name]
        lengths = motion_lengths[name] + written_lengths[name]
        lengths = lengths or _lengths_of_last_resort(start, limits[name])
        least = min(lengths)
        runaway_distance = RUNAWAY_DISTANCE if motion_lengths[name] else UNKNOWN_RUNAWAY_DISTANCE
        terrains[name] = Terrain(
            least_scale=least,
            scale=max(length for length in lengths if NEARLY * length <= SCALE_SPREAD * least),
            anchors=_anchors(axis, start, kinks[name], least),
            limits=limits[name],
            longest_length=max(lengths),
            most_distance=max(lengths) * runaway_distance,
        )
    return terrains


def _anchors(axis: Axis, start: float, kinks: list[float], least_scale: float) -> tuple[float, ...]:
    anchors = [start]
    for kink in kinks:
        nearest_node = min(abs(kink - node) for node in (*anchors, axis.min, axis.max))
        if nearest_node > SAME_ANCHOR * least_scale:
            anchors.append(kink)
    return tuple(anchors)


def _lengths_of_last_resort(start: float, limits: Limits) -> list[float]:
    """A scale for an axis along which nothing happens: a quarter of the way to where its formulas end."""
    distances = [abs(limit - start) for limit in limits.values()]
    bounded = [distance / 4 for distance in distances if 0 < distance < DISTANCES[-2]]
    return bounded or [abs(start) or 1.0]


def _written_lengths(process: Process, name: str, kinks: list[float]) -> list[float]:
    """The lengths that the problem states: from the start to each kink, and a quarter of a written range."""
    axis = process.grid[name]
    lengths = [abs(kink - process.start[name]) for kink in kinks]
    lengths.append((axis.max - axis.min) / 4)
    return [length for length in lengths if 0 < length < math.inf]


def _all_motion_lengths(
    process: Process, limits: Mapping[str, Limits], written_lengths: Mapping[str, list[float]], pace: float
) -> dict[str, list[float]]:
    """The lengths that each axis's motion shows.

    An axis may move only once another has left its start, as a position does with a speed. So those that show
    none are tried again, with the others one length away.
    """
    lengths = {name: _motion_lengths(process, name, limits[name], process.start, pace) for name in limits}
    moved_on = dict(process.start)
    for name in limits:
        if lengths[name]:
            shortest = min(lengths[name] + written_lengths[name])
            moved_on[name] = min(process.start[name] + shortest, limits[name][1])
    for name in limits:
        if not lengths[name]:
            lengths[name] = _motion_lengths(process, name, limits[name], moved_on, pace)
    return lengths


def _motion_lengths(
    process: Process, name: str, limits: Limits, others: Mapping[str, float], pace: float
) -> list[float]:
    """The lengths along one axis in every mode and direction, with the other axes at `others`."""
    start = process.start[name]
    lengths = []
    for law in process.laws:
        at_start = Probe(law, {**others, name: start})
        for way in (-1, 1):
            room = way * (limits[way] - start)
            # A shorter distance would be lost in the start's own digits.
            distances = DISTANCES[(room >= DISTANCES) & (1e-9 * abs(start) < DISTANCES)]
            if distances.size:
                along_the_way = Probe(law, {**others, name: start + way * distances})
                lengths += _balances(law, name, distances, at_start, along_the_way, pace)
    return lengths


def _balances(
    law: ModeLaw, name: str, distances: Array, at_start: Probe, probe: Probe, pace: float
) -> list[float]:
    """The distances at which two things in a mode come to balance. `probe` holds the mode at each distance."""
    drift = probe.size(law.drift.get(name, ZERO))
    noise = probe.size(law.noise.get(name, ZERO))

    # A jump either moves the axis, and adds to its speed, or is an event that may end the motion.
    jump_lengths = []
    jump_speed: Array | float = 0
    event_rate: Array | float = 0
    for jump in law.jumps:
        rate = probe.size(1 / jump.timer.mean if jump.timer else jump.rate)
        shift = at_start.size(jump.distance(name)) if name in jump.reset else np.zeros(1)
        jump_speed = jump_speed + rate * shift
        if not shift.any():
            event_rate = event_rate + rate
        if 0 < shift[0] < math.inf:
            jump_lengths.append(float(shift[0]))
    speed = drift + noise**2 / distances + jump_speed

    cost_rise = sum(probe.largest(abs(probe.table(cost) - at_start.table(cost))) for _, _, cost in law.costs)
    lump_cost = sum(at_start.size(move.cost) for move in law.moves)

    event_comes_first = (distances * (pace + event_rate) >= NEARLY * speed) & (speed > 0)
    drift_beats_noise = (distances * drift >= NEARLY * noise**2) & (noise > 0)
    running_costs_a_lump = (distances * cost_rise >= NEARLY * lump_cost * speed) & (lump_cost * speed > 0)
    lengths = jump_lengths
    for holds in (event_comes_first, drift_beats_noise, running_costs_a_lump):
        # What holds from the very start shows no length.
        if holds.any() and not holds[0]:
            lengths.append(float(distances[holds.argmax()]))
    return lengths


def _limit(process: Process, name: str, axis: Axis, way: int) -> float:
    """A written end, or else the furthest point up to which every formula is finite and in its range."""
    if math.isfinite(axis.end(way)):
        return axis.end(way)
    start = process.start[name]
    distances = np.ceil(DISTANCES) if axis.integer else DISTANCES
    points = start + way * distances

    # Close in on the first point that fails.
    last_good = start
    for _ in range(LIMIT_ROUNDS):
        holds = _holds_up_to(process, name, points)
        if holds.all():
            return float(points[-1])
        if holds.any():
            last_good = points[holds][-1]
        points = np.linspace(last_good, points[holds.argmin()], SECTIONS + 1)[1:]
        if axis.integer:
            points = np.round(points)

    # The limit is usually a round number. If the formulas fail right on it, stay a little short.
    is_zero = abs(last_good) <= 1e-12 * max(abs(start), 1e-3)
    round_limit = 0.0 if is_zero else float(f"{last_good:.9g}")
    if _holds_up_to(process, name, np.array([round_limit]))[0]:
        return round_limit
    return float(last_good + 1e-3 * (start - last_good))


def _holds_up_to(process: Process, name: str, points: Array) -> Array:
    """By point: whether all formulas hold there and at each point before, at both ends of the axes that count."""
    counted = {other: axis for other, axis in process.grid.items() if axis.integer and not axis.automatic}
    holds = np.ones(len(points), bool)
    for law in process.laws:
        for way in (-1, 1):
            corner = {other: axis.end(way) for other, axis in counted.items()}
            holds &= _is_finite(Probe(law, {**process.start, **corner, name: points}))
    return np.logical_and.accumulate(holds)


def _is_finite(probe: Probe) -> Array:
    """By point: whether a mode's formulas are finite and in their ranges. One that is not makes their sum NaN."""
    law = probe.law
    total = np.zeros(probe.count)
    running_costs = [cost for _, _, cost in law.costs]
    for expr in (*running_costs, law.terminal_cost, *law.drift.values(), *law.noise.values()):
        total = total + probe.size(expr)
    for move in law.moves:
        rate = probe.table(move.rate)
        outcome = sum(abs(probe.table(expr)) for expr in (move.cost, *move.reset.values()))
        # What a move leads to matters only where it can happen, and its rate may not be negative.
        where_it_happens = np.where(rate > 0, rate + outcome, np.nan)
        total = total + probe.largest(np.where(rate == 0, 0, where_it_happens))
    return np.isfinite(total)
