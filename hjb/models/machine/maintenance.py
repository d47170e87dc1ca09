"""How preventive maintenance starts: the choice among its options, and what a rule fixes of that choice."""

from functools import reduce
from operator import or_

from hjb.models.machine.names import age_name
from hjb.models.machine.plant import AGE, Plant
from hjb.problem.dynamics import Decision, Jump, Mode
from hjb.problem.expression import ZERO, Expr, symbol, where


def maintenance_choices(plant: Plant, twin: str) -> Mode:
    """The part of the operational mode that starts maintenance.

    An option with a request rate is a switch, and any other a decision.
    """
    fixed = fixed_options(plant)
    free = ~reduce(or_, fixed.values(), ZERO)
    requests, jumps, decisions = [], [], {}
    for name in plant.spec.options:
        cost, key = plant.cost(plant.work_key(name, "fixed_cost")), plant.work_key(name, "request_rate")
        if plant.starts_at_once(name):
            decisions[name] = Decision(name + twin, cost=cost, when=True if name in fixed else free)
        else:
            slow, fast = plant.rate(f"{key}.min"), plant.rate(f"{key}.max")
            requests.append(name)
            jumps.append(Jump(name + twin, where(symbol(name), fast, slow), cost=cost, name=name))
    return Mode(
        controls={name: [False, True] for name in requests},
        jumps=jumps,
        decisions=decisions,
    )


def fixed_options(plant: Plant) -> dict[str, Expr]:
    """Where the plant's policy starts each option that it fixes.

    Of the options whose age has been reached, it starts that with the highest age, and of equals the last listed.
    """
    given, options = dict(plant.policy), plant.spec.options
    ages = {name: age for name in options if (age := given.get(age_name(name))) is not None}
    fixed = {name: given[name] != 0 for name in options if given.get(name) is not None}
    for name, age in ages.items():
        fixed[name] = AGE >= age
        for other in (other for other in ages if other != name):
            outranks = ages[other] >= age if options.index(other) > options.index(name) else ages[other] > age
            fixed[name] &= ~(outranks & (AGE >= ages[other]))
    return fixed
