"""Rules that a person can follow, drawn from a machine's best policy: a few numbers, or a short table by age."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from hjb.models.machine.cycle import RUNNING
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import age_name
from hjb.models.machine.plant import Plant
from hjb.models.machine.steps import step_edges
from policies.format import with_role
from policies.visits import Visits
from policies.wording.text import equal_runs, listed, number, percent, rounded, words
from policies.wording.units import Units, units_of

EDGES, STOCK, SHARE = "edges", "hedging_point", "inspection_rate"
REMAKE, REPLACE = "remanufacturing_threshold", "replacement_failures"
MOST_BANDS, MOST_COUNTS = 4, 8
"""The most bands of age on a card, and failure counts with a maintenance age of their own."""


@dataclass(frozen=True)
class Card:
    """A rule as lists of numbers, by key of the `policy` block.

    The stock and the inspected share have a number for each band of age, between `EDGES`. A maintenance age has one,
    or one for each failure count. If `nominal`, the least share that meets the AOQL is inspected, and the listed shares
    only say what that takes.
    """

    spec: MachineKeys
    units: Units
    lists: Mapping[str, Sequence[float]]
    nominal: bool = False

    @property
    def _tuned(self) -> list[tuple[str, int]]:
        keys = [key for key in self.lists if not (key == SHARE and self.nominal)]
        return [(key, index) for key in keys for index in range(len(self.lists[key]))]

    @property
    def numbers(self) -> list[float]:
        return [self.lists[key][index] for key, index in self._tuned]

    def choices(self, grid: Mapping[str, Axis]) -> list[list[float]]:
        ages, stocks = grid["age"].nodes[1:].tolist(), grid["stock"].nodes.tolist() if self.spec.stock else []
        counts = grid["failures"].nodes.tolist()
        found = {EDGES: ages, STOCK: [*stocks, math.inf], REMAKE: [*stocks, math.inf], REPLACE: counts}
        found[SHARE] = _listed_shares(self.spec) or [share / 20 for share in range(21)]
        return [found.get(key, [*ages, math.inf]) for key, _ in self._tuned]

    def with_numbers(self, numbers: Sequence[float]) -> Self:
        lists = {key: list(own) for key, own in self.lists.items()}
        for (key, index), new in zip(self._tuned, numbers, strict=True):
            lists[key][index] = new
        return replace(self, lists=lists | {EDGES: sorted(lists[EDGES])})

    def with_stock_of(self, other: "Card") -> Self:
        """The same with another's first stock target in every band."""
        return replace(self, lists={**self.lists, STOCK: [other.lists[STOCK][0]] * len(self.lists[STOCK])})

    def in_round_numbers(self) -> Self:
        """The same to two digits, or three if the first is 1. A share stays, since the plant may list it."""
        return self.with_numbers(
            [
                x if key == SHARE else rounded(x, 2 + f"{abs(x):e}".startswith("1"))
                for (key, _), x in zip(self._tuned, self.numbers, strict=True)
            ]
        )

    @property
    def block(self) -> dict[str, Any]:
        """The rule as a config's `policy` block."""
        block = {}
        for key, own in self.lists.items():
            tests = [f"age < {edge!r}" for edge in self.lists[EDGES]]
            tests = (
                tests if key in (STOCK, SHARE) else [f"failures == {count}" for count in range(len(own) - 1)]
            )
            formula = "".join(f"{x!r} if {test} else " for x, test in zip(own, tests, strict=False)) + repr(
                own[-1] if own else 0
            )
            block[key] = own[0] if len(set(own)) == 1 and math.isfinite(own[0]) else formula
        del block[EDGES]
        return block | ({SHARE: "nominal"} if self.nominal else {})

    @property
    def words(self) -> str:
        """A rule with one number for each key, as a phrase."""
        units, first = self.units, {key: own[0] for key, own in self.lists.items() if own}
        parts = [f"keep {self._stock(first[STOCK], 'a stock of ')}"] if STOCK in first else []
        for name in self.spec.options:
            age, verb = first[age_name(name)], "maintain" if name == "preventive" else f'do "{words(name)}"'
            parts.append(
                f"{verb} at an age of {units.figure('age', age)}" if age < math.inf else f"never {verb}"
            )
        if self.nominal or first.get(SHARE):
            parts.append(f"inspect {'just enough for the AOQL' if self.nominal else percent(first[SHARE])}")
        return listed(parts + [text[0].lower() + text[1:-1] for text in self._other_rules()])

    @property
    def page(self) -> dict[str, Any]:
        """The card's `tables`, each with a `caption` and `rows` of which the first is the head, and its `notes`."""
        tables = [table for table in (self._by_age(), self._maintenance()) if table]
        notes = self._other_rules()
        if STOCK in self.lists:
            notes.insert(
                0,
                "Below the stock to keep, run at the full rate. At it, make only what is sold. Above it, stop.",
            )
        if self.nominal:
            notes.append(
                "Inspect only as much as keeps the defects sold at the AOQL. The table says about what that takes."
            )
        elif self.spec.inspection and not any(self.lists[SHARE]):
            notes.append("Do not inspect.")
        if len(self.spec.options) > 1:
            notes.append("If several kinds of maintenance are due, do the one with the highest age.")
        return {"tables": tables, "notes": [*notes, self._age_note()]}

    def _by_age(self) -> dict[str, Any]:
        columns = {"Stock to keep": [self._stock(z) for z in self.lists.get(STOCK, [])]}
        if any(shares := self.lists.get(SHARE, [])):
            columns["Share to inspect"] = [percent(share) if share else "none" for share in shares]
        if not (columns := {name: cells for name, cells in columns.items() if cells}):
            return {}
        starts, cells = [0.0, *self.lists[EDGES]], list(zip(*columns.values(), strict=True))
        kept = [i for i, start in enumerate(starts) if start not in starts[i + 1 :]]
        kept = [kept[first] for first, _ in equal_runs([cells[i] for i in kept])]
        ends = [f"to {number(starts[i])}" for i in kept[1:]] + ["and over"]
        rows = [
            [f"{number(starts[i])} {end}" if kept[1:] else "any", *cells[i]]
            for i, end in zip(kept, ends, strict=True)
        ]
        return {"caption": "While running", "rows": [[self.units.titled("Age", "age"), *columns], *rows]}

    def _maintenance(self) -> dict[str, Any]:
        if not self.spec.options:
            return {}
        lists = [self.lists[age_name(name)] for name in self.spec.options]
        cells = [
            [
                self.units.figure("age", age) if age < math.inf else "never"
                for age in (own[min(count, len(own) - 1)] for own in lists)
            ]
            for count in range(max(map(len, lists)))
        ]
        runs = equal_runs(cells)
        names = [
            "Maintain at this age" if name == "preventive" else f'"{words(name)}" at this age'
            for name in self.spec.options
        ]
        rows = [
            ["Failures so far", *names],
            *([f"{first} to {last}" if last > first else str(first), *cells[first]] for first, last in runs),
        ]
        if len(runs) == 1:
            rows = [
                ["Work", "At this age"],
                *([_work(name), cell] for name, cell in zip(self.spec.options, cells[0], strict=True)),
            ]
        return {"caption": "When to maintain", "rows": rows}

    def _stock(self, level: float, start: str = "") -> str:
        if level == math.inf:
            return "all that can be made"
        if level < 0:
            return f"a backlog of {self.units.figure('stock', -level)}"
        return start + self.units.figure("stock", level) if level else "no stock"

    def _other_rules(self) -> list[str]:
        rules = []
        for count in self.lists.get(REPLACE, []):
            repairs = (
                f"that has had {count:.0f} repair{'s' * (count != 1)}" if count else "instead of repairing it"
            )
            rules.append(f"Replace a failed machine {repairs}.")
        for level in self.lists.get(REMAKE, []):
            when = (
                f"while the stock is below {self.units.figure('stock', level)}"
                if level < math.inf
                else "all the time"
            )
            rules.append(f"Remanufacture {when}.")
        return rules

    def _age_note(self) -> str:
        counted = (
            f"{self.units.parts} made"
            if self.spec.production and self.spec.failure.age_in != "time"
            else "running time"
        )
        if self.spec.production and self.spec.production.ageing.number != 1:
            counted += ", times production.ageing"
        plant = Plant(self.spec)
        works = {"a repair": self.spec.repair.age_kept} | {
            _work(name): plant.given(plant.work_key(name, "age_kept")) for name in self.spec.options
        }
        effects = {work: _effect_on_age(kept.number) for work, kept in works.items()}
        resets = [
            f"{listed([work for work in works if effects[work] == effect], 'or')} {effect}"
            for effect in dict.fromkeys(effects.values())
        ]
        return f"Age counts {counted}; {listed(resets)}."


