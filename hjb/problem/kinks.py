"""The points of an axis at which a formula bends or jumps. A grid needs a node on each, or its error is erratic."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from grids.arrays import Array
from hjb.problem.expression import COMPARISONS, Expr, apply, bend_of, evaluate, is_linear, rewritten, walk
from hjb.problem.probing import formulas
from hjb.problem.process import ModeLaw, Process

DISTANCES = 10.0 ** (np.arange(-72, 85) / 4)
"""How far from the start the formulas are tried: from 1e-18 to 1e21, four to each power of ten."""
MOST_KINKS = 16
"""Enough for a card with four stock targets at each of three levels of demand. Each takes four gaps of a grid."""
MOST_ROOTS = 4
"""Of one formula. A periodic one has no end of them."""
MOST_CALENDAR_KINKS = 64
"""In place of both, on a periodic axis: enough for three shifts and a break on each day of a week."""
EVEN_POINTS = 1000
"""A written range is also tried at so many even points, since a window in it may be narrow."""
SECTIONS = 64
"""A bracket is cut into this many parts at a time, as a formula costs no more on many points than on one."""
ROOT_ROUNDS = 9
"""Nine such cuts reach the last digit."""
SAME_KINK = 1e-7
"""Roots this close are one kink, which a comparison has blurred to allow for rounding."""
ROUGH_OPERATIONS = frozenset({"floor", "ceil", "remainder", "sqrt", "where", "call"})
"""Beside those with a bend, these are not smooth everywhere. A `call` is a table or a user's function."""


def is_smooth(law: ModeLaw) -> bool:
    """Whether a mode has no decision, no real end and no formula that bends or jumps."""
    if law.decisions or law.edges:
        return False
    return not any(map(_is_rough, walk(*formulas(law))))


def _is_rough(node: Expr) -> bool:
    if node.op == "power":
        exponent = node.args[1].number
        return exponent is None or exponent % 1 != 0
    return node.op in ROUGH_OPERATIONS or bend_of(node) is not None


def find_kinks(process: Process, name: str, limits: Mapping[int, float]) -> list[float]:
    """The points at which a formula bends or jumps whatever the rest of the state, and at which resets land."""
    return _distinct_kinks(process, name, limits, list(_fixed_landings(process, name)))


def find_bends(process: Process, name: str, limits: Mapping[int, float]) -> list[float]:
    """Only the first of those."""
    return _distinct_kinks(process, name, limits, [])


def _distinct_kinks(
    process: Process, name: str, limits: Mapping[int, float], landings: list[float]
) -> list[float]:
    low, high = limits[-1], limits[1]
    kinks = _merged(_bend_roots(process, name, low, high), landings, low, high)
    return kinks[: MOST_CALENDAR_KINKS if process.grid[name].periodic else MOST_KINKS]


def spans_where(condition: Expr, name: str, low: float, high: float) -> list[tuple[float, float]] | None:
    """The stretches of one axis in which a condition holds. None if they are too many for a grid to follow."""
    even_points = np.linspace(low, high, EVEN_POINTS)
    roots = _roots_of_bends(_bends_in([condition], name), name, even_points, MOST_CALENDAR_KINKS)
    edges = np.unique([low, high, *_merged(roots, [], low, high)])
    holds = evaluate(condition, {name: (edges[1:] + edges[:-1]) / 2}, lenient=True) != 0
    changes = edges[np.flatnonzero(np.diff(holds, prepend=False, append=False))].tolist()
    if len(changes) >= MOST_CALENDAR_KINKS:
        return None
    return list(zip(changes[::2], changes[1::2], strict=True))


def _merged(roots: list[float], landings: list[float], low: float, high: float) -> list[float]:
    """The different points between two ends, in twelve digits."""
    kinks: list[float] = []
    for point in (*roots, *landings):
        if not low <= point <= high:
            continue
        same = [root for root in roots if math.isclose(root, point, rel_tol=SAME_KINK)] or [point]
        middle = (min(same) + max(same)) / 2
        kink = float(f"{middle:.12g}")
        if kink not in kinks:
            kinks.append(kink)
    return kinks


def _fixed_landings(process: Process, name: str) -> Iterator[float]:
    """The numbers to which the axis is reset."""
    for law in process.laws:
        for move in law.moves:
            if name not in move.reset:
                continue
            landing = move.reset[name].number
            if landing is not None:
                yield landing


