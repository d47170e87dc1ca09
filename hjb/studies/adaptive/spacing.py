"""Where the next grid's nodes should lie, from the profile of a solution. `grids.spacing` gives the reasoning."""

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.grading import graded
from grids.spacing import Need, Spacing
from hjb.engine.chain.build import Chain
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.scales import Terrain

FIRST_ORDER_KEPT = 0.15
"""The share of a first-order error that ends up in the estimate. Extrapolation removes the rest."""
LINE_FIRST_ORDER_KEPT = 0.3
"""The same on an axis of second order, where the first-order part comes and goes, and extrapolates less well."""
SECOND_ORDER_KEPT = 2.0
"""The estimate counts a second-order error about twice: once as itself, and once as a doubt about the order."""
BY_PRESENCE = 0.3
"""The share of the nodes that goes where the process lives, whatever the error, so that tables there are fine."""
BY_SWITCHES = 0.25
"""The share that is added where the policy changes, so that thresholds are sharp."""
MOST_FOR_SWITCHES = 4
"""A switch makes its gaps at most this many times shorter. It may be elsewhere on the next grid."""
UNUSUAL = 0.002
"""An axis's usual range, which plots show, leaves out this share of the time at each end."""
PILES_UP = 0.01
"""With this share of the long run on a cut end, the process runs away along the axis."""
SHORTEST_LENGTH = 1e-4
"""As a share of an axis's scale. A process that hops between two nodes would otherwise shrink them without end."""
SINGULAR_SHARE = 0.1
"""One gap with this share of an axis's error lies beside a point where a formula is singular."""


def first_axis(ends: tuple[float, float], terrain: Terrain) -> Axis:
    """A few nodes, finest at the anchors."""
    low, high = ends
    if low == high:
        return Axis(nodes=[low])

    # Cut the range into the stretches beside each anchor, and those between them.
    fine_gap = terrain.least_scale / 2
    anchors = np.array(terrain.anchors)
    edges = np.concatenate([[low, high], anchors - fine_gap, anchors + fine_gap])
    edges = np.unique(np.clip(edges, low, high))
    middles = (edges[1:] + edges[:-1]) / 2
    is_beside_anchor = abs(middles[:, None] - anchors).min(axis=1) <= fine_gap

    coarse_gap = (high - low) / 10
    gaps = np.where(is_beside_anchor, min(fine_gap, coarse_gap), coarse_gap)
    return graded(edges, gaps, terrain.anchors, growth=0.5)


def spacing(chain: Chain, name: str, profile: Profile, terrain: Terrain) -> Spacing:
    """What a solution says about the nodes of one continuous axis."""
    nodes = chain.process.grid[name].nodes
    gaps = np.diff(nodes)

    # The nodes that make the error least: the same error in every gap.
    order = _order(chain, name)
    first_order_kept = FIRST_ORDER_KEPT if order == 1 else LINE_FIRST_ORDER_KEPT
    errors = _by_gap(first_order_kept * profile.first_order + SECOND_ORDER_KEPT * profile.second_order)
    for_error = errors ** (1 / (order + 1))

    # Those for where the process lives. The root keeps some for the tails.
    presence = _presence(chain, name, profile)
    for_presence = np.sqrt(_by_gap(presence) * gaps)
    shares = _shares((1 - BY_PRESENCE) * _shares(for_error) + BY_PRESENCE * _shares(for_presence))

    # A switch lies in the gap whose two nodes both see it. The gaps beside it get a tenth as much.
    switches = np.minimum(profile.switches[1:], profile.switches[:-1]) + 0.1 * _by_gap(profile.switches)
    for_switches = np.sqrt(switches * gaps)
    shares = np.minimum(shares + BY_SWITCHES * _shares(for_switches), MOST_FOR_SWITCHES * shares)

    # About half of the nodes that follow the process do nothing for the error.
    error_with_one_gap = float(for_error.sum() ** (order + 1)) / (1 - BY_PRESENCE / 2) ** order
    usual = _nodes_holding(nodes, presence, UNUSUAL)
    return Spacing(
        nodes,
        shares,
        _least_gaps(nodes, presence, errors, terrain),
        Need(1, error_with_one_gap, order),
        float(for_presence.sum() ** 2),
        usual[[0, -1]].tolist(),
    )


def _order(chain: Chain, name: str) -> int:
    """The power of the gap with which an axis's error falls."""
    if chain.process.scheme == "upwind":
        return 1
    drifts_without_noise = any(name in law.drift and name not in law.noise for law in chain.process.laws)
    if drifts_without_noise and name != chain.line:
        return 1
    return 2


def _presence(chain: Chain, name: str, profile: Profile) -> Array:
    """The time at each node, for the cost and the long-run figures alike."""
    for way, node in ((-1, 0), (1, -1)):
        # A discounted process that runs away in the long run says nothing by where it ends up.
        if (name, way) in chain.cut and profile.long_run[node] > PILES_UP:
            return profile.presence
    return (profile.presence + profile.long_run) / 2


def _least_gaps(nodes: Array, presence: Array, errors: Array, terrain: Terrain) -> Array:
    """By gap: the shortest that is of use, times the number of gaps.

    Ever shorter gaps gain nothing beside a point where the process rests, but they do where a formula is singular.
    """
    # If the process nearly always rests on one node, its rare trips give the length, or else a part of the range.
    length = np.ptp(_nodes_holding(nodes, presence, UNUSUAL))
    length = length or np.ptp(_nodes_holding(nodes, presence, 1e-8))
    length = length or np.ptp(nodes) / 10
    length = max(length, SHORTEST_LENGTH * terrain.least_scale)
    is_singular = _shares(errors) > SINGULAR_SHARE
    # So gaps are up to 30 times shorter than even ones, and a thousand times more beside a singularity.
    return length / 30 * np.where(is_singular, 1e-3, 1)


def _nodes_holding(nodes: Array, presence: Array, left_out: float) -> Array:
    """The nodes of the range that leaves out a share of the time on each side."""
    time_up_to = np.cumsum(presence)
    time_before = time_up_to - presence
    return nodes[(time_up_to >= left_out * time_up_to[-1]) & (time_before <= 1 - left_out)]


def _by_gap(by_node: Array) -> Array:
    return (by_node[1:] + by_node[:-1]) / 2


def _shares(weights: Array) -> Array:
    return weights / (weights.sum() or 1)
