"""The attributes of a solved or evaluated policy."""

from typing import NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

from policies.attrs.actions import Actions
from policies.attrs.common import ConfigData, Criterion, Figures, ResultAttrs

IN_USE = "rule in use"
SIMPLE = "best simple rule"
CARD = "card"
"""These three are the keys of `comparisons`."""

PolicyBlock: TypeAlias = dict[str, float | str]
"""A rule as a config's `policy` block: a number or a formula for each key."""


class Accuracy(TypedDict):
    """How far `cost` may be from that of the continuous problem."""

    target: float | None
    """The share of the cost that was aimed at. A written grid has none."""
    exact: NotRequired[bool]
    error_estimate: float
    extrapolated_cost: float
    grid_cost: float
    """The finest grid's own cost."""
    settings: ConfigData
    """The dotted config keys that give the finest grid."""


class PhaseFit(TypedDict):
    """How a duration is carried in phases. `cv` is the spread asked for, as a share of the mean."""

    phases: int
    cv: float
    fitted_cv: float


class NextLevel(TypedDict):
    """A higher service level. It has an `extra_cost`, or if it cannot be met, the `best_level` that can."""

    service_level: float
    extra_cost: NotRequired[float]
    extra_cost_error: NotRequired[float]
    best_level: NotRequired[float]


class Limit(TypedDict):
    kpi: str
    max: float
    met: bool
    words: NotRequired[str]
    """The limit as its config states it, such as "the service level of 98%"."""

    # Only for a service level
    service_level: NotRequired[float]
    cost_per_point: NotRequired[float]
    """The slope of the average cost at that level, for 1% of the demand."""
    next_level: NotRequired[NextLevel]
    extra_stock: NotRequired[float]
    """What the opening sentences add to the policy's stock targets, so that they keep the level too."""


class LimitGap(TypedDict):
    lower_bound: float
    """No policy that keeps the limit costs less."""
    gap: float


class Place(TypedDict):
    """Where on one axis an event happens: the mean, and the range that holds 80% of the events."""

    mean: float
    low: float
    high: float


class Event(TypedDict):
    frequency: float
    at: dict[str, Place]
    at_errors: NotRequired[dict[str, float]]
    """On an automatic grid: how far off the mean of each place may be, or infinity."""


class Flatness(TypedDict):
    """What it costs to move a threshold."""

    levels: list[float]
    extra_costs: list[float]
    tolerance: float
    range: list[float | None]
    """The lowest and highest level that add at most the tolerance. An end that was not found is None."""
    top: bool
    """Whether the number is the higher of two steps."""
    stated: NotRequired[float]
    """For a number of the opening sentences: its value there, from which the extra costs are counted."""
    subject: NotRequired[str]
    condition: NotRequired[str]
    """These two say what that number is, and when it holds."""
    rough: NotRequired[bool]
    """Whether the true cost has ripples along this number, which the grids smooth away."""


class SentencesPrice(TypedDict):
    """The rule in the opening sentences, and what following only them adds to the cost, if that is known."""

    rule: PolicyBlock
    is_enough: bool
    """Whether it is known to cost almost the same as the full policy."""
    extra_cost: NotRequired[float]
    extra_cost_error: NotRequired[float]

    # Only under a service level
    meets_limit: NotRequired[bool]
    service_level: NotRequired[float]
    """The one that the rule gives."""
    stock_cost: NotRequired[float]
    """What one more part in each stock target adds to the cost, if the rule only just keeps the level."""


class Comparison(TypedDict, total=False):
    """A rule beside the best policy. It has either a `fault` or the figures."""

    rule: PolicyBlock
    words: str
    fault: str
    cost: float
    saving: float
    """What the best policy saves over the rule."""
    saving_error: float
    meets_limit: bool


class CardTable(TypedDict):
    caption: str
    rows: list[list[str]]
    """The first is the head."""


class CardPage(TypedDict):
    tables: list[CardTable]
    notes: list[str]


class CardRule(TypedDict):
    """The rule on an operator's card and its price, as they are handed to a program."""

    policy: PolicyBlock | None
    cost: float | None
    extra_cost: float | None
    extra_cost_error: float | None
    meets_limit: bool | None


class Cycle(TypedDict):
    """A machine's usual cycle. Beside the sentences, each figure that they state is stored under its own name."""

    sentences: list[str]
    errors: NotRequired[dict[str, float]]
    """Of those figures, by the same names, where they are estimated."""


class PolicyAttrs(ResultAttrs):
    criterion: Criterion
    discount_rate: NotRequired[float]
    start: NotRequired[dict[str, float | str]]
    cost: float
    error_bound: float
    """The solver's proved error on the chain."""
    accuracy: NotRequired[Accuracy]

    # How it was solved
    states: int
    distinct_states: int
    method: str
    scheme: NotRequired[str]
    iterations: int
    durations: dict[str, PhaseFit]
    sojourns: NotRequired[list[str]]
    solve_seconds: float
    long_run_seconds: NotRequired[float]
    compile_seconds: NotRequired[float]
    resumed: NotRequired[bool]

    # The long run
    kpis: Figures
    kpi_errors: NotRequired[dict[str, float]]
    """How far off each figure may be, or infinity. A written grid has none, unless its chain is exact."""
    no_long_run: NotRequired[str]
    """Why there are no figures."""
    limit: NotRequired[Limit]
    limit_gap: NotRequired[LimitGap]
    shadow_price: NotRequired[float | None]
    events: NotRequired[dict[str, Event]]
    zones: NotRequired[dict[str, float]]
    """By threshold: its zone's share of the time, or of the events."""

    # The advice
    node_meanings: NotRequired[dict[str, list[str]]]
    """For an axis whose nodes 0, 1, ... only number some cases: what each stands for."""
    cycle: NotRequired[Cycle]
    actions: NotRequired[Actions]
    sentences_price: NotRequired[SentencesPrice]
    flatness: NotRequired[dict[str, Flatness]]
    comparisons: NotRequired[dict[str, Comparison]]
    card: NotRequired[CardPage]
    assessed: NotRequired[bool]
    """Whether simpler rules have been sought."""

    # Only for a rule that was evaluated
    decision: NotRequired[PolicyBlock]
    fixed_by_rule: NotRequired[list[str]]
    """The keys or controls that an evaluated rule sets."""
    optimal_cost: NotRequired[float]
    optimal_kpis: NotRequired[Figures]
    optimal_kpi_errors: NotRequired[dict[str, float]]
    saving: NotRequired[float]
    saving_error: NotRequired[float]
    saving_share: NotRequired[float]


def policy_attrs(dataset: xr.Dataset) -> PolicyAttrs:
    """A policy's own `attrs`."""
    return cast(PolicyAttrs, dataset.attrs)
