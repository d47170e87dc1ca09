"""A machine's usual cycle under a policy, in two or three sentences and the figures behind them."""

from typing import Any

import numpy as np
import xarray as xr

from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import age_name
from policies.visits import RARE, Visits
from policies.wording.text import listed, percent, sentence, words
from policies.wording.units import units_of

RUNNING = "operational"
_BUILD_UP = 0.5
"""The stock is said to be built up if this share of its level at maintenance is gained on the way."""


def usual_cycle(spec: MachineKeys, visits: Visits, alarming: bool) -> dict[str, Any]:
    """The `sentences`, and each figure that they state. An `alarming` policy, one that gives up, is no advice."""
    cycle = _Cycle(spec, visits)
    if alarming or cycle.owes_all_it_can():
        return {"sentences": ["This policy has no usual cycle to follow. See the warnings."]}
    sentences = [cycle.stock(), cycle.stops(), cycle.flows()]
    return {"sentences": [sentence(text) + "." for text in sentences if text], **cycle.figures}


class _Cycle:
    def __init__(self, spec: MachineKeys, visits: Visits) -> None:
        self.spec, self.visits, self.units = spec, visits, units_of(visits.dataset)
        self.result: xr.Dataset = visits.dataset
        self.events, self.figures = self.result.attrs["events"], dict[str, Any]()
        pace = sum(event["frequency"] for event in self.events.values())
        self.used = [
            name
            for name in spec.options
            if self._frequency(name) > RARE * pace and visits.is_used(age_name(name))
        ]

    def _frequency(self, event: str) -> float:
        return self.result.attrs["kpis"].get(f"{event}_frequency") or 0.0

    def owes_all_it_can(self) -> bool:
        """Whether the backlog mostly stands at the end of the grid."""
        return (
            bool(self.spec.stock)
            and self.result["stock"].values[0] < 0
            and self.visits.shares("stock")[0] > 0.5
        )

    def stock(self) -> str:
        if not self.spec.stock:
            return ""
        if not (found := self.visits.in_use("hedging_point")):
            always = not self.visits.is_used("hedging_point")
            return "run at the full rate all the time" if always else "make next to nothing"
        ages, stocks = self.visits.path("age", "stock", RUNNING)
        at = self.events.get(max(self.used, key=self._frequency, default=""), {}).get("at", {})
        ages, stocks = (part[ages <= at.get("age", {"high": np.inf})["high"]] for part in (ages, stocks))
        if "stock" in at and len(ages) > 2 and (top := at["stock"]["mean"]) > 0:
            base = max(float(np.quantile(stocks[: len(stocks) // 2 + 1], 0.25, method="lower")), 0)
            calm = np.flatnonzero(stocks[: stocks.argmax() + 1] <= base + 0.05 * (top - base))
            if top - base > _BUILD_UP * top and calm.size and ages[calm[-1]] > 0.1 * ages[-1]:
                age = float(ages[calm[-1]])
                self.figures |= {"base_stock": base, "build_up_age": age, "top_stock": top}
                return (
                    f"hold {self._amount(base)} until an age of about {self.units.about('age', age)}, "
                    f"then build up to about {self.units.about('stock', top)}"
                )
        low, high = found[0].low, found[0].high
        self.figures |= {"least_target": low, "most_target": high}
        if self.units.about("stock", low) == self.units.about("stock", high):
            return f"hold {self._amount(high)}"
        return f"aim for a stock of {self.units.between('stock', low, high, 'to')}{self._reason()}"

    def _amount(self, stock: float) -> str:
        if stock < 0:
            return f"a backlog of about {self.units.about('stock', -stock)}"
        return f"a stock of about {self.units.about('stock', stock)}" if stock else "no stock"

    def _reason(self) -> str:
        """What the stock target varies with."""
        causes = {"age": "the machine's age", "failures": "its failures", "demand_level": "the demand"}
        return ", depending on " + listed(
            [text for dim, text in causes.items() if self.result.sizes.get(dim, 1) > 1] or ["the state"]
        )

    def stops(self) -> str:
        """Maintenance, breakdowns and replacement."""
        planned = [self._maintenance(name) for name in self.used]
        clauses = planned or ["never maintain"] * bool(self.spec.options)
        failing = self._frequency("failure") or self._frequency("repair")
        if failing:
            self.figures["failure_interval"] = 1 / failing
            clauses.append(f"expect a breakdown about {self.units.every(failing)}")
        if (replacing := self._frequency("replacement")) > RARE * failing:
            self.figures["replacement_interval"] = 1 / replacing
            repairs = round(failing / replacing) - 1
            after = (
                f"after about {repairs} repair{'s' * (repairs > 1)}"
                if repairs > 0
                else "instead of repairing"
            )
            clauses[-1] += f", and replace the machine {after}, about {self.units.every(replacing)}"
        return "; ".join(clauses)

    def _maintenance(self, name: str) -> str:
        self.figures[f"{name}_interval"] = 1 / self._frequency(name)
        verb = "maintain" if name == "preventive" else f'do "{words(name)}" maintenance'
        often = f"about {self.units.every(self._frequency(name))}"
        if not ((found := self.visits.in_use(age_name(name))) and found[0].high):
            return f"{verb} {often}"
        age = self.figures[age_name(name)] = found[0].mean
        if found[0].high - found[0].low < 0.5 * age:
            return f"{verb} near an age of {self.units.about('age', age)}, {often}"
        counts = self.events[name]["at"].get("failures", {"low": 0})
        worn = f" and after {counts['low']:.0f} or more failures" if counts["low"] else ""
        ages = self.units.between("age", found[0].low, found[0].high, "to")
        return f"{verb} {often}, mostly at an age of {ages}{worn}"

    def flows(self) -> str:
        """Inspection and remanufacturing."""
        clauses = []
        share = self.result.attrs["kpis"].get("inspected_share") or 0.0
        if self.spec.inspection and share < RARE:
            clauses.append("inspection does not pay")
        elif self.spec.inspection:
            self.figures["inspected_share"] = share
            found = self.visits.in_use("inspection_age")
            start = (
                f", from an age of about {self.units.about('age', found[0].mean)}"
                if found and found[0].mean
                else ""
            )
            clauses.append(f"inspect {percent(share)} of all {self.units.parts}{start}")
        if self.spec.remanufacturing and (found := self.visits.in_use("remanufacturing_threshold")):
            clauses.append(
                f"remanufacture while the stock is below about {self.units.about('stock', found[0].mean)}"
            )
        return "; ".join(clauses)
