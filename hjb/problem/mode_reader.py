"""Reading one mode of a `Problem` as a `ModeLaw`, with its names checked and its formulas as trees."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from grids.errors import InputError, suggest
from hjb.problem.definition import Problem
from hjb.problem.draws import Amount, read_draw
from hjb.problem.dynamics import (
    Candidates,
    ComponentDuration,
    ControlNames,
    Costs,
    CutEndCost,
    Decision,
    Distribution,
    Duration,
    EdgeCost,
    Jump,
    Mode,
    Range,
    control_names,
)
from hjb.problem.expression import Expr, Formula, as_expr, clip, constant, maximum, substitute, symbol, where
from hjb.problem.joining import conditions_of
from hjb.problem.phases import Timer
from hjb.problem.process import (
    MOST_ACTIONS,
    TIME,
    UNNAMED_CAUSE,
    ActionSet,
    Edge,
    KpiFormulas,
    ModeLaw,
    RunningCost,
    Transition,
)
from hjb.problem.reporting import ByMode, Kpi


def read_formula(formula: Formula, key: str, known: Collection[str]) -> Expr:
    """A formula as a tree, refused if it uses a name that is not `known`."""
    expr = as_expr(formula, key)
    unknown = expr.names.difference(known)
    if unknown:
        name = min(unknown)
        raise InputError(f"cannot use '{name}' here. {suggest(name, known)}", key)
    return expr


def check_name(name: str, what: str, valid: Collection[str], key: str) -> str:
    """The name if it is `valid`. Otherwise it is refused under `key`, with the nearest that is."""
    if name not in valid:
        raise InputError(f"there is no {what} '{name}'. {suggest(name, valid)}", key)
    return name


class ModeReader:
    """Reads one mode, once. Each method takes the config `key` under which a fault is reported.

    Two things change while it reads. `usable_names` gains each control as its candidates are read, so that candidates
    can use only the controls before them. `uses_time` turns true at the first formula of the horizon's time.
    """

    def __init__(self, problem: Problem, name: str, all_controls: Collection[str]) -> None:
        self.problem = problem
        self.name = name
        self.mode = problem.modes[name]
        self.key = f"modes.{name}"
        self.all_controls = all_controls
        self.has_horizon = problem.objective.criterion == "finite_horizon"
        self.periodic = {axis_name: axis for axis_name, axis in problem.grid.items() if axis.periodic}

        # A control that only other modes offer counts as 0 here.
        offered = _offered_controls(self.mode, self.key)
        self.closed_controls = {control: constant(0) for control in all_controls if control not in offered}

        # The upper end of a periodic axis is the same point as the lower, so formulas are read at the lower.
        self.wrapped_axes = {}
        for axis_name, axis in self.periodic.items():
            at_upper_end = symbol(axis_name) >= axis.max
            self.wrapped_axes[axis_name] = where(at_upper_end, axis.min, symbol(axis_name))

        time = [TIME] if self.has_horizon else []
        self.usable_names = [*problem.grid, *time, *self.closed_controls]
        self.uses_time = False

    def read(self) -> ModeLaw:
        """The mode's law."""
        problem = self.problem
        mode = self.mode

        # The controls come first, since every other formula may use them.
        action_sets = [self._action_set(names, candidates) for names, candidates in mode.controls.items()]
        edges = [self._edge(name, edge) for name, edge in problem.edge_costs.items()]
        jumps = self._jumps(edges)
        terminal_cost = self._terminal_cost()
        kpis = {name: self._kpi(kpi, f"kpis.{name}") for name, kpi in problem.kpis.items()}
        admissible = self._admissible()
        drift = self._motion(mode.drift, f"{self.key}.drift")
        noise = self._motion(mode.noise, f"{self.key}.noise")
        decisions = [self._decision(name, decision, edges) for name, decision in mode.decisions.items()]
        costs = self._costs(problem.running_cost, "running_cost")
        costs += self._costs(mode.running_cost, f"{self.key}.running_cost")

        return ModeLaw(
            name=self.name,
            action_sets=action_sets,
            admissible=admissible,
            drift=drift,
            noise=noise,
            jumps=jumps,
            decisions=decisions,
            costs=costs,
            edges=edges,
            terminal_cost=terminal_cost,
            kpis=kpis,
            periodic=frozenset(self.periodic),
        )

    # Formulas

    def _formula(self, formula: Formula, key: str, drawn: Collection[str] = ()) -> Expr:
        """A formula as it holds in this mode. It may also use the random amounts that are `drawn`."""
        expr = read_formula(formula, key, [*self.usable_names, *drawn])
        if self.has_horizon and TIME in expr.names:
            self.uses_time = True
        replacements = self.closed_controls | self.wrapped_axes
        if expr.names.isdisjoint(replacements):
            return expr
        return substitute(expr, replacements)

    def _never_negative(self, formula: Formula, key: str, strict: bool = False) -> Expr:
        """A formula that is refused wherever it is below 0, or with `strict` is 0."""
        return self._formula(formula, key).within(key, low=0, strict=strict)

    def _by_axis(
        self, formulas: Mapping[str, Formula], key: str, drawn: Collection[str] = ()
    ) -> dict[str, Expr]:
        exprs = {}
        for axis, formula in formulas.items():
            check_name(axis, "axis", self.problem.grid, f"{key}.{axis}")
            exprs[axis] = self._formula(formula, f"{key}.{axis}", drawn)
        return exprs

    def _in_this_mode(self, formula: ByMode, key: str) -> tuple[Formula, str]:
        """This mode's entry in a formula that may be given by mode, and that entry's key."""
        if not isinstance(formula, Mapping):
            return formula, key
        for name in formula:
            check_name(name, "mode", self.problem.modes, f"{key}.{name}")
        return formula.get(self.name, 0), f"{key}.{self.name}"

    # Controls

    def _action_set(self, written_names: ControlNames, candidates: Candidates) -> ActionSet:
        names = control_names(written_names)
        key = f"{self.key}.controls.{names[0]}"
        levels = 0
        if isinstance(candidates, Range):
            levels = candidates.levels
            candidates = self._range_candidates(candidates, key)

        written_rows: Sequence[Any]
        if isinstance(written_names, str):
            written_rows = [(candidate,) for candidate in candidates]
        else:
            written_rows = list(candidates)
        if not written_rows or any(len(row) != len(names) for row in written_rows):
            raise InputError("needs at least one candidate, with one value for each name.", key)

        rows = []
        for index, row in enumerate(written_rows):
            rows.append(tuple(self._formula(formula, f"{key}.{index}") for formula in row))
        self.usable_names.extend(names)
        return ActionSet(names, rows, levels)

    def _range_candidates(self, span: Range, key: str) -> list[Expr]:
        """A continuous control's even levels from end to end, and then the further values that it includes."""
        if not 2 <= span.levels <= MOST_ACTIONS:
            raise InputError(f"must be between 2 and {MOST_ACTIONS}, not {span.levels}.", f"{key}.levels")
        low = self._formula(span.min, f"{key}.min")
        high = self._formula(span.max, f"{key}.max")
        try:
            width = (high - low).within(f"{key}.max", low=0)
        except InputError:
            raise InputError("needs finite ends, with min at most max.", key) from None

        gaps = span.levels - 1
        inner_levels = [low + width * level / gaps for level in range(1, gaps)]
        candidates = [low, *inner_levels, high]
        for index, formula in enumerate(span.include):
            included = self._formula(formula, f"{key}.include.{index}")
            candidates.append(clip(included, low, high))
        return candidates

    def _admissible(self) -> list[Expr]:
        conditions = conditions_of(self.mode)
        key = f"{self.key}.admissible"
        return [self._formula(condition, f"{key}.{index}") for index, condition in enumerate(conditions)]

    # Motion, jumps and decisions

    def _motion(self, formulas: Mapping[str, Formula], key: str) -> dict[str, Expr]:
        """The drift or the noise of each axis that has any."""
        motion = {}
        for axis, expr in self._by_axis(formulas, key).items():
            if expr.number == 0:
                continue
            if self.problem.grid[axis].integer:
                raise InputError(
                    "an integer axis moves only by jumps. Use a jump with a reset.", f"{key}.{axis}"
                )
            motion[axis] = expr
        return motion

    def _jumps(self, edges: Sequence[Edge]) -> list[Transition]:
        key = f"{self.key}.jumps"
        jumps = [self._jump(jump, f"{key}.{index}", edges) for index, jump in enumerate(self.mode.jumps)]
        clocks = [jump.timer.axis for jump in jumps if jump.timer]
        if len(set(clocks)) < len(clocks):
            raise InputError("two durations run at once here. Give each its own clock.", key)
        return jumps

    def _jump(self, jump: Jump, key: str, edges: Sequence[Edge]) -> Transition:
        if jump.rate is not None and jump.duration is None:
            move = self._transition(jump, key, jump.name, edges)
            rate = self._formula(jump.rate, f"{key}.rate")
            return replace(move, rate=rate)
        if jump.duration is not None and jump.rate is None:
            timer = self._timer(jump.duration, f"{key}.duration")
            move = self._transition(jump, key, jump.name, edges)
            return replace(move, rate=1 / timer.mean, timer=timer, finishes=True)
        raise InputError("needs either a rate or a duration. Give one of them.", key)

    def _decision(self, name: str, decision: Decision, edges: Sequence[Edge]) -> Transition:
        key = f"{self.key}.decisions.{name}"
        move = self._transition(decision, key, name, edges)
        is_open = self._formula(decision.when, f"{key}.when")
        return replace(move, rate=is_open)

    def _timer(self, duration: Duration, key: str) -> Timer:
        mean = self._never_negative(duration.mean, f"{key}.mean", strict=True)
        if duration.sd is not None and duration.cv is None:
            cv = self._never_negative(duration.sd, f"{key}.sd") / mean
        elif duration.cv is not None and duration.sd is None:
            cv = self._never_negative(duration.cv, f"{key}.cv")
        else:
            raise InputError("needs its spread as either sd or cv. Give one of them.", key)
        if duration.max_phases < 2:
            raise InputError("must be at least 2.", f"{key}.max_phases")
        check_name(duration.distribution, "distribution", get_args(Distribution), f"{key}.distribution")
        return Timer(
            key=key,
            axis=duration.clock or "phase",
            shared=bool(duration.clock),
            mean=mean,
            cv=cv,
            distribution=duration.distribution,
            max_phases=duration.max_phases,
            started_in=duration.started_in if isinstance(duration, ComponentDuration) else "",
        )

    def _transition(self, move: Jump | Decision, key: str, name: str, edges: Sequence[Edge]) -> Transition:
        """Where a jump or decision leads, and what it costs. Its rate is 0, for the caller to fill in."""
        draws = self._draws(move, key)
        reset = self._reset(move, key, draws)
        charges = {name or UNNAMED_CAUSE: self._formula(move.cost, f"{key}.cost", draws)}

        # A reset past a real edge stops there, and pays for each unit by which it overshoots.
        spills = {}
        for edge in edges:
            if edge.axis in reset:
                end = self.problem.grid[edge.axis].end(edge.direction)
                spill = maximum(edge.direction * (reset[edge.axis] - end), 0)
                spills[edge.name] = spill
                charges[edge.name] = charges.get(edge.name, 0) + edge.cost * spill

        return Transition(
            key=key,
            name=name,
            target=self._target(move, key),
            rate=constant(0),
            reset=reset,
            charges=charges,
            spills=spills,
            draws=draws,
        )

    def _draws(self, move: Jump | Decision, key: str) -> dict[str, Amount]:
        taken = {*self.usable_names, *self.all_controls}
        for name in move.draw:
            if not name.isidentifier() or name in taken:
                raise InputError(
                    "needs a name of its own, of letters, digits and _. Rename it.", f"{key}.draw.{name}"
                )
        return {
            name: read_draw(draw, f"{key}.draw.{name}", self._formula) for name, draw in move.draw.items()
        }

    def _reset(self, move: Jump | Decision, key: str, drawn: Collection[str]) -> dict[str, Expr]:
        """The new value of each axis that is reset. That of a periodic axis is wrapped into its period."""
        reset = self._by_axis(move.reset, f"{key}.reset", drawn)
        for name, axis in self.periodic.items():
            if name in reset:
                period = axis.max - axis.min
                reset[name] = axis.min + (reset[name] - axis.min) % period
        return reset

    def _target(self, move: Jump | Decision, key: str) -> int:
        """The number of the mode that follows. After a stop it is one past the problem's last mode."""
        modes = list(self.problem.modes)
        if not move.stop:
            next_mode = self.name if move.to is None else move.to
            if not isinstance(next_mode, str):
                raise InputError("must be one mode. A list is for moving several components.", f"{key}.to")
            check_name(next_mode, "mode", modes, f"{key}.to")
            return modes.index(next_mode)

        if move.to is not None or move.reset:
            needless = "reset" if move.reset else "to"
            raise InputError("cannot go with stop, since nothing follows. Remove it.", f"{key}.{needless}")
        if self.problem.objective.criterion == "average":
            raise InputError(
                "a process that stops has no long-run average. Use criterion: total, or a discount_rate.",
                f"{key}.stop",
            )
        return len(modes)

    # Costs and figures

    def _costs(self, costs: Costs, key: str) -> list[RunningCost]:
        """The running costs that are not plainly 0."""
        if not isinstance(costs, Mapping):
            parts = [RunningCost("running", key, self._formula(costs, key))]
        else:
            parts = []
            for cause, formula in costs.items():
                cause_key = f"{key}.{cause}"
                parts.append(RunningCost(cause, cause_key, self._formula(formula, cause_key)))
        return [part for part in parts if part.formula.number != 0]

    def _edge(self, name: str, edge: EdgeCost) -> Edge:
        key = f"edge_costs.{name}"
        axis = check_name(edge.axis, "axis", self.problem.grid, f"{key}.axis")
        side = check_name(edge.side, "side", ("min", "max"), f"{key}.side")
        if axis in self.periodic:
            raise InputError(
                f"{axis} is periodic, so nothing is pushed past its ends. Remove this cost.", key
            )
        direction = 1 if side == "max" else -1
        is_real = not isinstance(edge, CutEndCost)
        if is_real and math.isinf(self.problem.grid[axis].end(direction)):
            raise InputError(
                f"is missing, but {key} charges for going past it. Give it.", f"grid.{axis}.{side}"
            )
        return Edge(name, axis, direction, self._formula(edge.cost, f"{key}.cost"), is_real)

    def _terminal_cost(self) -> Expr:
        if not self.has_horizon:
            return constant(0)
        objective = self.problem.objective
        formula, key = self._in_this_mode(objective.terminal_cost, "objective.terminal_cost")
        # Nothing is chosen at the horizon, so this formula may use no control.
        cost = read_formula(formula, key, [*self.problem.grid, TIME])
        at_horizon = {TIME: constant(objective.time.max)}
        return substitute(cost, self.wrapped_axes | at_horizon)

    def _kpi(self, kpi: Formula | Kpi, key: str) -> KpiFormulas:
        if not isinstance(kpi, Kpi):
            return KpiFormulas(self._formula(kpi, key))
        mean = self._formula(*self._in_this_mode(kpi.mean, f"{key}.mean"))
        if kpi.per is None:
            return KpiFormulas(mean)
        per = self._formula(*self._in_this_mode(kpi.per, f"{key}.per"))
        return KpiFormulas(mean, per)


def _offered_controls(mode: Mode, key: str) -> list[str]:
    """The names of a mode's controls and decisions, refused if a control's is used twice."""
    controls = [name for names in mode.controls for name in control_names(names)]
    offered = [*controls, *mode.decisions]
    for control in controls:
        if offered.count(control) > 1:
            raise InputError(f"'{control}' is defined twice. Rename one.", f"{key}.controls")
    return offered
