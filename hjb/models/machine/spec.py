"""`model: machine`: its keys, and all that is built from them."""

import math
from collections.abc import Mapping

from grids.axis import Axis
from hjb.models.grid_spec import Findings
from hjb.models.machine.absurdity import giving_up
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.feasibility import feasibility
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.outputs import DEMANDED, MADE
from hjb.models.machine.plant import Plant
from hjb.models.machine.policy_block import machine_rule, rule_values
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr


class MachineSpec(MachineKeys):
    """One ageing machine that fills a stock."""

    def build(self) -> Problem:
        return machine_problem(Plant(self))

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        return machine_rule(self) if self.policy else None

    def search_values(self, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
        return super().search_values(grid) or rule_values(self, grid)

    def findings(self, grid: Mapping[str, Axis], means: Mapping[str, float]) -> Findings:
        found = feasibility(self, grid)
        margin = found.facts.get("feasibility_margin", 0)
        # A plant that cannot meet demand has said why already.
        if MADE in means and not (margin < 0 and found.warnings):
            found.alerts.extend(
                giving_up(Plant(self), grid["stock"].min, means[MADE], means[DEMANDED], margin)
            )
        if self.stock.lost_sale_cost is not None and self.axes()["stock"].min == -math.inf:
            found.warnings.append(
                "stock.lost_sale_cost changes nothing, since with a backlog_cost all demand waits. To lose sales "
                "beyond some backlog, give it as grid.stock.min; to lose them all, remove backlog_cost."
            )
        return found
