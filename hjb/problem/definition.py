"""What a user writes down: a controlled process, its costs, and what to report about its policy.

Wherever a `Formula` is asked for, give a number, or a numpy function whose arguments are named after
axes and controls: `lambda stock, production_rate: ...`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias, get_args

from grids.axis import Axis
from grids.errors import InputError, suggest
from grids.schemes import Scheme
from hjb.problem.expression import Formula

Costs: TypeAlias = Formula | Mapping[str, Formula]
"""A cost per unit of time: one formula, or one for each named cause."""
ByMode: TypeAlias = Formula | Mapping[str, Formula]
"""One formula, or one for each mode. It is 0 in a mode that is left out."""
Criterion: TypeAlias = Literal["discounted", "average", "finite_horizon"]
Distribution: TypeAlias = Literal["gamma", "lognormal", "weibull"]


def _require_one_of(name: str, valid: Sequence[str], key: str) -> None:
    if name not in valid:
        raise InputError(f"cannot be '{name}'. {suggest(str(name), valid)}", key)


def check_accuracy(accuracy: float | None, key: str) -> None:
    if accuracy is not None and not 0 < accuracy < 1:
        raise InputError(f"must be a share between 0 and 1, such as 1%, not {accuracy:g}.", key)


@dataclass(frozen=True)
class Range:
    """A continuous control, tried at `levels` evenly spaced values and at each of `include`."""

    min: Formula
    max: Formula
    levels: int = 101
    include: Sequence[Formula] = ()


@dataclass(frozen=True)
class Duration:
    """A waiting time with a `mean` and a spread: `sd`, or `cv` = sd / mean. An sd of 0 is a fixed time.

    The solver carries it in up to `max_phases` exponential phases, on an integer axis `phase`; a
    simulation draws it from `distribution`. It starts on entering its mode, unless the mode left
    names the same `clock`, which is then also the name of the axis.
    """

    mean: Formula
    sd: Formula | None = None
    _: KW_ONLY
    cv: Formula | None = None
    distribution: Distribution = "gamma"
    max_phases: int = 20
    clock: str | None = None


@dataclass(frozen=True)
class Jump:
    """A random change of mode or axes, at `rate` per unit of time or else after a `duration`.

    `to` defaults to the same mode. `reset` gives new values of axes, and `cost` is paid each time.
    """

    to: str | None = None
    rate: Formula | None = None
    _: KW_ONLY
    duration: Duration | None = None
    reset: Mapping[str, Formula] = field(default_factory=dict)
    cost: Formula = 0
    name: str = ""


@dataclass(frozen=True)
class Decision:
    """A jump that the policy may make at once, wherever `when` holds."""

    to: str | None = None
    _: KW_ONLY
    reset: Mapping[str, Formula] = field(default_factory=dict)
    cost: Formula = 0
    when: Formula = True


@dataclass(frozen=True, kw_only=True)
class Mode:
    """How the process moves, and what may be chosen, in one mode.

    A control is a list of candidates or a `Range`, and may use the controls before it. A tuple of
    names takes a list of tuples, for candidates that go together. Only choices that meet every
    `admissible` condition are open. Each axis moves by `drift * dt + noise * dW`.
    """

    controls: Mapping[Any, Sequence[Any] | Range] = field(default_factory=dict)
    admissible: Formula | Sequence[Formula] = ()
    drift: Mapping[str, Formula] = field(default_factory=dict)
    noise: Mapping[str, Formula] = field(default_factory=dict)
    jumps: Sequence[Jump] = ()
    decisions: Mapping[str, Decision] = field(default_factory=dict)
    running_cost: Costs = 0


@dataclass(frozen=True)
class EdgeCost:
    """The cost of each unit by which an axis is pushed past one end, such as a lost sale.

    It also marks that end as real, even at a cost of 0. Any other end is taken for where the grid was cut off.
    """

    axis: str
    side: Literal["min", "max"]
    cost: Formula


@dataclass(frozen=True)
class Threshold:
    """The boundary, along one axis, of the zone in which `where` holds.

    The zone lies on one `side` of it. States at which `among` fails are ignored. Where the zone is
    absent it counts as beyond the grid if `expected` holds, and otherwise as never occurring. It is
    found in `modes`, by default all in which its controls are open, and plotted `over` other axes.
    `meaning` says in words what to do in the zone.
    """

    along: str
    where: Formula
    _: KW_ONLY
    side: Literal["above", "below"] = "above"
    among: Formula = True
    expected: Formula = False
    modes: Sequence[str] = ()
    over: Sequence[str] = ()
    meaning: str = ""


@dataclass(frozen=True)
class Curve:
    """A formula of the axes to store and plot with the result, perhaps as a control's reference."""

    formula: Formula
    reference_for: str = ""


