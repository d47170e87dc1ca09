"""A sensitivity study from start to end: today's case, the ends of each range, and then the draws."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real

import xarray as xr

from grids.errors import InputError
from hjb.config.document import read_document
from hjb.engine.kernels.threads import thread_count
from hjb.engine.solvers.options import Options, Progress
from hjb.models.loading import Config, Source, as_model, validated
from hjb.studies.runner import Runner
from hjb.studies.sensitivities.dataset import sensitivity_dataset
from hjb.studies.sensitivities.draws import SharedGrid, shared_grid
from hjb.studies.sensitivities.inputs import Input, draw_values, inputs_by_share, stated_inputs
from hjb.studies.sensitivities.losses import case_loss, foreseen_fault, solve_best
from hjb.studies.sweeps.cache import CaseCache
from hjb.studies.sweeps.case import Failure, Outcome, failure_of
from hjb.studies.sweeps.ledger import Ledger
from hjb.studies.sweeps.running import run_cases
from hjb.studies.sweeps.values import MOST_CASES
from policies.attrs.common import ConfigData
from policies.attrs.sensitivity import CaseLoss, loss_attrs, sensitivity_attrs
from policies.cases import Case
from policies.format import stamp
from policies.store import save

DEFAULT_SHARE = 0.2
"""About how far off an input is that somebody has estimated, but nobody has measured."""
FEWEST_DRAWS = 16
"""With fewer, the ends of a 90% range would lie beyond the lowest and the highest draw."""

Settings = Mapping[str, float | str]
"""The keys in which a case differs from today's."""


def sensitivity(
    config: Config | Source,
    *,
    share: float | None = None,
    draws: int = 32,
    seed: int = 0,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """Find whether today's advice holds if the inputs are wrong, and which input to measure first.

    Today's advice is the config's best policy. In a case with other inputs, its loss is the cost of keeping it
    less the best cost of that case. Each input goes to both ends of its range alone, and then all are drawn together.

    Parameters
    ----------
    config : str, path, mapping or Config
        A config of any model. Its `uncertain` block gives the inputs and their ranges.
    share : float, optional
        For a config with no such block: each input of the plant moves by this share either way. By default 0.2.
    draws : int, default 32
        How many quasi-random draws of all inputs together to price: at least 16, or 0 for none.
    seed : int, default 0
        The seed of the draws.
    output : str or path, optional
        Where to store the result. Finished cases are kept beside it meanwhile, so that the same call
        resumes after a kill.
    scheduler : str, optional
        The address of a Dask scheduler whose workers solve the cases. It needs the `dask` extra.
    threads : int, optional
        The threads for each case; by default as for `solve`, or 1 on Dask.
    progress : callable, optional
        Called now and then with the number of finished cases and their total.

    Returns
    -------
    xarray.Dataset
        Its attribute `inputs` has for each key, the most harmful first, its two `values` and at each the
        `best_costs`, `losses`, `rules` and `faults`. A figure is None where a fault says why. The attribute
        `together` has the 90% `cost_range` under today's advice, the `best_cost_range`, the `mean_loss` and its
        90th percentile `loss_90`. The variables hold each draw.

    Raises
    ------
    InputError
        If a range is not valid, the horizon is finite, or today's case has no advice to keep.
    ConnectionError
        If the scheduler does not answer, or is lost.

    Examples
    --------
    >>> import hjb
    >>> result = hjb.sensitivity({
    ...     "model": "machine",
    ...     "objective": {"criterion": "average"},
    ...     "failure": {"weibull": {"shape": 2.5, "scale": 20000}},
    ...     "repair": {"mean_time": 72, "fixed_cost": 45000, "cost_rate": 800},
    ...     "preventive": {"mean_time": 24, "fixed_cost": 12000, "cost_rate": 200},
    ...     "uncertain": {"repair.cost_rate": {"min": 300, "max": 2000}},
    ... }, draws=0)
    >>> [round(loss, 2) for loss in result.attrs["inputs"]["repair.cost_rate"]["losses"]]
    [0.08, 0.25]
    """
    thread_count(threads, 1)  # A bad number is refused here, or every case would fail on it.
    _check_draws(draws, seed)
    given = _studied_config(config)
    # No case has the block, since its ranges need not fit a case whose other inputs have moved.
    today = given.overridden({"uncertain": None})
    share = _share_to_use(given, share)
    inputs = stated_inputs(given) if share is None else inputs_by_share(today, share)
    if not inputs:
        raise InputError("the config has no number to move. Name its inputs in an uncertain block.")
    cache = None if output is None else CaseCache(output)

    options = Options(threads)
    advice = solve_best(today, options)
    today_figures = case_loss(today, advice, today, advice, options)
    if "fault" in today_figures:
        raise InputError(f"there is no advice to test. With today's inputs: {today_figures['fault']}")

    end_settings = [
        {moving.key: moving.setting(end)} for moving in inputs for end in (moving.low, moving.high)
    ]
    values = draw_values(inputs, draws, seed)
    batches = _Batches(today.data, cache, scheduler, threads, progress, total=len(end_settings) + draws)
    pricer = _Pricer(advice)
    ends = batches.run(end_settings, pricer)
    drawn = []
    if draws:
        grids = [case["nodes"] for case in (today_figures, *ends) if "nodes" in case]
        grid = shared_grid(today, advice, today_figures, grids, Runner(options))
        drawn = batches.run([_settings(inputs, row) for row in values.tolist()], replace(pricer, grid=grid))

    result = sensitivity_dataset(given, advice, today_figures, inputs, ends, values, drawn)
    attrs = sensitivity_attrs(result)
    attrs["share"] = share
    attrs["seed"] = int(seed)
    attrs["resumed"] = batches.resumed
    if output is not None and cache:
        save(result, output)
        cache.remove()
    return result


def _check_draws(draws: int, seed: int) -> None:
    if not isinstance(draws, Integral) or not (draws == 0 or FEWEST_DRAWS <= draws <= MOST_CASES):
        wanted = f"a whole number from {FEWEST_DRAWS} to {MOST_CASES:,}, or 0 for none"
        raise InputError(f"must be {wanted}, not {draws!r}.", "draws")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"must be a whole number from 0 up, not {seed!r}.", "seed")


