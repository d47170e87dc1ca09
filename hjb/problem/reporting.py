"""What to report about a policy: its thresholds, curves and long-run figures, and a limit on one of those."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from hjb.problem.expression import Formula

ByMode: TypeAlias = Formula | Mapping[str, Formula]
"""One formula, or one for each mode. It is 0 in a mode that is left out."""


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
