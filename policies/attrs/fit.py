"""The attributes of a fit to a plant's log."""

from typing import Literal, NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

from policies.attrs.common import ResultAttrs

LogLayout: TypeAlias = Literal["life data", "an event history", "work orders"]
WorkBlock: TypeAlias = Literal["repair", "preventive", "replacement"]
"""A kind of work, under the name of its block in a machine's config."""


class ParameterEstimate(TypedDict):
    """A fitted number, and the ends of its approximate 95% interval."""

    estimate: float
    low: float
    high: float


class EffectEstimate(ParameterEstimate):
    """What work or a failure does to the hazard."""

    supported: bool
    """Whether the data show the effect. Only then is it in the fragment."""


class RepairModel(TypedDict):
    """One law under one model of what work and failures do."""

    law: str
    effects: dict[str, float]
    free: list[str]
    """The effects that were fitted. The others were held."""
    log_likelihood: float
    aic: float
    converged: bool


class CandidateLaw(TypedDict):
    """One of the laws that were tried."""

    aic: float
    log_likelihood: float
    parameters: dict[str, ParameterEstimate]


class FittedPart(TypedDict):
    """What every part of a fit has."""

    law: str
    """The name of the law that is used."""
    estimates: dict[str, ParameterEstimate]
    candidates: dict[str, CandidateLaw]


class HistoryFindings(TypedDict, total=False):
    """What only the order of the runs can show."""

    effects: dict[str, EffectEstimate]
    repair_models: list[RepairModel]
    """All that were tried, with the chosen one first."""
    as_good_as_new: dict[str, CandidateLaw]
    """Where an effect is supported: the candidates as they would be without any."""


class FailureFit(FittedPart, HistoryFindings):
    """The law of the age at failure."""

    failures: float
    censored: float
    fits: NotRequired[bool]
    """False if even the best law does not agree with the records."""


class DurationFit(FittedPart):
    """The law of the time that one kind of work takes."""

    count: int


class DefectFit(FittedPart):
    """The curve of the defective share by age."""

    inspected: int
    defective: int


class LogReading(TypedDict):
    """How the file was understood."""

    layout: LogLayout
    rows: int
    columns: dict[str, str]
    """What each column that was read was taken for, in words."""
    ignored: list[str]
    notes: list[str]
    failures: float
    censored: float
    age_in: Literal["time", "parts"]
    age_unit: str | None
    time_unit: str | None


class FittedParts(TypedDict, total=False):
    """A part is there only if the log has enough records of it."""

    failure: FailureFit
    repair: DurationFit
    preventive: DurationFit
    replacement: DurationFit
    defects: DefectFit


class FitAttrs(ResultAttrs, FittedParts):
    reading: NotRequired[LogReading]
    fragment: str
    """The fit as YAML, for a machine's config to extend."""


class PaperAttrs(TypedDict):
    """The attributes of the variable `failure_paper`."""

    estimate: Literal["Kaplan-Meier", "Turnbull"]
    """How the records' own survival was estimated."""


def paper_attrs(dataset: xr.Dataset) -> PaperAttrs:
    """The `attrs` of a fit's `failure_paper`."""
    return cast(PaperAttrs, dataset["failure_paper"].attrs)


def fit_attrs(dataset: xr.Dataset) -> FitAttrs:
    """A fit's own `attrs`."""
    return cast(FitAttrs, dataset.attrs)


def fitted_parts(attrs: FittedParts) -> dict[str, FittedPart]:
    """The parts that a fit has, by name, in the order in which they are shown."""
    parts: dict[str, FittedPart | None] = {
        "failure": attrs.get("failure"),
        "repair": attrs.get("repair"),
        "preventive": attrs.get("preventive"),
        "replacement": attrs.get("replacement"),
        "defects": attrs.get("defects"),
    }
    return {name: part for name, part in parts.items() if part}
