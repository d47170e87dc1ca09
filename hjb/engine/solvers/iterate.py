"""A candidate solution, and the proof of how good it is.

The value is held as V = gain / discount + bias. With a discount of 0 the same equation gives the
long-run average, which is then the gain. If every state's Bellman residual lies in [low, high], then

    V + low / discount <= V* <= V + high / discount        (MacQueen's bounds)
    gain + low <= least average <= gain + high             (Odoni's bounds)

and the cost of the greedy policy lies between the same limits. An immediate decision that is off by e
counts as a residual of e for each decision that can follow a jump, times the fastest rate of jumps.
"""

import math
from dataclasses import dataclass

import numpy as np

from grids.errors import InputError
from hjb.engine.chain.build import Chain
from hjb.engine.chain.tables import no_blend
from hjb.engine.kernels import bellman, decisions
from hjb.engine.kernels.threads import Team

EPSILON = float(np.finfo(float).eps)
PENALTY_FACTOR = 1e12
"""In linear solves an immediate decision is a jump this many times faster than any other."""

_ENDLESS = (
    "immediate decisions follow one another without end: a cycle of them is forced, or earns money. "
    "Check their `when` and `cost`."
)


@dataclass(frozen=True)
class Bounds:
    """Limits on the residual. `goal` is the half-width to reach, and `floor` what rounding allows."""

    low: float
    high: float
    goal: float
    floor: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def largest(self) -> float:
        """The size of the largest residual."""
        return max(-self.low, self.high)

    @property
    def done(self) -> bool:
        """Whether the goal is met, with some room left for breaking ties."""
        return self.half_width <= max(0.8 * self.goal, self.floor)


class Iterate:
    """The present value and policy of a solve, with the residual that bounds their error."""

    def __init__(self, chain: Chain, team: Team, discount: float) -> None:
        self.chain, self.team, self.discount = chain, team, discount
        layout, tables = chain.layout, chain.tables
        self.gain = 0.0
        self.bias = np.zeros(layout.size)
        self.source = np.zeros(0)
        """A further running cost for each state, if not empty."""
        self.rows = tables.groups.shape[1] - 1
        self.policy = np.full(self.rows * layout.size, bellman.NO_DECISION, np.int16)
        self.residual = np.zeros(layout.size, np.float32)
        self.changed = np.ones(len(tables.mode_of), bool)
        self.inherited = False
        """Whether the policy came from another solution, and has yet to be evaluated here."""
        self.start = layout.start
        self.speed = (max(chain.rates) + discount) or 1.0
        """No state is left faster than this, discounting included."""
        # A golden-ratio sequence spreads evenly, whatever the grid's strides.
        spread = np.arange(min(layout.states, 2048)) * (math.sqrt(5) - 1) / 2 % 1
        line, node = np.divmod(np.unique((spread * layout.states).astype(int)), layout.length)
        self.sample = line * layout.width + node
        """Some states from all over the grid."""

    @property
    def cost_rate(self) -> float:
        """The cost at the start state, per unit of time."""
        return self.gain + self.discount * self.bias[self.start]

    def improve(
        self, tolerance: float, penalty_rate: float, ties: float = 0, cautious: bool = False
    ) -> Bounds:
        """Make the policy greedy, and bound the error. The goal is `tolerance` times the cost.

        Of actions whose residuals differ by less than `ties`, or by rounding, the first listed wins.
        An inherited policy is kept instead, so the bounds are only a measure of its residual.
        """
        chain = self.chain
        rounding = EPSILON * np.abs(self.bias[self.sample]).max()
        noise = 2 * (self.speed * rounding + EPSILON * abs(self.gain))
        ties = max(ties, noise)
        decision_rate = chain.most_decisions * self.speed
        decision_tie = max(noise / decision_rate, 4 * rounding) if decision_rate else 0.0
        numbers = (
            self.gain,
            self.discount,
            ties / max(self.rows, 1),
            decision_tie,
            penalty_rate * self.speed,
            chain.cost_scale,
        )
        terms = bellman.Terms._make([*map(float, numbers), cautious, self.inherited])
        self.inherited = False
        arrays = (self.bias, self.source, self.policy, self.residual, self.changed)
        lows, highs, gaps = zip(
            *self.team.run(bellman.improve, chain.tables, chain.blend, terms, *arrays), strict=True
        )
        slack = noise + decision_rate * (max(gaps) + 2 * decision_tie)
        low, high = min(lows) - ties - slack, max(highs) + slack
        if not math.isfinite(high - low):
            if chain.most_decisions:
                raise InputError(_ENDLESS, "modes")
            raise InputError("the costs overflow. Use larger units of money, or a smaller grid.")
        goal = tolerance * abs(self.cost_rate + (low + high) / 2)
        return Bounds(low, high, goal, 6 * noise + 16 * decision_rate * rounding)

    def measure_policy(self) -> float:
        """Write the residual of the present policy, without changing it. Returns a bound on its size."""
        chain = self.chain
        terms = bellman.Terms(
            gain=float(self.gain),
            discount=float(self.discount),
            tie=0.0,
            decision_tie=0.0,
            penalty_rate=0.0,
            unit=float(chain.cost_scale),
            cautious=False,
            keeps=True,
        )
        # Only the kernel for blended chains can keep a policy, so that the plain one pays nothing for that.
        blend = chain.blend or no_blend(chain.tables)
        arrays = (self.bias, self.source, self.policy, self.residual, self.changed)
        parts = self.team.run(bellman.improve, chain.tables, blend, terms, *arrays)
        return max(max(-low, high) for low, high, _ in parts)

    def settle(self) -> None:
        """Make the value of each immediate decision exact."""
        if not self.chain.most_decisions:
            return
        for _ in range(min(self.chain.most_decisions, len(self.bias)) + 200):
            change = decisions.settle(self.chain.tables, self.bias, self.policy)
            if change <= 2 * EPSILON * np.abs(self.bias).max():
                return
        raise InputError(_ENDLESS, "modes")

    def relative_error(self, bounds: Bounds) -> float:
        cost = abs(self.cost_rate + bounds.middle)
        return bounds.half_width / cost if cost else math.inf
