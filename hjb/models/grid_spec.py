"""The config keys that all models on a grid share."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

import xarray as xr
from pydantic import BaseModel, ConfigDict

from grids.axis import Axis
from grids.schemes import SchemeName
from hjb.config.dimensions import KeyDimensions, rates, times
from hjb.config.schema import (
    AxisSpec,
    Block,
    ByShape,
    Count,
    Formula,
    Number,
    Positive,
    Spec,
    Text,
    ValuesSpec,
)
from hjb.models.doubts import Doubt
from hjb.problem.definition import Problem
from hjb.problem.expression import Expr
from hjb.problem.process import TIME
from hjb.problem.settings import Criterion, Objective, Solver, Treatment
from policies.attrs.common import ConfigData
from policies.attrs.policy import CardPage, PolicyBlock
from policies.visits import Visits


class Part(Block):
    """A block whose keys are the arguments of the class that it `builds`. A key left out takes that class's default."""

    builds: ClassVar[type]

    def build(self) -> Any:
        return self.builds(**arguments(self))


def arguments(block: Block, but: Collection[str] = ()) -> dict[str, Any]:
    """A block's given keys as keyword arguments, except those in `but`. Nested blocks are built."""
    given = {}
    for key, key_info in type(block).model_fields.items():
        value = getattr(block, key)
        if value is not None and not key_info.exclude and key not in but:
            given[key] = _built(value)
    return given


