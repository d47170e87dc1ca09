"""Whether downtime pays. Without a stock nothing is owed, so a stop saves the cost of making parts.

Whether that moves the advice is found by solving the machine with that saving and without it.
"""

from collections.abc import Mapping
from dataclasses import replace

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from hjb.engine.results.long_run import long_run_means
from hjb.models.doubts import Doubt
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.plant import AGE, Plant
from hjb.models.machine.side_solve import side_grid, solve_aside
from hjb.problem.checking import compile_process
from hjb.problem.expression import maximum
from hjb.problem.reporting import Kpi
from hjb.problem.settings import Solver
from hjb.problem.totals import name_figures
from hjb.support.errors import ConvergenceError
from policies.attrs.common import Figures
from policies.wording.text import listed, number, words
from policies.wording.units import Units

_NOTABLE_CHANGE = 0.05
"""Advice has moved if some work is done this much more or less often. Less is lost in rounding an age to two digits."""
_RARE_WORK = 0.01
"""Work that makes up less than this share of the stops is not in use."""
_LONGER_AGE_AXIS = 3
"""Without the saving, maintenance comes later, and perhaps past the end of an age axis that hjb chose."""


def paying_downtime(plant: Plant, grid: Mapping[str, Axis]) -> list[Doubt]:
    """A query, as a list of one, if a stop costs less than it saves and that moves the advice."""
    remedy = lost_output_remedy(plant)
    has_choice = plant.spec.options or plant.spec.replacement
    if not (remedy and has_choice):
        return []
    effect = _effect(plant, side_grid(plant, grid))
    return [Doubt(f"Downtime pays here. {effect} {remedy}")] if effect else []


def lost_output_remedy(plant: Plant) -> str:
    """Sentences on the cost rates that are below what a stop saves, and on what they must hold. Empty if none is."""
    units = plant.units
    full_rate = plant.when_new(plant.full_rate("production"))
    saved = full_rate * plant.when_new(plant.cost("production.unit_cost"))
    cost_rates = {}
    for work in _works(plant):
        key = plant.work_key(work, "cost_rate")
        cost_rate = plant.when_new(plant.cost(key))
        if cost_rate < saved:
            cost_rates[key] = cost_rate
    if not cost_rates:
        return ""

    too_low = [f"{key} ({number(cost_rate)})" for key, cost_rate in cost_rates.items()]
    raised = [number(cost_rate + saved) for cost_rate in cost_rates.values()]
    if len(set(raised)) == 1:
        raised = raised[:1]
    return (
        f"Without a stock, a stop saves {units.money_rate(number(saved))} of production.unit_cost, which is more than "
        f"{listed(too_low)}. Each cost_rate has to hold the lost output at its full price, not only its margin: "
        f"the price of {number(full_rate)} {units.parts} for each {units.time}. If the margin is in it already, "
        f"add {number(saved)}, which makes {listed(raised)}."
    )


def _works(plant: Plant) -> list[str]:
    """The kinds of work that stop the machine."""
    works = ["repair", *plant.spec.options]
    if plant.spec.replacement:
        works.append("replacement")
    return works


def _effect(plant: Plant, grid: Mapping[str, Axis]) -> str:
    """A sentence on how the saving moves the advice, or nothing if it does not."""
    ages = grid["age"]
    axes = [ages]
    if plant.grid["age"].automatic:
        axes.insert(0, extended(ages, 1, min(_LONGER_AGE_AXIS * ages.max, plant.grid["age"].max)))
    for axis in axes:
        try:
            tried = {**grid, "age": axis}
            return _change(plant, _figures(plant, tried), _figures(_without_saving(plant), tried))
        except (InputError, ConvergenceError, FloatingPointError):
            # The config's formulas need not hold at ages that its best policy never reaches.
            continue
    return "How far that moves the advice could not be worked out."


def _without_saving(plant: Plant) -> Plant:
    """The same machine, whose parts cost only what wear adds. That is as if each stop cost the saving more."""
    production = plant.spec.production
    assert production
    added_by_wear = maximum(production.unit_cost - plant.when_new(production.unit_cost), 0)
    production = production.model_copy(update={"unit_cost": added_by_wear})
    return Plant(plant.spec.model_copy(update={"production": production}))


def _figures(plant: Plant, grid: Mapping[str, Axis]) -> Figures:
    """The best policy's long-run figures on a grid, with the mean age during each kind of work."""
    machine = machine_problem(plant)
    work_ages = {f"age_in_{work}": Kpi({work: AGE}, per={work: 1}) for work in _works(plant)}
    problem = replace(
        machine,
        grid=grid,
        kpis={**machine.kpis, **work_ages},
        solver=Solver(scheme=compile_process(machine).scheme),
    )
    return name_figures(long_run_means(solve_aside(problem).solution))


def _change(plant: Plant, given: Figures, unsaved: Figures) -> str:
    """A sentence on the first kind of chosen work that differs between two policies, or nothing."""
    units = Units(machine_problem(plant).units)
    given_rates = _work_rates(plant, given)
    unsaved_rates = _work_rates(plant, unsaved)
    for work in _works(plant)[1:]:  # Repairs are not chosen.
        rates = (given_rates[work], unsaved_rates[work])
        if max(rates) <= (1 + _NOTABLE_CHANGE) * min(rates):
            continue
        name = {"preventive": "maintenance", "replacement": work}.get(work, f"maintenance ({words(work)})")
        if all(rates) and work != "replacement":
            age, unsaved_age = (units.about("age", f[f"age_in_{work}"] or 0) for f in (given, unsaved))
            if age != unsaved_age:
                return f"It moves {name} to an age of about {age}, from {unsaved_age}."
        way = "more" if given_rates[work] > unsaved_rates[work] else "less"
        return f"It makes the policy choose {name} {way} often."
    return ""


def _work_rates(plant: Plant, figures: Figures) -> Mapping[str, float]:
    """How often each kind of work is done per unit of running time. It is 0 for one that is not in use."""
    frequencies = {work: figures.get(f"{work}_frequency") or 0.0 for work in _works(plant)}
    least = _RARE_WORK * sum(frequencies.values())
    availability = figures["availability"] or 1.0
    return {work: count / availability if count >= least else 0.0 for work, count in frequencies.items()}
