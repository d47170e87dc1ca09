"""Global search over a few numbers, for a score that is cheap and vectorised.

A small lattice is tried in full. Otherwise a Sobol sample covers the bounds, the best points that lie
apart from each other are each polished by SLSQP, and the best of those wins. Several basins are thereby
compared at their own lowest points.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from hjb.models.rule_based.distributions import Array

SAMPLE, STARTS, APART = 1024, 8, 0.1
MOST_BATCHES = 40
WHOLE_LATTICE = 200_000
FEASIBLE = 1e-7


@dataclass(frozen=True)
class Score:
    """The goal, long-run figures and constraint violations of some decisions.

    `excess` maps the words for each violation to its relative size; at 0 or less the constraint is kept.
    """

    goal: Array
    kpis: dict[str, Array] = field(default_factory=dict)
    excess: dict[str, Array] = field(default_factory=dict)

    @property
    def worst(self) -> Array:
        worst = np.max(np.broadcast_arrays(0 * self.goal, *self.excess.values()), axis=0)
        return np.where(np.isfinite(worst), worst, np.inf)


@dataclass(frozen=True)
class Span:
    """Where to look for one number: evenly up to about `scale`, and by ratios above it.

    It takes multiples of `step` if that is not 0, and infinity too if it may be `never`. An `open` span
    goes on in principle past `high`.
    """

    low: float
    high: float
    scale: float
    step: float = 0
    never: bool = False
    open: bool = True

    def at(self, share: Array) -> Array:
        if self.low == self.high:
            return np.full_like(share, self.low)
        return self.low + self.scale * np.sinh(share * np.arcsinh((self.high - self.low) / self.scale))

    def steps(self) -> range:
        return range(math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9) + 1)

    def has_a_value(self) -> bool:
        return not self.step or bool(self.steps())

    def fixed(self, number: float) -> "Span":
        return replace(self, low=number, high=number, step=0, never=False, open=False)

    def around(self, number: float, count: int = 41) -> Array:
        """About `count` values that cover the neighbourhood of `number`, for a plot."""
        high = min(max(2.5 * number, 2 * self.scale), max(self.high, number))
        points = np.linspace(min(max(self.low, number / 20 if self.never else 0), number), high, count)
        return np.unique(np.round(points / self.step) * self.step) if self.step else points


Scorer = Callable[[Mapping[str, Array]], Score]
Found = tuple[tuple[float, float], dict[str, float]]
"""(how infeasible, the goal to minimise), and the decision."""


def global_search(
    score: Scorer, spans: Mapping[str, Span], maximise: bool
) -> tuple[dict[str, float] | None, list[str]]:
    """The best feasible decision, or None, with what the user should know about it."""

    def signed(decision: Mapping[str, Array]) -> Score:
        with np.errstate(all="ignore"):
            found = score(decision)
        return replace(found, goal=-found.goal if maximise else found.goal)

    options = [[span.fixed(math.inf), span] if span.never else [span] for span in spans.values()]
    results = [
        _search(signed, dict(zip(spans, choice, strict=True))) for choice in itertools.product(*options)
    ]
    (broken, least), best = min(results, key=lambda result: result[0])
    # An age that is as good as "never" is reported as that.
    best = next(
        found for (excess, goal), found in results if excess == broken and goal <= least + 1e-9 * abs(least)
    )
    if broken:
        excess = signed({name: np.array([number]) for name, number in best.items()}).excess
        faults = "; ".join(fault for fault, share in excess.items() if not share[0] <= FEASIBLE)
        return None, [f"No rule is feasible. Even at the closest, {faults or 'the result is not finite'}."]
    return best, [
        f"The best {name} lies at the end of its search, {span.high:.6g}. Set search.{name}.max to look further."
        for name, span in spans.items()
        if span.open and span.low < span.high and 0.999 * span.high <= best[name] < math.inf
    ]


def _search(score: Scorer, spans: dict[str, Span]) -> Found:
    free = [span for span in spans.values() if span.low < span.high]
    if all(span.step for span in free) and math.prod(len(span.steps()) for span in free) <= WHOLE_LATTICE:
        values = [np.array(span.steps()) * span.step if span.step else [span.low] for span in spans.values()]
        return _best_of(score, dict(zip(spans, np.meshgrid(*values, indexing="ij"), strict=True)))

    shares = qmc.Sobol(len(spans), rng=0).random(SAMPLE) * [span.low < span.high for span in spans.values()]
    sampled = score(_at(spans, shares))
    excess = sampled.worst * (sampled.worst > FEASIBLE)
    starts: list[Array] = []
    for index in np.lexsort((sampled.goal, excess)):
        if all(np.linalg.norm(shares[index] - start) > APART for start in starts):
            starts.append(shares[index])
            if len(starts) >= (2 if excess[index] else STARTS):
                break
    polished: list[Found] = []
    for start in starts:
        polished.append(_polish(score, spans, start, [_shares(spans, found) for _, found in polished]))
    polished.sort(key=lambda result: result[0])
    if not any(span.step for span in free):
        return polished[0]
    return min(
        (_to_lattice(score, spans, decision) for _, decision in polished), key=lambda result: result[0]
    )


def _at(spans: Mapping[str, Span], shares: Array) -> dict[str, Array]:
    return {name: span.at(column) for (name, span), column in zip(spans.items(), shares.T, strict=True)}


def _best_of(score: Scorer, decisions: Mapping[str, Array]) -> Found:
    decisions = {name: np.ravel(values).astype(float) for name, values in decisions.items()}
    found = score(decisions)
    excess = found.worst * (found.worst > FEASIBLE)
    best = np.lexsort((found.goal, excess))[0]
    goal = found.goal[best] if np.isfinite(found.goal[best]) else math.inf
    return (float(excess[best]), float(goal)), {
        name: float(values[best]) for name, values in decisions.items()
    }


class _Enough(Exception):
    """Raised to stop a local search early."""


def _polish(score: Scorer, spans: dict[str, Span], start: Array, known: Sequence[Array] = ()) -> Found:
    """Search locally from `start` by SLSQP, and return the best point visited.

    It stops early on nearing a minimum already `known`. One call of `score` gives the goal, the constraints
    and all their finite-difference slopes.
    """
    visited: dict[tuple[float, ...], tuple[Array, Array]] = {}

    def local(x: Array) -> tuple[Array, Array]:
        point = np.where(x < 1e-9, 0, x)
        if tuple(point) not in visited:
            if len(visited) >= MOST_BATCHES or (
                visited and any(abs(point - other).max() < APART / 20 for other in known)
            ):
                raise _Enough
            steps = np.where(point < 0.5, 1e-7, -1e-7)
            found = score(_at(spans, np.vstack([point, point + np.diag(steps)])))
            table = np.array(np.broadcast_arrays(found.goal, *found.excess.values()))
            table = np.nan_to_num(table, nan=1e30).clip(-1e30, 1e30)
            visited[tuple(point)] = table[:, 0], (table[:, 1:] - table[:, :1]) / steps
        return visited[tuple(point)]

    first = local(start)[0]
    size = abs(first[0]) or 1
    limits = {"type": "ineq", "fun": lambda x: -local(x)[0][1:], "jac": lambda x: -local(x)[1][1:]}
    with contextlib.suppress(_Enough):
        minimize(
            lambda x: (local(x)[0][0] / size, local(x)[1][0] / size),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=[limits] if len(first) > 1 else [],
            options={"ftol": 1e-11},
        )
    return _best_of(score, _at(spans, np.array(list(visited))))


def _to_lattice(score: Scorer, spans: dict[str, Span], decision: dict[str, float]) -> Found:
    """The best multiples of the steps near a decision. With other numbers free, those are searched afresh."""

    def nearby(name: str, offsets: Array) -> Array:
        span = spans[name]
        if not span.step:
            return [decision[name]]
        counts = np.clip(
            math.floor(decision[name] / span.step + 1e-9) + offsets, span.steps()[0], span.steps()[-1]
        )
        return np.round(np.unique(counts) * span.step, 12)

    if any(not span.step and span.low < span.high for span in spans.values()):
        stepped = [name for name, span in spans.items() if span.step]
        corners = itertools.product(*(nearby(name, np.arange(2)) for name in stepped))
        held = (
            {name: spans[name].fixed(at) for name, at in zip(stepped, corner, strict=True)}
            for corner in corners
        )
        return min(
            (_polish(score, spans | fixed, _shares(spans, decision)) for fixed in held),
            key=lambda result: result[0],
        )
    offsets = np.concatenate([np.arange(-8, 9), 2 ** np.arange(4, 8), -(2 ** np.arange(4, 8))])
    while True:
        found = _best_of(
            score, dict(zip(spans, np.meshgrid(*(nearby(name, offsets) for name in spans)), strict=True))
        )
        if found[1] == decision:
            return found
        decision = found[1]


def _shares(spans: Mapping[str, Span], decision: Mapping[str, float]) -> Array:
    return np.array(
        [
            np.arcsinh((decision[name] - span.low) / span.scale)
            / np.arcsinh((span.high - span.low) / span.scale)
            if span.low < span.high
            else 0
            for name, span in spans.items()
        ]
    ).clip(0, 1)
