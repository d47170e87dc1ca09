"""Where the next grid's nodes should lie, and how many each axis needs.

If the error of a gap grows as its length to the power p + 1, the total is least when all gaps have the same
error (de Boor's equidistribution). With n gaps it is then S^(p + 1) / n^p, where S sums the present gaps'
errors to the power 1 / (p + 1).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grids.axis import Axis
from grids.grading import graded
from hjb.engine.chain.build import Chain
from hjb.engine.chain.scope import Table
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.scales import Terrain

FIRST_ORDER, LINE_FIRST_ORDER, SECOND_ORDER = 0.15, 0.3, 2.0
"""How much of each kind of error ends up in the estimate. Extrapolation removes most of a first-order one."""
BY_PRESENCE, BY_SWITCHES = 0.3, 0.25
"""The shares of the nodes that go where the process lives and where its policy changes, whatever the error."""
UNUSUAL = 0.002


@dataclass(frozen=True)
class Need:
    """With `count` steps, something that is discretised has this `error`, of this `order`."""

    count: float
    error: float
    order: int

    def error_at(self, count: float) -> float:
        return self.error * (self.count / count) ** self.order


@dataclass(frozen=True)
class Spacing:
    """`shares` holds the share of an axis's nodes that should lie in each gap between `nodes`."""

    nodes: Table
    shares: Table
    least_gaps: Table
    """By gap: the shortest that is of use, times the count."""
    need: Need
    spread: float
    """A measure of the length over which the process lives. It settles once the nodes resolve that."""
    usual: list[float]
    """The range that holds all but `UNUSUAL` of the time at each end."""

    def axis(
        self, ends: tuple[float, float], count: float, anchors: tuple[float, ...], multiple: int
    ) -> Axis:
        """About `count` gaps, and more where the tails need them."""
        low, high = ends
        if low == high:
            return Axis(nodes=[low])
        edges = np.concatenate([[low], self.nodes[(self.nodes > low) & (self.nodes < high)], [high]])
        wanted = np.pad(
            np.maximum(np.diff(self.nodes) / np.maximum(self.shares, 1e-30), self.least_gaps) / count,
            1,
            constant_values=np.inf,
        )
        gaps = wanted[np.searchsorted(self.nodes, (edges[1:] + edges[:-1]) / 2)]
        gaps = np.minimum(gaps, 4 * (high - low) / max(count, 32))
        return graded(
            edges, gaps, anchors, min(max(8 / count, 0.1), 0.5 if multiple == 1 else 0.25), multiple
        )


def first_axis(ends: tuple[float, float], terrain: Terrain) -> Axis:
    """A few nodes, finest at the anchors."""
    low, high = ends
    if low == high:
        return Axis(nodes=[low])
    near = terrain.least_scale / 2
    edges = np.unique(
        np.clip([low, high, *(x + side for x in terrain.anchors for side in (-near, near))], low, high)
    )
    is_near = abs((edges[1:] + edges[:-1])[:, None] / 2 - terrain.anchors).min(axis=1) <= near
    return graded(edges, np.minimum(np.where(is_near, near, np.inf), (high - low) / 10), terrain.anchors, 0.5)


def spacing(chain: Chain, name: str, profile: Profile) -> Spacing:
    """What a solution says about the nodes of one continuous axis."""
    nodes, laws = chain.process.grid[name].nodes, chain.process.laws
    gaps = np.diff(nodes)

    def by_gap(table: Table) -> Table:
        return (table[1:] + table[:-1]) / 2

    def shares(weights: Table) -> Table:
        return weights / (weights.sum() or 1)

    upwind = name != chain.line and any(name in law.drift and name not in law.noise for law in laws)
    order = 1 if upwind or chain.process.scheme == "upwind" else 2
    errors = (
        FIRST_ORDER if order == 1 else LINE_FIRST_ORDER
    ) * profile.first_order + SECOND_ORDER * profile.second_order
    weights = by_gap(errors) ** (1 / (order + 1))
    # A discounted process that runs away in the long run says nothing by where it ends up.
    piles_up = any((name, way) in chain.cut and profile.long_run[-(way > 0)] > 0.01 for way in (-1, 1))
    presence = profile.presence if piles_up else (profile.presence + profile.long_run) / 2
    lives = np.sqrt(by_gap(presence) * gaps)
    wanted = shares((1 - BY_PRESENCE) * shares(weights) + BY_PRESENCE * shares(lives))
    switches = np.minimum(profile.switches[1:], profile.switches[:-1]) + 0.1 * by_gap(profile.switches)
    wanted = np.minimum(wanted + BY_SWITCHES * shares(np.sqrt(switches * gaps)), 4 * wanted)

    below = np.cumsum(presence)
    ranges = {
        tail: nodes[(below >= tail * below[-1]) & (below - presence <= 1 - tail)] for tail in (UNUSUAL, 1e-8)
    }
    extent = next(filter(None, map(np.ptp, ranges.values())), np.ptp(nodes) / 10)
    need = Need(1, float(weights.sum() ** (order + 1)) / (1 - BY_PRESENCE / 2) ** order, order)
    # Ever shorter gaps gain nothing beside a point where the process rests, but they do where a formula is singular.
    least_gaps = extent / 30 * np.where(shares(by_gap(errors)) > 0.1, 1e-3, 1)
    return Spacing(
        nodes, wanted, least_gaps, need, float(lives.sum() ** 2), ranges[UNUSUAL][[0, -1]].tolist()
    )


def share_out(
    needs: Mapping[str, Need], least: Mapping[str, float], most: Mapping[str, float], goal: float
) -> dict[str, float]:
    """The counts whose errors add up to `goal` with the fewest states: each time, refine what gains most."""
    counts = dict(least)
    while sum(need.error_at(counts[name]) for name, need in needs.items()) > goal:
        gains = {name: need.order * need.error_at(counts[name]) for name, need in needs.items()}
        gains = {name: gain for name, gain in gains.items() if counts[name] < most[name] and gain > goal / 50}
        if not gains:
            break
        counts[max(gains, key=gains.__getitem__)] *= 1.05
    return counts
