"""A rule followed on the machine of docs/machine.md, from event to event. Nothing here comes from hjb.

A path is a run of cycles, each from a start of the machine to the end of the next repair, maintenance or replacement.
Its cost is the ratio of all its costs to all its time. With discounting, both are discounted to the start of their
cycle, after which the path goes back to the start state with the chance that the discount has used up. The ratio is
then the discount rate times the cost from the start state.

Each cycle has its own random numbers, which are the same under every rule. They are the points of a scrambled Sobol
sequence in shuffled order, so a path has its exact share of early failures and of long repairs.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special
from scipy.stats import qmc

from benchmarks.advice.plant import (
    AGEING,
    DEFECT_SHARE,
    FAILURE_RATE,
    FIRST_OPTION,
    REPAIR,
    REPLACEMENT,
    SCORES,
    UNIT_COST,
    Orders,
    Plant,
)

LIFE, WORK_TIME, REQUEST, WAIT, RESTART, CELL_SHIFT, OUTSIDE = DRAWS = range(7)
"""What each of a cycle's random numbers is for."""
NODES_PER_CELL = 16
"""A formula is constant within a cell of age. The cells shift at random with each cycle, so a jump keeps its place."""
WARM_UP = 16
"""Before a path is counted, it runs this many times fewer cycles."""
MOST_STEPS = 1_000_000
"""A cycle with more events than this never ends."""
ROUNDING = 1e-9
LEHMER_FACTOR = 48_271
LEHMER_MODULUS = 2**31 - 1
"""The generator for switches of demand and of the second machine, of which a cycle may have any number."""
NO_WORK = -1

STATE = np.dtype(
    [(name, float) for name in ("stock", "recovery", "age", "until_switch", "weight", "cost", "time")]
    + [(name, float) for name in ("calendar", "demanded", "missed")]
    + [(name, np.int64) for name in ("failures", "level", "second_is_down", "generator", "phase", "is_off")]
)
"""`weight` is the discount since the start of the cycle, and `cost` and `time` are the path's discounted sums."""

# These functions allocate nothing, and counting references to their arrays would take most of their time.
compiled = njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)


class Path(NamedTuple):
    """A path's cost, and its surplus of switches from each level of demand and each state of the second machine.

    A surplus is the count beyond what was to be expected. Its mean is 0, so it serves as a control variate.
    """

    cost: float
    surpluses: np.ndarray
    missed_share: float
    """Of the demand, that which is not met on time."""


def random_cycles(count: int, seed: list[int]) -> np.ndarray:
    """The random numbers of one path, by cycle. `count` is a power of two."""
    random = np.random.default_rng(seed)
    draws = random.permutation(qmc.Sobol(len(DRAWS), seed=random).random(count))
    draws = np.clip(draws, ROUNDING, 1 - ROUNDING)
    draws[:, [LIFE, REQUEST, WAIT]] = -np.log(draws[:, [LIFE, REQUEST, WAIT]])
    draws[:, WORK_TIME] = np.interp(special.ndtri(draws[:, WORK_TIME]), SCORES[[0, -1]], [0, len(SCORES) - 1])
    draws[:, OUTSIDE] = random.integers(1, LEHMER_MODULUS, count)
    return draws