def _built(value: object) -> object:
    """The value of a key, with each block in it replaced by what that block builds."""
    if isinstance(value, dict):
        return {key: _built(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_built(item) for item in value]
    if isinstance(value, Part):
        return value.build()
    if isinstance(value, AxisSpec):
        return value.axis()
    return value


def mapping_at(block: object, key: str) -> Mapping[str, Any]:
    """The mapping under a key of a config's data that is not yet checked. It is empty if there is none."""
    if isinstance(block, Mapping) and isinstance(block.get(key), Mapping):
        return block[key]
    return {}


class ObjectiveSpec(Part):
    """What to minimise. Keys that the criterion does not use are ignored."""

    builds = Objective
    criterion: Criterion | None = None
    """By default finite_horizon if a horizon is given, and otherwise discounted."""
    discount_rate: Number | None = None
    """Per unit of time, or with its unit: 8% per year."""
    horizon: Positive | None = None
    """The time at which a finite horizon ends."""
    time_step: Positive | None = None
    """By default a hundredth of the horizon."""
    terminal_cost: Annotated[Formula | dict[str, Formula] | None, ByShape] = None
    """The cost of the state at the horizon: a formula, or one for each mode."""


class SolverSpec(Part):
    """How to solve."""

    builds = Solver
    method: Literal["policy_iteration", "value_iteration"] = "policy_iteration"
    tolerance: Positive = 1e-6
    """The error to prove, as a share of the cost."""
    max_iterations: Count | None = None
    """More iterations than this are an error."""
    kpis: bool | None = None
    """Whether to work out the long-run figures; by default, up to 20 million distinct states."""
    scheme: SchemeName | None = None
    """By default upwind on a written grid, and midpoint or path where hjb chooses the grid."""
    accuracy: Number | None = None
    """The error to reach, as a share of the cost. With it hjb chooses the grid, even if one is written."""
    durations: Treatment | None = None
    """By default phases on a written grid, and exact where hjb chooses the grid."""
    quadrature_points: Count | None = None
    """About how many points stand for a random amount or an exact duration; 64 by default."""


class StartSpec(BaseModel):
    """The state whose cost is reported: a mode, and a number for any axis. The default is the node nearest 0."""

    model_config = ConfigDict(frozen=True, extra="allow", use_attribute_docstrings=True)
    __pydantic_extra__: dict[str, Number]
    mode: Text | None = None
    """By default the first."""


@dataclass(frozen=True)
class Findings:
    """What a model can say about itself, apart from its policy."""

    facts: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


class SimpleRule(Protocol):
    """A rule of a few `numbers`, which a person can follow."""

    @property
    def numbers(self) -> list[float]:
        """The numbers that tuning may change."""

    @property
    def block(self) -> PolicyBlock:
        """The rule as a config's `policy` block."""

    @property
    def words(self) -> str:
        """The rule as a phrase."""

    @property
    def page(self) -> CardPage:
        """The `tables` and `notes` of an operator's card."""

    def choices(self, grid: Mapping[str, Axis]) -> list[list[float]]:
        """The values to try for each number, in rising order."""

    def with_numbers(self, numbers: Sequence[float]) -> Self:
        """The same rule with other numbers."""

    def with_more_stock(self, extra: float) -> Self:
        """The same rule with each of its stocks so much higher."""

    def in_round_numbers(self) -> Self:
        """The same rule in numbers that are easy to remember."""


@dataclass(frozen=True)
class Dial:
    """A number that a result's opening sentences state, and for which they give the room."""

    name: str
    """That of the threshold which it stands for."""
    subject: str
    """What the sentences call it."""
    axis: str
    value: float
    turned_to: Callable[[float], SimpleRule]
    """Gives the rule with another value for this number."""
    above: float = -math.inf
    below: float = math.inf
    """Only values between these two make sense."""
    is_top: bool = False
    """Whether it is the higher of two steps."""
    condition: str = ""
    """When it holds, in words, if not always."""


@dataclass(frozen=True)
class StatedRule:
    """The rule in a result's opening sentences."""

    rule: SimpleRule
    dials: Sequence[Dial]
    is_whole_policy: bool
    """Whether the policy has nothing to it but these numbers, so that the rule needs no price of its own."""
    has_ripples: bool = False
    """Whether its cost goes up and down as its numbers move, as where two cycles fall in and out of step."""


@dataclass(frozen=True)
class StatedLimit:
    """A problem's limit as its config states it."""

    key: str
    words: str
    """Such as "the service level of 98%"."""
    refusal: Callable[[float], str]
    """Says that it cannot be met, given the least that the limited figure can be."""
    service_level: float | None = None
    """The level, if it is one. More stock then helps to keep it."""


class GridSpec(Spec):
    """A model that is solved on a grid. It must give `build` and `rule`; the other methods add to its result."""

    is_plant: ClassVar[bool] = False
    """Whether the costs are money, even if the config names no currency."""

    objective: ObjectiveSpec
    solver: SolverSpec = SolverSpec()
    start: StartSpec | None = None
    search: dict[str, ValuesSpec] | None = None
    """For the best simple rule: the values to try for keys of `policy`, or for `parameters`."""

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        return times("objective.horizon", "objective.time_step") | rates("objective.discount_rate")

    @classmethod
    def time_variable(cls, data: Mapping[str, Any]) -> set[str]:
        """The name `time` under a finite horizon, unless a parameter has taken it."""
        objective = mapping_at(data, "objective")
        has_horizon = objective.get("horizon") is not None
        uses_horizon = objective.get("criterion") in (None, "finite_horizon")
        if has_horizon and uses_horizon and TIME not in mapping_at(data, "parameters"):
            return {TIME}
        return set()

    @cached_property
    def problem(self) -> Problem:
        """What `build` gives, built only once."""
        return self.build()

    @property
    def start_state(self) -> dict[str, float | str]:
        """The mode and axes of the start state, as far as the config gives them."""
        if not self.start:
            return {}
        return {key: value for key, value in self.start if value is not None}

    def build(self) -> Problem:
        """The controlled process that the config describes."""
        raise NotImplementedError

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        """The `policy` block, if any, as a problem and the formulas to which its controls are held."""
        raise NotImplementedError

    def search_values(self, grid: Mapping[str, Axis]) -> dict[str, list[float]]:
        """The values to try for each key of `policy` or `parameters`, when looking for the best rule on a grid."""
        return {name: axis.axis().nodes.tolist() for name, axis in (self.search or {}).items()}

    def findings(self, grid: Mapping[str, Axis], means: Mapping[str, float], data: ConfigData) -> Findings:
        """The model's own facts and warnings.

        `grid` is the one solved on, and `means` are any long-run means of the best policy. `data` is the config as
        it was written.
        """
        return Findings()

    def stated_limit(self) -> StatedLimit | None:
        """The problem's limit, if the model builds one from keys of its own."""
        return None

    def node_meanings(self) -> dict[str, list[str]]:
        """For each axis whose nodes only number some cases: what each stands for."""
        return {}

    def cycle(self, visits: Visits, findings: Findings) -> Mapping[str, object]:
        """The usual cycle in the model's own `sentences`, with the figures that they state, if it has any."""
        return {}

    def stated_rule(self, visits: Visits) -> StatedRule | None:
        """The rule that the sentences of a result's cycle state, if they state one."""
        return None

    def kept_rule(self, result: xr.Dataset) -> tuple[Mapping[str, Expr | str], Collection[str]]:
        """What of another case's policy is kept as a `policy` block and not as a table, and the controls that sets."""
        return {}, ()

    def rule_words(self) -> str:
        """The `policy` block as a phrase, if the model can put it into words."""
        return ""

    def simple_rules(self, visits: Visits, beyond: SimpleRule | None = None) -> Sequence[SimpleRule]:
        """Rules to tune, near the policy with these visits: a number for each control, or tables `beyond` that."""
        return []
