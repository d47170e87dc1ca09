"""A `Problem` after checking: every name resolved, and every formula a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from grids.axis import Axis
from grids.schemes import Scheme
from hjb.problem.draws import Amount
from hjb.problem.expression import Expr, constant, symbol
from hjb.problem.phases import Timer
from hjb.problem.spread import Spread

MOST_ACTIONS = 2**15 - 1
"""The policy is stored in 16 bits for each group of controls that act together."""
STOPPED = "(stopped)"
"""The last mode of a process that can stop. Nothing happens in it, and a result leaves it out."""
TIME = "time"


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
    """A jump, or an immediate decision, for which `rate` is 1 wherever it is open.

    `charges` holds its lump costs by cause, and `spills` how far its reset goes past each real edge.
    A duration gives a jump with its `timer` that `finishes` it, and if it has phases, one to the next phase.

    The formulas of an event with random amounts use their names, which `draws` defines. In a `Process` such an event
    is replaced by one with the means of those formulas and the `spread` of its landing, which keeps it as `drawn`.
    """

    key: str
    name: str
    target: int
    rate: Expr
    reset: Mapping[str, Expr]
    charges: Mapping[str, Expr]
    spills: Mapping[str, Expr]
    timer: Timer | None = None
    finishes: bool = False
    draws: Mapping[str, Amount] = field(default_factory=dict)
    drawn: "Transition | None" = None
    spread: Spread | None = None

    @cached_property
    def cost(self) -> Expr:
        return sum(self.charges.values(), constant(0))

    def furthest(self, axis: str, direction: int) -> Expr:
        """The lowest (-1) or highest (1) point to which an axis is reset."""
        return (
            self.spread.furthest(axis, direction)
            if self.spread and axis in self.spread.needs
            else self.reset[axis]
        )

    def distance(self, axis: str) -> Expr:
        """How far its reset moves an axis on average, either way."""
        random = self.spread and axis in self.spread.needs
        return self.spread.distance(axis) if self.spread and random else abs(self.reset[axis] - symbol(axis))


@dataclass(frozen=True)
class Edge:
    """The cost of each unit pushed past the lower (`direction` -1) or upper (1) end of an axis."""

    name: str
    axis: str
    direction: int
    cost: Expr


@dataclass(frozen=True)
class ModeLaw:
    """All that happens in one mode. `costs` maps each cause to its config key and its formula."""

    name: str
    action_sets: Sequence[ActionSet]
    admissible: Sequence[Expr]
    drift: Mapping[str, Expr]
    noise: Mapping[str, Expr]
    jumps: Sequence[Transition]
    decisions: Sequence[Transition]
    costs: Sequence[tuple[str, str, Expr]]
    edges: Sequence[Edge]
    terminal_cost: Expr
    kpis: Mapping[str, tuple[Expr, Expr | None]]
    """For each figure, what to average and what to divide that by."""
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
        return next((jump.timer for jump in self.jumps if jump.timer and jump.timer.exact), None)

    @property
    def controls(self) -> list[str]:
        """The names of all that is chosen here, decisions included."""
        return [name for action_set in self.action_sets for name in action_set.names] + [
            d.name for d in self.decisions
        ]


@dataclass(frozen=True)
class Process:
    """The laws of all modes. `controls` maps each control and decision to its type, float or bool.

    `grid` ends with the axes of the phases. `fits` says, by mode, how each duration is carried.
    `start` has a point on each axis, which may lie between nodes. Sojourns are integrated over at the
    rate `discount`, and with about as many `points` as random amounts are.
    """

    grid: Mapping[str, Axis]
    laws: Sequence[ModeLaw]
    controls: Mapping[str, type]
    fits: Mapping[str, Mapping[str, float]]
    scheme: Scheme
    start_mode: int
    start: Mapping[str, float]
    discount: float
    horizon: float | None
    points: int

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
        return replace(self, laws=[replace(law, time=time) for law in self.laws]) if self.uses_time else self
