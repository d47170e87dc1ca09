"""The blocks of a machine's config. Unless its type says otherwise, a key may be a formula of the state.

The docstrings of these classes and their keys are what an editor shows: `hjb.models.json_schema` copies them.
"""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from grids.errors import InputError
from hjb.config.schema import (
    AxisOrAuto,
    Block,
    ByShape,
    Count,
    Formula,
    NonNegative,
    NonNegativeOrInf,
    Positive,
    Share,
)
from hjb.problem.dynamics import Distribution
from hjb.problem.expression import ONE, ZERO, Expr, symbol

NOMINAL = symbol("nominal")
"""Stands in a rule for the least inspected share that meets the AOQL."""
LEAST_SHAPE = 0.05
"""Below this, nearly all of a Weibull life's failures fall before the first node of any grid."""
Levels = Annotated[list[Formula], Field(min_length=1)]


class SwitchingDemand(Block):
    """Demand that jumps between levels. It starts at the first."""

    levels: Annotated[list[NonNegative], Field(min_length=1)]
    """Parts per unit of time at each level."""
    switch_rates: list[list[NonNegative]]
    """The rate of a switch from each level (row) to each other level (column)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.levels)
        if [len(row) for row in self.switch_rates] != [count] * count:
            raise InputError(f"must be {count} rows of {count} rates, one for each level.", "switch_rates")
        return self


class Stock(Block):
    """Finished parts."""

    demand: Annotated[Formula | SwitchingDemand, ByShape]
    """Parts per unit of time."""
    holding_cost: Formula
    """Per part and unit of time."""
    backlog_cost: Formula | None = None
    """Per part owed and unit of time. Without it, no parts are owed."""
    lost_sale_cost: Formula | None = None
    """Per part demanded beyond the lowest stock node."""
    capacity: NonNegativeOrInf | None = None
    """The most that the store holds."""
    service_level: Share = 0
    """The least share of the demand to meet on time, in the long run."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.service_level == 1:
            raise InputError(
                "cannot be met: no stock lasts through every stop. Ask for less than 100%, such as 99.9%.",
                "service_level",
            )
        return self


class Production(Block):
    max_rate: Formula
    """Parts per unit of time."""
    rates: Levels | None = None
    """The rates allowed. Without it, any rate up to the maximum."""
    min_rate: Formula = ZERO
    """The machine is off, or makes at least so many parts per unit of time."""
    start_cost: Formula = ZERO
    """Paid for each start from off. A restart after repair or maintenance is in that work's own cost."""
    when: Formula = ONE
    """The condition under which the machine may run, such as calendar < 120."""
    unit_cost: Formula = ZERO
    """Per part made. It may use production_rate."""
    ageing: Formula = ONE
    """Age gained per part made, or per unit of running time if failure.age_in is time. It may use production_rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rates and self.min_rate.number != 0:
            raise InputError(
                "cannot go with rates, which lists all that are allowed. Remove one of them.", "min_rate"
            )
        return self


class Calendar(Block):
    """A week, a year or any other stretch of time that repeats. Formulas read the time within it as `calendar`."""

    period: Positive
    """Its length."""


class Weibull(Block):
    """A Weibull life, in the unit of age."""

    shape: Positive
    """1 if failures ignore age; above 1 if old machines fail more, and below 1 if new ones do."""
    scale: Formula | None = None
    """The age by which 63% of machines have failed."""
    mean: Formula | None = None
    """Instead of scale: the mean life."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale is not None and self.mean is not None:
            raise InputError("cannot go with scale. Remove one of them.", "mean")
        if self.shape < LEAST_SHAPE:
            raise InputError(f"must be at least {LEAST_SHAPE}, but is {self.shape:g}. Correct it.", "shape")
        return self


