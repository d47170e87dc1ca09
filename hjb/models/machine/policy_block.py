"""A machine's `policy` block: a simple rule, and the values to try in search of the best one."""

import math
from collections.abc import Mapping

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.maintenance import fixed_options
from hjb.models.machine.names import age_name
from hjb.models.machine.plant import FAILURES, Plant
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr

_BLOCK_OF = {
    "production_rate": "stock",
    "inspection_rate": "inspection",
    "remanufacturing_rate": "remanufacturing",
    "replace": "replacement",
}


def machine_rule(spec: MachineKeys) -> tuple[Problem, dict[str, Expr]]:
    """The problem under the `policy` block, and the formulas that fix its maintenance and replacement.

    The rates and the inspected share are fixed in the problem itself, by narrowing their candidates.
    """
    _check_rule(spec)
    plant = Plant(spec, spec.policy)
    policy, switches = plant.policy, fixed_options(plant)
    if (count := policy.replacement_failures) is not None or policy.replace is not None:
        switches["replace"] = (FAILURES >= spec.failure.max_count) | (
            policy.replace if count is None else FAILURES >= count
        )
    return machine_problem(plant), switches


def _check_rule(spec: MachineKeys) -> None:
    for key, formula in spec.rule_keys.items():
        control = spec.rule_thresholds.get(key, key)
        if not getattr(spec, block := _BLOCK_OF.get(control, "preventive")):
            raise InputError(f"needs the {block} block. Add that, or remove this key.", f"policy.{key}")
        if block == "preventive" and control not in spec.options:
            ages = ", ".join(map(age_name, spec.options))
            raise InputError(f"does not say which option to start. Use: {ages}.", f"policy.{key}")
        if "production_rate" in formula.names:
            raise InputError("cannot use production_rate. Write it in terms of the axes.", f"policy.{key}")


def rule_values(spec: MachineKeys, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
    """The values to try for each key that the policy gives as a number: grid nodes, or shares for inspection."""
    _check_rule(spec)
    stocks = grid["stock"].nodes.tolist() if spec.stock else []
    values = {
        "hedging_point": stocks,
        "remanufacturing_threshold": stocks,
        **{age_name(name): [*grid["age"].nodes[1:].tolist(), math.inf] for name in spec.options},
        "replacement_failures": grid["failures"].nodes.tolist(),
        "inspection_rate": [share / 100 for share in range(101)],
    }
    if spec.inspection and spec.inspection.levels:
        values["inspection_rate"] = sorted({g.number for g in spec.inspection.levels if g.number is not None})
    numbers = [key for key, formula in spec.rule_keys.items() if formula.number is not None]
    return {key: tried for key, tried in values.items() if key in numbers and tried}
