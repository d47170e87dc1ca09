"""`model: machine`: its keys, and all that is built from them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from grids.axis import Axis
from hjb.models.grid_spec import Findings, SimpleRule
from hjb.models.machine.absurdity import giving_up, standing_still
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.card import Card, first_cards
from hjb.models.machine.cycle import usual_cycle
from hjb.models.machine.feasibility import feasibility
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.outputs import DEMANDED, MADE
from hjb.models.machine.plant import Plant
from hjb.models.machine.policy_block import machine_rule, rule_values
from hjb.models.machine.reachability import limit_warnings, require_reachable_limit
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr
from hjb.problem.totals import name_figures
from policies.visits import Visits


class MachineSpec(MachineKeys):
    """One ageing machine, which may fill a stock."""

    is_plant = True

    def build(self) -> Problem:
        plant = Plant(self)
        require_reachable_limit(plant)
        return machine_problem(plant)

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        return machine_rule(self) if self.policy else None

    def search_values(self, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
        return super().search_values(grid) or rule_values(self, grid)

    def cycle(self, visits: Visits, findings: Findings) -> dict[str, Any]:
        return usual_cycle(self, visits, alarming=bool(findings.alerts))

    def simple_rules(self, visits: Visits, beyond: SimpleRule | None = None) -> Sequence[SimpleRule]:
        cards = first_cards(self, visits, banded=beyond is not None)
        return cards + [
            card.with_stock_of(beyond) for card in cards if isinstance(beyond, Card) and self.stock
        ]

    def findings(self, grid: Mapping[str, Axis], means: Mapping[str, float]) -> Findings:
        plant = Plant(self)
        unreachable = limit_warnings(plant, grid, name_figures(means).get("aoq"))
        if not self.stock:
            return Findings({}, unreachable, standing_still(means.get("availability", 1)))
        found = feasibility(self, grid)
        margin = found.facts.get("feasibility_margin", 0)
        # A plant that cannot meet demand has said why already.
        if MADE in means and not (margin < 0 and found.warnings):
            found.alerts.extend(giving_up(plant, grid["stock"].min, means[MADE], means[DEMANDED], margin))
        found.warnings.extend(unreachable)
        if self.stock.lost_sale_cost is not None and self.axes()["stock"].min == -math.inf:
            found.warnings.append(
                "stock.lost_sale_cost changes nothing, since with a backlog_cost all demand waits. To lose sales "
                "beyond some backlog, give it as grid.stock.min; to lose them all, remove backlog_cost."
            )
        return found
