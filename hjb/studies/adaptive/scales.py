"""What the formulas alone say about an axis: its rough scale, its kinks, and how far they hold.

The scale need only be right to a few powers of ten, since solving corrects it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from hjb.problem.expression import Expr, bend_of, constant, evaluate, is_linear, walk
from hjb.problem.probing import Probe, formulas
from hjb.problem.process import ModeLaw, Process

DISTANCES = 10.0 ** (np.arange(-72, 85) / 4)
"""How far from the start the formulas are tried."""
MOST_KINKS = 8
NEARLY = 0.9993
"""Round inputs balance exactly at a round distance. With this odd factor, their last digits cannot tip the balance."""


@dataclass(frozen=True)
class Terrain:
    """An axis before any solve.

    The process covers between `least_scale` and `scale` while one thing happens to it. `anchors` must be
    nodes. `limits` holds, by direction, the furthest that an end may go. A process that still reaches an end
    `most_distance` away is running away. `reach` is the longest of the lengths found.
    """

    least_scale: float
    scale: float
    anchors: tuple[float, ...]
    limits: Mapping[int, float]
    reach: float
    most_distance: float


def read_terrain(process: Process, axes: Mapping[str, Axis], discount: float) -> dict[str, Terrain]:
    """The terrain of some axes, whose infinite ends are open. `discount` may stand for a horizon."""
    with np.errstate(all="ignore"):
        limits = {name: {way: _limit(process, name, axes[name], way) for way in (-1, 1)} for name in axes}
        kinks = {name: _kinks(process, name, limits[name]) for name in axes}
        sizes = {name: _written_sizes(process, name, kinks[name]) for name in axes}
        reaches: dict[str, list[float]] = {name: [] for name in axes}
        others = dict(process.start)
        for _ in range(2):  # An axis may move only once another has left its start, as a position does.
            reaches = {n: reaches[n] or _reaches(process, n, limits[n], others, discount) for n in axes}
            for name in (name for name in axes if reaches[name]):
                others[name] = min(process.start[name] + min(reaches[name] + sizes[name]), limits[name][1])
    terrain = {}
    for name, axis in axes.items():
        start = process.start[name]
        found = reaches[name] + sizes[name] or _sizes_of_last_resort(start, limits[name])
        least = min(found)
        anchors = [start]
        for kink in kinks[name]:
            if all(abs(kink - x) > 1e-4 * least for x in (*anchors, axis.min, axis.max)):
                anchors.append(kink)
        scale = max(size for size in found if NEARLY * size <= 100 * least)
        furthest = max(found) * (1e5 if reaches[name] else 1e15)
        terrain[name] = Terrain(least, scale, tuple(anchors), limits[name], max(found), furthest)
    return terrain


def _sizes_of_last_resort(start: float, limits: Mapping[int, float]) -> list[float]:
    """A scale for an axis along which nothing happens: a quarter of the way to where its formulas end."""
    distances = [abs(limit - start) for limit in limits.values()]
    bounded = [distance / 4 for distance in distances if 0 < distance < DISTANCES[-2]]
    return bounded or [abs(start) or 1.0]


def _written_sizes(process: Process, name: str, kinks: list[float]) -> list[float]:
    """The lengths that the problem states: from the start to each kink, and a quarter of a written range."""
    axis = process.grid[name]
    sizes = [*(abs(kink - process.start[name]) for kink in kinks), (axis.max - axis.min) / 4]
    return [size for size in sizes if 0 < size < math.inf]


def _reaches(
    process: Process, name: str, limits: Mapping[int, float], others: Mapping[str, float], discount: float
) -> list[float]:
    """For each mode and direction, the distance that takes as long to cover as the next event takes to come.

    To these come the distances over which drift overtakes noise, or running costs a lump.
    """
    start, zero = process.start[name], constant(0)
    timed, balanced = [], []
    for law in process.laws:
        at_start = Probe(law, {**others, name: start})
        shifts = [at_start.size(j.distance(name)) if name in j.reset else np.zeros(1) for j in law.jumps]
        for way in (-1, 1):
            far = DISTANCES[way * (limits[way] - start) >= DISTANCES]
            far = far[far > 1e-9 * abs(start)]
            if not far.size:
                continue
            probe = Probe(law, {**others, name: start + way * far})
            drift, noise = (probe.size(motion.get(name, zero)) for motion in (law.drift, law.noise))
            rates = [probe.size(1 / jump.timer.mean if jump.timer else jump.rate) for jump in law.jumps]
            speed = (
                drift + noise**2 / far + sum(rate * shift for rate, shift in zip(rates, shifts, strict=True))
            )
            events = discount + sum(
                rate for rate, shift in zip(rates, shifts, strict=True) if not shift.any()
            )
            rise = sum(probe.largest(abs(probe.table(c) - at_start.table(c))) for _, _, c in law.costs)
            lump = sum(at_start.size(move.cost) for move in (*law.jumps, *law.decisions))
            timed += _first(far, (far * events >= NEARLY * speed) & (speed > 0))
            balanced += _first(far, (far * drift >= NEARLY * noise**2) & (noise > 0))
            balanced += _first(far, (far * rise >= NEARLY * lump * speed) & (lump * speed > 0))
            balanced += [float(shift[0]) for shift in shifts if 0 < shift[0] < math.inf]
    return timed + balanced


def _first(distances: Array, holds: Array) -> list[float]:
    """The first distance at which something holds, unless it holds from the very start."""
    return [float(distances[holds.argmax()])] if holds.any() and not holds[0] else []


def _limit(process: Process, name: str, axis: Axis, direction: int) -> float:
    """A written end, or else the furthest point up to which every formula is finite and in its range."""
    if math.isfinite(axis.end(direction)):
        return axis.end(direction)
    start = process.start[name]

    def holds(points: Array) -> Array:
        corners = [
            {n: a.end(way) for n, a in process.grid.items() if a.integer and not a.automatic}
            for way in (-1, 1)
        ]
        probes = (Probe(law, {**process.start, **at, name: points}) for law in process.laws for at in corners)
        return np.logical_and.accumulate(np.all([_is_valid(probe) for probe in probes], axis=0))

    points = start + direction * (np.ceil(DISTANCES) if axis.integer else DISTANCES)
    good = start
    for _ in range(8):
        if (valid := holds(points)).all():
            return float(points[-1])
        good, bad = points[valid][-1] if valid.any() else good, points[valid.argmin()]
        points = np.linspace(good, bad, 65)[1:]
        points = np.round(points) if axis.integer else points
    tidy = float(f"{good:.9g}") if abs(good) > 1e-12 * max(abs(start), 1e-3) else 0.0
    return tidy if holds(np.array([tidy]))[0] else float(good + 1e-3 * (start - good))


def _is_valid(probe: Probe) -> Array:
    law = probe.law
    timed = [*(cost for _, _, cost in law.costs), law.terminal_cost, *law.drift.values(), *law.noise.values()]
    total = sum((probe.size(expr) for expr in timed), np.zeros(probe.count))
    for move in (*law.jumps, *law.decisions):
        rate = probe.table(move.rate)
        outcome = sum(abs(probe.table(expr)) for expr in (move.cost, *move.reset.values()))
        total = total + probe.largest(np.where(rate == 0, 0, np.where(rate > 0, rate + outcome, np.nan)))
    return np.isfinite(total)


def _kinks(process: Process, name: str, limits: Mapping[int, float]) -> list[float]:
    """The points at which a formula bends or jumps whatever the rest of the state, and at which resets land."""
    start = process.start[name]
    found = [
        move.reset[name].number
        for law in process.laws
        for move in (*law.jumps, *law.decisions)
        if name in move.reset
    ]
    points = np.concatenate([start - DISTANCES, [start], start + DISTANCES])
    if process.grid[name].min > -math.inf and process.grid[name].max < math.inf:
        points = np.append(points, np.linspace(limits[-1], limits[1], 1000))
    roots: list[float] = []
    for difference in (expr for law in process.laws for expr in _differences(law, name)):
        tried = np.unique(np.clip(np.append(points, roots), limits[-1], limits[1]))
        roots += _roots(difference, name, tried)
    kinks: list[float] = []
    for x in (x for x in (*roots, *found) if x is not None and limits[-1] <= x <= limits[1]):
        near = {other for other in roots if math.isclose(other, x, rel_tol=1e-7)} or {x}
        if (tidy := float(f"{(min(near) + max(near)) / 2:.12g}")) not in kinks:
            kinks.append(tidy)
    return kinks[:MOST_KINKS]


def _differences(law: ModeLaw, name: str) -> Iterator[Expr]:
    """Formulas of one axis alone, at whose zeros something bends. Of the candidates' only the linear ones count."""
    cells = [
        cell
        for action_set in law.action_sets
        for row in action_set.rows
        for cell in row
        if name in cell.names
    ]
    for roots, any_shape in ((formulas(law), True), (cells, False)):
        for node in walk(*roots):
            bend = bend_of(node) if node.names == {name} else None
            if bend is not None and (any_shape or is_linear(bend, name)):
                yield bend


def _roots(expr: Expr, name: str, points: Array) -> list[float]:
    """The first few points at which a formula changes sign."""

    def signs(at: Array) -> Array:
        return np.sign(evaluate(expr, {name: at}, lenient=True))

    if is_linear(expr, name):
        offset = float(evaluate(expr, {name: 0.0}, lenient=True))
        size = max(abs(offset), 1)
        slope = (float(evaluate(expr, {name: size}, lenient=True)) - offset) / size
        if slope and math.isfinite(offset / slope):
            return [-offset / slope + 0.0]
    roots, nonzero = [], points[abs(signs(points)) == 1]
    for k in np.flatnonzero(np.diff(signs(nonzero)))[:4]:
        low, high = nonzero[k : k + 2]
        for _ in range(9):
            tried = np.linspace(low, high, 65)
            changed = max(int(np.argmax(signs(tried) != signs(tried[0]))), 1)
            low, high = tried[changed - 1 : changed + 1]
        roots.append(float(high))
    return roots