def _bend_roots(process: Process, name: str, low: float, high: float) -> list[float]:
    start = process.start[name]
    axis = process.grid[name]
    points = np.concatenate([start - DISTANCES, [start], start + DISTANCES])
    if math.isfinite(axis.min) and math.isfinite(axis.max):
        points = np.append(points, np.linspace(low, high, EVEN_POINTS))

    points = np.clip(points, low, high)

    bends = [bend for law in process.laws for bend in _bends(law, name)]
    if axis.periodic:
        return _roots_of_bends(bends, name, points, MOST_CALENDAR_KINKS)
    # Steps without end are not each worth a node.
    return _roots_of_bends([bend for bend in bends if bend.op != "sin"], name, points, MOST_ROOTS)


def _roots_of_bends(bends: Iterable[Expr], name: str, points: Array, most: int) -> list[float]:
    """The first few roots of each formula, sought between some points."""
    roots: list[float] = []
    for bend in bends:
        # One formula may change sign only between the kinks of another, so those are tried too.
        tried = np.unique(np.append(points, np.clip(roots, points.min(), points.max())))
        roots += _roots(bend, name, tried, most)
    return roots


def _bends(law: ModeLaw, name: str) -> Iterator[Expr]:
    """Formulas of the one axis, at whose zeros something bends."""
    yield from _bends_in(formulas(law), name)

    candidates = []
    for action_set in law.action_sets:
        for row in action_set.rows:
            candidates += [candidate for candidate in row if name in candidate.names]
    # There may be hundreds of candidates, so only the bends that need no search count.
    for bend in _bends_in(candidates, name):
        if is_linear(bend, name):
            yield bend


def _bends_in(exprs: list[Expr], name: str) -> Iterator[Expr]:
    for node in walk(*exprs):
        if name not in node.names:
            continue
        bend = _whole_numbers_in(node) if node.op in ("floor", "ceil", "remainder") else bend_of(node)
        if bend is None:
            continue
        if node.names == {name}:
            yield bend
        elif node.op in COMPARISONS and any(side.op == "symbol" for side in node.args):
            # A level that has steps along other axes, as in a rule's table, gives a bend for each step.
            cases = itertools.islice(_cases(bend, name), MOST_KINKS)
            yield from (case for case in cases if case.names == {name})


def _whole_numbers_in(node: Expr) -> Expr:
    """A formula that changes sign wherever a floor, a ceiling or a remainder jumps."""
    ratio = node.args[0] / node.args[1] if node.op == "remainder" else node.args[0]
    return apply("sin", math.pi * ratio)


def _cases(expr: Expr, name: str) -> Iterator[Expr]:
    """What a formula comes to under each outcome of its choices that do not depend on one axis."""
    choices = [node for node in walk(expr) if node.op == "where" and name not in node.args[0].names]
    if not choices:
        yield expr
        return
    outermost = choices[-1]
    for outcome in outermost.args[1:]:
        yield from _cases(rewritten(expr, {outermost: outcome}.get), name)


def _roots(expr: Expr, name: str, points: Array, most: int) -> list[float]:
    """The first few points at which a formula changes sign."""
    if is_linear(expr, name):
        offset = float(evaluate(expr, {name: 0.0}, lenient=True))
        # Far from 0, so that a large offset does not swallow the slope.
        far = max(abs(offset), 1)
        slope = (float(evaluate(expr, {name: far}, lenient=True)) - offset) / far
        if slope and math.isfinite(offset / slope):
            return [-offset / slope + 0.0]

    def signs(at: Array) -> Array:
        return np.sign(evaluate(expr, {name: at}, lenient=True))

    # The formula may jump across 0 or rest on it, which a root finder for continuous functions cannot take.
    points = points[abs(signs(points)) == 1]
    roots = []
    for before in np.flatnonzero(np.diff(signs(points)))[:most]:
        low, high = points[before : before + 2]
        for _ in range(ROOT_ROUNDS):
            tried = np.linspace(low, high, SECTIONS + 1)
            first_changed = max(int(np.argmax(signs(tried) != signs(tried[0]))), 1)
            low, high = tried[first_changed - 1 : first_changed + 1]
        roots.append(float(high))
    return roots
