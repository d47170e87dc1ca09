"""A `Problem` after checking: every name resolved, and every formula a tree."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grids.axis import Axis
from grids.errors import InputError, suggest
from hjb.expression import Expr, Formula, as_expr, clip, constant, substitute
from hjb.problem import Costs, Decision, Jump, Mode, Problem, Range

MOST_ACTIONS = 2**15 - 1
"""The policy is stored in 16 bits for each group of controls that act together."""


@dataclass(frozen=True)
class Menu:
    """Controls that are chosen together: one row of formulas for each candidate."""

    names: tuple[str, ...]
    rows: Sequence[tuple[Expr, ...]]


@dataclass(frozen=True)
class Transition:
    """A jump, or an immediate decision, for which `rate` is 1 wherever it is open."""

    key: str
    name: str
    target: int
    rate: Expr
    reset: Mapping[str, Expr]
    cost: Expr


@dataclass(frozen=True)
class Edge:
    """The cost of each unit pushed past the lower (`direction` -1) or upper (1) end of an axis."""

    name: str
    axis: str
    direction: int
    cost: Expr


@dataclass(frozen=True)
class Law:
    """All that happens in one mode. `costs` maps each cause to its config key and its formula."""

    name: str
    menus: Sequence[Menu]
    admissible: Sequence[Expr]
    drift: Mapping[str, Expr]
    noise: Mapping[str, Expr]
    jumps: Sequence[Transition]
    decisions: Sequence[Transition]
    costs: Sequence[tuple[str, str, Expr]]
    edges: Sequence[Edge]

    @property
    def controls(self) -> list[str]:
        """The names of all that is chosen here, decisions included."""
        return [name for menu in self.menus for name in menu.names] + [d.name for d in self.decisions]


@dataclass(frozen=True)
class Process:
    """The laws of all modes. `controls` maps each control and decision to its type, float or bool."""

    grid: Mapping[str, Axis]
    laws: Sequence[Law]
    controls: Mapping[str, type]


def compile_process(problem: Problem) -> Process:
    """Check a problem's names, and convert its formulas."""
    if not problem.modes:
        raise InputError("is empty. Give at least one mode.", "modes")
    if not problem.grid:
        raise InputError("is empty. Give at least one axis.", "grid")
    controls = _control_types(problem)
    _check_names_differ(problem, controls)
    laws = [_LawReader(problem, name, controls).read(mode) for name, mode in problem.modes.items()]
    return Process(dict(problem.grid), laws, controls)


def read_formula(formula: Formula, key: str, known: Collection[str]) -> Expr:
    """A formula as a tree, refused if it uses a name that is not `known`."""
    try:
        expr = as_expr(formula)
    except InputError as error:
        raise InputError(error.message, error.key or key) from None
    for name in sorted(expr.names.difference(known)):
        raise InputError(f"cannot use '{name}' here. {suggest(name, known)}", key)
    return expr


def check_name(name: str, what: str, valid: Collection[str], key: str) -> str:
    if name not in valid:
        raise InputError(f"there is no {what} '{name}'. {suggest(name, valid)}", key)
    return name


def _control_types(problem: Problem) -> dict[str, type]:
    """A control is boolean if all its candidates are, in every mode."""
    types: dict[str, type] = {}
    for mode in problem.modes.values():
        for names, candidates in mode.controls.items():
            switch = not isinstance(candidates, Range) and all(
                isinstance(candidate, bool | np.bool_) for candidate in candidates
            )
            for name in (names,) if isinstance(names, str) else names:
                types[name] = bool if switch and types.get(name, bool) is bool else float
        for name in mode.decisions:
            types.setdefault(name, bool)
    return types


def _check_names_differ(problem: Problem, controls: Collection[str]) -> None:
    """Axes, controls, thresholds and curves all become variables of one dataset."""
    taken = dict.fromkeys(("mode", "value"), "the result itself")
    statuses = [f"{name}_status" for name in problem.thresholds]
    for key, what, names in (
        ("grid", "an axis", problem.grid),
        ("modes", "a control", controls),
        ("thresholds", "a threshold", [*problem.thresholds, *statuses]),
        ("curves", "a curve", problem.curves),
    ):
        for name in names:
            if not name.isidentifier():
                raise InputError(
                    f"'{name}' must be a name of letters, digits and _. Rename it.", f"{key}.{name}"
                )
            if name in taken:
                raise InputError(f"the name '{name}' is taken by {taken[name]}. Rename it.", f"{key}.{name}")
            taken[name] = what


