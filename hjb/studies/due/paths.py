"""Each machine's path under the policy, for as long as nothing random happens, up to its next work.

With the hazard h along the path, the machine is still sound at the time t with the chance S(t) = exp(-int_0^t h).
If its work is held back until T, then by Dynkin's formula the cost from its state on is

    int_0^T S(t) exp(-r t) (c - g + h V_failed) dt + S(T) exp(-r T) W(x_T)

where c is the running cost, r the discount rate, g the average cost, and W the cost with the work started at once.
The cost of putting the work off is that less W(x_0). All machines step together, each by a time of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from grids.arrays import Array, Floats
from grids.axis import ROUNDING
from hjb.studies.due.policy import NO_WORK, Points, Policy, States, rows_of
from hjb.studies.due.wear import SoundMode
from policies.attrs.policy import policy_attrs

MOST_STEPS = 20_000
"""This bounds the wait. It is enough for about seven years of a weekly calendar."""
_LARGEST_SHARE_OF_AXIS = 0.01
"""No step moves further along an axis, so that the hazard is integrated well on a coarse grid too."""
_STEPS_IN_A_DELAY = 16
"""With the midpoint rule, these price a delay to about 0.1%."""
_HALVINGS = 16
"""These place the due time within its step, far more closely than any threshold is known."""
_STEPS_PER_NODE = 4
"""A cycle of the stock passes each node twice, and may take two steps over a gap."""


@dataclass
class Paths:
    """Where the path of each machine has got to."""

    states: States
    time: Floats
    work: Array
    """What is due there, as an index into `Wear.work`."""
    exposure: Floats
    """The integral of the hazard."""
    cost: Floats
    """The integral in the module's formula, if the path is priced."""
    is_cut_short: Array
    """Whether the steps ran out."""


class _Mix(NamedTuple):
    """By machine: other controls than those at its state, and the share of the time for which they hold."""

    controls: Points
    share: Floats
    held: dict[str, Array]
    """By axis: the machines for which the mix keeps it still."""

    def mean(self, rate: Callable[[Points], Floats], values: Points) -> Floats:
        """The mean of a rate over both controls."""
        here = rate(values)
        if not self.share.any():
            return here
        return here + self.share * (rate(values | self.controls) - here)


def next_work(policy: Policy, states: States) -> Paths:
    """Follow each machine until work is due, or until it is clear that none ever will be."""
    return _Walk(policy, states, delay=0).finished()


def delay_costs(policy: Policy, due: States, work: Array, delay: float) -> Floats:
    """What it adds to the cost if work that is due waits for a time, and then until the policy next chooses any."""
    paths = _Walk(policy, due, delay).finished()
    remains = np.exp(-paths.exposure - policy.wear.process.discount * paths.time)
    later = paths.cost + remains * policy.value_of_work(paths.work, paths.states)
    return later - policy.value_of_work(work, due)


def failure_rates(policy: Policy, states: States) -> Floats:
    """The hazard of each machine as it runs on, or NaN for one that is down."""
    _, controls = policy.read(states)
    rates = np.full(len(states.mode), np.nan)
    for mode, rows in policy.by_mode(states):
        rates[rows] = _hazard(policy, mode, rows_of(states.points | controls, rows))
    return rates


def _hazard(policy: Policy, mode: SoundMode, values: Points) -> Floats:
    rates = [policy.formula(jump.rate, values) for jump in mode.failures]
    return sum(rates, np.zeros_like(values[policy.wear.age]))


