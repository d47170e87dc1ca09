"""How a process moves, and what may be chosen: its modes, with their jumps and decisions, and its edges."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias

from hjb.problem.draws import Draw
from hjb.problem.expression import Formula

Costs: TypeAlias = Formula | Mapping[str, Formula]
"""A cost per unit of time: one formula, or one for each named cause."""
Distribution: TypeAlias = Literal["gamma", "lognormal", "weibull"]
ControlNames: TypeAlias = str | tuple[str, ...]
"""A key of `Mode.controls`: one control, or several whose candidates go together."""
Candidates: TypeAlias = "Sequence[Any] | Range"
"""What a key of `Mode.controls` may be set to. A list has formulas for one name, and tuples of them for several."""


class _DefaultCount(int):
    """A number that hjb filled in, which can be told from the same number written out."""


def control_names(names: ControlNames) -> tuple[str, ...]:
    """The controls that one key of `Mode.controls` names."""
    return (names,) if isinstance(names, str) else tuple(names)


def has_default_levels(control: object) -> bool:
    """Whether a control is continuous, and the number of its levels was left to hjb."""
    return isinstance(control, Range) and isinstance(control.levels, _DefaultCount)


@dataclass(frozen=True)
class Range:
    """A continuous control, tried at evenly spaced values.

    On a written grid it takes only those values. On an automatic grid hjb goes on between them, as far as the
    accuracy needs.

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
    levels: int = _DefaultCount(101)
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


@dataclass(frozen=True, kw_only=True)
class ComponentDuration(Duration):
    """A duration of a component, whose clock runs on while other components change their modes."""

    started_in: str
    """The component's mode, if the clock starts again when that changes. It is empty if the user named the clock."""


@dataclass(frozen=True)
class Jump:
    """A random change of mode or axes, such as a failure or an arrival.

    Parameters
    ----------
    to : str or sequence of str, optional
        The next mode; by default the same. With components, a list moves several of them at once.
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

    to: str | Sequence[str] | None = None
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
    to : str or sequence of str, optional
        The next mode; by default the same. With components, a list moves several of them at once.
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

    to: str | Sequence[str] | None = None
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
    >>> attrs = hjb.solve(problem).attrs
    >>> round(attrs["kpis"]["lost_sales"]), round(attrs["cost"])
    (2, 60)
    """

    axis: str
    side: Literal["min", "max"]
    cost: Formula


class CutEndCost(EdgeCost):
    """A cost for what the grid drops at an end that is not real, so that no policy gains from going there."""
