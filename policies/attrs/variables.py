"""The attributes of a result's axes and variables."""

from collections.abc import Hashable
from typing import Literal, NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

Side: TypeAlias = Literal["above", "below"]


class AxisAttrs(TypedDict, total=False):
    long_name: str
    default: float
    """What a lookup takes if it is given none."""
    period: float
    """Only on a periodic axis."""
    capacity: float
    """Only on an axis whose last node is a real end, such as a full store."""
    usual: list[float]
    """On an automatic axis: the range that holds nearly all of the time."""


class VariableAttrs(TypedDict):
    long_name: str
    role: str


class ControlAttrs(VariableAttrs):
    modes: list[str]
    """The modes in which it can be set."""
    leads_to: NotRequired[list[str]]
    """For a decision of a policy that takes some in sequence: the next mode after each of `modes`.

    It is empty where no decision can follow, or where that depends on a random amount.
    """
    amounts: NotRequired[list[str]]
    """For such a decision: the controls that its cost or its reset uses."""


class LandingAttrs(VariableAttrs):
    """The point to which the policy's decision resets an axis, or NaN."""

    axis: str


class ThresholdAttrs(VariableAttrs):
    """A threshold is where a zone of the policy starts along one axis."""

    along: str
    side: Side
    """Where the zone lies."""
    modes: list[str]
    controls: list[str]
    """Those that define the zone."""
    meaning: str
    """What to do in the zone, in words."""
    over: NotRequired[list[str]]
    """The axes to plot it over."""


class CurveAttrs(VariableAttrs):
    reference_for: NotRequired[str]
    """A control to compare it with."""
    limit: NotRequired[float]
    """The most that the curve may be."""


class ObjectiveAttrs(VariableAttrs):
    """The goal of a rule-based model, over some of the rule's numbers."""

    feasible: str
    """The variable that says where the rule is feasible."""


class FeasibleAttrs(TypedDict):
    role: str


class InUseAttrs(VariableAttrs):
    """In a sweep: the level at which the process meets a threshold, or that level's error."""

    threshold: str


class VisitsAttrs(VariableAttrs):
    idle: list[str]
    """The axes that matter in no mode."""


def axis_attrs(dataset: xr.Dataset, name: Hashable) -> AxisAttrs:
    return cast(AxisAttrs, dataset.variables[name].attrs)


def variable_attrs(dataset: xr.Dataset, name: Hashable) -> VariableAttrs:
    return cast(VariableAttrs, dataset.variables[name].attrs)


def control_attrs(dataset: xr.Dataset, name: Hashable) -> ControlAttrs:
    return cast(ControlAttrs, dataset.variables[name].attrs)


def landing_attrs(dataset: xr.Dataset, name: Hashable) -> LandingAttrs:
    return cast(LandingAttrs, dataset.variables[name].attrs)


def threshold_attrs(dataset: xr.Dataset, name: Hashable) -> ThresholdAttrs:
    return cast(ThresholdAttrs, dataset.variables[name].attrs)


def curve_attrs(dataset: xr.Dataset, name: Hashable) -> CurveAttrs:
    return cast(CurveAttrs, dataset.variables[name].attrs)


def objective_attrs(dataset: xr.Dataset, name: Hashable) -> ObjectiveAttrs:
    return cast(ObjectiveAttrs, dataset.variables[name].attrs)


def in_use_attrs(dataset: xr.Dataset, name: Hashable) -> InUseAttrs:
    return cast(InUseAttrs, dataset.variables[name].attrs)


def visits_attrs(dataset: xr.Dataset, name: Hashable) -> VisitsAttrs:
    return cast(VisitsAttrs, dataset.variables[name].attrs)