class _Walk:
    """The paths of some machines while they are followed. With a `delay` they are priced, and no work starts sooner."""

    def __init__(self, policy: Policy, start: States, delay: float) -> None:
        self.policy = policy
        self.delay = delay
        count = len(start.mode)
        self.everyone = np.arange(count)
        self.paths = Paths(
            states=start[self.everyone],
            time=np.zeros(count),
            work=np.full(count, NO_WORK),
            exposure=np.zeros(count),
            cost=np.zeros(count),
            is_cut_short=np.zeros(count, bool),
        )
        # Each machine's last step is kept, to find the moment within it at which the work fell due.
        self.before = start[self.everyone]
        self.last_step = np.zeros(count)
        self.last_exposure = np.zeros(count)

        # A path that has long reached no new ground is in a cycle, and will meet no work.
        self.open_axes = [axis for axis in policy.axes if axis not in policy.periodic]
        self.lowest = {axis: np.full(count, np.inf) for axis in self.open_axes}
        self.highest = {axis: np.full(count, -np.inf) for axis in self.open_axes}
        self.stale_steps = np.zeros(count, int)
        self.stale_since = np.zeros(count)
        other_nodes = sum(len(nodes) for axis, nodes in policy.nodes.items() if axis != policy.wear.age)
        self.most_stale_steps = _STEPS_PER_NODE * other_nodes + _STEPS_IN_A_DELAY
        self.period = max((np.ptp(policy.nodes[axis]) for axis in policy.periodic), default=0)

        attrs = policy_attrs(policy.result)
        self.average_cost = 0.0
        if attrs["criterion"] == "average":
            # The values are those of the finest grid, so its own cost goes with them.
            self.average_cost = attrs["accuracy"]["grid_cost"] if "accuracy" in attrs else attrs["cost"]

    def finished(self) -> Paths:
        paths = self.paths
        moving = self.everyone[np.isin(paths.states.mode, list(self.policy.wear.sound))]
        if not self.policy.ever_works:
            return paths
        for _ in range(MOST_STEPS):
            if not len(moving):
                break
            moving = self._step(moving)
        paths.is_cut_short[moving] = True
        if not self.delay:
            self._settle_due_times()
        return paths

    def _step(self, moving: Array) -> Array:
        """Move some machines on, and return those that have further to go."""
        paths = self.paths
        states = paths.states[moving]
        work, controls = self.policy.read(states)
        is_due = (work != NO_WORK) & (paths.time[moving] >= self.delay * (1 - ROUNDING))
        paths.work[moving[is_due]] = work[is_due]

        goes_on = ~is_due & ~self._is_in_a_cycle(moving, states)
        for mode, rows in self.policy.by_mode(states):
            rows = rows[goes_on[rows]]
            rows = self._switch(mode, moving, rows, states.points | controls)
            goes_on[rows] = self._flow(mode, moving[rows], rows_of(states.points | controls, rows))
        return moving[goes_on]

    def _is_in_a_cycle(self, machines: Array, states: States) -> Array:
        is_new = np.zeros(len(machines), bool)
        for axis in self.open_axes:
            points = states.points[axis].clip(*self.policy.nodes[axis][[0, -1]])
            is_new |= (points < self.lowest[axis][machines]) | (points > self.highest[axis][machines])
            self.lowest[axis][machines] = np.minimum(self.lowest[axis][machines], points)
            self.highest[axis][machines] = np.maximum(self.highest[axis][machines], points)
        time = self.paths.time[machines]
        is_new |= time < self.delay
        self.stale_steps[machines] = np.where(is_new, 0, self.stale_steps[machines] + 1)
        self.stale_since[machines[is_new]] = time[is_new]
        has_seen_calendar = time - self.stale_since[machines] >= self.period
        return has_seen_calendar & (self.stale_steps[machines] > self.most_stale_steps)

    def _switch(self, mode: SoundMode, moving: Array, rows: Array, values: Points) -> Array:
        """Take the decisions that are no work, and return the rows that take none."""
        for decision in mode.switches:
            is_taken = values[decision.name][rows] != 0
            # A machine that has just switched must move first, or two modes could hand it back and forth.
            is_taken &= self.before.mode[moving[rows]] != decision.target
            machines = moving[rows[is_taken]]
            taken = rows_of(values, rows[is_taken])
            self.before[machines] = self.paths.states[machines]
            self.last_step[machines] = 0
            self.paths.cost[machines] += self._weight(machines) * self.policy.formula(decision.cost, taken)
            targets = np.full(len(machines), decision.target)
            self.paths.states[machines] = States(targets, self.policy.landing(decision, taken))
            rows = rows[~is_taken]
        return rows

    def _flow(self, mode: SoundMode, machines: Array, values: Points) -> Array:
        """One step of the midpoint rule, with the controls held. It returns whether each machine could move."""
        policy = self.policy
        paths = self.paths
        mix = self._holding_mix(mode, machines, values)
        speeds = self._mixed_speeds(mode, values, mix)
        step = self._step_length(machines, values, speeds)
        can_move = np.isfinite(step)
        step[~can_move] = 0

        midway = values | self._moved(mode, values, speeds, step / 2)
        midway_speeds = self._mixed_speeds(mode, midway, mix)
        # An axis that reaches a wall in the first half of the step must still get there.
        midway_speeds = {
            axis: np.where(speed == 0, speeds[axis], speed) for axis, speed in midway_speeds.items()
        }
        hazard = mix.mean(partial(_hazard, policy, mode), midway)
        if self.delay:
            decay = hazard + policy.wear.process.discount
            cost_rate = mix.mean(partial(self._cost_rate, mode), midway)
            paths.cost[machines] += self._weight(machines) * step * exprel(-decay * step) * cost_rate

        self.before[machines] = paths.states[machines]
        self.last_step[machines] = step
        self.last_exposure[machines] = hazard * step
        paths.time[machines] += step
        paths.exposure[machines] += hazard * step
        for axis, points in self._moved(mode, values, midway_speeds, step).items():
            paths.states.points[axis][machines] = points
        return can_move

    def _holding_mix(self, mode: SoundMode, machines: Array, values: Points) -> _Mix:
        """Where an axis has just turned back, and the policy a step before still pushes it on: the mix of the two.

        The policy then holds that axis by switching to and fro, which would take a step for each switch.
        """
        policy = self.policy
        speeds, _ = self._speeds(mode, values)
        mix = _Mix({}, np.zeros(len(machines)), {})
        for axis in [axis for axis in self.open_axes if axis in speeds]:
            earlier = self.before.points[axis][machines]
            has_turned = (values[axis] - earlier) * speeds[axis] < 0
            if not has_turned.any():
                continue
            other_side = self.paths.states[machines]
            other_side.points[axis] = earlier
            work, controls = policy.read(other_side)
            other_speed = self._speeds(mode, values | controls)[0][axis]

            is_held = has_turned & (other_speed * speeds[axis] < 0) & (work == NO_WORK) & (mix.share == 0)
            for switch in mode.switches:
                is_held &= controls[switch.name] == 0
            mix.held[axis] = is_held
            mix.share[is_held] = speeds[axis][is_held] / (speeds[axis] - other_speed)[is_held]
            for name, setting in controls.items():
                mix.controls[name] = np.where(is_held, setting, mix.controls.get(name, values[name]))
        return mix

    def _mixed_speeds(self, mode: SoundMode, values: Points, mix: _Mix) -> Points:
        speeds, _ = self._speeds(mode, values)
        if not mix.share.any():
            return speeds
        other_speeds, _ = self._speeds(mode, values | mix.controls)
        mixed = {axis: speed + mix.share * (other_speeds[axis] - speed) for axis, speed in speeds.items()}
        return mixed | {axis: np.where(is_held, 0, mixed[axis]) for axis, is_held in mix.held.items()}

    def _weight(self, machines: Array) -> Floats:
        """What a cost counts at the end of each path, given the chance of getting there and the discount."""
        discount = self.policy.wear.process.discount
        return np.exp(-self.paths.exposure[machines] - discount * self.paths.time[machines])

    def _speeds(self, mode: SoundMode, values: Points) -> tuple[Points, Floats]:
        """The drift of each axis that has any, and the cost rate of what a real end of the grid holds back."""
        policy = self.policy
        speeds = {axis: policy.formula(drift, values) for axis, drift in mode.law.drift.items()}
        edge_cost = np.zeros_like(values[policy.wear.age])
        for edge in mode.law.edges:
            if not edge.is_real or edge.axis not in speeds:
                continue
            end = policy.nodes[edge.axis][0 if edge.direction < 0 else -1]
            push = edge.direction * speeds[edge.axis]
            is_held = (push > 0) & (edge.direction * (values[edge.axis] - end) >= 0)
            edge_cost += np.where(is_held, push * policy.formula(edge.cost, values), 0)
            speeds[edge.axis] = np.where(is_held, 0, speeds[edge.axis])
        return speeds, edge_cost

    def _moved(self, mode: SoundMode, values: Points, speeds: Points, time: Floats) -> Points:
        moved = {axis: values[axis] + speed * time for axis, speed in speeds.items()}
        for edge in mode.law.edges:
            if edge.is_real and edge.axis in moved:
                nodes = self.policy.nodes[edge.axis]
                ends = (nodes[0], None) if edge.direction < 0 else (None, nodes[-1])
                moved[edge.axis] = np.clip(moved[edge.axis], *ends)
        for axis in moved.keys() & self.policy.periodic:
            moved[axis] = _on_calendar(self.policy.nodes[axis], moved[axis])
        return moved

    def _step_length(self, machines: Array, values: Points, speeds: Points) -> Floats:
        """The time in which no axis passes more than one gap. It is infinite if nothing more can change."""
        step = np.full(len(machines), np.inf)
        for axis, speed in speeds.items():
            nodes = self.policy.nodes[axis]
            if len(nodes) > 1:
                reach = _reach(nodes, values[axis], speed, axis in self.policy.periodic)
                with np.errstate(divide="ignore"):
                    step = np.minimum(step, reach / abs(speed))
        left = self.delay - self.paths.time[machines]
        is_held_back = left > ROUNDING * self.delay
        within_delay = np.minimum(left, self.delay / _STEPS_IN_A_DELAY)
        return np.where(is_held_back, np.minimum(step, within_delay), step)

    def _cost_rate(self, mode: SoundMode, values: Points) -> Floats:
        """The bracket in the module's formula. A jump that is no failure adds the change that it makes in the value."""
        policy = self.policy
        _, edge_cost = self._speeds(mode, values)
        rate = edge_cost - self.average_cost
        for cost in mode.law.costs:
            rate += policy.formula(cost.formula, values)
        for jump in mode.failures:
            rate += policy.formula(jump.rate, values) * policy.value_after(jump, values)
        for jump in mode.other_jumps:
            here = policy.value(policy.wear.process.modes.index(mode.law.name), values)
            rate += policy.formula(jump.rate, values) * (policy.value_after(jump, values) - here)
        return rate

    def _settle_due_times(self) -> None:
        """Move each machine back to the moment in its last step at which its work fell due."""
        paths = self.paths
        machines = np.flatnonzero((paths.work != NO_WORK) & (self.last_step > 0))
        before = self.before[machines]
        after = paths.states[machines]
        for axis in self.policy.periodic:
            has_wrapped = after.points[axis] < before.points[axis]
            after.points[axis][has_wrapped] += np.ptp(self.policy.nodes[axis])

        too_early = np.zeros(len(machines))
        late_enough = np.ones(len(machines))
        for _ in range(_HALVINGS):
            share = (too_early + late_enough) / 2
            points = {axis: old + share * (after.points[axis] - old) for axis, old in before.points.items()}
            trial = States(before.mode, points)
            work, _ = self.policy.read(trial)
            is_due = work != NO_WORK
            late_enough = np.where(is_due, share, late_enough)
            too_early = np.where(is_due, too_early, share)
            paths.states[machines[is_due]] = trial[is_due]
            paths.work[machines[is_due]] = work[is_due]
        paths.time[machines] -= (1 - late_enough) * self.last_step[machines]
        paths.exposure[machines] -= (1 - late_enough) * self.last_exposure[machines]


