"""`model: custom`: a `Problem` written in YAML, key for key.

The docstrings of these classes and their keys are what an editor shows: `hjb.models.json_schema` copies them.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from grids.axis import Axis
from grids.errors import InputError
from hjb.config.dimensions import Dimension, KeyDimensions, Unitless, rates, times, unchecked
from hjb.config.schema import AxisOrAuto, BoolOrFormula, ByShape, Count, Formula, Number, Positive, Text
from hjb.config.timing import in_other_units
from hjb.models.grid_spec import GridSpec, Part, arguments, mapping_at
from hjb.problem import components, draws, dynamics, reporting
from hjb.problem.definition import Problem
from hjb.problem.expression import SUM, Expr
from hjb.problem.members import MOST_COPIES, flag_name, numbered
from hjb.problem.process import MOST_ACTIONS

Formulas = dict[str, Formula]
Costs = Annotated[Formula | Formulas, ByShape]
NextModes = Annotated[Text | list[Text] | None, ByShape]
Candidates = Annotated[list[BoolOrFormula], Field(min_length=1)]

_DIMENSIONS = {
    **times("modes.*.duration.mean", "modes.*.duration.sd"),
    **rates("modes.*.jumps.*.rate", "modes.*.drift", "modes.*.running_cost", "running_cost"),
    # Only the author knows what an axis, a control, a random amount or a figure measures.
    **unchecked("grid", "start", "modes.*.reset", "modes.*.controls", "policy", "edge_costs.*.cost"),
    **unchecked(*(f"modes.*.draw.*.{key}" for key in ("mean", "sd", "scale", "min", "max", "values"))),
    **unchecked("curves", "kpis", "limit.max"),
}
"""The keys of a problem or a component that may be written with a unit of time."""
_NOISE = -0.5
"""The dimension of noise, whose square is a rate."""


class Range(Part):
    """A continuous control."""

    builds = dynamics.Range
    min: Formula
    max: Formula
    levels: Count | None = None
    """The number of evenly spaced values to try; 101 by default."""
    step: Positive | None = Field(None, exclude=True)
    """Instead of levels: the control is not continuous, but moves in steps of this size."""
    include: list[Formula] | None = None
    """Further values to try."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        # Building refuses a bad range now, while the error can still be given this block's key.
        self.build()
        return self

    def build(self) -> dynamics.Range | list[float | Expr]:
        if self.step is None:
            return super().build()
        if self.levels is not None or self.min.number is None or self.max.number is None:
            raise InputError("needs constant ends and no levels. Give levels alone instead.", "step")
        steps = Axis(self.min.number, self.max.number, self.step)
        if steps.size > MOST_ACTIONS:
            raise InputError(
                f"gives {steps.size:,} values, and the limit is {MOST_ACTIONS:,}. Raise it.", "step"
            )
        return [*steps.nodes, *(self.include or [])]


class Duration(Part):
    """A waiting time that need not be exponential. Give sd or cv."""

    builds = dynamics.Duration
    mean: Formula
    sd: Formula | None = None
    cv: Formula | None = None
    """The sd as a share of the mean."""
    distribution: dynamics.Distribution | None = None
    """gamma by default."""
    max_phases: Count | None = None
    """20 by default."""
    clock: Text | None = None
    """Modes that name the same clock keep it running between them."""


class Draw(Part):
    """A random amount: a distribution with the parameters that settle it, or listed values."""

    builds = draws.Draw
    distribution: draws.DrawnFrom | None = None
    mean: Formula | None = None
    sd: Formula | None = None
    cv: Formula | None = None
    """The sd as a share of the mean."""
    shape: Formula | None = None
    """Of a gamma or Weibull amount."""
    scale: Formula | None = None
    min: Formula | None = None
    """Of a uniform amount."""
    max: Formula | None = None
    values: list[Formula] | None = None
    """Instead of a distribution: the amounts that can occur."""
    chances: list[Formula] | None = None
    """One for each value; by default all are equal."""


