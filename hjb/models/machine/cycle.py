"""The figures of a machine's usual cycle under a policy. `policies.wording.cycle` puts them into words."""

import math
from typing import cast

import numpy as np

from hjb.models.grid_spec import StatedRule
from hjb.models.machine.card import REMANUFACTURE_BELOW, START_AT, STOCK_TARGET, STOP_AT, Card
from hjb.models.machine.cycle_errors import cycle_errors
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import OFF, age_name
from hjb.models.machine.plant import Plant
from hjb.models.machine.readings import (
    frequency,
    levels_within_reach,
    maintains_while_off,
    maintenance_age,
    mean_level,
    options_in_use,
    runs_in_batches,
    time_on_lines,
)
from hjb.models.machine.stated_card import dials_of, stated_card
from hjb.models.machine.stock_holding import eases_off, stops_and_starts
from policies.attrs.policy import Cycle, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import with_role
from policies.states import is_single
from policies.visits import RARE, Visits
from policies.wording.cycle import NO_CYCLE, CycleFacts, Dependence, cycle_sentences
from policies.wording.units import label

_MOSTLY = 0.5
"""A backlog that stands at the end of the grid for more than this share of the time follows no cycle."""
_LEAST_DEPENDENCE = 0.07
"""A threshold is said to depend on a dimension if along it alone it varies by this share (root mean square).

That is about what a gap of 30% gives, at a node that has a twelfth of the time.
"""
_NARROW_RANGE = 0.5
"""Maintenance is "near" its mean age if the range of its ages is less than this share of that mean."""


def _has_cycle(spec: MachineKeys, visits: Visits) -> bool:
    """Whether a policy follows a cycle. It does not if the backlog mostly stands at the end of the grid."""
    if not spec.stock:
        return True
    lowest_stock = visits.dataset["stock"].values[0]
    return not (lowest_stock < 0 and visits.shares("stock")[0] > _MOSTLY)


def usual_cycle(spec: MachineKeys, visits: Visits, alarming: bool) -> Cycle:
    """The `sentences`, and each figure that they state. An `alarming` policy, one that gives up, is no advice."""
    if alarming or not _has_cycle(spec, visits):
        return {"sentences": [NO_CYCLE]}
    unrounded = stated_card(spec, visits)
    card = unrounded.in_round_numbers()
    facts = _cycle_facts(card, visits)
    sentences = cycle_sentences(facts, card.units)
    figures = _stored_figures(unrounded, facts, visits)
    # Some figures are named after the config's maintenance options, so the typed dict cannot list them.
    cycle = cast(Cycle, {"sentences": sentences, **figures})
    if facts.errors:
        cycle["errors"] = cycle_errors(Plant(spec), figures, facts, visits)
    return cycle


def stated_rule(spec: MachineKeys, visits: Visits) -> StatedRule | None:
    """The rule in the sentences of a result's cycle, if they state one."""
    cycle = policy_attrs(visits.dataset).get("cycle")
    if cycle is None or cycle["sentences"] == [NO_CYCLE]:
        return None
    card = stated_card(spec, visits).in_round_numbers()
    if not card.block:
        return None

    has_ripples = runs_in_batches(spec, visits) and bool(options_in_use(spec, visits))
    return StatedRule(card, dials_of(card, visits), _has_only_single_numbers(spec, visits), has_ripples)


def _has_only_single_numbers(spec: MachineKeys, visits: Visits) -> bool:
    """Whether a policy has nothing to it but one number for each threshold."""
    result = visits.dataset
    if not all(is_single(result, name) for name in with_role(result, "threshold")):
        return False
    return not (spec.inspection or stops_and_starts(spec, visits) or eases_off(spec, visits))


def _cycle_facts(card: Card, visits: Visits) -> CycleFacts:
    spec = card.spec
    rule = card.facts
    fixed_keys = policy_attrs(visits.dataset).get("fixed_by_rule", [])
    fixed = {spec.rule_thresholds.get(key, key) for key in fixed_keys}
    options = [
        option
        for option in options_in_use(spec, visits)
        if any(math.isfinite(ages.values[-1]) for ages in rule.maintenance_ages[option])
    ]
    # Where each failure leads straight to a repair, only the repair is an event.
    failure_event = "failure" if frequency(visits, "failure") else "repair"
    failures = frequency(visits, failure_event)
    replacements = frequency(visits, "replacement")
    inspected_share = policy_attrs(visits.dataset)["kpis"].get("inspected_share") or 0.0
    return CycleFacts(
        rule=rule,
        maintenance_frequencies={option: frequency(visits, option) for option in options},
        failure_frequency=failures,
        replacement_frequency=replacements if replacements > RARE * failures else 0.0,
        inspected_share=inspected_share if inspected_share >= RARE else 0.0,
        stops_and_starts=stops_and_starts(spec, visits),
        eases_off=eases_off(spec, visits),
        maintains_while_off=maintains_while_off(spec, visits, options),
        dependences=_dependences(card, visits, options, fixed),
        errors=_errors_of_facts(visits, failure_event),
        fixed=fixed,
    )


