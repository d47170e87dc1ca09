"""The features of a problem, which of them can go together, and a few sets of them that cover every such pair."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

import hjb
from hjb.problem.checking import compile_process

Features = frozenset[str]

CRITERIA = ("discounted", "average", "finite_horizon", "total")
OTHERS = (
    "discounting",
    "terminal cost",
    "noise",
    "draws",
    "durations",
    "decisions",
    "stopping",
    "continuous control",
    "limit",
    "integer axis",
    "periodic axis",
    "open axis",
    "written axis",
)
FEATURES = CRITERIA + OTHERS

_REASONS = {
    "A problem has one criterion.": list(combinations(CRITERIA, 2)),
    "These criteria ignore the discount rate.": [("discounting", "average"), ("discounting", "total")],
    "Only a horizon has a terminal cost.": [
        ("terminal cost", criterion) for criterion in CRITERIA if criterion != "finite_horizon"
    ],
    "A limit or an average needs a long run, which a horizon or a stop rules out.": [
        ("limit", "finite_horizon"),
        ("limit", "terminal cost"),
        ("limit", "total"),
        ("limit", "stopping"),
        ("average", "stopping"),
    ],
}
IMPOSSIBLE = {frozenset(pair): reason for reason, pairs in _REASONS.items() for pair in pairs}
"""The pairs that cannot go together, each with the reason."""

NEEDS = {"discounted": "discounting", "total": "stopping"}
MOST_FEATURES = 7
"""More in one problem would cover the pairs with fewer problems, but each would be slow, and hard to learn from."""
SLOW = frozenset(
    ("integer axis", "periodic axis", "finite_horizon", "durations", "limit", "continuous control")
)
"""Each of these multiplies the time to solve, by a further dimension or by a loop around the solver."""
MOST_SLOW = 2
"""The fewest with which every pair can still be covered."""


def pairs_in(features: Iterable[str]) -> set[Features]:
    return set(map(frozenset, combinations(features, 2)))


POSSIBLE = pairs_in(FEATURES) - IMPOSSIBLE.keys()


def features_of(problem: hjb.Problem) -> Features:
    """What a problem uses, read from the problem itself."""
    objective = problem.objective
    axes = problem.grid.values()
    modes = problem.modes.values()
    jumps = [jump for mode in modes for jump in mode.jumps]
    decisions = [decision for mode in modes for decision in mode.decisions.values()]
    controls = [candidates for mode in modes for candidates in mode.controls.values()]
    uses = {
        str(objective.criterion): True,
        "discounting": objective.discount > 0,
        "terminal cost": any(law.terminal_cost.number != 0 for law in compile_process(problem).laws),
        "noise": any(mode.noise for mode in modes),
        "draws": any(move.draw for move in [*jumps, *decisions]),
        "durations": any(jump.duration for jump in jumps),
        "decisions": bool(decisions),
        "stopping": any(move.stop for move in [*jumps, *decisions]),
        "continuous control": any(isinstance(candidates, hjb.Range) for candidates in controls),
        "limit": problem.limit is not None,
        "integer axis": any(axis.integer for axis in axes),
        "periodic axis": any(axis.periodic for axis in axes),
        "open axis": any(math.isinf(axis.max - axis.min) for axis in axes),
        # An integer axis has no step to choose, so writing it out would test nothing more.
        "written axis": any(not (axis.automatic or axis.integer) for axis in axes),
    }
    return frozenset(name for name, is_used in uses.items() if is_used)


def covering(seed: int) -> list[Features]:
    """Sets of features that hold every possible pair. Each is the smallest of those that add the most new pairs."""
    candidates = list(_small_sets())
    np.random.default_rng([17, seed]).shuffle(candidates)  # The seed breaks the ties.
    pairs = {features: pairs_in(features) for features in candidates}
    missing = set(POSSIBLE)
    chosen = []
    while missing:
        best = max(candidates, key=lambda features: (len(pairs[features] & missing), -len(features)))
        if not pairs[best] & missing:
            raise ValueError(f"No small problem has {sorted(map(sorted, missing))}.")
        chosen.append(best)
        missing -= pairs[best]
    return chosen


def _small_sets() -> Iterator[Features]:
    for criterion in CRITERIA:
        for count in range(MOST_FEATURES):
            for others in combinations(OTHERS, count):
                features = frozenset((criterion, *others))
                if _can_be_built(features) and len(features & SLOW) <= MOST_SLOW:
                    yield features


def _can_be_built(features: Features) -> bool:
    if not pairs_in(features) <= POSSIBLE:
        return False
    if any(needed not in features for name, needed in NEEDS.items() if name in features):
        return False
    if {"open axis", "written axis"} <= features:  # One axis cannot be both.
        return "integer axis" in features or "periodic axis" in features
    return True