def _studied_config(given: Config | Source) -> Config:
    config = as_model(given)
    if not isinstance(config, Config):
        raise InputError("a sensitivity study moves the keys of a config, and a Problem has none.")
    if config.has_grid and config.spec.problem.objective.criterion == "finite_horizon":
        message = "advice that changes with time cannot be priced in another case. Use hjb sweep for the best costs."
        raise InputError(message, "objective.horizon", config.document.place("objective.horizon"))
    return config


def _share_to_use(config: Config, share: float | None) -> float | None:
    """The share by which each input moves, or None if the config gives the ranges."""
    if share is None:
        return None if config.spec.uncertain else DEFAULT_SHARE
    if config.spec.uncertain:
        raise InputError(
            "is for a config with no uncertain block. Leave it out, or set uncertain=null.", "share"
        )
    if not isinstance(share, Real) or not 0 < share < 1:
        raise InputError(f"must be above 0 and below 1, such as 0.2 or 20%, not {share!r}.", "share")
    return float(share)


def _settings(inputs: Sequence[Input], values: Sequence[float]) -> Settings:
    return {moving.key: moving.setting(value) for moving, value in zip(inputs, values, strict=True)}


@dataclass(frozen=True)
class _Pricer:
    """Works out one case, here or on a worker. With a shared `grid`, it tries that first."""

    advice: xr.Dataset
    grid: SharedGrid | None = None

    def __call__(
        self,
        data: ConfigData,
        start: xr.Dataset | None,
        threads: int | None,
        progress: Progress | None = None,
    ) -> Outcome:
        options = Options(threads, progress)
        try:
            today = validated(read_document(data["today"]))
            config = today.overridden(data["settings"])
            figures = foreseen_fault(config, self.advice)
            if figures is None and self.grid:
                figures = self.grid.loss(config, today, self.advice, Runner(options))
            if figures is None:
                best = solve_best(config, options)
                figures = case_loss(config, best, today, self.advice, options)
        except Exception as error:  # Whatever one case does, the others go on.
            return failure_of(error)
        return xr.Dataset(attrs={**stamp("sensitivity"), "figures": figures})


@dataclass(frozen=True)
class _Plan:
    """Some cases, for a ledger. Each is known by today's config too, since the advice comes from that."""

    today: ConfigData
    settings: Sequence[Settings]

    @property
    def cases(self) -> list[Case]:
        return [(position,) for position in range(len(self.settings))]

    def data(self, case: Case) -> ConfigData:
        return {"today": self.today, "settings": self.settings[case[0]]}

    def neighbour(self, case: Case, finished: Collection[Case]) -> None:
        """No case starts from another, so that the order in which they finish changes nothing."""


@dataclass
class _Batches:
    """Runs one batch of cases after another on a sweep's runner, and counts across them."""

    today: ConfigData
    cache: CaseCache | None
    scheduler: str | None
    threads: int | None
    progress: Callable[[int, int], None] | None
    total: int
    finished: int = 0
    resumed: int = 0

    def run(self, settings: Sequence[Settings], pricer: _Pricer) -> list[CaseLoss]:
        plan = _Plan(self.today, settings)
        ledger = Ledger(plan, self.cache, self._report)
        run_cases(ledger, pricer, self.scheduler, self.threads)
        self.finished += len(settings)
        self.resumed += ledger.resumed
        return [_figures(ledger.outcomes[case]) for case in plan.cases]

    def _report(self, finished: int, _in_batch: int) -> None:
        if self.progress:
            self.progress(self.finished + finished, self.total)


def _figures(outcome: Outcome) -> CaseLoss:
    if isinstance(outcome, Failure):
        return {"fault": f"the case could not be solved: {outcome.message.removeprefix('--set: ')}"}
    return loss_attrs(outcome)["figures"]