class Failure(Block):
    rate: Formula | None = None
    """Failures per unit of time while operational. It may use production_rate."""
    hazard: Formula | None = None
    """Instead of rate: failures per unit of age."""
    weibull: Weibull | None = None
    """Instead of rate: the distribution of the age at failure."""
    age_in: Literal["parts", "time"] | None = None
    """What age counts: parts made, or running time. By default parts, if there is a production block."""
    max_count: Count = 0
    """The repairs counted. With a replacement block, the next failure forces a replacement."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("rate", "hazard", "weibull") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(
                f"cannot go with failure.{given[0]}. Remove one of them, or set it to null.", given[1]
            )
        return self


class Work(Block):
    """Work that stops the machine."""

    mean_time: Formula
    """How long the work takes on average."""
    sd_time: Formula | None = None
    """The standard deviation of that time. Without it, the time is exponential."""
    distribution: Distribution = "gamma"
    """With sd_time: what a simulation draws from."""
    max_phases: Annotated[Count, Field(ge=2)] = 20
    """With sd_time: the most phases that carry the time."""
    cost_rate: Formula = ZERO
    """Per unit of time that it takes."""
    fixed_cost: Formula = ZERO
    """Paid each time that it starts."""


class Repair(Work):
    start_rate: Formula | None = None
    """The rate at which a failed machine enters repair. Without it, repair starts at once."""
    age_kept: Formula = ZERO
    """The share of its age that the machine keeps."""


class RequestRate(Block):
    min: Formula
    """While maintenance is not requested."""
    max: Formula
    """While it is."""


class Maintenance(Work):
    """One kind of preventive maintenance."""

    mean_time: Formula | None = None  # type: ignore[assignment]
    """How long the work takes on average."""
    request_rate: RequestRate | None = None
    """The rate at which maintenance starts. Without it, it starts the moment that it is chosen."""
    when: Formula = ONE
    """The condition under which it may start, such as 120 <= calendar <= 144."""
    age_kept: Formula = ZERO
    """The share of its age that the machine keeps."""


class Preventive(Maintenance):
    """Work that the policy may start before a failure."""

    options: Annotated[dict[str, Maintenance], Field(min_length=1)] | None = None
    """Several kinds to choose from, by name. The keys beside this one are their defaults."""


class Replacement(Work):
    start_rate: Formula | None = None
    """The rate at which a failed machine enters replacement, if that is chosen. Without it, it starts at once."""


class Quality(Block):
    defect_share: Formula
    """The share of parts made that are defective."""
    aoql: Formula = ONE
    """The limit on the defective share of outgoing parts (the AOQ)."""
    penalty: Formula = ZERO
    """Per part made, times the AOQ, while that is above the limit."""
    incentive: Formula = ZERO
    """Per part made, times the margin under the limit."""
    defect_cost: Formula = ZERO
    """Per defective part sold."""
    enforce: Literal["instant", "average"] | None = None
    """Makes the AOQL a hard limit: at every instant, or on the long-run average."""


class Inspection(Block):
    levels: Levels | None = None
    """The inspected shares allowed. Without it, any share."""
    unit_cost: Formula = ZERO
    """Per part inspected."""
    disposal_cost: Formula = ZERO
    """Per part scrapped."""
    miss_share: Formula = ZERO
    """The share of the defective parts inspected that pass."""
    false_reject_share: Formula = ZERO
    """The share of the good parts inspected that are rejected."""


class Rectification(Block):
    unrectifiable_share: Formula
    """The share of rejected parts that cannot be mended."""
    unit_cost: Formula = ZERO
    """Per part mended."""


class Remanufacturing(Block):
    """A second machine, fed by a recovery stock of returns and unrectifiable parts."""

    max_rate: Formula
    rates: Levels | None = None
    """The rates allowed. Without it, any rate up to the maximum."""
    return_share: Formula = ZERO
    """Returns, as a share of demand."""
    scrap_share: Formula = ZERO
    """The share of remanufactured parts that are scrapped."""
    unit_cost: Formula = ZERO
    """Per part remanufactured."""
    holding_cost: Formula = ZERO
    """Per part in the recovery stock and unit of time."""
    failure_rate: Formula
    mean_repair_time: Formula
    repair_cost_rate: Formula = ZERO
    """Per unit of time that the second machine is down."""


class Policy(Block):
    """A simple rule. Whatever it leaves out is still chosen in the best way.

    For a maintenance option, NAME_age and NAME take the place of preventive_age and preventive.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Formula] = Field(init=False)
    hedging_point: Formula | None = None
    """Produce at the full rate below this stock, hold it there, and stop above it."""
    stop_stock: Formula | None = None
    """With production.start_cost: switch off from this stock up, and not before; inf for never."""
    start_stock: Formula | None = None
    """With production.start_cost: start again from this stock down."""
    remanufacturing_threshold: Formula | None = None
    """Remanufacture at the full rate below this stock, and not from it up."""
    preventive_age: Formula | None = None
    """Maintain from this age up; inf for never."""
    replacement_failures: Formula | None = None
    """Replace a failed machine that has had this many repairs."""
    production_rate: Formula | None = None
    inspection_rate: Formula | None = None
    """A share, or `nominal`: the least that meets the AOQL."""
    remanufacturing_rate: Formula | None = None
    preventive: Formula | None = None
    replace: Formula | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        """Left to the whole config, which knows the names of the options."""
        return data

    @field_validator("inspection_rate", mode="wrap")
    @classmethod
    def _nominal(cls, value: object, read: ValidatorFunctionWrapHandler) -> Expr:
        if isinstance(value, str) and value.strip().lower() == "nominal":
            return NOMINAL
        return read(value)


class Grid(Block):
    """The nodes to solve on. hjb chooses those of any axis that is left out, or is auto."""

    stock: AxisOrAuto = "auto"
    recovery: AxisOrAuto = "auto"
    """With remanufacturing. It starts at 0."""
    age: AxisOrAuto = "auto"
    calendar: AxisOrAuto = "auto"
    """With a calendar. It runs from 0 to the period, so a step is enough."""