def follow(plant: Plant, orders: Orders, draws: np.ndarray) -> Path:
    """What a rule costs on one path: per unit of time, or with discounting in all."""
    state = np.zeros(1, STATE)[0]
    state["stock"] = plant.keys["start_stock"]
    surpluses = np.zeros(len(plant.switch_rates) + 2)
    _run_cycles(plant, orders, draws[-len(draws) // WARM_UP :], state, surpluses)

    state["cost"] = 0
    state["time"] = 0
    state["demanded"] = 0
    state["missed"] = 0
    surpluses[:] = 0
    _run_cycles(plant, orders, draws, state, surpluses)
    cost_rate = state["cost"] / state["time"]
    cost = cost_rate / (plant.keys["objective_discount_rate"] or 1)
    return Path(cost, surpluses / state["time"], state["missed"] / (state["demanded"] or 1))


@njit(_nrt=False, error_model="numpy")
def _run_cycles(
    plant: Plant, orders: Orders, draws: np.ndarray, state: np.void, surpluses: np.ndarray
) -> None:
    for cycle in range(len(draws)):
        draw = draws[cycle]
        state.weight = 1.0
        state.generator = int(draw[OUTSIDE])
        state.until_switch = -math.log(_uniform(state)) / _switch_rate(plant, state)

        kind = _run(plant, orders, draw, state, surpluses)
        work = plant.works[kind]
        if kind < FIRST_OPTION:
            _stand(plant, orders, state, surpluses, draw[WAIT] / work.start_rate, 0.0)
        state.cost += state.weight * work.fixed_cost
        _stand(
            plant, orders, state, surpluses, _between(plant.work_times[kind], draw[WORK_TIME]), work.cost_rate
        )

        state.age *= work.age_kept
        if kind == REPAIR:
            state.failures = min(state.failures + 1, int(plant.keys.failure_max_count))
        elif kind == REPLACEMENT:
            state.failures = 0
        if draw[RESTART] > state.weight:
            state.stock = plant.keys.start_stock
            state.recovery = state.age = state.calendar = 0.0
            state.failures = state.level = state.phase = state.second_is_down = 0


@compiled
def _run(plant: Plant, orders: Orders, draw: np.ndarray, state: np.void, surpluses: np.ndarray) -> int:
    """Operate the machine until it fails or is stopped for maintenance, and return the kind of work that follows."""
    keys = plant.keys
    failure_age = _failure_age(plant.hazard_sums[state.failures], keys.age_gap, state.age, draw[LIFE])
    # Each of these runs down at the rate of its event, which happens at 0.
    life_left = draw[LIFE]
    request_left = draw[REQUEST]
    cell_shift = int(draw[CELL_SHIFT] * NODES_PER_CELL)
    band = 0
    state.is_off = False  # A start after work is in that work's cost.

    for _ in range(MOST_STEPS):
        due, next_age = _maintenance_due(orders, state)
        request_rate = 0.0
        for kind in range(FIRST_OPTION, len(plant.works)):
            request_rate += _request_rate(plant, kind, due)
        if request_rate == math.inf:
            return due

        phase = orders.phases[state.phase]
        if keys.production_start_cost > 0:
            if state.stock >= orders.stop_stock or not phase.may_run:
                state.is_off = True
            elif state.is_off and state.stock <= orders.start_stock:
                state.is_off = False
                state.cost += state.weight * keys.production_start_cost

        while state.age >= orders.band_ends[band]:
            band += 1
        next_age = min(next_age, orders.band_ends[band], failure_age)
        node = 0
        if keys.varies_with_age:
            cell = int((state.age / keys.age_gap + cell_shift) / NODES_PER_CELL + ROUNDING)
            cell_end = (cell + 1) * NODES_PER_CELL - cell_shift
            next_age = min(next_age, cell_end * keys.age_gap)
            node = min(max(cell_end - NODES_PER_CELL // 2, 0), plant.curves.shape[1] - 1)
        curves = plant.curves[state.failures, node]

        # The parts that inspection takes out, and the rate that the rule then asks for.
        defects = curves[DEFECT_SHARE, 0]
        caught = defects * (1 - keys.inspection_miss_share)
        rejected = caught + (1 - defects) * keys.inspection_false_reject_share
        lost = rejected * keys.rectification_unrectifiable_share
        share = orders.inspected_shares[band]
        if orders.inspects_to_aoql:
            excess = defects - keys.quality_aoql
            share = min(excess / (caught - keys.quality_aoql * lost), 1.0) if excess > 0 else 0.0
        kept = 1 - share * lost
        target = orders.stock_targets[state.level, state.phase, band]
        is_running = phase.may_run and not state.is_off
        most = keys.full_rate * kept if is_running else 0.0
        made, remanufactured = _rates(plant, orders, state, target, most)
        if is_running and keys.production_start_cost > 0:
            # With starts that are free, stopping and starting gives any lower rate on average.
            made = max(made, keys.production_min_rate * kept)
        rate = made / kept
        load = rate / keys.full_rate

        aoq = (defects - share * caught) / kept
        charge = keys.quality_incentive * (aoq - keys.quality_aoql)
        if aoq > keys.quality_aoql + ROUNDING:
            charge = keys.quality_penalty * aoq
        inspecting = keys.inspection_unit_cost + lost * keys.inspection_disposal_cost
        inspecting += (rejected - lost) * keys.rectification_unit_cost
        per_part = _at_load(curves, UNIT_COST, load) + phase.surcharge + share * inspecting + charge
        cost_rate = rate * per_part + made * aoq * keys.quality_defect_cost

        speed = _at_load(curves, AGEING, load) * (1.0 if keys.age_in_time and rate > 0 else rate)
        failure_rate = _at_load(curves, FAILURE_RATE, load)
        until_age = (next_age - state.age) / speed
        until_failure = life_left / failure_rate if failure_rate > 0 else math.inf
        until_request = request_left / request_rate
        longest = min(until_age, until_failure, until_request)
        time = _step(plant, orders, state, surpluses, longest, target, made, remanufactured, cost_rate)

        state.age = next_age if time == until_age else state.age + speed * time
        life_left -= failure_rate * time
        request_left -= request_rate * time
        if time == until_failure or state.age >= failure_age:
            is_replaced = state.failures >= min(orders.replace_after, keys.failure_max_count)
            return REPLACEMENT if keys.has_replacement and is_replaced else REPAIR
        if time == until_request:
            choice = request_rate * _uniform(state)
            for kind in range(FIRST_OPTION, len(plant.works)):
                choice -= _request_rate(plant, kind, due)
                if choice <= 0:
                    return kind
    state.cost = math.nan
    return REPAIR


@compiled
def _stand(
    plant: Plant, orders: Orders, state: np.void, surpluses: np.ndarray, time: float, cost_rate: float
) -> None:
    """Let some time pass in which the machine makes nothing."""
    while time > 0:
        made, remanufactured = _rates(plant, orders, state, -math.inf, 0.0)
        time -= _step(plant, orders, state, surpluses, time, -math.inf, made, remanufactured, cost_rate)


@compiled
def _rates(plant: Plant, orders: Orders, state: np.void, target: float, most: float) -> tuple[float, float]:
    """The parts that the machine adds to the stock, of at `most` so many, and those remanufactured."""
    keys = plant.keys
    if not keys.has_stock:
        return most, 0.0
    demand = orders.demands[state.level, state.phase]
    good_share = 1 - keys.remanufacturing_scrap_share
    available = 0.0 if state.second_is_down else keys.remanufacturing_max_rate
    if state.recovery <= 0:
        available = min(available, keys.remanufacturing_return_share * demand)

    remanufactured = available if state.stock < orders.remanufacture_below else 0.0
    made = most if state.stock < target else 0.0
    if state.stock == target:
        made = min(max(demand - good_share * remanufactured, 0.0), most)
    if state.stock == orders.remanufacture_below:
        # The second machine starts whenever the stock dips below its level, and so holds it there if it can.
        remanufactured = min(max((demand - made) / good_share, 0.0), available)
    return made, remanufactured


@compiled
def _step(
    plant: Plant,
    orders: Orders,
    state: np.void,
    surpluses: np.ndarray,
    longest: float,
    target: float,
    made: float,
    remanufactured: float,
    cost_rate: float,
) -> float:
    """Move the stocks on at steady rates, up to the next event of theirs or from outside, and return the time taken."""
    keys = plant.keys
    demand = orders.demands[state.level, state.phase]
    drift = made + (1 - keys.remanufacturing_scrap_share) * remanufactured - demand
    if not keys.has_stock or abs(drift) < ROUNDING * demand:
        drift = 0.0
    missing = demand if state.stock < 0 or (state.stock == 0 and drift < 0) else 0.0
    if drift < 0 and state.stock <= keys.lowest_stock:
        if state.stock == 0:
            missing = -drift
        cost_rate -= drift * keys.stock_lost_sale_cost
        drift = 0.0

    next_stock = state.stock
    until_stock = math.inf
    for stock in (
        0.0,
        target,
        orders.remanufacture_below,
        keys.lowest_stock,
        orders.stop_stock,
        orders.start_stock,
    ):
        if 0 < (stock - state.stock) / drift < until_stock:
            until_stock = (stock - state.stock) / drift
            next_stock = stock
    for option in range(len(orders.low_stock_ages)):
        stock = orders.low_stock_ages[option, 0]
        if 0 < (stock - state.stock) / drift < until_stock:
            until_stock = (stock - state.stock) / drift
            next_stock = stock
    recovery_drift = keys.remanufacturing_return_share * demand - remanufactured
    until_empty = -state.recovery / recovery_drift if recovery_drift < 0 else math.inf
    until_phase = max(orders.phases[state.phase].end - state.calendar, 0.0)
    time = min(longest, until_stock, until_empty, state.until_switch, until_phase)

    # The stock keeps its sign, so the cost per unit of time is linear in the time.
    stock_price = keys.stock_holding_cost if state.stock + drift * time / 2 > 0 else -keys.stock_backlog_cost
    cost_rate += stock_price * state.stock + keys.remanufacturing_holding_cost * state.recovery
    cost_rate += keys.remanufacturing_unit_cost * remanufactured
    if state.second_is_down:
        cost_rate += keys.remanufacturing_repair_cost_rate
    cost_slope = stock_price * drift + keys.remanufacturing_holding_cost * recovery_drift
    _pay(plant, state, surpluses, time, cost_rate, cost_slope)

    state.stock = next_stock if time == until_stock else state.stock + drift * time
    state.recovery = 0.0 if time == until_empty else state.recovery + recovery_drift * time
    state.demanded += demand * time
    state.missed += missing * time
    state.calendar += time
    if time == until_phase:
        state.phase = (state.phase + 1) % len(orders.phases)
        if state.phase == 0:
            state.calendar = 0.0
    state.until_switch -= time
    if state.until_switch <= 0:
        _switch(plant, state, surpluses)
    return time


@compiled
def _pay(
    plant: Plant, state: np.void, surpluses: np.ndarray, time: float, cost_rate: float, cost_slope: float
) -> None:
    """Add a step to the path's sums, each discounted."""
    interest = plant.keys.objective_discount_rate
    span = time
    moment = time**2 / 2
    decay = 1.0
    if interest > 0:
        span = -math.expm1(-interest * time) / interest
        decay = 1 - interest * span
        moment = (span - time * decay) / interest
    state.cost += state.weight * (cost_rate * span + cost_slope * moment)
    state.time += state.weight * span
    second_rate = _second_machine_rate(plant, state)
    surpluses[state.level] -= state.weight * span * (_switch_rate(plant, state) - second_rate)
    surpluses[len(plant.switch_rates) + state.second_is_down] -= state.weight * span * second_rate
    state.weight *= decay


@compiled
def _switch(plant: Plant, state: np.void, surpluses: np.ndarray) -> None:
    """Change the level of demand or the state of the second machine, and draw the time to the next such change."""
    choice = _switch_rate(plant, state) * _uniform(state)
    for level in range(len(plant.switch_rates)):
        choice -= plant.switch_rates[state.level, level]
        if choice <= 0:
            surpluses[state.level] += state.weight
            state.level = level
            break
    else:
        surpluses[len(plant.switch_rates) + state.second_is_down] += state.weight
        state.second_is_down = 1 - state.second_is_down
    state.until_switch = -math.log(_uniform(state)) / _switch_rate(plant, state)


@compiled
def _switch_rate(plant: Plant, state: np.void) -> float:
    rate = _second_machine_rate(plant, state)
    for level in range(len(plant.switch_rates)):
        rate += plant.switch_rates[state.level, level]
    return rate


@compiled
def _second_machine_rate(plant: Plant, state: np.void) -> float:
    if state.second_is_down:
        return 1 / plant.keys.remanufacturing_mean_repair_time
    return plant.keys.remanufacturing_failure_rate


@compiled
def _maintenance_due(orders: Orders, state: np.void) -> tuple[int, float]:
    """The kind of work with the highest age that has been reached, and the next age that has not."""
    due = NO_WORK
    highest = -math.inf
    next_age = math.inf
    for option in range(len(orders.maintenance_ages)):
        age = orders.maintenance_ages[option, state.level, state.phase, state.failures]
        low_stock = orders.low_stock_ages[option, 0]
        if state.is_off and state.stock <= low_stock:
            age = orders.low_stock_ages[option, 1]
        if age > state.age:
            next_age = min(next_age, age)
        elif age >= highest:
            due = FIRST_OPTION + option
            highest = age
    return due, next_age


@compiled
def _request_rate(plant: Plant, kind: int, due: int) -> float:
    work = plant.works[kind]
    return work.request_rate_max if kind == due else work.request_rate_min


@compiled
def _failure_age(hazard_sums: np.ndarray, age_gap: float, age: float, life: float) -> float:
    """The age at which the integral of the hazard has risen by `life`."""
    goal = _between(hazard_sums, age / age_gap) + life
    low = 0
    high = len(hazard_sums) - 1
    if goal >= hazard_sums[high]:
        return math.inf
    while high - low > 1:
        middle = (low + high) // 2
        if hazard_sums[middle] <= goal:
            low = middle
        else:
            high = middle
    return age_gap * (low + (goal - hazard_sums[low]) / (hazard_sums[high] - hazard_sums[low]))


@compiled
def _between(table: np.ndarray, place: float) -> float:
    """A table's value at a fractional index."""
    low = min(int(place), len(table) - 2)
    return table[low] + (place - low) * (table[low + 1] - table[low])


@compiled
def _at_load(curves: np.ndarray, key: int, load: float) -> float:
    return curves[key, 0] + load * (curves[key, 1] + load * curves[key, 2])


@compiled
def _uniform(state: np.void) -> float:
    state.generator = state.generator * LEHMER_FACTOR % LEHMER_MODULUS
    return state.generator / LEHMER_MODULUS
