"""How far each open end must go: until the process no longer gets there, or the model no longer changes.

An end is *open* if hjb may choose where it lies. The `planner` keeps an `AxisEnd` for each end, and places it with
`first`. After each solve it calls `judge`, and then `next` for the end of the next grid. `judge` looks at the tail of
the process toward the end, whose *urgency* is above 1 at each node that is reached too often to be an end:

- If the process comes near the end too often, the end moves out.
- If it would have to but cannot, the end is *blocked*, and the cost is not to be trusted.
- If the process stays far short of the end, the end moves in, to save nodes.
"""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from grids.axis import Axis
from grids.grading import round_within
from hjb.engine.solvers.solution import Solution
from hjb.problem.probing import stops_changing
from hjb.studies.adaptive.indicators import Profile
from hjb.studies.adaptive.scales import Terrain
from hjb.studies.adaptive.spacing import SHORTEST_LENGTH
from hjb.studies.adaptive.tails import NEGLIGIBLE_URGENCY, RARE_AT_END, RARE_IN_THE_LONG_RUN, Tail, tail_of

CROWDED_URGENCY = 100
"""With this many times the time that an end may have, it may change the cost by more than can be estimated."""
ESTIMABLE_EFFECT = 0.01
"""Up to this share of the cost, the first-order effect of an end that is seldom reached is a fair estimate."""
EFFECT_MARGIN = 2
"""An end's error is put at this many times its first-order effect."""
SELDOM_REACHED = 1e-3
"""Below this share of the time near an end, the tail is falling off already, and a short push will do."""
OFTEN_REACHED = 0.03
"""Above this share, the process piles up at the end, and shows nothing of how far it would go."""
SURELY_NEEDED = 0.01
"""With this share of the time near an end, the range past it is needed, and is never given up again."""
FIRST_MARGIN = 4
"""The first range reaches this many scales past the start and the kinks."""
REMOTE_KINK = 1e6
"""A kink this many margins from the start is a guard in a formula, which the process is unlikely to reach."""
WORTH_TRIMMING = 0.3
"""An end moves in only by at least this share of its distance, so that the survey comes to rest."""


class Standing(Enum):
    """What the last solve showed of an end."""

    FAR_ENOUGH = auto()
    TOO_NEAR = auto()
    """It should move out, but its effect on the cost can be estimated."""
    CROWDED = auto()
    """It must move out before the cost can be trusted."""
    BLOCKED = auto()
    """The same, but it cannot move."""


@dataclass(frozen=True)
class Verdict:
    """An end's standing, where it should be (as an outward position), and what it may still change in the cost."""

    standing: Standing
    wanted: float
    error: float = 0.0