class _LawReader:
    """Reads one mode. Controls become usable as their menus are read; those of other modes are 0."""

    def __init__(self, problem: Problem, name: str, controls: Collection[str]) -> None:
        self.problem, self.name, self.key = problem, name, f"modes.{name}"
        mode = problem.modes[name]
        own = [n for names in mode.controls for n in ((names,) if isinstance(names, str) else names)]
        for control in own:
            if (own + list(mode.decisions)).count(control) > 1:
                raise InputError(f"'{control}' is defined twice. Rename one.", f"{self.key}.controls")
        self.closed = {
            control: constant(0) for control in controls if control not in own + list(mode.decisions)
        }
        self.known = [*problem.grid, *self.closed]

    def read(self, mode: Mode) -> Law:
        key = self.key
        menus = [self._menu(names, candidates) for names, candidates in mode.controls.items()]
        return Law(
            name=self.name,
            menus=menus,
            admissible=[self._formula(f, f"{key}.admissible.{i}") for i, f in enumerate(mode.admissible)],
            drift=self._motion(mode.drift, f"{key}.drift"),
            noise=self._motion(mode.noise, f"{key}.noise"),
            jumps=[self._jump(jump, f"{key}.jumps.{i}") for i, jump in enumerate(mode.jumps)],
            decisions=[
                self._transition(decision, f"{key}.decisions.{name}", name, decision.when, "when")
                for name, decision in mode.decisions.items()
            ],
            costs=self._costs(self.problem.running_cost, "running_cost")
            + self._costs(mode.running_cost, f"{key}.running_cost"),
            edges=[
                Edge(
                    name,
                    check_name(edge.axis, "axis", self.problem.grid, f"edge_costs.{name}.axis"),
                    1
                    if check_name(edge.side, "side", ("min", "max"), f"edge_costs.{name}.side") == "max"
                    else -1,
                    self._formula(edge.cost, f"edge_costs.{name}.cost"),
                )
                for name, edge in self.problem.edge_costs.items()
            ],
        )

    def _formula(self, formula: Formula, key: str) -> Expr:
        expr = read_formula(formula, key, self.known)
        return expr if expr.names.isdisjoint(self.closed) else substitute(expr, self.closed)

    def _menu(self, names: Any, candidates: Sequence[Any] | Range) -> Menu:
        single = isinstance(names, str)
        names = (names,) if single else tuple(names)
        key = f"{self.key}.controls.{names[0]}"
        if isinstance(candidates, Range):
            candidates = self._levels(candidates, key)
        rows: list[Any] = [(row,) for row in candidates] if single else list(candidates)
        if not rows or any(len(row) != len(names) for row in rows):
            raise InputError("needs at least one candidate, with one value for each name.", key)
        menu = Menu(names, [tuple(self._formula(f, f"{key}.{i}") for f in row) for i, row in enumerate(rows)])
        self.known.extend(names)
        return menu

    def _levels(self, span: Range, key: str) -> list[Expr]:
        if not 2 <= span.levels <= MOST_ACTIONS:
            raise InputError(f"must be between 2 and {MOST_ACTIONS}, not {span.levels}.", f"{key}.levels")
        low, high = self._formula(span.min, f"{key}.min"), self._formula(span.max, f"{key}.max")
        try:
            width = (high - low).within(f"{key}.max", low=0)
        except InputError:
            raise InputError("needs finite ends, with min at most max.", key) from None
        inner = [low + width * level / (span.levels - 1) for level in range(1, span.levels - 1)]
        extra = [clip(self._formula(f, f"{key}.include.{i}"), low, high) for i, f in enumerate(span.include)]
        return [low, *inner, high, *extra]

    def _by_axis(self, formulas: Mapping[str, Formula], key: str) -> dict[str, Expr]:
        return {
            check_name(axis, "axis", self.problem.grid, f"{key}.{axis}"): self._formula(f, f"{key}.{axis}")
            for axis, f in formulas.items()
        }

    def _motion(self, formulas: Mapping[str, Formula], key: str) -> dict[str, Expr]:
        motion = {axis: expr for axis, expr in self._by_axis(formulas, key).items() if expr.number != 0}
        for axis in motion:
            if self.problem.grid[axis].integer:
                raise InputError(
                    "an integer axis moves only by jumps. Use a jump with a reset.", f"{key}.{axis}"
                )
        return motion

    def _jump(self, jump: Jump, key: str) -> Transition:
        if jump.rate is None:
            raise InputError("needs a rate.", key)
        return self._transition(jump, key, jump.name, jump.rate, "rate")

    def _transition(
        self, move: Jump | Decision, key: str, name: str, rate: Formula, rate_key: str
    ) -> Transition:
        modes = list(self.problem.modes)
        target = check_name(self.name if move.to is None else move.to, "mode", modes, f"{key}.to")
        return Transition(
            key=key,
            name=name,
            target=modes.index(target),
            rate=self._formula(rate, f"{key}.{rate_key}"),
            reset=self._by_axis(move.reset, f"{key}.reset"),
            cost=self._formula(move.cost, f"{key}.cost"),
        )

    def _costs(self, costs: Costs, key: str) -> list[tuple[str, str, Expr]]:
        keyed = (
            [(cause, f"{key}.{cause}", f) for cause, f in costs.items()]
            if isinstance(costs, Mapping)
            else [("running", key, costs)]
        )
        read = [(cause, key, self._formula(f, key)) for cause, key, f in keyed]
        return [cost for cost in read if cost[2].number != 0]
