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
from hjb.problem.draws import Draw
from hjb.problem.expression import Formula

Costs: TypeAlias = Formula | Mapping[str, Formula]
"""A cost per unit of time: one formula, or one for each named cause."""
ByMode: TypeAlias = Formula | Mapping[str, Formula]
"""One formula, or one for each mode. It is 0 in a mode that is left out."""
Criterion: TypeAlias = Literal["discounted", "average", "finite_horizon", "total"]
Distribution: TypeAlias = Literal["gamma", "lognormal", "weibull"]
Treatment: TypeAlias = Literal["exact", "phases"]
MOST_POINTS = 4096


def _require_one_of(name: str, valid: Sequence[str], key: str) -> None:
    if name not in valid:
        raise InputError(f"cannot be '{name}'. {suggest(str(name), valid)}", key)


def check_accuracy(accuracy: float | None, key: str) -> None:
    if accuracy is not None and not 0 < accuracy < 1:
        raise InputError(f"must be a share between 0 and 1, such as 1%, not {accuracy:g}.", key)


@dataclass(frozen=True)
class Range:
    """A continuous control, tried at evenly spaced values.

    For a control that moves in steps, give `Mode` a list of candidates instead.

    Parameters
    ----------
    min, max : formula
        The ends, both tried. They may use the axes and the controls listed before this one.
    levels : int, default 101
        How many evenly spaced values to try.
    include : sequence of formulas, optional
        Further values to try, such as the demand rate. They are clipped to the ends.

    Examples
    --------
    >>> import hjb
    >>> mode = hjb.Mode(
    ...     controls={"speed": hjb.Range(0, 2, levels=5, include=[0.7])},
    ...     running_cost=lambda speed: (speed - 0.7) ** 2,
    ... )
    >>> objective = hjb.Objective(discount_rate=0.1)
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes={"on": mode}, objective=objective)
    >>> round(float(hjb.lookup(hjb.solve(problem), mode="on", x=0)["speed"]), 3)
    0.7
    """

    min: Formula
    max: Formula
    levels: int = 101
    include: Sequence[Formula] = ()


