"""A part of a problem with modes of its own, such as one machine of several."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from grids.axis import Axis
from hjb.problem.dynamics import Costs, EdgeCost, Mode
from hjb.problem.expression import Formula
from hjb.problem.reporting import Curve, Kpi, Threshold


@dataclass(frozen=True, kw_only=True)
class Component:
    """A part of a `Problem` with its own modes, axes and controls. hjb forms the joint modes that can be reached.

    A joint mode's name lists the mode of each component that has several, as in "up-down". Any formula may use the
    axes and controls of any component. It may also ask about a mode: `press_down` is 1 while the component `press`
    is in its mode `down`, and otherwise 0. The `to` of a jump or decision may be such a name, or a list of them, to
    move other components too. Drifts of one axis add up, and so do costs.

    Parameters
    ----------
    modes : mapping of str to Mode
        Its own modes. It starts in the first.
    copies : int, optional
        How many there are. The copies of `machine` are `machine_1`, `machine_2` and so on, and their names are
        numbered alike: `age_1`, `rate_2`, `machine_1_down`. Within the component, a name without a number is that
        copy's own. In any formula, `np.sum` adds over the copies: `lambda machine_down: np.sum(machine_down)`.
    grid : mapping of str to Axis, optional
        Its own axes.
    running_cost : formula or mapping of str to formula, default 0
        The cost per unit of time of each copy, in all its modes.
    edge_costs, thresholds, curves, kpis : mapping, optional
        As those of a `Problem`, with one for each copy.

    Examples
    --------
    Three machines share one crew, which starts on a failed machine when it is free:

    >>> import numpy as np
    >>> import hjb
    >>> start = hjb.Decision("repair", when=lambda machine_repair: np.sum(machine_repair) < 1)
    >>> modes = {
    ...     "up": hjb.Mode(jumps=[hjb.Jump("waiting", rate=0.5)]),
    ...     "waiting": hjb.Mode(decisions={"mend": start}, running_cost=1),
    ...     "repair": hjb.Mode(jumps=[hjb.Jump("up", rate=1)], running_cost=1),
    ... }
    >>> problem = hjb.Problem(
    ...     grid={"x": hjb.Axis(0, 1)},
    ...     components={"machine": hjb.Component(modes=modes, copies=3)},
    ...     objective=hjb.Objective(criterion="average"),
    ... )
    >>> len(problem.modes), list(problem.modes)[:3]
    (20, ['up-up-up', 'up-up-waiting', 'up-up-repair'])
    >>> round(hjb.solve(problem).attrs["cost"], 3)
    1.421
    """

    modes: Mapping[str, Mode]
    copies: int | None = None
    grid: Mapping[str, Axis] = field(default_factory=dict)
    running_cost: Costs = 0
    edge_costs: Mapping[str, EdgeCost] = field(default_factory=dict)
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    kpis: Mapping[str, Formula | Kpi] = field(default_factory=dict)
