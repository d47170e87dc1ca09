"""A `Problem` after checking: every name resolved, and every formula a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from grids.axis import Axis
from grids.schemes import Scheme
from hjb.problem.expression import Expr, constant
from hjb.problem.phases import Timer

MOST_ACTIONS = 2**15 - 1
"""The policy is stored in 16 bits for each group of controls that act together."""


@dataclass(frozen=True)
class ActionSet:
    """Controls that are chosen together: one row of formulas for each candidate."""

    names: tuple[str, ...]
    rows: Sequence[tuple[Expr, ...]]


@dataclass(frozen=True)
class Transition:
    """A jump, or an immediate decision, for which `rate` is 1 wherever it is open.

    `charges` holds its lump costs by cause, and `spills` how far its reset goes past each real edge.
    A duration gives two jumps with its `timer`: one to the next phase, and one that `finishes` it.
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

    @cached_property
    def cost(self) -> Expr:
        return sum(self.charges.values(), constant(0))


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

    @property
    def timers(self) -> dict[str, Timer]:
        return {jump.timer.axis: jump.timer for jump in self.jumps if jump.timer}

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
    `start` has a point on each axis, which may lie between nodes.
    """

    grid: Mapping[str, Axis]
    laws: Sequence[ModeLaw]
    controls: Mapping[str, type]
    fits: Mapping[str, Mapping[str, float]]
    scheme: Scheme
    start_mode: int
    start: Mapping[str, float]