@dataclass(frozen=True)
class Duration:
    """A waiting time that need not be exponential, after which a `Jump` happens.

    It starts on entering its mode. Where hjb chooses the grid, and nothing is chosen during the wait, the
    solver integrates over the true distribution. The length may then be a control, which is set on entering.
    Otherwise the time is carried as a run of exponential phases, on an integer axis `phase`. That takes about
    1 / cv² copies of the grid, so give a jump a `rate` where an exponential time will do. See `Solver.durations`.

    Parameters
    ----------
    mean : formula
        The mean time, above 0.
    sd : formula, optional
        The standard deviation; 0 is a fixed time. Give either this or `cv`.
    cv : formula, optional
        The coefficient of variation, sd / mean. In phases, it cannot depend on a control.
    distribution : {"gamma", "lognormal", "weibull"}, default "gamma"
        The shape. The phases of a written grid match only its mean and spread.
    max_phases : int, default 20
        The most phases to use, at least 2. On a written grid, a cv under 1 / sqrt(max_phases) is raised to
        that, with a warning.
    clock : str, optional
        A name for the axis, in place of `phase`. The time runs on, instead of starting again, from one mode
        to another that names the same clock.

    Examples
    --------
    >>> import hjb
    >>> modes = {
    ...     "up": hjb.Mode(jumps=[hjb.Jump("down", rate=0.1)]),
    ...     "down": hjb.Mode(jumps=[hjb.Jump("up", duration=hjb.Duration(6, sd=3))], running_cost=1),
    ... }
    >>> objective = hjb.Objective(discount_rate=0.1)
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes=modes, objective=objective)
    >>> hjb.solve(problem).attrs["durations"]["down"]["phases"]
    4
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
    """A random change of mode or axes, such as a failure or an arrival.

    Parameters
    ----------
    to : str, optional
        The next mode; by default the same.
    rate : formula, optional
        How often it happens per unit of time. Give either this or `duration`.
    duration : Duration, optional
        The time after which it happens.
    reset : mapping of str to formula, optional
        New values of axes. One between nodes is split linearly between them, and one past an end stops there.
    cost : formula, default 0
        Paid each time.
    name : str, optional
        What to call the jump and its cost. A named jump has the long-run figure `<name>_frequency`.
    draw : mapping of str to Draw, optional
        By name, random amounts that `reset` and `cost` may use.
    stop : bool, default False
        Whether it ends the process, so that no further cost accrues. It then has no `to` or `reset`.

    Examples
    --------
    >>> import hjb
    >>> modes = {
    ...     "up": hjb.Mode(jumps=[hjb.Jump("down", rate=0.25, cost=100, name="failure")]),
    ...     "down": hjb.Mode(jumps=[hjb.Jump("up", rate=1)]),
    ... }
    >>> objective = hjb.Objective(discount_rate=0.1)
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes=modes, objective=objective)
    >>> round(hjb.solve(problem).attrs["kpis"]["failure_frequency"], 3)
    0.2
    """

    to: str | None = None
    rate: Formula | None = None
    _: KW_ONLY
    duration: Duration | None = None
    reset: Mapping[str, Formula] = field(default_factory=dict)
    cost: Formula = 0
    name: str = ""
    draw: Mapping[str, Draw] = field(default_factory=dict)
    stop: bool = False


@dataclass(frozen=True)
class Decision:
    """A change of mode or axes that the policy may make at once, such as a replacement or an order.

    It takes no time, and is a boolean variable of the result, under its name in `Mode.decisions`. Decisions
    may follow one another, but a cycle of them that is forced or earns money is refused.

    Parameters
    ----------
    to : str, optional
        The next mode; by default the same.
    reset : mapping of str to formula, optional
        New values of axes.
    cost : formula, default 0
        Paid each time.
    when : formula, default True
        The condition under which it may be made.
    draw : mapping of str to Draw, optional
        By name, random amounts that `reset` and `cost` may use.
    stop : bool, default False
        Whether it ends the process, so that no further cost accrues. It then has no `to` or `reset`.

    Examples
    --------
    >>> import hjb
    >>> mode = hjb.Mode(
    ...     drift={"wear": 1},
    ...     running_cost=lambda wear: wear,
    ...     decisions={"replace": hjb.Decision(reset={"wear": 0}, cost=8)},
    ... )
    >>> objective = hjb.Objective(discount_rate=0.1)
    >>> problem = hjb.Problem(grid={"wear": hjb.Axis(0, 10)}, modes={"on": mode}, objective=objective)
    >>> hjb.lookup(hjb.solve(problem), mode="on", wear=[1, 8])["replace"].values.tolist()
    [False, True]
    """

    to: str | None = None
    _: KW_ONLY
    reset: Mapping[str, Formula] = field(default_factory=dict)
    cost: Formula = 0
    when: Formula = True
    draw: Mapping[str, Draw] = field(default_factory=dict)
    stop: bool = False


@dataclass(frozen=True, kw_only=True)
class Mode:
    """How the process moves, and what may be chosen, in one mode such as "up" or "down".

    Each axis moves by `drift * dt + noise * dW`. `Problem` says how to write a formula.

    Parameters
    ----------
    controls : mapping, optional
        By name, a list of candidates or a `Range`. Either may use the axes and the controls before it.
        `[False, True]` makes a switch. A tuple of names takes a list of tuples, for candidates that go together.
    admissible : formula or sequence of formulas, optional
        Conditions that a choice of controls must meet.
    drift : mapping of str to formula, optional
        By axis, its change per unit of time.
    noise : mapping of str to formula, optional
        By axis, the standard deviation of its change over one unit of time. The axes' noises are independent.
    jumps : sequence of Jump, optional
        The random changes that may happen.
    decisions : mapping of str to Decision, optional
        By name, the changes that the policy may make at once.
    running_cost : formula or mapping of str to formula, default 0
        The cost per unit of time, on top of the problem's: one formula, or one for each named cause.

    Examples
    --------
    >>> import hjb
    >>> mode = hjb.Mode(
    ...     controls={"push": [-1, 0, 1]},
    ...     drift={"x": lambda push: push},
    ...     noise={"x": 0.5},
    ...     running_cost={"distance": lambda x: x**2, "effort": lambda push: abs(push)},
    ... )
    >>> objective = hjb.Objective(discount_rate=0.1)
    >>> problem = hjb.Problem(grid={"x": hjb.Axis(-4, 4)}, modes={"on": mode}, objective=objective)
    >>> hjb.lookup(hjb.solve(problem), mode="on", x=[-2, 0, 2])["push"].values.tolist()
    [1.0, 0.0, -1.0]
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
    The amount pushed past the end per unit of time becomes a long-run figure, under the edge cost's name.

    Parameters
    ----------
    axis : str
        The name of the axis.
    side : {"min", "max"}
        Which end.
    cost : formula
        Paid for each unit by which drift, noise or a reset pushes past the end.

    Examples
    --------
    >>> import hjb
    >>> problem = hjb.Problem(
    ...     grid={"stock": hjb.Axis(0, 5)},
    ...     modes={"idle": hjb.Mode(drift={"stock": -2})},
    ...     edge_costs={"lost_sales": hjb.EdgeCost("stock", "min", 30)},
    ...     objective=hjb.Objective(criterion="average"),
    ... )
    >>> found = hjb.solve(problem).attrs
    >>> round(found["kpis"]["lost_sales"]), round(found["cost"])
    (2, 60)
    """

    axis: str
    side: Literal["min", "max"]
    cost: Formula


@dataclass(frozen=True)
class Threshold:
    """A boundary of the policy to report: where, along one axis, a zone begins.

    It describes the policy and does not change it. The result gains a variable of the threshold's name, and
    `<name>_status`, which flags a zone that is absent or that one boundary does not describe.

    Parameters
    ----------
    along : str
        The axis on which the boundary lies.
    where : formula
        The condition that holds inside the zone. It may use axes, controls and decisions.
    side : {"above", "below"}, default "above"
        The side of the boundary on which the zone lies.
    among : formula, default True
        States at which this fails are ignored.
    expected : formula, default False
        Whether an absent zone counts as beyond the grid, instead of as never occurring.
    modes : sequence of str, optional
        Where to find it; by default all modes in which its controls are open.
    over : sequence of str, optional
        The axes to plot it over; by default the first two others.
    meaning : str, optional
        What to do in the zone, in words.

    Examples
    --------
    >>> import hjb
    >>> replace = hjb.Decision(reset={"wear": 0}, cost=8)
    >>> problem = hjb.Problem(
    ...     grid={"wear": hjb.Axis(0, 10)},
    ...     modes={"on": hjb.Mode(drift={"wear": 1}, decisions={"replace": replace})},
    ...     running_cost=lambda wear: wear,
    ...     thresholds={"wear_limit": hjb.Threshold("wear", lambda replace: replace)},
    ...     objective=hjb.Objective(discount_rate=0.1),
    ... )
    >>> float(hjb.solve(problem)["wear_limit"].sel(mode="on"))
    4.0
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
    """A formula of the axes to store and plot with the result, such as a failure rate by age.

    Parameters
    ----------
    formula : formula
        What to work out at each node of the axes that it uses.
    reference_for : str, optional
        The name of a control to draw it against.

    Examples
    --------
    >>> import hjb
    >>> problem = hjb.Problem(
    ...     grid={"age": hjb.Axis(0, 3)},
    ...     modes={"on": hjb.Mode(running_cost=1)},
    ...     curves={"hazard": hjb.Curve(lambda age: age / 4)},
    ...     objective=hjb.Objective(discount_rate=0.1),
    ... )
    >>> hjb.solve(problem)["hazard"].values.tolist()
    [0.0, 0.25, 0.5, 0.75]
    """

    formula: Formula
    reference_for: str = ""


