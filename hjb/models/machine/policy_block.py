"""A machine's `policy` block: a simple rule, and the values to try in search of the best one."""

import math
from collections.abc import Mapping

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.blocks import THRESHOLD_OF, Policy
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.plant import AGE, FAILURES, Plant
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr

_BLOCK_OF = {
    "production_rate": "production",
    "inspection_rate": "inspection",
    "remanufacturing_rate": "remanufacturing",
    "preventive": "preventive",
    "replace": "replacement",
}


def machine_rule(spec: MachineKeys) -> tuple[Problem, dict[str, Expr]]:
    """The problem under the `policy` block, and the formulas that fix its maintenance and replacement.

    The rates and the inspected share are fixed in the problem itself, by narrowing their candidates.
    """
    policy = spec.policy or Policy()
    for key, formula in policy:
        if formula is not None and not getattr(spec, block := _BLOCK_OF[THRESHOLD_OF.get(key, key)]):
            raise InputError(f"needs the {block} block. Add that, or remove this key.", f"policy.{key}")
        if formula is not None and "production_rate" in formula.names:
            raise InputError("cannot use production_rate. Write it in terms of the axes.", f"policy.{key}")
    switches = {}
    if policy.preventive_age is not None:
        switches["preventive"] = AGE >= policy.preventive_age
    elif policy.preventive is not None:
        switches["preventive"] = policy.preventive != 0
    if (count := policy.replacement_failures) is not None or policy.replace is not None:
        switches["replace"] = (FAILURES >= spec.failure.max_count) | (
            policy.replace if count is None else FAILURES >= count
        )
    return machine_problem(Plant(spec, policy)), switches


def rule_values(spec: MachineKeys, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
    """The values to try for each key that the policy gives as a number: grid nodes, or shares for inspection."""
    values = {
        "hedging_point": grid["stock"].nodes.tolist(),
        "remanufacturing_threshold": grid["stock"].nodes.tolist(),
        "preventive_age": [*grid["age"].nodes[1:].tolist(), math.inf],
        "replacement_failures": grid["failures"].nodes.tolist(),
        "inspection_rate": [share / 100 for share in range(101)],
    }
    if spec.inspection and spec.inspection.levels:
        values["inspection_rate"] = sorted({g.number for g in spec.inspection.levels if g.number is not None})
    given = {key: getattr(spec.policy, key, None) for key in values}
    return {
        key: values[key]
        for key, formula in given.items()
        if formula is not None and formula.number is not None and values[key]
    }
