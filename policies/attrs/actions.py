"""What a policy does in the states that it visits, for a model that has no sentences of its own."""

from typing import NotRequired, TypedDict

from policies.attrs.variables import Side


class Estimate(TypedDict):
    """A figure that may differ from one occasion to the next. `low` to `high` holds 80% of the occasions."""

    low: float
    high: float
    error: float | None
    """The grid's error in a figure that does not differ, if that is known."""


class Bound(TypedDict):
    """The states from a level on, to one side."""

    axis: str
    side: Side
    level: Estimate


class Trigger(Bound):
    """A boundary past which a decision is taken."""

    provided: NotRequired[list[Bound]]
    """What else must hold there."""
    is_enough: bool
    """Whether the level is one number, past which the decision is nearly always taken if all that holds."""


class DecisionUse(TypedDict):
    """How a decision is taken in one mode."""

    name: str
    mode: str
    triggers: list[Trigger]
    """The commonest comes first."""
    joint_axes: NotRequired[list[str]]
    """The axes that set it off together, if its triggers taken one by one would mislead."""
    is_last: NotRequired[bool]
    """Whether it ends a mode that takes no time, after the other decisions that are due there."""
    is_at_once: bool
    """Whether the process never waits in the mode, and nearly always takes this decision there."""
    is_restricted: bool
    """Whether the model forbids it for a notable share of the time."""
    amounts: dict[str, Estimate]
    """The controls that are chosen with it."""
    landings: dict[str, Estimate]
    """Where those take each axis that they move."""


class ControlUse(TypedDict):
    """The settings of a control in one mode, along the axis that they depend on most."""

    name: str
    mode: str
    axis: str | None
    """None if the control has one setting wherever the process goes."""
    held: dict[str, float]
    """The other axes that it depends on, each at the point for which the settings are given."""
    has_steps: bool
    """Whether each setting holds from its point up to the next point. Otherwise they are samples of a curve."""
    points: list[float]
    settings: list[Estimate]


class Actions(TypedDict):
    decisions: list[DecisionUse]
    """The commonest comes first."""
    controls: list[ControlUse]
