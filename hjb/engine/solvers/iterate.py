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

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.engine.chain.build import Chain
from hjb.engine.chain.layout import Layout
from hjb.engine.chain.tables import Blend, no_blend
from hjb.engine.kernels import bellman, decisions
from hjb.engine.kernels.alignment import aligned_zeros
from hjb.engine.kernels.threads import Team
from hjb.engine.solvers.solution import Solution, value_at_start

EPSILON = float(np.finfo(float).eps)
PENALTY_FACTOR = 1e12
"""In linear solves an immediate decision is a jump this many times faster than any other."""
GOAL_SHARE = 0.8
"""A solve stops at this share of its goal, which leaves room for the last pass to break ties."""
SAMPLE_STATES = 2048
"""Means and sizes of a vector are read from this many states, which costs little beside a pass over all."""
DECISION_TIE_ROUNDINGS = 4
"""A decision must gain this many roundings of the bias, since its gap is a sum of rounded differences."""
FLOOR_NOISES = 6
"""The floor allows this many times a residual's noise. Each bound is widened by it, and ties add as much again."""
FLOOR_DECISION_ROUNDINGS = 16
"""It allows each decision this many roundings of the bias: twice the two ties by which it widens each bound."""
SPARE_SETTLING_PASSES = 200
"""Decisions that land at random settle only geometrically, so they get more passes than their longest run."""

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
        return self.half_width <= max(GOAL_SHARE * self.goal, self.floor)


