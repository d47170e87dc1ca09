"""Where the next grid's nodes should lie, from the profile of a solution. `grids.spacing` gives the reasoning."""

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.grading import graded
from grids.spacing import Need, Spacing
from hjb.engine.chain.build import Chain
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.scales import Terrain

FIRST_ORDER, LINE_FIRST_ORDER, SECOND_ORDER = 0.15, 0.3, 2.0
"""How much of each kind of error ends up in the estimate. Extrapolation removes most of a first-order one."""
BY_PRESENCE, BY_SWITCHES = 0.3, 0.25
"""The shares of the nodes that go where the process lives and where its policy changes, whatever the error."""
UNUSUAL = 0.002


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

    def by_gap(table: Array) -> Array:
        return (table[1:] + table[:-1]) / 2

    def shares(weights: Array) -> Array:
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
