"""`model: machine`: its keys, and all that is built from them."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import xarray as xr

from grids.axis import Axis
from hjb.config.dimensions import KeyDimensions
from hjb.models.grid_spec import Findings, SimpleRule, StatedLimit, StatedRule
from hjb.models.machine.absurdity import giving_up, standing_still
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.card import Card, demand_levels
from hjb.models.machine.cycle import stated_rule, usual_cycle
from hjb.models.machine.downtime import paying_downtime
from hjb.models.machine.feasibility import feasibility
from hjb.models.machine.first_cards import first_cards
from hjb.models.machine.kept_rule import RATE_CONTROLS, kept_rates
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.outputs import DEMANDED, MADE
from hjb.models.machine.plant import Plant
from hjb.models.machine.policy_block import card_in_use, machine_rule, rule_values
from hjb.models.machine.reachability import limit_warnings, require_reachable_limit
from hjb.models.machine.slips import defect_slip, holding_slip, interest_slip, require_possible_defect_share
from hjb.models.machine.stated_card import stated_card
from hjb.models.machine.stated_limit import stated_limit
from hjb.models.machine.timed_keys import counted_variables, machine_dimensions
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr
from hjb.problem.totals import name_figures
from policies.attrs.common import ConfigData
from policies.attrs.policy import Cycle
from policies.visits import Visits
from policies.wording.text import number
from policies.wording.units import Units

_IDLE_LOST_SALE_COST = (
    "stock.lost_sale_cost changes nothing, since with a backlog_cost all demand waits. To lose sales "
    "beyond some backlog, give it as grid.stock.min; to lose them all, remove backlog_cost."
)


class MachineSpec(MachineKeys):
    """One ageing machine, which may fill a stock."""

    is_plant = True

    @classmethod
    def counts(cls, data: Mapping[str, Any]) -> set[str]:
        return counted_variables(data) & cls.variables(data)

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        return {**super().key_dimensions(data), **machine_dimensions(data)}

    def build(self) -> Problem:
        require_possible_defect_share(self)
        plant = Plant(self)
        require_reachable_limit(plant)
        return machine_problem(plant)

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        if not self.policy:
            return None
        return machine_rule(self)

    def search_values(self, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
        return super().search_values(grid) or rule_values(self, grid)

    def stated_limit(self) -> StatedLimit | None:
        return stated_limit(self)

    def node_meanings(self) -> dict[str, list[str]]:
        units = Units(self.units.given)
        rates = [f"{number(rate)} {units.parts} per {units.time}" for rate in demand_levels(self)]
        return {"demand_level": rates} if rates else {}

    def cycle(self, visits: Visits, findings: Findings) -> Cycle:
        has_no_cycle = any(doubt.flaw in ("gives_up", "runs_away") for doubt in findings.doubts)
        return usual_cycle(self, visits, alarming=has_no_cycle)

    def stated_rule(self, visits: Visits) -> StatedRule | None:
        return stated_rule(self, visits)

    def kept_rule(self, result: xr.Dataset) -> tuple[Mapping[str, Expr | str], Collection[str]]:
        if not self.stock:  # It runs at its full rate, whatever that is.
            return {}, ("production_rate",)
        return kept_rates(self, result), RATE_CONTROLS

    def rule_words(self) -> str:
        card = card_in_use(self)
        if card is None:
            return ""
        return card.words if card.fixes_everything else f"{card.words}, with the rest chosen in the best way"

    def simple_rules(self, visits: Visits, beyond: SimpleRule | None = None) -> Sequence[SimpleRule]:
        cards = first_cards(self, visits, detailed=beyond is not None)
        if not isinstance(beyond, Card):
            return cards
        if self.stock:
            # The simpler rule's stock target has been tuned already, so it may be the better start.
            cards += [card.with_stock_of(beyond) for card in cards]
        return [*cards, stated_card(self, visits)]

    def findings(self, grid: Mapping[str, Axis], means: Mapping[str, float], data: ConfigData) -> Findings:
        plant = Plant(self)
        if self.stock:
            output = _findings_with_stock(plant, grid, means, data)
        else:
            output = _findings_without_stock(plant, grid, means)

        # A slip comes before what it may have caused.
        slips = defect_slip(plant, data)
        # The rare failures of a machine that hardly runs say nothing about the discount.
        gives_up = any(doubt.flaw == "gives_up" for doubt in output.doubts)
        slips += interest_slip(plant, {} if gives_up else means)
        unreachable_limit = limit_warnings(plant, grid, name_figures(means).get("aoq"))
        return Findings(output.facts, output.warnings + unreachable_limit, slips + output.doubts)


def _findings_without_stock(plant: Plant, grid: Mapping[str, Axis], means: Mapping[str, float]) -> Findings:
    if "availability" not in means:
        return Findings()
    return Findings(doubts=standing_still(plant, means["availability"]) or paying_downtime(plant, grid))


def _findings_with_stock(
    plant: Plant, grid: Mapping[str, Axis], means: Mapping[str, float], data: ConfigData
) -> Findings:
    demand = means.get(DEMANDED, plant.when_new(plant.demand))
    supply = feasibility(plant, grid, demand)
    is_short = bool(supply.doubts)
    # A plant that is short of parts has none to hold, whatever that costs.
    doubts = list(supply.doubts) if is_short else holding_slip(plant, data)
    # Once a backlog grows without end, what is made depends only on where it is cut off.
    if MADE in means and (plant.loses_sales or not is_short):
        margin = supply.facts.get("feasibility_margin", 0)
        doubts += giving_up(plant, grid["stock"].min, means[MADE], demand, margin)

    warnings = list(supply.warnings)
    if plant.given("stock.lost_sale_cost") is not None and plant.grid["stock"].min == -math.inf:
        warnings.append(_IDLE_LOST_SALE_COST)
    return Findings(supply.facts, warnings, doubts)
