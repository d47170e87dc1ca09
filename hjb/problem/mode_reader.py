"""Reading one mode of a `Problem` as a `ModeLaw`, with its names checked and its formulas as trees."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from grids.errors import InputError, suggest
from hjb.problem.definition import Problem
from hjb.problem.draws import read_draw
from hjb.problem.dynamics import Costs, Decision, Distribution, Duration, EdgeCost, Jump, Mode, Range
from hjb.problem.expression import Expr, Formula, as_expr, clip, constant, maximum, substitute, symbol, where
from hjb.problem.phases import Timer
from hjb.problem.process import MOST_ACTIONS, TIME, ActionSet, Edge, ModeLaw, Transition
from hjb.problem.reporting import ByMode, Kpi


def read_formula(formula: Formula, key: str, known: Collection[str]) -> Expr:
    """A formula as a tree, refused if it uses a name that is not `known`."""
    expr = as_expr(formula, key)
    for name in sorted(expr.names.difference(known)):
        raise InputError(f"cannot use '{name}' here. {suggest(name, known)}", key)
    return expr


def check_name(name: str, what: str, valid: Collection[str], key: str) -> str:
    """The name if it is `valid`. Otherwise it is refused under `key`, with the nearest that is."""
    if name not in valid:
        raise InputError(f"there is no {what} '{name}'. {suggest(name, valid)}", key)
    return name


class ModeReader:
    """Reads one mode. Controls become usable as their action sets are read; those of other modes are 0."""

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
        self.clock = [TIME] if problem.objective.criterion == "finite_horizon" else []
        self.known = [*problem.grid, *self.clock, *self.closed]
        self.controls, self.uses_time = controls, False
        self.periodic = {name: axis for name, axis in problem.grid.items() if axis.periodic}
        # The node at the upper end of a periodic axis is the twin of that at the lower.
        self.twins = {
            name: where(symbol(name) >= a.max, a.min, symbol(name)) for name, a in self.periodic.items()
        }

    def read(self, mode: Mode) -> ModeLaw:
        key = self.key
        action_sets = [self._action_set(names, candidates) for names, candidates in mode.controls.items()]
        self.edges = [self._edge(name, edge) for name, edge in self.problem.edge_costs.items()]
        conditions = mode.admissible if isinstance(mode.admissible, Sequence) else [mode.admissible]
        jumps = [self._jump(jump, f"{key}.jumps.{i}") for i, jump in enumerate(mode.jumps)]
        clocks = [jump.timer.axis for jump in jumps if jump.timer]
        if len(set(clocks)) < len(clocks):
            raise InputError("two durations run at once here. Give each its own clock.", f"{key}.jumps")
        return ModeLaw(
            terminal_cost=self._terminal_cost(),
            kpis={name: self._kpi(kpi, f"kpis.{name}") for name, kpi in self.problem.kpis.items()},
            name=self.name,
            action_sets=action_sets,
            admissible=[self._formula(f, f"{key}.admissible.{i}") for i, f in enumerate(conditions)],
            drift=self._motion(mode.drift, f"{key}.drift"),
            noise=self._motion(mode.noise, f"{key}.noise"),
            jumps=jumps,
            decisions=[
                self._transition(decision, f"{key}.decisions.{name}", name, decision.when, "when")
                for name, decision in mode.decisions.items()
            ],
            costs=self._costs(self.problem.running_cost, "running_cost")
            + self._costs(mode.running_cost, f"{key}.running_cost"),
            edges=self.edges,
            periodic=frozenset(self.periodic),
        )

    def _terminal_cost(self) -> Expr:
        if not self.clock:
            return constant(0)
        objective = self.problem.objective
        given = self._in_this_mode(objective.terminal_cost, "objective.terminal_cost")
        return substitute(
            read_formula(*given, [*self.problem.grid, TIME]),
            self.twins | {TIME: constant(objective.time.max)},
        )

    def _edge(self, name: str, edge: EdgeCost) -> Edge:
        key = f"edge_costs.{name}"
        axis = check_name(edge.axis, "axis", self.problem.grid, f"{key}.axis")
        side = check_name(edge.side, "side", ("min", "max"), f"{key}.side")
        if axis in self.periodic:
            raise InputError(
                f"{axis} is periodic, so nothing is pushed past its ends. Remove this cost.", key
            )
        if math.isinf(getattr(self.problem.grid[axis], side)):
            raise InputError(
                f"is missing, but {key} charges for going past it. Give it.", f"grid.{axis}.{side}"
            )
        return Edge(name, axis, 1 if side == "max" else -1, self._formula(edge.cost, f"{key}.cost"))

    def _formula(self, formula: Formula, key: str, drawn: Collection[str] = ()) -> Expr:
        expr, replaced = read_formula(formula, key, [*self.known, *drawn]), self.closed | self.twins
        self.uses_time |= not expr.names.isdisjoint(self.clock)
        return expr if expr.names.isdisjoint(replaced) else substitute(expr, replaced)

    def _action_set(self, names: Any, candidates: Sequence[Any] | Range) -> ActionSet:
        single = isinstance(names, str)
        names = (names,) if single else tuple(names)
        key = f"{self.key}.controls.{names[0]}"
        levels = 0
        if isinstance(candidates, Range):
            levels, candidates = candidates.levels, self._levels(candidates, key)
        rows: list[Any] = [(row,) for row in candidates] if single else list(candidates)
        if not rows or any(len(row) != len(names) for row in rows):
            raise InputError("needs at least one candidate, with one value for each name.", key)
        action_set = ActionSet(
            names, [tuple(self._formula(f, f"{key}.{i}") for f in row) for i, row in enumerate(rows)], levels
        )
        self.known.extend(names)
        return action_set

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

    def _by_axis(
        self, formulas: Mapping[str, Formula], key: str, drawn: Collection[str] = ()
    ) -> dict[str, Expr]:
        return {
            check_name(axis, "axis", self.problem.grid, f"{key}.{axis}"): self._formula(
                f, f"{key}.{axis}", drawn
            )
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
        if jump.rate is not None and jump.duration is None:
            return self._transition(jump, key, jump.name, jump.rate, "rate")
        if jump.rate is not None or jump.duration is None:
            raise InputError("needs either a rate or a duration. Give one of them.", key)
        timer = self._timer(jump.duration, f"{key}.duration")
        move = self._transition(jump, key, jump.name, 0, "rate")
        return replace(move, rate=1 / timer.mean, timer=timer, finishes=True)

    def _timer(self, duration: Duration, key: str) -> Timer:
        mean = self._formula(duration.mean, f"{key}.mean").within(f"{key}.mean", low=0, strict=True)
        if duration.sd is not None and duration.cv is None:
            cv = self._formula(duration.sd, f"{key}.sd").within(f"{key}.sd", low=0) / mean
        elif duration.cv is not None and duration.sd is None:
            cv = self._formula(duration.cv, f"{key}.cv").within(f"{key}.cv", low=0)
        else:
            raise InputError("needs its spread as either sd or cv. Give one of them.", key)
        if duration.max_phases < 2:
            raise InputError("must be at least 2.", f"{key}.max_phases")
        law = check_name(duration.distribution, "distribution", get_args(Distribution), f"{key}.distribution")
        return Timer(key, duration.clock or "phase", bool(duration.clock), mean, cv, law, duration.max_phases)

    def _transition(
        self, move: Jump | Decision, key: str, name: str, rate: Formula, rate_key: str
    ) -> Transition:
        for drawn in move.draw:
            if not drawn.isidentifier() or drawn in (*self.known, *self.controls):
                raise InputError(
                    "needs a name of its own, of letters, digits and _. Rename it.", f"{key}.draw.{drawn}"
                )
        draws = {n: read_draw(draw, f"{key}.draw.{n}", self._formula) for n, draw in move.draw.items()}
        reset = self._by_axis(move.reset, f"{key}.reset", draws)
        for axis, ends in self.periodic.items():
            if axis in reset:
                reset[axis] = ends.min + (reset[axis] - ends.min) % (ends.max - ends.min)
        charges, spills = {name or "jumps": self._formula(move.cost, f"{key}.cost", draws)}, {}
        for edge in self.edges:
            if edge.axis in reset:
                end = self.problem.grid[edge.axis].end(edge.direction)
                spills[edge.name] = maximum(edge.direction * (reset[edge.axis] - end), 0)
                charges[edge.name] = charges.get(edge.name, 0) + edge.cost * spills[edge.name]
        rate = self._formula(rate, f"{key}.{rate_key}")
        return Transition(key, name, self._target(move, key), rate, reset, charges, spills, draws=draws)

    def _target(self, move: Jump | Decision, key: str) -> int:
        modes = list(self.problem.modes)
        if not move.stop:
            return modes.index(
                check_name(self.name if move.to is None else move.to, "mode", modes, f"{key}.to")
            )
        if move.to is not None or move.reset:
            raise InputError(
                "cannot go with stop, since nothing follows. Remove it.",
                f"{key}.{'reset' if move.reset else 'to'}",
            )
        if self.problem.objective.criterion == "average":
            raise InputError(
                "a process that stops has no long-run average. Use criterion: total, or a discount_rate.",
                f"{key}.stop",
            )
        return len(modes)

    def _in_this_mode(self, formula: ByMode, key: str) -> tuple[Formula, str]:
        """A formula that may be given by mode, with its key."""
        if not isinstance(formula, Mapping):
            return formula, key
        for name in formula:
            check_name(name, "mode", self.problem.modes, f"{key}.{name}")
        return formula.get(self.name, 0), f"{key}.{self.name}"

    def _kpi(self, kpi: Formula | Kpi, key: str) -> tuple[Expr, Expr | None]:
        if not isinstance(kpi, Kpi):
            return self._formula(kpi, key), None
        mean = self._formula(*self._in_this_mode(kpi.mean, f"{key}.mean"))
        return mean, None if kpi.per is None else self._formula(*self._in_this_mode(kpi.per, f"{key}.per"))

    def _costs(self, costs: Costs, key: str) -> list[tuple[str, str, Expr]]:
        keyed = (
            [(cause, f"{key}.{cause}", f) for cause, f in costs.items()]
            if isinstance(costs, Mapping)
            else [("running", key, costs)]
        )
        read = [(cause, key, self._formula(f, key)) for cause, key, f in keyed]
        return [cost for cost in read if cost[2].number != 0]