@dataclass(frozen=True)
class Kpi:
    """A long-run figure to report in the result's `kpis`: an average over time, or a ratio of two.

    A problem with a finite horizon has no long-run figures.

    Parameters
    ----------
    mean : formula or mapping of str to formula
        What to average: one formula, or one for each mode. It is 0 in a mode that is left out.
    per : formula or mapping of str to formula, optional
        A second quantity, by whose average the first is divided.

    Examples
    --------
    >>> import hjb
    >>> problem = hjb.Problem(
    ...     grid={"x": hjb.Axis(0, 1)},
    ...     modes={
    ...         "up": hjb.Mode(jumps=[hjb.Jump("down", rate=0.25)]),
    ...         "down": hjb.Mode(jumps=[hjb.Jump("up", rate=1)], running_cost=1),
    ...     },
    ...     kpis={"availability": hjb.Kpi({"up": 1})},
    ...     objective=hjb.Objective(criterion="average"),
    ... )
    >>> round(hjb.solve(problem).attrs["kpis"]["availability"], 3)
    0.8
    """

    mean: ByMode
    per: ByMode | None = None


@dataclass(frozen=True)
class Limit:
    """An upper limit on one long-run figure.

    hjb charges a price for the figure, and finds the least price whose best policy keeps the limit. That is
    the result's `shadow_price`, and the reported cost leaves the charge out. The policy never randomises, so
    it may keep the limit with room to spare; `limit_gap` bounds what that costs. For a limit that holds at
    every instant, use `Mode.admissible` instead.

    Parameters
    ----------
    kpi : str
        The name of one of the problem's `kpis`.
    max : float
        The most that it may be.

    Examples
    --------
    A slow repair is free, but leaves the machine down for too long:

    >>> import hjb
    >>> repair = hjb.Mode(
    ...     controls={"speed": [1, 4]},
    ...     jumps=[hjb.Jump("up", rate=lambda speed: speed)],
    ...     running_cost=lambda speed: speed - 1,
    ... )
    >>> problem = hjb.Problem(
    ...     grid={"x": hjb.Axis(0, 1)},
    ...     modes={"up": hjb.Mode(jumps=[hjb.Jump("down", rate=1)]), "down": repair},
    ...     kpis={"downtime": hjb.Kpi({"down": 1})},
    ...     limit=hjb.Limit("downtime", 0.25),
    ...     objective=hjb.Objective(discount_rate=0.1),
    ... )
    >>> round(hjb.solve(problem).attrs["kpis"]["downtime"], 3)
    0.2
    """

    kpi: str
    max: float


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
        return 0.0 if self.criterion in ("average", "total") else float(self.discount_rate)

    @property
    def pace(self) -> float:
        """One over the time that the cost looks ahead, or 0 if nothing limits that."""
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
    scheme : {"upwind", "midpoint"}, optional
        How drift becomes jumps between nodes. "upwind" is Kushner's first-order scheme, and the default on
        a written grid. "midpoint" is of second order along one axis, and the default where hjb chooses the grid.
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
    >>> found = hjb.solve(problem).attrs
    >>> found["method"], round(found["cost"])
    ('value_iteration', 20)
    """

    method: Literal["policy_iteration", "value_iteration"] = "policy_iteration"
    tolerance: float = 1e-6
    max_iterations: int | None = None
    kpis: bool | None = None
    scheme: Scheme | None = None
    accuracy: float | None = None
    durations: Treatment | None = None
    quadrature_points: int = 64

    def __post_init__(self) -> None:
        _require_one_of(self.scheme or "upwind", get_args(Scheme), "solver.scheme")
        _require_one_of(self.durations or "exact", get_args(Treatment), "solver.durations")
        check_accuracy(self.accuracy, "solver.accuracy")
        if not 8 <= self.quadrature_points <= MOST_POINTS:
            raise InputError(
                f"must be from 8 to {MOST_POINTS:,}, not {self.quadrature_points}. Try 64.",
                "solver.quadrature_points",
            )
        _require_one_of(self.method, ("policy_iteration", "value_iteration"), "solver.method")
        if not 0 < self.tolerance < 1:
            raise InputError(
                f"must be between 0 and 1, not {self.tolerance:g}. Try 1e-6.", "solver.tolerance"
            )
        if self.max_iterations is not None and self.max_iterations < 1:
            raise InputError("must be at least 1. Leave it out for the default.", "solver.max_iterations")


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A controlled process with its costs, and what to report about its policy. `solve` takes it.

    The state is a mode and a value on each axis. Wherever a formula is asked for, give a number, or a
    function whose arguments are named after axes and controls: `lambda stock, production_rate: ...`. It is
    called on arrays, so use `np.where`, `&` and `|` in place of `if`, `and` and `or`. A control counts as 0
    in the modes that do not list it. Most faults are found when the problem is solved, not when it is made.

    Parameters
    ----------
    grid : mapping of str to Axis
        An axis for each state variable. One that is `Axis()` or "auto" is left to hjb.
    modes : mapping of str to Mode
        How the process moves, and what may be chosen, in each mode.
    objective : Objective
        What to minimise.
    running_cost : formula or mapping of str to formula, default 0
        The cost per unit of time in every mode, on top of the mode's own: one formula, or one for each
        named cause.
    edge_costs : mapping of str to EdgeCost, optional
        The real ends of axes, and the cost of pushing past them.
    thresholds : mapping of str to Threshold, optional
        Boundaries of the policy's zones, to report.
    curves : mapping of str to Curve, optional
        Formulas of the axes, to store and plot.
    kpis : mapping of str to formula or Kpi, optional
        Long-run figures to report. A formula is averaged over time.
    limit : Limit, optional
        An upper limit on one of the `kpis`.
    solver : Solver, optional
        How to solve.
    title : str, optional
        A name for summaries and plots.
    labels : mapping of str to str, optional
        Other words for any name, in summaries and plots.
    start : mapping, optional
        The `mode` and the axes of the state whose cost is reported. What it leaves out is the first mode,
        and each axis's node nearest 0.

    Raises
    ------
    InputError
        If an entry of `grid` is neither an `Axis` nor "auto".

    Examples
    --------
    A machine that is up or down, and should stop building stock at a hedging point:

    >>> import numpy as np
    >>> import hjb
    >>> up = hjb.Mode(
    ...     controls={"rate": [0, 0.6, 1]},
    ...     drift={"stock": lambda rate: rate - 0.6},
    ...     jumps=[hjb.Jump("down", rate=0.1)],
    ... )
    >>> down = hjb.Mode(drift={"stock": -0.6}, jumps=[hjb.Jump("up", rate=0.5)])
    >>> problem = hjb.Problem(
    ...     grid={"stock": "auto"},
    ...     modes={"up": up, "down": down},
    ...     running_cost=lambda stock: np.maximum(stock, 0) + 20 * np.maximum(-stock, 0),
    ...     thresholds={"hedging_point": hjb.Threshold("stock", lambda rate: rate < 1)},
    ...     objective=hjb.Objective(discount_rate=0.05),
    ... )
    >>> result = hjb.solve(problem)
    >>> round(result.attrs["cost"]), round(float(result["hedging_point"].sel(mode="up")))
    (85, 3)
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
