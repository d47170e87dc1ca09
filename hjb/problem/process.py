"""A `Problem` after checking: every name resolved, and every formula a tree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from grids.axis import Axis
from grids.schemes import Scheme, SchemeName
from hjb.problem.composition import Composition
from hjb.problem.draws import Amount
from hjb.problem.expression import Expr, constant, symbol
from hjb.problem.phases import Timer
from hjb.problem.spread import RandomLanding

MOST_ACTIONS = 2**15 - 1
"""The policy is stored in 16 bits for each group of controls that act together."""
STOPPED = "(stopped)"
"""The last mode of a process that can stop. Nothing happens in it, and a result leaves it out."""
MODE_NUMBER = "the mode's number"
"""A variable of the rules that models write, under a name that no user's formula can have."""
TIME = "time"
"""The variable by which formulas read the time of a finite horizon."""
UNNAMED_CAUSE = "jumps"
"""The cause under which the cost of a jump without a name is reported."""


class RunningCost(NamedTuple):
    """One part of a mode's cost per unit of time, with the config key that gave it."""

    cause: str
    key: str
    formula: Expr


class KpiFormulas(NamedTuple):
    """A long-run figure in one mode: what to average, and by the average of what to divide that."""

    mean: Expr
    per: Expr | None = None


@dataclass(frozen=True)
class ActionSet:
    """Controls that are chosen together: one row of formulas for each candidate.

    The first `levels` rows of a continuous control run evenly over its range. Any other has no levels.
    """

    names: tuple[str, ...]
    rows: Sequence[tuple[Expr, ...]]
    levels: int = 0

    @property
    def ends(self) -> tuple[Expr, Expr]:
        """The ends of a continuous control's range."""
        return self.rows[0][0], self.rows[self.levels - 1][0]


@dataclass(frozen=True)
class Transition:
    """A jump, or an immediate decision.

    The formulas of an event with random amounts use their names, which `draws` defines. In a `Process` such an event
    is replaced by one with the means of those formulas and the `spread` of its landing, which keeps it as `drawn`.
    """

    key: str
    """The config key under which its faults are reported."""
    name: str
    target: int
    """The number of the mode that follows."""
    rate: Expr
    """How often a jump happens. For a decision it is 1 wherever that is open."""
    reset: Mapping[str, Expr]
    charges: Mapping[str, Expr]
    """Its lump costs, by cause."""
    spills: Mapping[str, Expr]
    """How far its reset goes past each real edge."""
    timer: Timer | None = None
    """The duration that it ends, or moves on by a phase."""
    finishes: bool = False
    """Whether it ends that duration."""
    draws: Mapping[str, Amount] = field(default_factory=dict)
    drawn: "Transition | None" = None
    spread: RandomLanding | None = None

    @cached_property
    def cost(self) -> Expr:
        return sum(self.charges.values(), constant(0))

    def furthest(self, axis: str, direction: int) -> Expr:
        """The lowest (-1) or highest (1) point to which an axis is reset."""
        if self.spread and axis in self.spread.needs:
            return self.spread.furthest(axis, direction)
        return self.reset[axis]

    def distance(self, axis: str) -> Expr:
        """How far its reset moves an axis on average, either way."""
        if self.spread and axis in self.spread.needs:
            return self.spread.distance(axis)
        return abs(self.reset[axis] - symbol(axis))


@dataclass(frozen=True)
class Edge:
    """The cost of each unit pushed past the lower (`direction` -1) or upper (1) end of an axis."""

    name: str
    axis: str
    direction: int
    cost: Expr
    is_real: bool = True
    """Otherwise the end is still only where the grid was cut off, and the true process goes on past it."""


@dataclass(frozen=True)
class ModeLaw:
    """All that happens in one mode."""

    name: str
    action_sets: Sequence[ActionSet]
    admissible: Sequence[Expr]
    drift: Mapping[str, Expr]
    noise: Mapping[str, Expr]
    jumps: Sequence[Transition]
    decisions: Sequence[Transition]
    costs: Sequence[RunningCost]
    edges: Sequence[Edge]
    terminal_cost: Expr
    kpis: Mapping[str, KpiFormulas]
    periodic: frozenset[str] = frozenset()
    """The axes whose two ends are one point. Resets of these are already wrapped."""
    time: float | None = None
    """If any formula of the process uses `time`: the time at which the chain reads them."""

    @property
    def moves(self) -> list[Transition]:
        return [*self.jumps, *self.decisions]

    @property
    def timers(self) -> dict[str, Timer]:
        """The durations that are carried in phases, by their axes."""
        return {jump.timer.axis: jump.timer for jump in self.jumps if jump.timer and not jump.timer.exact}

    @property
    def sojourn(self) -> Timer | None:
        """The mode's one duration, if it has no phases. All that the mode offers is then chosen on entering it."""
        for jump in self.jumps:
            if jump.timer and jump.timer.exact:
                return jump.timer
        return None

    @property
    def controls(self) -> list[str]:
        """The names of all that is chosen here, decisions included."""
        controls = [name for action_set in self.action_sets for name in action_set.names]
        return controls + [decision.name for decision in self.decisions]

    @property
    def kpi_formulas(self) -> list[Expr]:
        """All the formulas that the long-run figures average."""
        return [expr for kpi in self.kpis.values() for expr in kpi if expr is not None]

    def with_each_move(self, change: Callable[[Transition], Transition]) -> "ModeLaw":
        """The law with a change made to every jump and decision."""
        jumps = [change(jump) for jump in self.jumps]
        decisions = [change(decision) for decision in self.decisions]
        return replace(self, jumps=jumps, decisions=decisions)


@dataclass(frozen=True)
class Process:
    """The laws of all modes, on their grid."""

    grid: Mapping[str, Axis]
    """The problem's axes, and then those that count phases."""
    laws: Sequence[ModeLaw]
    controls: Mapping[str, type]
    """The type of each control and decision: float or bool."""
    fits: Mapping[str, Mapping[str, float]]
    """By mode, how each duration is carried in phases."""
    scheme: Scheme
    start_mode: int
    start: Mapping[str, float]
    """A point on each axis, which may lie between nodes."""
    discount: float
    """The rate at which costs are discounted, during a sojourn too."""
    horizon: float | None
    points: int
    """About how many quadrature points stand for a sojourn or a random amount."""
    composition: Composition | None = None
    """If it was written with components: what the names in a rule mean."""
    steps_along_path: bool = False
    """Whether modes without noise move all their axes at once. The `scheme` then holds only for the others."""

    @property
    def scheme_name(self) -> SchemeName:
        """What a config calls the scheme."""
        return "path" if self.steps_along_path else self.scheme

    @property
    def modes(self) -> list[str]:
        """The names of the modes that a result shows."""
        return [law.name for law in self.laws if law.name != STOPPED]

    @property
    def stops(self) -> bool:
        return self.laws[-1].name == STOPPED

    @property
    def sojourns(self) -> list[str]:
        """The modes whose duration is integrated over."""
        return [law.name for law in self.laws if law.sojourn]

    @property
    def uses_time(self) -> bool:
        return self.laws[0].time is not None

    def at(self, time: float) -> "Process":
        """The process with its formulas read at a time."""
        if not self.uses_time:
            return self
        return replace(self, laws=[replace(law, time=time) for law in self.laws])