def _effect_on_age(kept: float | None) -> str:
    if kept is None or kept == 1:
        return "leaves it" if kept else "lowers it"
    return f"cuts it to {percent(kept)}" if kept else "sets it to 0"


def _work(option: str) -> str:
    return "maintenance" if option == "preventive" else words(option)


def _listed_shares(spec: MachineKeys) -> list[float]:
    """The shares that the plant allows, if it lists only numbers."""
    shares = [level.number for level in (spec.inspection and spec.inspection.levels) or []]
    return [] if None in shares else sorted({share for share in shares if share is not None})


def first_cards(spec: MachineKeys, visits: Visits, banded: bool) -> list[Card]:
    """Rules to tune, near the policy that made these visits: with one number for each key, or `banded` by age."""
    result = visits.dataset
    curves = {STOCK: _stock_by_age(visits)} if spec.stock else {}
    curves |= {SHARE: _share_by_age(spec, visits)} if spec.inspection else {}
    time, ages = visits.shares("age", modes=[RUNNING]), result["age"].values
    time = time * (ages <= visits.extent("age")[1])
    firsts = step_edges(list(curves.values()), time, MOST_BANDS) if banded and curves else []
    lists: dict[str, list[float]] = {EDGES: ages[firsts].tolist()}
    for key, curve in curves.items():
        bands = zip(np.split(curve, firsts), np.split(time * np.isfinite(curve), firsts), strict=True)
        absent = math.inf if key == STOCK else 0.0
        lists[key] = [float(np.nansum(x * w) / w.sum()) if w.any() else absent for x, w in bands]
    for name in map(age_name, spec.options):
        lists[name] = _maintenance_ages(visits, name, banded)
    if spec.replacement:
        at = result.attrs["events"].get("replacement", {}).get("at", {}).get("failures")
        lists[REPLACE] = [round(at["mean"]) if at else spec.failure.max_count]
    if spec.remanufacturing:
        lists[REMAKE] = [found[0].mean if (found := visits.in_use(REMAKE)) else math.inf]
    if lists.keys() == {EDGES}:
        return []
    card = Card(spec, units_of(result), lists)
    limited = spec.quality and spec.quality.aoql.number != 1 and spec.inspection and not _listed_shares(spec)
    cards = [card, replace(card, nominal=True)] if limited else [card]
    if (
        spec.inspection and spec.quality and spec.quality.enforce
    ):  # The usual share may break the limit somewhere.
        cards.append(replace(card, lists=lists | {SHARE: [1.0] * len(lists[SHARE])}))
    return cards


