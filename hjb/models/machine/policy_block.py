"""A machine's `policy` block: a simple rule, and the values to try in search of the best one."""

import math
from collections.abc import Mapping

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.blocks import NOMINAL
from hjb.models.machine.card import INSPECTED_SHARE, Card, flat
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.maintenance import fixed_options
from hjb.models.machine.names import BLOCK_OF, DOWN, IS_OFF, OFF, SHUT_DOWN, START_UP, SWITCH_OF, age_name
from hjb.models.machine.plant import FAILURES, STOCK, Plant
from hjb.problem.definition import Problem
from hjb.problem.expression import ZERO, Expr, substitute, symbol
from hjb.problem.process import MODE_NUMBER
from policies.wording.units import Units

_SHARE_STEPS = 100
"""The search tries the inspected share in whole percents."""


def machine_rule(spec: MachineKeys) -> tuple[Problem, dict[str, Expr]]:
    """The problem under the `policy` block, and the formulas that fix its maintenance and replacement.

    The rates and the inspected share are fixed in the problem itself, by narrowing their candidates.
    """
    _check_rule(spec)
    plant = Plant(spec, spec.policy)
    switches = fixed_options(plant)
    switches |= _stopping_and_starting(plant)
    replacing = plant.policy.replace
    if plant.policy.replacement_failures is not None:
        replacing = FAILURES >= plant.policy.replacement_failures
    if replacing is not None:
        # At the last failure count there is no repair, whatever the rule says.
        switches["replace"] = (FAILURES >= spec.failure.max_count) | replacing
    problem = machine_problem(plant)

    is_off = ZERO
    if spec.switches_off:
        for number, mode in enumerate(problem.modes):
            if mode in (OFF, OFF + DOWN):
                is_off = is_off | (symbol(MODE_NUMBER) == number)
    return problem, {name: substitute(switch, {IS_OFF: is_off}) for name, switch in switches.items()}


def _stopping_and_starting(plant: Plant) -> dict[str, Expr]:
    """Where the rule switches the machine off, and where it starts it, as far as it says."""
    policy = plant.policy
    switches = {}
    stops = ~plant.may_run | (plant.is_full & (plant.lowest_rate() > plant.demand))
    if policy.stop_stock is not None:
        stops = stops | (STOCK >= policy.stop_stock)
        switches[SHUT_DOWN] = stops
    if policy.start_stock is not None:
        switches[START_UP] = (STOCK <= policy.start_stock) & ~stops
    return switches


def card_in_use(spec: MachineKeys) -> Card | None:
    """The `policy` block as a card, if it has only keys of a card, each with one number."""
    steps = {}
    nominal = False
    for key, formula in spec.rule_keys.items():
        is_key_of_a_card = key == INSPECTED_SHARE or key in spec.rule_thresholds
        if formula is NOMINAL:
            nominal = True
        elif is_key_of_a_card and formula.number is not None:
            steps[key] = flat(formula.number)
        else:
            return None
    return Card(spec, Units(spec.problem.units), steps, nominal)


def _check_rule(spec: MachineKeys) -> None:
    """Refuse a key of the `policy` block that fixes something which this machine does not have."""
    for key, formula in spec.rule_keys.items():
        control = spec.rule_thresholds.get(key, key)
        block = BLOCK_OF.get(control, "preventive")
        if key in SWITCH_OF and key not in spec.options:
            block = "production"
            if not spec.switches_off:
                raise InputError(
                    "needs production.start_cost. Add that, or use hedging_point.", f"policy.{key}"
                )
        if not getattr(spec, block):
            raise InputError(f"needs the {block} block. Add that, or remove this key.", f"policy.{key}")
        if block == "preventive" and control not in spec.options:
            ages = ", ".join(map(age_name, spec.options))
            raise InputError(f"does not say which option to start. Use: {ages}.", f"policy.{key}")
        if "production_rate" in formula.names:
            raise InputError("cannot use production_rate. Write it in terms of the axes.", f"policy.{key}")
        if IS_OFF in formula.names and control not in spec.options:
            raise InputError(f"cannot use {IS_OFF}. Only a key for maintenance can.", f"policy.{key}")


def rule_values(spec: MachineKeys, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
    """The values to try for each key that the policy gives as a number: grid nodes, or shares for inspection."""
    _check_rule(spec)
    values = {}
    if spec.stock:
        stocks = grid["stock"].nodes.tolist()
        values["hedging_point"] = stocks
        values["stop_stock"] = [*stocks, math.inf]
        values["start_stock"] = stocks
        values["remanufacturing_threshold"] = stocks
    for option in spec.options:
        # At the first node, a new machine would be maintained. Infinity stands for never.
        ages = grid["age"].nodes[1:].tolist()
        values[age_name(option)] = [*ages, math.inf]
    values["replacement_failures"] = grid["failures"].nodes.tolist()
    values["inspection_rate"] = _shares_to_try(spec)

    given_as_numbers = [key for key, formula in spec.rule_keys.items() if formula.number is not None]
    return {key: tried for key, tried in values.items() if key in given_as_numbers and tried}


def _shares_to_try(spec: MachineKeys) -> list[float]:
    if spec.inspection and spec.inspection.levels:
        return sorted({level.number for level in spec.inspection.levels if level.number is not None})
    return [step / _SHARE_STEPS for step in range(_SHARE_STEPS + 1)]
