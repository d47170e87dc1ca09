"""How preventive maintenance starts: the choice among its options, and what a rule fixes of that choice."""

import math

from hjb.models.machine.names import IS_OFF, age_name
from hjb.models.machine.plant import AGE, Plant
from hjb.models.machine.windows import up_to_closing
from hjb.problem.dynamics import Decision, Jump, Mode
from hjb.problem.expression import ONE, ZERO, Expr, constant, substitute, symbol, where


def maintenance_choices(plant: Plant, is_off: bool) -> Mode:
    """The part of the operational mode, or of the one that `is_off`, that starts maintenance.

    An option that starts at once is a decision. Any other is a switch, which raises the rate at which it starts.
    """
    fixed = fixed_options(plant)
    rule_starts_one = ZERO
    for starts in fixed.values():
        rule_starts_one = rule_starts_one | substitute(starts, {IS_OFF: constant(is_off)})

    requests = []
    jumps = []
    decisions = {}
    for option in plant.spec.options:
        cost = plant.cost(plant.work_key(option, "fixed_cost"))
        if plant.starts_at_once(option):
            # An option that the rule leaves free must not take the place of one that it starts.
            is_open = ONE if option in fixed else ~rule_starts_one
            decisions[option] = Decision(option, cost=cost, when=plant.may_start(option) * is_open)
        else:
            requests.append(option)
            jumps.append(Jump(option, _start_rate(plant, option), cost=cost, name=option))
    return Mode(controls={option: [False, True] for option in requests}, jumps=jumps, decisions=decisions)


def _start_rate(plant: Plant, option: str) -> Expr:
    """The rate at which an option starts, which depends on whether it is requested."""
    key = plant.work_key(option, "request_rate")
    unrequested = plant.rate(f"{key}.min")
    requested = plant.rate(f"{key}.max")
    return where(symbol(option), requested, unrequested) * up_to_closing(
        plant.may_start(option), plant.calendar
    )


def fixed_options(plant: Plant) -> dict[str, Expr]:
    """Where the plant's policy starts each option that it fixes, by a condition or by an age."""
    rule = dict(plant.policy)
    starts = {}
    ages = {}
    for option in plant.spec.options:
        if rule.get(option) is not None:
            starts[option] = (rule[option] != 0) * plant.may_start(option)
        if rule.get(age_name(option)) is not None:
            ages[option] = where(plant.may_start(option), rule[age_name(option)], math.inf)
    for option in ages:
        starts[option] = _starts_by_age(option, ages)
    return starts


def _starts_by_age(option: str, ages: dict[str, Expr]) -> Expr:
    """Where an option starts: of those whose age is reached, that with the highest age, or of equals the last."""
    listed = list(ages)
    age = ages[option]
    starts = AGE >= age
    for rival, rival_age in ages.items():
        if rival == option:
            continue
        wins_a_tie = listed.index(rival) > listed.index(option)
        outranks = rival_age >= age if wins_a_tie else rival_age > age
        starts &= ~(outranks & (AGE >= rival_age))
    return starts