def _mean_along(visits: Visits, name: str, weights: Array, dim: str) -> Array:
    """A threshold's weighted mean at each node of one axis, over the levels that the process meets, or NaN."""
    levels = visits.dataset[name]
    weights = weights * visits.meets(name, levels.values)
    others = tuple(d for d, own in enumerate(levels.dims) if own != dim)
    total, sums = (
        weights.sum(others),
        np.sum(weights * np.nan_to_num(levels.values, posinf=0, neginf=0), others),
    )
    return np.divide(sums, total, out=np.full(total.shape, np.nan), where=total > 0)


def _stock_by_age(visits: Visits) -> Array:
    return _mean_along(visits, STOCK, visits.lines(STOCK), "age")


def _share_by_age(spec: MachineKeys, visits: Visits) -> Array:
    running = visits.dataset.sel(mode=RUNNING)
    made = running[with_role(running, "visits")[0]] * (running["production_rate"] if spec.stock else 1)
    others = [dim for dim in made.dims if dim != "age"]
    total, inspected = made.sum(others).values, (made * running[SHARE]).sum(others).values
    shares = np.divide(inspected, total, out=np.full(total.shape, np.nan), where=total > 0)
    return np.where(shares < 0.01, 0, shares)


def _maintenance_ages(visits: Visits, name: str, by_count: bool) -> list[float]:
    if not (found := visits.in_use(name)):
        return [math.inf]
    uses, counts = visits.uses(name), visits.dataset.sizes["failures"]
    if not (by_count and 1 < counts <= MOST_COUNTS):
        return [found[0].mean]
    others = tuple(d for d, dim in enumerate(visits.dataset[name].dims) if dim != "failures")
    ages = _mean_along(visits, name, uses, "failures")
    ages = np.where(np.isfinite(ages) & (uses.sum(others) > 0.01 * uses.sum()), ages, math.inf)
    return [found[0].mean] if ages.max() <= 1.1 * ages.min() else ages.tolist()