def _reach(nodes: Floats, points: Floats, speed: Floats, is_periodic: bool) -> Floats:
    """How far each point may move along an axis in one step."""
    above = np.searchsorted(nodes, points, "right").clip(1, len(nodes) - 1)
    if is_periodic:
        # A window opens on a node, and may be no longer than that node.
        return np.where(speed > 0, nodes[above] - points, nodes[above] - nodes[above - 1])
    gap = np.minimum(nodes[above] - nodes[above - 1], _LARGEST_SHARE_OF_AXIS * np.ptp(nodes))
    # Past an end the policy stays the same, so a point may come back in one step, and nothing limits its going on.
    outside = points - points.clip(nodes[0], nodes[-1])
    return np.where(outside * speed > 0, np.inf, np.maximum(gap, abs(outside)))


def _on_calendar(nodes: Floats, points: Floats) -> Floats:
    """Points of a periodic axis, put on any node that only rounding has made them miss, and wrapped."""
    period = np.ptp(nodes)
    slack = ROUNDING * period
    candidate = nodes[np.searchsorted(nodes, points - slack).clip(0, len(nodes) - 1)]
    snapped = np.where(abs(points - candidate) <= slack, candidate, points)
    is_inside = (snapped >= nodes[0]) & (snapped < nodes[-1])
    return np.where(is_inside, snapped, nodes[0] + (snapped - nodes[0]) % period)
