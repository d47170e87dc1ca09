"""What to minimise, and how to solve for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from grids.axis import Axis
from grids.errors import InputError, suggest
from grids.schemes import SchemeName
from hjb.problem.reporting import ByMode

Criterion: TypeAlias = Literal["discounted", "average", "finite_horizon", "total"]
Treatment: TypeAlias = Literal["exact", "phases"]

FEWEST_POINTS = 8
"""Fewer quadrature points would be too coarse to stand for a distribution."""
MOST_POINTS = 4096
"""Every state has a row of quadrature points, so this bounds the work and the memory."""
DEFAULT_TIME_STEPS = 100
"""The steps into which a horizon is cut. More take longer, and leave a smaller error."""


def _require_one_of(name: str, valid: Sequence[str], key: str) -> None:
    if name not in valid:
        raise InputError(f"cannot be '{name}'. {suggest(str(name), valid)}", key)


def check_accuracy(accuracy: float | None, key: str) -> None:
    """Refuse, under `key`, an accuracy that is given and is not a share."""
    if accuracy is not None and not 0 < accuracy < 1:
        raise InputError(f"must be a share between 0 and 1, such as 1%, not {accuracy:g}.", key)


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What to minimise: a discounted cost, a long-run average, the cost up to a horizon, or that until a stop.

    Parameters
    ----------
    criterion : {"discounted", "average", "finite_horizon", "total"}, optional
        By default "finite_horizon" if there is a `horizon`, and otherwise "discounted". "average" is the
        long-run cost per unit of time, and cannot be solved if that depends on the starting state. "total" is the
        undiscounted cost until the process stops, and cannot be solved if that is infinite.
    discount_rate : float, default 0
        Per unit of the model's time. It must be above 0 for "discounted", is optional for "finite_horizon",
        and is otherwise ignored.
    horizon : float, optional
        The time at which a finite horizon ends. Formulas may then use `time`, which starts at 0.
    time_step : float, optional
        It must divide the horizon; by default a hundredth of it.
    terminal_cost : formula or mapping of str to formula, default 0
        The cost of the state at the horizon: a formula of the axes, or one for each mode.

    Raises
    ------
    InputError
        If the criterion is unknown, or the discount rate, horizon or time step does not suit it.

    Examples
    --------
    >>> import hjb
    >>> hjb.Objective(discount_rate=0.05).criterion
    'discounted'
    >>> objective = hjb.Objective(horizon=10, time_step=5, terminal_cost=3)
    >>> modes = {"on": hjb.Mode(running_cost=2)}
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes=modes, objective=objective)
    >>> round(hjb.solve(problem).attrs["cost"])
    23
    """

    criterion: Criterion | None = None
    discount_rate: float = 0
    horizon: float | None = None
    time_step: float | None = None
    terminal_cost: ByMode = 0

    def __post_init__(self) -> None:
        default = "discounted" if self.horizon is None else "finite_horizon"
        criterion = self.criterion or default
        _require_one_of(criterion, get_args(Criterion), "objective.criterion")
        object.__setattr__(self, "criterion", criterion)

        lacks_discount = criterion == "discounted" and self.discount == 0
        if lacks_discount or not 0 <= self.discount < math.inf:
            raise InputError(
                f"must be above 0, not {self.discount_rate:g}. For no discounting, use criterion: average.",
                "objective.discount_rate",
            )
        if criterion == "finite_horizon":
            # Building the times checks the horizon and its step.
            _ = self.time

    @property
    def discount(self) -> float:
        """The rate in force."""
        return 0.0 if self.criterion in ("average", "total") else float(self.discount_rate)

    @property
    def pace(self) -> float:
        """One over the time that the cost looks ahead, or 0 if nothing limits that."""
        if self.criterion == "finite_horizon":
            return self.discount + 1 / self.time.max
        return self.discount

    @property
    def step(self) -> float:
        """The time step of a finite horizon."""
        return self.time.end_gap(1)

    @property
    def time(self) -> Axis:
        """The times of a finite horizon."""
        if not (self.horizon and 0 < self.horizon < math.inf):
            raise InputError("must be given, as a time above 0.", "objective.horizon")
        step = self.time_step
        if step is None:
            step = self.horizon / DEFAULT_TIME_STEPS
        try:
            return Axis(0, self.horizon, step)
        except InputError as error:
            raise InputError(error.message.replace("set max", "set horizon"), "objective.time_step") from None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How to solve a problem. The defaults suit most.

    Parameters
    ----------
    method : {"policy_iteration", "value_iteration"}, default "policy_iteration"
        Value iteration is far slower, and serves as a check.
    tolerance : float, default 1e-6
        The solver stops once its proved error is within this share of the cost. This is the error on the
        chain, and leaves out that of the grid.
    max_iterations : int, optional
        More iterations raise `ConvergenceError`. By default 1,000, or 10 million for value iteration.
    kpis : bool, optional
        Whether to work out the long-run figures; by default, up to 20 million distinct states.
    scheme : {"upwind", "midpoint", "path"}, optional
        How drift becomes jumps between nodes. "upwind" is Kushner's first-order scheme, and the default on
        a written grid. "midpoint" is of second order along one axis, and the default where hjb chooses the grid.
        "path" moves all axes at once, and is chosen instead where several move with little else to blur them.
    accuracy : float, optional
        The error to reach against the continuous problem, as a share of the cost. With it hjb chooses the
        grid, even if one is written. On an automatic grid the default is at most 0.5%.
    durations : {"exact", "phases"}, optional
        How a `Duration` is carried. "phases" match its mean and spread, and are the default on a written grid.
        "exact" is the default where hjb chooses the grid: the true distribution is integrated over where
        nothing is chosen meanwhile, and elsewhere the phases follow its shape.
    quadrature_points : int, default 64
        About how many points stand for a `Draw` or an exact duration, from 8 to 4,096. Where hjb chooses
        the grid it raises them as the accuracy needs.

    Raises
    ------
    InputError
        If the method or scheme is unknown, or a number is out of range.

    Examples
    --------
    >>> import hjb
    >>> problem = hjb.Problem(
    ...     grid={"x": hjb.Axis(0, 1)},
    ...     modes={"on": hjb.Mode(running_cost=2)},
    ...     objective=hjb.Objective(discount_rate=0.1),
    ...     solver=hjb.Solver(method="value_iteration", tolerance=1e-4),
    ... )
    >>> attrs = hjb.solve(problem).attrs
    >>> attrs["method"], round(attrs["cost"])
    ('value_iteration', 20)
    """

    method: Literal["policy_iteration", "value_iteration"] = "policy_iteration"
    tolerance: float = 1e-6
    max_iterations: int | None = None
    kpis: bool | None = None
    scheme: SchemeName | None = None
    accuracy: float | None = None
    durations: Treatment | None = None
    quadrature_points: int = 64

    def __post_init__(self) -> None:
        _require_one_of(self.scheme or "upwind", get_args(SchemeName), "solver.scheme")
        _require_one_of(self.durations or "exact", get_args(Treatment), "solver.durations")
        check_accuracy(self.accuracy, "solver.accuracy")
        if not FEWEST_POINTS <= self.quadrature_points <= MOST_POINTS:
            raise InputError(
                f"must be from {FEWEST_POINTS} to {MOST_POINTS:,}, not {self.quadrature_points}. Try 64.",
                "solver.quadrature_points",
            )
        _require_one_of(self.method, ("policy_iteration", "value_iteration"), "solver.method")
        if not 0 < self.tolerance < 1:
            raise InputError(
                f"must be between 0 and 1, not {self.tolerance:g}. Try 1e-6.", "solver.tolerance"
            )
        if self.max_iterations is not None and self.max_iterations < 1:
            raise InputError("must be at least 1. Leave it out for the default.", "solver.max_iterations")