@dataclass
class AxisEnd:
    """The lower (`way` -1) or upper (1) end of an axis, as a study moves it.

    Its positions are *outward*, as in `tails`: a larger one is always further out.
    """

    name: str
    way: int
    written: Axis
    """The axis with the ends that must stay. Any other end is infinite."""
    terrain: Terrain
    """What the formulas say about the axis. Its first anchor is the start state."""
    least: float
    """It never comes further in than this."""
    ceiling: float
    """Past this the costs are too large to compute with. The planner revises it after each solve of a survey."""
    pushes: int = 0
    """How many times running it has had to move out."""
    has_moved_in: bool = False
    verdict: Verdict = field(default_factory=lambda: Verdict(Standing.FAR_ENOUGH, 0.0))

    @property
    def is_open(self) -> bool:
        return math.isinf(self.written.end(self.way))

    @property
    def limit(self) -> float:
        """The written end, or else the point past which a formula is not finite or leaves its range."""
        return self.way * self.terrain.limits[self.way]

    def position_on(self, axis: Axis) -> float:
        return self.way * axis.end(self.way)

    def is_past_ceiling(self, axis: Axis) -> bool:
        return self.is_open and self.position_on(axis) > self.ceiling

    def first(self) -> float:
        """Where on the axis to put it before any solve."""
        margin = FIRST_MARGIN * self.terrain.scale
        start = self.terrain.anchors[0]
        anchors = [self.way * x for x in self.terrain.anchors if abs(x - start) < REMOTE_KINK * margin]
        return self._on_axis(self._tidy(max(anchors) + margin, margin))

    def next(self, axis: Axis, may_move_in: bool) -> float:
        """Where on the axis to put it after a solve on `axis`, by the last verdict.

        Unless it `may_move_in`, as it may only in a survey with no crowded end, it stays or moves out.
        """
        wanted = self.verdict.wanted
        present = self.position_on(axis)
        if not may_move_in:
            wanted = max(wanted, present)
        elif wanted < present:
            self.has_moved_in = True
        return self._on_axis(min(wanted, self.ceiling))

    def judge(self, solution: Solution, profile: Profile, allowed: float) -> None:
        """Give a verdict, from a solution and its profile along this axis. The end may change the cost by `allowed`."""
        chain = solution.chain
        axis = chain.process.grid[self.name]
        tail = tail_of(axis.nodes, profile, self.way, self.terrain.anchors[0], allowed)
        if tail is None:
            self.verdict = Verdict(Standing.FAR_ENOUGH, self.position_on(axis))
            return

        # Where nothing changes past the end, the process may rest on it at no harm. That is slow to test.
        rests_on_end = tail.urgency[-1] > 1 and tail.time[-1] > SELDOM_REACHED
        is_flat_beyond = rests_on_end and stops_changing(chain.source, self.name, self.way)
        # An end is cut if some choice pushes past it with no edge cost, so that the grid loses that motion.
        drops_motion = (self.name, self.way) in chain.cut and not is_flat_beyond
        error = 0.0
        if drops_motion and self.is_open:
            error = EFFECT_MARGIN * float(tail.cut_effect[-1])

        may_move_out = not is_flat_beyond and self._has_room(tail)
        near = _first_node_near_the_end(tail)
        if may_move_out and max(tail.urgency[near], tail.long_run_urgency[near]) > 1:
            self.verdict = self._move_out(tail, near, error)
            return

        self.pushes = 0
        is_blocked = not may_move_out and drops_motion and _is_beyond_estimating(tail, solution.cost)
        standing = Standing.BLOCKED if is_blocked else Standing.FAR_ENOUGH
        self.verdict = Verdict(standing, self._trimmed(tail), error)

    def _has_room(self, tail: Tail) -> bool:
        """Whether it can go further. Past the terrain's `most_distance`, the process is taken to run away."""
        is_short_of_bounds = tail.end < min(self.limit, self.ceiling)
        return self.is_open and is_short_of_bounds and tail.distance <= self.terrain.most_distance

    def _move_out(self, tail: Tail, near: int, error: float) -> Verdict:
        self.pushes += 1
        # An end that has moved in, and must now move out again, would otherwise go back and forth.
        if tail.time[near] > SURELY_NEEDED or self.has_moved_in:
            self.least = tail.end + tail.distance / 2

        share_near_end = max(tail.time[near], tail.long_run_urgency[near] * RARE_IN_THE_LONG_RUN)
        growth = growth_factor(share_near_end, self.pushes, self.written.integer)
        wanted = self._tidy(tail.end + growth * tail.distance, tail.distance)
        standing = Standing.CROWDED if tail.urgency[near] > CROWDED_URGENCY else Standing.TOO_NEAR
        return Verdict(standing, wanted, error)

    def _trimmed(self, tail: Tail) -> float:
        """Where an end that need not move out should be: a little past the last node that is visited."""
        if tail.is_at_one_point:
            return tail.end  # It shows no scale to shrink to.
        urgency = np.maximum(tail.urgency, tail.long_run_urgency)
        last_visited = np.flatnonzero(urgency >= NEGLIGIBLE_URGENCY)[-1]
        first_unvisited = tail.nodes[min(last_visited + 1, len(tail.nodes) - 1)]
        # The policy still shifts from grid to grid, so leave it half the bulk, or a tenth of a long tail.
        margin = max(0.5 * tail.bulk, 0.1 * (tail.furthest - tail.median))
        wanted = first_unvisited + max(margin, SHORTEST_LENGTH * self.terrain.least_scale)
        if tail.end - wanted > WORTH_TRIMMING * tail.distance:
            return self._tidy(wanted, tail.bulk)
        return tail.end

    def _tidy(self, wanted: float, scale: float) -> float:
        """A round number near the position wanted, no further in than it must be, nor further out than it may."""
        if not self.is_open:
            return self.position_on(self.written)
        wanted = math.ceil(wanted) if self.written.integer else round_within(wanted, scale / 10)
        start = self.way * self.terrain.anchors[0]
        wanted = max(wanted, self.least, start)
        return float(min(wanted, self.limit, self.ceiling))

    def _on_axis(self, position: float) -> float:
        if not self.is_open:
            return self.written.end(self.way)
        return self.way * position + 0.0  # Adding 0 turns -0.0 into 0.0.


def growth_factor(share_near_end: float, pushes_in_a_row: int, is_integer: bool) -> float:
    """By how many times its present distance an open end moves out."""
    if share_near_end < SELDOM_REACHED:
        return 0.8
    # An integer axis has a node for each number, so overshooting is dear.
    if share_near_end < OFTEN_REACHED or is_integer:
        return 2
    # The scale is still unknown, so each push in a row goes further.
    return 3 * pushes_in_a_row


def _first_node_near_the_end(tail: Tail) -> int:
    """A policy may stop just short of an end that would harm it, so the last tenth of the bulk counts as the end."""
    return int(np.argmax(tail.end - tail.nodes <= tail.bulk / 10))


def _is_beyond_estimating(tail: Tail, cost: float) -> bool:
    """Whether the end itself is reached so often, or to such effect, that its error cannot be put in figures."""
    is_seldom_reached = tail.time[-1] <= CROWDED_URGENCY * RARE_AT_END
    is_slight = tail.cut_effect[-1] <= ESTIMABLE_EFFECT * abs(cost)
    return tail.urgency[-1] > CROWDED_URGENCY and not (is_seldom_reached and is_slight)
