"""Which inputs move and how far: by the `uncertain` block, or else each by a share. And draws of all together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
from scipy.special import ndtr, ndtri

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.timing import parameters_behind
from hjb.config.tokens import normalise
from hjb.config.uncertain import Law, correlation_matrix
from hjb.models.inputs import input_number, is_setting, number_of, values_by_key
from hjb.models.loading import Config
from hjb.problem.expression import Expr

NORMAL_95 = float(ndtri(0.95))
"""The ends of a normal or lognormal range lie this many standard deviations from its middle."""
MOST_HALVINGS = 6
"""A move that its key does not allow is halved until it fits. After so many, too little of it is left to matter."""
_NO_GUESSES = (
    # Targets that somebody has set
    "objective.horizon",
    "stock.service_level",
    "*.aoql",
    "limit.*",
    # What may be chosen, and when
    "*.when",
    "*.rates.*",
    "inspection.levels.*",
    "*.controls.*",
    "*.admissible*",
    # How a custom model is laid out, and what it reports
    "*.grid.*",
    "*.reset.*",
    "*.chances.*",
    "*.to.*",
    "*thresholds.*",
    "*curves.*",
    "*kpis.*",
)
"""Without an `uncertain` block, these keys stay as they are."""


@dataclass(frozen=True)
class Input:
    """An input that moves from `low` to `high`."""

    key: str
    today: float
    low: float
    high: float
    distribution: Law = "uniform"
    correlation: Mapping[str, float] = field(default_factory=dict)
    formula: str = ""
    """The key's formula, if it moves by a factor on that."""
    is_factor: bool = False
    """Whether its values are those factors, since the formula depends on the state."""

    def setting(self, value: float) -> float | str:
        """What to write for the key, to give it a value."""
        if self.formula:
            return f"{value / self.today!r} * ({self.formula})"
        return value

    def at_scores(self, scores: Array) -> Array:
        """Its values at the quantiles that some standard normal `scores` have."""
        if self.distribution == "uniform":
            return self.low + (self.high - self.low) * ndtr(scores)
        shares_of_range = (1 + scores / NORMAL_95) / 2
        if self.distribution == "normal":
            return self.low + (self.high - self.low) * shares_of_range
        return self.low * (self.high / self.low) ** shares_of_range


def stated_inputs(config: Config) -> list[Input]:
    """The inputs of the `uncertain` block."""
    inputs = []
    for key, entry in config.spec.uncertain.items():
        today = input_number(config.spec, key)
        inputs.append(Input(key, today, entry.min, entry.max, entry.distribution, entry.correlation))
    return inputs


def inputs_by_share(config: Config, share: float) -> list[Input]:
    """Each number and formula that the config gives for the plant, moved by a share either way."""
    as_read = dict(values_by_key(config.spec))
    parameters = {normalise(name) for name in config.spec.parameters}
    inputs = []
    for key, written in _plant_keys(config).items():
        # A key that only names a parameter moves with that.
        if isinstance(written, bool) or normalise(str(written)).strip() in parameters:
            continue
        unmoved = _unmoved_input(config, key, written, as_read.get(key))
        if unmoved is None:
            continue
        low, high = sorted(_allowed_end(config, unmoved, move) for move in (-share, share))
        if low < high:
            inputs.append(
                Input(key, unmoved.today, low, high, formula=unmoved.formula, is_factor=unmoved.is_factor)
            )
    return inputs


def _plant_keys(config: Config) -> dict[str, object]:
    """The written keys that describe the plant, with those of the parameters that they use."""
    written = {}
    used: set[str] = set()
    parameters = config.data.get("parameters", {})
    for key, value in values_by_key(config.data):
        if is_setting(key) or key.partition(".")[0] in ("parameters", "title", "labels"):
            continue
        is_guess = not any(fnmatchcase(key, pattern) for pattern in _NO_GUESSES)
        if is_guess:
            written[key] = value
        # A capacity is a guess, though it may stand only among a control's candidates.
        if is_guess or ".controls." in key:
            used.update(parameters_behind(value, parameters))
    in_use = {f"parameters.{name}": value for name, value in parameters.items() if normalise(name) in used}
    return in_use | written


def _unmoved_input(config: Config, key: str, written: object, read: object) -> Input | None:
    """A key as an input with no range yet. None if it is a text, a count, 0 or infinite."""
    number = number_of(read)
    if number is None:
        if not isinstance(read, Expr):
            return None
        return Input(key, 1.0, 1.0, 1.0, formula=str(written), is_factor=True)
    if number == 0 or math.isinf(number):
        return None
    # A formula of parameters stays one, so that in a draw it moves with them too.
    uses_parameters = parameters_behind(written, config.data.get("parameters", {}))
    return Input(key, number, number, number, formula=str(written) if uses_parameters else "")


def _allowed_end(config: Config, moving: Input, move: float) -> float:
    """An input's value after a move by this share, or by as much of it as its key allows."""
    for _ in range(MOST_HALVINGS):
        value = float(f"{moving.today * (1 + move):.12g}")
        try:
            config.overridden({moving.key: moving.setting(value)})
        except InputError:
            move /= 2
        else:
            return value
    return moving.today


def draw_values(inputs: Sequence[Input], draws: int, seed: int) -> Array:
    """Values of all inputs together, with a row for each draw: scrambled Sobol points through a Gaussian copula."""
    if not draws:
        return np.empty((0, len(inputs)))
    from scipy.stats import qmc  # It is slow to load.

    points = qmc.Sobol(len(inputs), seed=seed).random_base2(math.ceil(math.log2(draws)))[:draws]
    # A point may be exactly 0, whose score is infinite.
    independent_scores = ndtri(np.maximum(points, np.finfo(float).eps))
    correlations = correlation_matrix({moving.key: moving.correlation for moving in inputs})
    scores = independent_scores @ np.linalg.cholesky(correlations).T
    return np.column_stack([moving.at_scores(scores[:, column]) for column, moving in enumerate(inputs)])
