"""What a user writes down: a controlled process, its costs, and what to report about its policy.

Wherever a `Formula` is asked for, give a number, or a numpy function whose arguments are named after
axes and controls: `lambda stock, production_rate: ...`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from grids.axis import Axis
from hjb.problem.components import Component
from hjb.problem.composing import as_axis, written_out
from hjb.problem.dynamics import Costs, EdgeCost, Mode, has_default_levels
from hjb.problem.expression import Formula
from hjb.problem.reporting import Curve, Kpi, Limit, Threshold
from hjb.problem.settings import Objective, Solver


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
    components : mapping of str to Component, optional
        Parts with modes and axes of their own. `grid` and `modes` then hold only what is shared, and may be left out.
        The problem that is made has the joint modes and all the axes written out, and no `components`.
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
    units : mapping, optional
        Words for every output: `time`, `part` and `money`, and the unit of any axis, control, curve or long-run
        figure by its name, with "%" for a share. `year` is the working time in a year. Nothing is converted.

    Raises
    ------
    InputError
        If an entry of `grid` is neither an `Axis` nor "auto", or if the components do not fit together.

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

    grid: Mapping[str, Axis] = field(default_factory=dict)
    modes: Mapping[str, Mode] = field(default_factory=dict)
    components: Mapping[str, Component] = field(default_factory=dict)
    objective: Objective
    running_cost: Costs = 0
    edge_costs: Mapping[str, EdgeCost] = field(default_factory=dict)
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    kpis: Mapping[str, Formula | Kpi] = field(default_factory=dict)
    limit: Limit | None = None
    solver: Solver = field(default_factory=Solver)
    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    start: Mapping[str, float | str] = field(default_factory=dict)
    units: Mapping[str, float | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.components:
            for name, value in written_out(vars(self)).items():
                object.__setattr__(self, name, value)
        grid = {name: as_axis(axis, f"grid.{name}") for name, axis in self.grid.items()}
        object.__setattr__(self, "grid", grid)

    @property
    def automatic(self) -> bool:
        """Whether hjb chooses the grid. Where all axes count, that is the time step and the control levels."""
        if self.solver.accuracy is not None or self.has_automatic_axis:
            return True
        axes = self.grid.values()
        all_count = all(axis.integer for axis in axes)
        written_out = all(axis.step_is_given for axis in axes)
        return all_count and not written_out and self.leaves_a_step_open

    @property
    def has_automatic_axis(self) -> bool:
        """Whether the nodes of any axis are left to hjb."""
        return any(axis.automatic for axis in self.grid.values())

    @property
    def leaves_a_step_open(self) -> bool:
        """Whether a horizon has no time step, or a continuous control no number of levels."""
        if self.objective.criterion == "finite_horizon" and self.objective.time_step is None:
            return True
        controls = (control for mode in self.modes.values() for control in mode.controls.values())
        return any(map(has_default_levels, controls))

    @property
    def opens_cut_ends(self) -> bool:
        """Whether written ends may move out: only where an accuracy is asked of a grid that has no automatic axis."""
        return self.solver.accuracy is not None and not self.has_automatic_axis