@dataclass(frozen=True)
class Kpi:
    """A long-run figure: the average of `mean` over time, divided by that of `per` if given."""

    mean: ByMode
    per: ByMode | None = None


@dataclass(frozen=True)
class Limit:
    """The most that one of the problem's `kpis` may be in the long run."""

    kpi: str
    max: float


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What to minimise. The `criterion` is by default "finite_horizon" if there is a `horizon`.

    "discounted"      the expected cost from now on, at `discount_rate` per unit of time
    "average"         the long-run cost per unit of time
    "finite_horizon"  the cost up to `horizon`, in steps of `time_step`, plus `terminal_cost` (a formula,
                      or one for each mode); discounted if `discount_rate` is above 0
    """

    criterion: Criterion | None = None
    discount_rate: float = 0
    horizon: float | None = None
    time_step: float | None = None
    terminal_cost: ByMode = 0

    def __post_init__(self) -> None:
        criterion = self.criterion or ("discounted" if self.horizon is None else "finite_horizon")
        _require_one_of(criterion, get_args(Criterion), "objective.criterion")
        object.__setattr__(self, "criterion", criterion)
        if not 0 <= self.discount < math.inf or (criterion == "discounted" and not self.discount):
            raise InputError(
                f"must be above 0, not {self.discount_rate:g}. For no discounting, use criterion: average.",
                "objective.discount_rate",
            )
        if criterion == "finite_horizon":
            _ = self.time

    @property
    def discount(self) -> float:
        """The rate in force."""
        return 0.0 if self.criterion == "average" else float(self.discount_rate)

    @property
    def pace(self) -> float:
        """One over the time that the cost looks ahead, or 0 for the average."""
        return self.discount + (1 / self.time.max if self.criterion == "finite_horizon" else 0)

    @property
    def step(self) -> float:
        """The time step of a finite horizon."""
        return self.time.end_gap(1)

    @property
    def time(self) -> Axis:
        """The times of a finite horizon."""
        if not (self.horizon and 0 < self.horizon < math.inf):
            raise InputError("must be given, as a time above 0.", "objective.horizon")
        try:
            return Axis(0, self.horizon, self.horizon / 100 if self.time_step is None else self.time_step)
        except InputError as error:
            raise InputError(error.message.replace("set max", "set horizon"), "objective.time_step") from None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How to solve. It stops once the proved error is within `tolerance` of the cost.

    `kpis` says whether to work out the long-run figures; by default, up to 20 million distinct states.
    `scheme` is by default "upwind" on a written grid, and "midpoint" where hjb chooses the grid. It does
    so if an axis is automatic or an `accuracy` is given: the error to reach, as a share of the cost.
    """

    method: Literal["policy_iteration", "value_iteration"] = "policy_iteration"
    tolerance: float = 1e-6
    max_iterations: int | None = None
    kpis: bool | None = None
    scheme: Scheme | None = None
    accuracy: float | None = None

    def __post_init__(self) -> None:
        _require_one_of(self.scheme or "upwind", get_args(Scheme), "solver.scheme")
        check_accuracy(self.accuracy, "solver.accuracy")
        _require_one_of(self.method, ("policy_iteration", "value_iteration"), "solver.method")
        if not 0 < self.tolerance < 1:
            raise InputError(
                f"must be between 0 and 1, not {self.tolerance:g}. Try 1e-6.", "solver.tolerance"
            )
        if self.max_iterations is not None and self.max_iterations < 1:
            raise InputError("must be at least 1. Leave it out for the default.", "solver.max_iterations")


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A controlled process on a grid. An axis that is `Axis()` or "auto" is left to hjb.

    `start` gives the `mode` and the axes of the state whose cost is reported. What it leaves out is the
    first mode, and each axis's node nearest 0.

    `running_cost` applies in every mode, on top of the mode's own. A control counts as 0 in the
    modes that do not list it. `labels` gives plots other words for any name.
    """

    grid: Mapping[str, Axis]
    modes: Mapping[str, Mode]
    objective: Objective
    running_cost: Costs = 0
    edge_costs: Mapping[str, EdgeCost] = field(default_factory=dict)
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    kpis: Mapping[str, Formula | Kpi] = field(default_factory=dict)
    limit: Limit | None = None
    solver: Solver = Solver()
    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    start: Mapping[str, float | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        grid = {name: Axis() if axis == "auto" else axis for name, axis in self.grid.items()}
        for name, axis in grid.items():
            if not isinstance(axis, Axis):
                raise InputError(f'must be an hjb.Axis or "auto", not {axis!r:.60}.', f"grid.{name}")
        object.__setattr__(self, "grid", grid)

    @property
    def automatic(self) -> bool:
        """Whether hjb chooses the grid."""
        return self.solver.accuracy is not None or any(axis.automatic for axis in self.grid.values())