class Jump(Part):
    """A random change of mode or axes. Give a rate or a duration."""

    builds = dynamics.Jump
    to: NextModes = None
    """The next mode; by default the same. With components, a list moves several of them at once."""
    rate: Formula | None = None
    duration: Duration | None = None
    reset: Formulas | None = None
    """New values of axes."""
    cost: Formula | None = None
    """Paid at each jump."""
    name: Text | None = None
    draw: dict[str, Draw] | None = None
    """By name: random amounts that the reset and the cost may use."""
    stop: bool | None = None
    """Whether it ends the process."""


class Decision(Part):
    """A jump that the policy may make at once."""

    builds = dynamics.Decision
    to: NextModes = None
    reset: Formulas | None = None
    cost: Formula | None = None
    when: Formula | None = None
    """Where it is open; by default everywhere."""
    draw: dict[str, Draw] | None = None
    """By name: random amounts that the reset and the cost may use."""
    stop: bool | None = None
    """Whether it ends the process."""


class Mode(Part):
    builds = dynamics.Mode
    controls: dict[str, Annotated[Candidates | Range, ByShape]] | None = None
    """Each a list of candidates or a range, which may use the axes and the controls before it."""
    admissible: Annotated[Formula | list[Formula] | None, ByShape] = None
    """Conditions that a choice of controls must meet."""
    drift: Formulas | None = None
    """By axis: its change per unit of time."""
    noise: Formulas | None = None
    """By axis: the standard deviation of its change over one unit of time."""
    jumps: list[Jump] | None = None
    decisions: dict[str, Decision] | None = None
    running_cost: Annotated[Costs | None, ByShape] = None
    """Per unit of time in this mode: a formula, or one for each named cause."""


class EdgeCost(Part):
    """The cost of each unit pushed past one end of an axis."""

    builds = dynamics.EdgeCost
    axis: Text
    side: Literal["min", "max"]
    cost: Formula


class Threshold(Part):
    """The boundary of a zone of the policy."""

    builds = reporting.Threshold
    along: Text
    where: Formula
    """Holds inside the zone."""
    side: Literal["above", "below"] | None = None
    """Where the zone lies; by default above."""
    among: Formula | None = None
    """States at which this fails are ignored."""
    expected: Formula | None = None
    """Whether an absent zone lies beyond the grid, instead of never occurring."""
    modes: list[Text] | None = None
    over: list[Text] | None = None
    """The axes to plot it over."""
    meaning: Text | None = None
    """What to do in the zone, in words."""


class Curve(Part):
    """A formula of the axes to store and plot."""

    builds = reporting.Curve
    formula: Formula
    reference_for: Text | None = None
    """A control to draw it against."""


class Kpi(Part):
    """A long-run figure. Each key is a formula, or one for each mode."""

    builds = reporting.Kpi
    mean: Costs
    """What to average over time."""
    per: Annotated[Costs | None, ByShape] = None
    """What to divide that by the average of."""


class Limit(Part):
    """The most that a long-run figure may be."""

    builds = reporting.Limit
    kpi: Text
    max: Number


class Component(Part):
    """A part with its own modes, axes and controls. hjb forms the joint modes."""

    builds = components.Component
    copies: Count | None = None
    """How many there are. Their names are numbered: age_1, age_2."""
    grid: dict[str, AxisOrAuto] | None = None
    modes: dict[str, Mode]
    """It starts in the first."""
    running_cost: Annotated[Costs | None, ByShape] = None
    """Per unit of time for each copy, in all its modes."""
    edge_costs: dict[str, EdgeCost] | None = None
    thresholds: dict[str, Threshold] | None = None
    curves: dict[str, Curve] | None = None
    kpis: dict[str, Annotated[Formula | Kpi, ByShape]] | None = None