class Iterate:
    """The present value and policy of a solve, with the residual that bounds their error."""

    def __init__(self, chain: Chain, team: Team, discount: float) -> None:
        layout = chain.layout
        self.chain = chain
        self.team = team
        self.discount = discount
        self.gain = 0.0
        self.bias = aligned_zeros(layout.size)
        self.source = np.zeros(0)
        """A further running cost for each state, if not empty."""
        self.rows = chain.tables.groups.shape[1] - 1
        """The policy has a row for each group of controls but the first, which has no choice."""
        self.policy = np.full(self.rows * layout.size, bellman.NO_DECISION, np.int16)
        self.residual = np.zeros(layout.size, np.float32)
        """By state, as a multiple of the chain's `cost_scale`."""
        self.changed = np.ones(len(chain.tables.mode_of), bool)
        """By line: whether its actions have changed since it was last factored."""
        self.inherited = False
        """Whether the policy came from another solution, and has yet to be evaluated here."""
        self.needs_multigrid = False
        """Whether sweeps have proved slow and multigrid has worked, here or on a coarser grid."""
        self.start = layout.start
        self.speed = (max(chain.rates) + discount) or 1.0
        """No state is left faster than this, discounting included."""
        self.sample = _sample_states(layout)

    @property
    def cost_rate(self) -> float:
        """The cost at the start state, per unit of time."""
        return self.gain + self.discount * self.bias[self.start]

    def residual_costs(self) -> Floats:
        """The residual of the last pass, in double precision and in the units of the costs."""
        return self.residual.astype(float) * self.chain.cost_scale

    def improve(
        self, tolerance: float, penalty_rate: float, ties: float = 0, cautious: bool = False
    ) -> Bounds:
        """Make the policy greedy, and bound the error. The goal is `tolerance` times the cost.

        Of actions whose residuals differ by less than `ties`, or by rounding, the first listed wins.
        An inherited policy is kept instead, so the bounds are only a measure of its residual.
        `penalty_rate` is that of an immediate decision in the residual, as a multiple of `speed`.
        """
        chain = self.chain
        # A residual is a sum of rates times differences of the bias, each of which has two roundings.
        bias_rounding = EPSILON * np.abs(self.bias[self.sample]).max()
        noise = 2 * (self.speed * bias_rounding + EPSILON * abs(self.gain))
        ties = max(ties, noise)

        # No more decisions than this are taken in a unit of time.
        decision_rate = chain.most_decisions * self.speed
        decision_tie = 0.0
        if decision_rate:
            decision_tie = max(noise / decision_rate, DECISION_TIE_ROUNDINGS * bias_rounding)

        terms = bellman.Terms(
            gain=float(self.gain),
            discount=float(self.discount),
            tie=float(ties / max(self.rows, 1)),  # The groups' ties add up.
            decision_tie=float(decision_tie),
            penalty_rate=float(penalty_rate * self.speed),
            unit=float(chain.cost_scale),
            cautious=cautious,
            keeps=self.inherited,
        )
        self.inherited = False
        least, greatest, largest_gap = self._run_pass(chain.blend, terms)

        # Widen the bounds by all that the pass could not see: rounding, ties, and decisions that are not exact.
        slack = noise + decision_rate * (largest_gap + 2 * decision_tie)
        low = least - ties - slack
        high = greatest + slack
        if not math.isfinite(high - low):
            if chain.most_decisions:
                raise InputError(_ENDLESS, "modes")
            raise InputError("the costs overflow. Use larger units of money, or a smaller grid.")
        goal = tolerance * abs(self.cost_rate + (low + high) / 2)
        floor = FLOOR_NOISES * noise + FLOOR_DECISION_ROUNDINGS * decision_rate * bias_rounding
        return Bounds(low, high, goal, floor)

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
        least, greatest, _ = self._run_pass(blend, terms)
        return max(-least, greatest)

    def _run_pass(self, blend: Blend | None, terms: bellman.Terms) -> tuple[float, float, float]:
        """Run `bellman.improve` on all threads. Returns the least and greatest residual, and the largest gap."""
        arrays = (self.bias, self.source, self.policy, self.residual, self.changed)
        by_thread = self.team.run(bellman.improve, self.chain.tables, blend, terms, *arrays)
        lows, highs, gaps = zip(*by_thread, strict=True)
        return min(lows), max(highs), max(gaps)

    def settle(self) -> None:
        """Make the value of each immediate decision exact."""
        if not self.chain.most_decisions:
            return
        longest_run = min(self.chain.most_decisions, len(self.bias))
        last_change = math.inf
        for _ in range(longest_run + SPARE_SETTLING_PASSES):
            change = decisions.settle(self.chain.tables, self.bias, self.policy)
            rounding = EPSILON * np.abs(self.bias).max()
            if change <= 2 * rounding:
                return
            # A landing between nodes is a sum of rounded terms, whose last few bits may flicker for ever.
            if last_change <= change <= FLOOR_DECISION_ROUNDINGS * rounding:
                return
            last_change = change
        raise InputError(_ENDLESS, "modes")

    def relative_error(self, bounds: Bounds) -> float:
        """The error bound as a share of the cost."""
        cost = abs(self.cost_rate + bounds.middle)
        if not cost:
            return math.inf
        return bounds.half_width / cost

    def into_solution(self, bounds: Bounds, iterations: int) -> Solution:
        """The solution midway between the bounds. It takes over the arrays, so the iterate is of no further use."""
        cost_rate = float(self.cost_rate + bounds.middle)
        value = self.bias
        if self.discount:
            value += (self.gain + bounds.middle) / self.discount
            cost = value_at_start(self.chain, value)
            error_bound = bounds.half_width / self.discount
            rounding_bound = bounds.floor / self.discount
        else:
            value -= value_at_start(self.chain, value)
            cost = cost_rate
            error_bound = bounds.half_width
            rounding_bound = bounds.floor
        return Solution(
            chain=self.chain,
            value=value,
            policy=self.policy.reshape(self.rows, len(value)),
            cost=cost,
            error_bound=float(error_bound),
            iterations=iterations,
            discount=self.discount,
            cost_rate=cost_rate,
            rounding_bound=float(rounding_bound),
        )


def _sample_states(layout: Layout) -> Array:
    """Some states from all over the grid. A golden-ratio sequence spreads evenly, whatever the grid's strides."""
    count = min(layout.states, SAMPLE_STATES)
    fractions = np.arange(count) * (math.sqrt(5) - 1) / 2 % 1
    unpadded = np.unique((fractions * layout.states).astype(int))
    line, node = np.divmod(unpadded, layout.length)
    return line * layout.width + node
