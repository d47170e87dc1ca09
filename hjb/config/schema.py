"""Everything a model needs to declare its config, and `validate` to check a document against it.

A field that takes several shapes is marked `ByShape`, as in
`Annotated[Formula | list[Formula] | Range, ByShape]`. Only the member of the input's shape is tried.
A validator may raise `InputError`, with a `key` relative to what it validates.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from grids.axis import Axis
from grids.errors import InputError, suggest
from hjb.config.complaints import UnknownKeyError, complaint, unknown_key
from hjb.config.dimensions import KeyDimensions
from hjb.config.document import Document
from hjb.config.fields import (
    BoolOrFormula,
    ByShape,
    Count,
    Formula,
    NonNegative,
    NonNegativeOrInf,
    Number,
    Positive,
    Share,
    Text,
)
from hjb.config.scope import Scope, describe
from hjb.config.timing import clock_of, misplaced_units
from hjb.config.tokens import normalise
from hjb.config.tree import dotted
from hjb.config.uncertain import Law, check_range, correlation_matrix

__all__ = [
    "Auto",
    "AxisOrAuto",
    "AxisSpec",
    "Block",
    "BoolOrFormula",
    "ByShape",
    "Count",
    "Formula",
    "NonNegative",
    "NonNegativeOrInf",
    "Number",
    "Positive",
    "Share",
    "Spec",
    "Text",
    "ValuesSpec",
    "validate",
]


class Block(BaseModel):
    """A mapping with fixed keys. The docstring under a field describes it in the JSON Schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        # A document has lost its `extends` by here, but a misspelling of that should still be pointed out.
        suggested = [*valid, "extends"] if issubclass(cls, Spec) else valid
        for key in data:
            if key not in valid:
                raise unknown_key(key, suggested)
        return data


class AxisSpec(Block):
    """The nodes of an axis. Without a step or nodes, hjb places them."""

    min: Number | None = None
    """The first node. If it is left out, hjb finds how far the axis must go."""
    max: Number | None = None
    """The last node. If it is left out, hjb finds how far the axis must go."""
    step: Number | None = None
    """The distance between nodes."""
    integer: bool = False
    """Whether the axis counts things."""
    nodes: list[Number] | None = None
    """Instead of a step: every node, in rising order."""
    periodic: bool = False
    """Whether the two ends are one point, as on a calendar."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.axis()
        return self

    def axis(self) -> Axis:
        return Axis(self.min, self.max, self.step, self.integer, nodes=self.nodes, periodic=self.periodic)


class ValuesSpec(AxisSpec):
    """Values to try: from min to max by a step, or listed as nodes."""

    @model_validator(mode="after")
    def _check_written(self) -> Self:
        if self.axis().automatic:
            missing = next(key for key in ("min", "max", "step") if getattr(self, key) is None)
            raise InputError("is missing. Give min, max and step.", missing)
        return self


Auto = Literal["auto"]
AxisOrAuto = Annotated[AxisSpec | Auto, ByShape]


class UnitsSpec(BaseModel):
    """Words for every output. Any other key gives the unit of the axis or figure of that name."""

    model_config = ConfigDict(frozen=True, extra="allow", use_attribute_docstrings=True)
    __pydantic_extra__: dict[str, Text]
    time: Text | None = None
    """Such as hour. Plain numbers are in this unit, and one such as 25 days or 8% per year is converted to it."""
    part: Text | None = None
    """Such as bottle."""
    money: Text | None = None
    """Such as EUR."""
    year: Positive | None = None
    """The working time in a year, in the unit of time. With it, costs and interest are also given by the year."""

    @property
    def given(self) -> dict[str, Any]:
        return {key: unit for key, unit in self if unit is not None}


class UncertainSpec(Block):
    """How unsure one input is."""

    min: Number
    """Its lowest value, or with a normal or lognormal distribution its 5% point."""
    max: Number
    """Its highest value, or with a normal or lognormal distribution its 95% point."""
    distribution: Law = "uniform"
    """How likely the values are."""
    correlation: dict[str, Number] = Field(default_factory=dict)
    """With other uncertain inputs, by their dotted keys. It is that of a Gaussian copula."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_range(self.min, self.max, self.distribution)
        return self


class Spec(Block):
    """A whole config."""

    model: str
    """The kind of model."""
    title: Text = ""
    """A name for summaries and plots."""
    units: UnitsSpec = UnitsSpec.model_validate({})
    parameters: dict[str, Formula] = Field(default_factory=dict)
    """Named numbers and formulas, for use in any other."""
    uncertain: dict[str, UncertainSpec] = Field(default_factory=dict)
    """The ranges of inputs that are guesses, by dotted key, for hjb sensitivity. They never change a solve."""

    @field_validator("uncertain")
    @classmethod
    def _check_correlations(cls, entries: dict[str, UncertainSpec]) -> dict[str, UncertainSpec]:
        correlation_matrix({key: entry.correlation for key, entry in entries.items()})
        return entries

    @classmethod
    def variables(cls, data: Mapping[str, Any]) -> set[str]:
        """The variables that formulas may use, given the config's data before any validation."""
        return set()

    @classmethod
    def counts(cls, data: Mapping[str, Any]) -> set[str]:
        """Those of the `variables` that are known to be no times or rates."""
        return set()

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        """The keys that are times or rates, and so may be written with a unit of time."""
        return {}


SpecT = TypeVar("SpecT", bound=Spec)


def validate(spec_class: type[SpecT], document: Document) -> SpecT:
    """The document as a `spec_class`, or one `InputError` that names its place, key and remedy."""
    data = document.data
    scope = Scope(spec_class.variables(data), clock_of(data), spec_class.counts(data))
    with document.located():
        parameter_error = _define_parameters(scope, document)
        try:
            spec = spec_class.model_validate(data, context=scope)
        except ValidationError as failure:
            error = complaint(failure, data)
            # A unit that does not belong is the cause of whatever else is wrong with that number.
            misplaced = misplaced_units(data, scope, spec_class.key_dimensions(data))
            error = next((fault for fault in misplaced if fault.key == error.key), error)
            # A misspelt block hides its variables, so it is the cause of a fault in the parameters.
            if parameter_error and not isinstance(error, UnknownKeyError):
                error = parameter_error
            error.place = error.place or document.place(error.key)
            raise error from None
        if parameter_error:
            raise parameter_error
        for fault in misplaced_units(data, scope, spec_class.key_dimensions(data), spec):
            raise fault
        _refuse_idle_overrides(spec, scope, document)
    return spec


def _define_parameters(scope: Scope, document: Document) -> InputError | None:
    """Add the parameters to the scope. Any error is returned, since another may turn out to be its cause."""
    parameters = document.data.get("parameters", {})
    if not isinstance(parameters, dict):
        return InputError(f"must be 'name: value' lines, not {describe(parameters)}.", "parameters")
    try:
        scope.define(parameters, document.place)
    except InputError as error:
        return error
    return None


def _refuse_idle_overrides(spec: Spec, scope: Scope, document: Document) -> None:
    """Refuse an override that adds a parameter which nothing uses: it is a misspelling, and would change nothing."""
    for name in spec.parameters:
        key = dotted("parameters", name)
        if key in document.added and normalise(name) not in scope.used:
            others = [other for other in spec.parameters if other != name]
            raise InputError(f"is a new parameter that no formula uses. {suggest(name, others)}", key)
