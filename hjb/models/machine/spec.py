"""`model: machine`: its keys, and all that is built from them."""

import math
from collections.abc import Mapping, Sequence

from grids.axis import Axis
from hjb.models.grid_spec import Findings, SimpleRule, StatedRule
from hjb.models.machine.absurdity import giving_up, standing_still
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.card import Card
from hjb.models.machine.cycle import stated_rule, usual_cycle
from hjb.models.machine.feasibility import feasibility
from hjb.models.machine.first_cards import first_cards
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.outputs import DEMANDED, MADE
from hjb.models.machine.plant import Plant
from hjb.models.machine.policy_block import card_in_use, machine_rule, rule_values
from hjb.models.machine.reachability import limit_warnings, require_reachable_limit
from hjb.models.machine.stated_card import stated_card
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr
from hjb.problem.totals import name_figures
from policies.attrs.policy import Cycle
from policies.visits import Visits

_IDLE_LOST_SALE_COST = (
    "stock.lost_sale_cost changes nothing, since with a backlog_cost all demand waits. To lose sales "
    "beyond some backlog, give it as grid.stock.min; to lose them all, remove backlog_cost."
)


class MachineSpec(MachineKeys):
    """One ageing machine, which may fill a stock."""

    is_plant = True

    def build(self) -> Problem:
        plant = Plant(self)
        require_reachable_limit(plant)
        return machine_problem(plant)

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        if not self.policy:
            return None
        return machine_rule(self)

    def search_values(self, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
        return super().search_values(grid) or rule_values(self, grid)

    def cycle(self, visits: Visits, findings: Findings) -> Cycle:
        return usual_cycle(self, visits, alarming=bool(findings.alerts))

    def stated_rule(self, visits: Visits) -> StatedRule | None:
        return stated_rule(self, visits)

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

    def findings(self, grid: Mapping[str, Axis], means: Mapping[str, float]) -> Findings:
        plant = Plant(self)
        unreachable_limit = limit_warnings(plant, grid, name_figures(means).get("aoq"))
        if not self.stock:
            return Findings(warnings=unreachable_limit, alerts=standing_still(means.get("availability", 1)))

        supply = feasibility(self, grid)
        margin = supply.facts.get("feasibility_margin", 0)
        # A plant that cannot meet demand has said why already.
        shortage_explained = margin < 0 and supply.warnings
        alerts = []
        if MADE in means and not shortage_explained:
            alerts = giving_up(plant, grid["stock"].min, means[MADE], means[DEMANDED], margin)

        warnings = supply.warnings + unreachable_limit
        if self.stock.lost_sale_cost is not None and self.axes()["stock"].min == -math.inf:
            warnings.append(_IDLE_LOST_SALE_COST)
        return Findings(supply.facts, warnings, alerts)