class CustomSpec(GridSpec):
    """Any controlled process."""

    grid: dict[str, AxisOrAuto]
    """One axis for each state variable. Write auto to let hjb find its ends and nodes."""
    modes: dict[str, Mode]
    """The process starts in the first."""
    components: dict[str, Component] | None = None
    """Parts with modes of their own. With them, grid and modes hold only what is shared, and may be left out."""
    running_cost: Annotated[Costs | None, ByShape] = None
    """Per unit of time in every mode: a formula, or one for each named cause."""
    edge_costs: dict[str, EdgeCost] | None = None
    thresholds: dict[str, Threshold] | None = None
    curves: dict[str, Curve] | None = None
    kpis: dict[str, Annotated[Formula | Kpi, ByShape]] | None = None
    """Long-run figures to report."""
    limit: Limit | None = None
    policy: Formulas | None = None
    """A rule to evaluate: a formula for each control or decision that it fixes."""
    labels: dict[str, Text] | None = None
    """Other words for any name, in plots and summaries."""

    @classmethod
    def variables(cls, data: Mapping[str, Any]) -> set[str]:
        names = _variables(data) | _amounts(data) | cls.time_variable(data)
        if mapping_at(data, "components"):
            names |= {SUM, *mapping_at(data, "modes")}
        for name, component in mapping_at(data, "components").items():
            names |= _amounts(component)
            for number in (None, *range(1, _copies(component, data) + 1)):
                names.update(numbered(variable, number) for variable in _variables(component))
                names.update(
                    flag_name(numbered(name, number), mode) for mode in mapping_at(component, "modes")
                )
        return names

    @classmethod
    def counts(cls, data: Mapping[str, Any]) -> set[str]:
        return {name for name in mapping_at(data, "units") if in_other_units(data, name)} & cls.variables(
            data
        )

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        own: dict[str, Dimension] = {}
        for name in cls.counts(data):
            keys = (f"grid.{name}", f"start.{name}", f"modes.*.reset.{name}", f"modes.*.controls.{name}")
            own |= dict.fromkeys((*keys, f"policy.{name}"), Unitless.COUNT)
        own |= _DIMENSIONS | {"modes.*.noise": _NOISE}
        of_components = {f"components.*.{pattern}": dimension for pattern, dimension in own.items()}
        return {**super().key_dimensions(data), **own, **of_components}

    @model_validator(mode="before")
    @classmethod
    def _share_nothing_by_default(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("components"):
            return {"grid": {}, "modes": {}, **data}
        return data

    def build(self) -> Problem:
        given = arguments(
            self, but=("model", "parameters", "uncertain", "policy", "search", "start", "units")
        )
        return Problem(**given, start=self.start_state, units=self.units.given)

    def rule(self) -> tuple[Problem, Formulas] | None:
        if not self.policy:
            return None
        return self.problem, self.policy


def _variables(block: object) -> set[str]:
    """The axes, controls and decisions of a problem or component that is not yet checked."""
    names = set(mapping_at(block, "grid"))
    for mode in mapping_at(block, "modes").values():
        names.update(mapping_at(mode, "controls"))
        names.update(mapping_at(mode, "decisions"))
    return names


def _amounts(block: object) -> set[str]:
    """The random amounts of a problem or component that is not yet checked."""
    moves = [move for mode in mapping_at(block, "modes").values() for move in _written_moves(mode)]
    return {name for move in moves for name in mapping_at(move, "draw")}


def _copies(component: object, data: Mapping[str, Any]) -> int:
    """How many copies a component that is not yet checked has, or if a formula gives that, the most that it may."""
    copies = component.get("copies", 0) if isinstance(component, Mapping) else 0
    if isinstance(copies, str):
        copies = mapping_at(data, "parameters").get(copies)
    return min(copies, MOST_COPIES) if isinstance(copies, int) else MOST_COPIES


def _written_moves(mode: object) -> list[object]:
    """The decisions and jumps of a mode that is not yet checked, as far as they have the right shape."""
    moves = list(mapping_at(mode, "decisions").values())
    if isinstance(mode, Mapping) and isinstance(mode.get("jumps"), list):
        moves += mode["jumps"]
    return moves