def _errors_of_facts(visits: Visits, failure_event: str) -> dict[str, float]:
    """The errors of the long-run figures, with that of the breakdowns under one name."""
    errors = dict(policy_attrs(visits.dataset).get("kpi_errors", {}))
    if f"{failure_event}_frequency" in errors:
        errors["failure_frequency"] = errors[f"{failure_event}_frequency"]
    return errors


def _dependences(card: Card, visits: Visits, options: list[str], fixed: set[str]) -> list[Dependence]:
    """What each threshold in use varies with, beyond what the rule says, unless its control is `fixed`."""
    dependences = []
    for name in [STOCK_TARGET, STOP_AT, START_AT, *map(age_name, options), REMANUFACTURE_BELOW]:
        in_use = visits.in_use(name) if name in card.steps else None
        if in_use is None or card.spec.rule_thresholds[name] in fixed:
            continue
        level, _error = in_use
        axis = threshold_attrs(visits.dataset, name)["along"]

        situations = [steps.situation for steps in card.steps[name]]
        stated = set()
        if situations[0].demand_level is not None:
            stated.add("demand_level")
        if any(situation.spans for situation in situations):
            stated.add("calendar")
        if situations[0].most_stock is not None:
            stated.update(("stock", "mode"))
        if name == STOCK_TARGET and any(steps.edges for steps in card.steps[name]):
            stated.add("age")
        # Maintenance that waits for the stock to be built up still comes near one age.
        if axis == "age" and level.high - level.low < _NARROW_RANGE * level.mean:
            stated.add("stock")
        dimensions = [dim for dim in _varies_along(visits, name) if dim not in stated]
        if not card.spec.remanufacturing:
            dimensions = [OFF if dim == "mode" else dim for dim in dimensions]
        if dimensions:
            subject = "stock target" if name == STOCK_TARGET else label(visits.dataset, name)
            dependences.append(Dependence(subject, axis, level.low, level.high, dimensions))
    return dependences


def _varies_along(visits: Visits, threshold: str) -> list[str]:
    """The dimensions along which a threshold varies markedly, with all the others fixed."""
    levels = levels_within_reach(visits, threshold).values
    time = time_on_lines(visits, threshold)
    weights = time.values
    # A level near 0 is no scale to judge by, so a part of the visited range stands in.
    visited_range = np.ptp(visits.extent(threshold_attrs(visits.dataset, threshold)["along"], tail=0.05))
    scale = max(np.average(abs(levels), weights=weights), visited_range / 2)

    dimensions = []
    for position, dimension in enumerate(time.dims):
        totals = weights.sum(position, keepdims=True)
        means = (levels * weights).sum(position, keepdims=True) / np.where(totals > 0, totals, 1)
        variation = math.sqrt(np.average((levels - means) ** 2, weights=weights))
        if variation > _LEAST_DEPENDENCE * scale > 0:
            dimensions.append(str(dimension))
    return dimensions


def _stored_figures(card: Card, facts: CycleFacts, visits: Visits) -> dict[str, float]:
    """The figures of the sentences before rounding, under the names that they have in a result's `cycle`."""
    figures: dict[str, float] = {}
    if card.spec.stock:
        figures |= _stock_figures(card, visits)
    for key in (STOP_AT, START_AT):
        level = mean_level(visits, key) if key in card.steps else None
        if level is not None:
            figures[key] = level
    for option, how_often in facts.maintenance_frequencies.items():
        figures[f"{option}_interval"] = 1 / how_often
        figures[age_name(option)] = maintenance_age(card.spec, visits, option)
    if facts.failure_frequency:
        figures["failure_interval"] = 1 / facts.failure_frequency
    if facts.replacement_frequency:
        figures["replacement_interval"] = 1 / facts.replacement_frequency
    if card.spec.inspection and facts.inspected_share:
        figures["inspected_share"] = facts.inspected_share
    return figures


def _stock_figures(card: Card, visits: Visits) -> dict[str, float]:
    """The usual range of the stock target, and the first build-up that the rule has."""
    in_use = visits.in_use(STOCK_TARGET)
    if in_use is None:
        return {}
    target, _error = in_use
    figures = {"least_target": target.low, "most_target": target.high}
    for steps in card.steps[STOCK_TARGET]:
        if steps.values[-1] > steps.values[0]:
            base, top = steps.values
            return figures | {"base_stock": base, "build_up_age": steps.edges[0], "top_stock": top}
    return figures
