"""The verbs: each takes a model or a result, in memory or by its path, and returns a dataset."""

from collections.abc import Mapping

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.checkpoint import Checkpoint
from hjb.engine.solvers.options import Options, Progress
from hjb.models.loading import Config, Source, as_model
from hjb.problem.definition import Problem
from hjb.problem.expression import Formula
from hjb.problem.settings import check_accuracy
from hjb.simulation.agreement import checked_against
from hjb.simulation.experiment import simulate_policy
from hjb.studies.accuracy.verification import verify_model
from hjb.studies.any_model import solve_model
from hjb.studies.configured import opened
from hjb.studies.rules.evaluation import evaluate_on_grid, evaluate_without_grid
from hjb.studies.rules.given_rules import as_policy
from hjb.studies.runner import Runner
from policies.atomic import PathLike
from policies.attrs.common import result_attrs
from policies.attrs.rule import rule_attrs
from policies.format import require_kind
from policies.store import as_result


def solve(
    model: Config | Problem | Source,
    *,
    accuracy: float | None = None,
    memory: float | None = None,
    time_limit: float | None = None,
    start: xr.Dataset | PathLike | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_seconds: float = 30,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Solve a model for its least-cost policy.

    The Hamilton-Jacobi-Bellman equation becomes a Markov chain on a grid, by default solved by policy
    iteration. The first call after installing also compiles the kernels.

    If any axis is automatic, as a machine's are when its config has no `grid`, or if an accuracy is given,
    hjb chooses the grid. The cost is then its best estimate for the continuous problem, with an estimated
    error. If every axis is written out, the cost is that grid's own and may be far from the true one:
    `verify` measures how far. With more than three continuous axes, memory limits the accuracy.

    Parameters
    ----------
    model : str, path, mapping, Config or Problem
        A config, as a file, as a mapping or from `load`; or a problem written in Python.
    accuracy : float, optional
        The error to reach, as a share of the cost: 0.01 is 1%. On an automatic grid it defaults to the
        model's `solver.accuracy`, or else to 0.5%, or less where most of the cost is the same under any
        policy. On a written grid it lets hjb choose the nodes, and move out ends that have no edge cost.
    memory : float, optional
        The bytes that an automatic grid may use; by default half of what is free. If the accuracy needs
        more, hjb uses the finest grid that fits, and warns.
    time_limit : float, optional
        The seconds after which to stop refining an automatic grid. The result is then the best so far, with its
        error and a warning. A first, rough answer is always completed.
    start : xarray.Dataset, str or path, optional
        A warm start: an earlier result of the same model, or its path, on any grid and with any parameters.
        The state whose cost is reported is set by the model's own `start`, not by this.
    checkpoint : str or path, optional
        A file in which to save a long solve. The same call resumes from it, and removes it once done.
    checkpoint_seconds : float, default 30
        The least time between two saves.
    threads : int, optional
        How many threads to use; by default all cores on a large problem. No result depends on it.
    progress : callable, optional
        Called after each iteration with the number of states, the iteration and the relative error bound. By
        raising StopIteration it acts as a time limit. If it has a method `estimate`, that is called before each
        further round with the best cost so far, its error, and about how many seconds the round will take.

    Returns
    -------
    xarray.Dataset
        The policy, over the dimension `mode` and the model's axes, then `phase` if the model has a duration
        and `time` if it has a horizon. Read it at any state with `lookup`, and store it with `save`.
        Its main variables are:

        - `value`: the least expected cost from each state on; for the average criterion, the relative value.
        - One for each control and decision, such as `production_rate`: its best setting.
        - One for each threshold, such as `hedging_point`, with `<name>_status` (0 where the threshold
          describes its zone exactly) and, where it lies between nodes, `<name>_error`.

        Its main attributes, in `result.attrs`, are:

        - `cost`: the value at the start state, by default the first mode with each axis nearest 0. For the
          average criterion, the long-run cost per unit of time.
        - `accuracy`, if the error is known: a dict whose `error_estimate` says how far off `cost` may be,
          in the same unit. It is an estimate, not a proof.
        - `error_bound`: the proved error of the solver on its chain. It leaves out the error of the grid.
        - `kpis`: long-run figures by name, such as `average_cost`, unless the horizon is finite.
        - `kpi_errors`, on an automatic grid or an exact chain: how far off each of those may be.
        - `warnings`: sentences to read before trusting the result. They are not raised as Python warnings.

        A rule-based model has no grid, and takes neither `accuracy` nor `start`. Its result has the
        attributes `decision`, `cost` or `profit`, `feasible`, `kpis` and `warnings`.

    Raises
    ------
    InputError
        If the model or an argument is not valid.
    ConvergenceError
        If the solver cannot reach its tolerance.

    See Also
    --------
    load, Problem : Describe a model.
    verify, simulate : Check a result.

    Examples
    --------
    A machine that fails at random should build a stock up to its hedging point. No grid is given:

    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ... })
    >>> result = hjb.solve(config, accuracy=0.01)
    >>> round(result.attrs["cost"])
    85
    >>> result.attrs["accuracy"]["error_estimate"] < 0.01 * result.attrs["cost"]
    True
    >>> action = hjb.lookup(result, mode="operational", stock=-2, age=0, failures=0)
    >>> float(action["production_rate"]), round(float(action["hedging_point"]))
    (1.0, 3)
    """
    earlier = None if start is None else as_result(start)
    saver = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_seconds)
    return solve_model(
        as_model(model), Options(threads, progress, saver), accuracy, memory, earlier, time_limit=time_limit
    )


def verify(
    model: Config | Problem | Source,
    *,
    accuracy: float = 0.01,
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Measure how far the cost on a model's grid is from that of the continuous problem.

    This solves the problem on automatic grids with its cut ends open, splits the difference between the
    steps and the ends of the model's own grid, and simulates the finest policy as a check. It takes several
    solves. A result on an automatic grid seldom needs it, since it states its own error.

    Parameters
    ----------
    model : str, path, mapping, Config or Problem
        A model, as for `solve`. A rule-based one has no grid to verify.
    accuracy : float, default 0.01
        The error that the grid should be within, as a share of the cost.
    memory : float, optional
        The bytes that the finer grids may use; by default half of what is free.
    threads : int, optional
        How many threads to use; by default all cores on a large problem. No result depends on it.
    progress : callable, optional
        Called after each iteration with the number of states, the iteration and the relative error bound.

    Returns
    -------
    xarray.Dataset
        The findings, as attributes:

        - `cost`, `error_estimate`: the continuous problem's cost, and how far off that may be.
        - `grid_cost`: the cost on the model's grid, which is `cost + step_error + edge_error`.
        - `step_errors`, `edge_errors`: the part of each step and of each end.
        - `verdict`: "good", "not good", or "withheld" with the reason in `warnings`.
        - `advice`: the `settings` that reach the accuracy, if the model's do not.

    Raises
    ------
    InputError
        If the model is not valid or has no grid, or `accuracy` is not between 0 and 1.
    ConvergenceError
        If one of the solves cannot reach its tolerance.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ...     "grid": {"stock": {"min": -20, "max": 10, "step": 1}, "age": {"nodes": [0]}},
    ... })
    >>> found = hjb.verify(config, accuracy=0.05).attrs
    >>> round(found["grid_cost"]), round(found["cost"]), found["verdict"]
    (137, 85, 'not good')
    """
    check_accuracy(accuracy, "accuracy")
    return verify_model(as_model(model), Runner(Options(threads, progress)), accuracy, memory)


def evaluate(
    model: Config | Problem | Source,
    policy: Mapping[str, Formula | str] | xr.Dataset | PathLike | None = None,
    *,
    best: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Work out the cost of following a given rule, and what the best policy would save.

    A control that the rule leaves out is still chosen in the best way.

    Parameters
    ----------
    model : str, path, mapping, Config or Problem
        A config, as a file, as a mapping or from `load`; or a problem written in Python.
    policy : mapping, xarray.Dataset, str or path, optional
        The rule; by default the config's `policy` block. Give the keys of such a block, a result of the same
        model or its path, or the path of a table written by `export`. A key is the name of a control or
        decision, or for a machine one of `hedging_point`, `remanufacturing_threshold`, `preventive_age`,
        `replacement_failures` and `inspection_rate`. Its value is a number, or a formula of the axes as text
        or as a function.
    best : bool, default False
        Whether to tune the rule's numbers first, or those that the config lists under `search`. This needs
        a config, and a rule without functions or tables.
    threads : int, optional
        How many threads to use; by default all cores on a large problem. No result depends on it.
    progress : callable, optional
        Called after each iteration with the number of states, the iteration and the relative error bound.

    Returns
    -------
    xarray.Dataset
        The rule's policy, value and `cost`, laid out as by `solve`. Its further attributes are `decision`
        (the keys of a config's rule, as tuned), `optimal_cost`, `optimal_kpis`, `saving`, `saving_share` of
        the rule's cost and, on an automatic grid, `saving_error`. For a rule-based model it is the score of
        the rule alone.

    Raises
    ------
    InputError
        If there is no rule, the rule leaves a control's range or breaks a condition of the model, or `best`
        has nothing that it can tune.
    ConvergenceError
        If the solver cannot reach its tolerance.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ...     "grid": {"stock": {"min": -20, "max": 10, "step": 1}, "age": {"nodes": [0]}},
    ... })
    >>> no_stock = hjb.evaluate(config, {"hedging_point": 0}).attrs
    >>> round(no_stock["cost"]), round(no_stock["optimal_cost"])
    (251, 137)
    >>> hjb.evaluate(config, {"hedging_point": 0}, best=True).attrs["decision"]
    {'hedging_point': 4.0}
    """
    model = as_model(model)
    policy = as_policy(policy)
    if isinstance(model, Config) and not model.has_grid and policy is None:
        return evaluate_without_grid(model, best, threads)
    return evaluate_on_grid(model, policy, best, Runner(Options(threads, progress)))


def simulate(
    result: xr.Dataset | PathLike,
    model: Config | Problem | Source | None = None,
    *,
    against: xr.Dataset | PathLike | None = None,
    seed: int = 0,
    runs: int | None = None,
    time: float | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Run a result's policy on the continuous process, and estimate its cost with a 95% interval.

    This shows what the policy really costs, whatever the errors of its grid. It does not show whether a
    better policy exists. The result's value serves as a control variate: the closer it is to the truth, the
    narrower the cost's interval, but a wrong value brings no bias. A warning says if the cost disagrees with
    that of an automatic grid, beyond the errors of both.

    Parameters
    ----------
    result : xarray.Dataset, str or path
        A result of `solve` or `evaluate`, or the path of a stored one.
    model : str, path, mapping, Config or Problem, optional
        The process to run; by default the config stored in the result. A result of a `Problem` needs that
        problem, whose functions must consist of arithmetic, comparisons, `np.where`, `np.clip` and numpy's
        elementary functions.
    against : xarray.Dataset, str or path, optional
        A second result on a grid, with the same modes, axes and controls. Its policy runs on the same process,
        from the same start and on the same random numbers, so the difference of the costs has a narrow interval.
    seed : int, default 0
        The same seed gives the same figures, on any number of threads.
    runs : int, optional
        The number of paths from the start state, for a discounted or finite-horizon cost. For the average
        criterion, the number of long paths. At least 2, and 8 for the control variate; by default about
        two seconds' work. From 1,600 on, discounted paths may be rounded up to a multiple of 16.
    time : float, optional
        The length of each long path, in the model's unit of time. These paths estimate the long-run figures.
        By default about two seconds' work.
    threads : int, optional
        How many threads to use; by default all cores on a large problem. No result depends on it.

    Returns
    -------
    xarray.Dataset
        Its attributes are `cost`, the `half_width` of its interval, `kpis`, `kpi_half_widths` and `warnings`.
        For a model on a grid, its variables hold one path, which `plot_path` draws. With `against`, it also has
        `difference`, which is this policy's cost less the other's, `difference_half_width`, and `against` with
        the other's `cost`, `half_width` and `computed_cost`.

    Raises
    ------
    InputError
        If the result holds no policy or feasible rule, the model is missing or does not match it or
        `against`, or `seed`, `runs` or `time` is out of range.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ... })
    >>> result = hjb.solve(config)
    >>> found = hjb.simulate(result, runs=2000, time=1000).attrs
    >>> abs(found["cost"] / result.attrs["cost"] - 1) < 0.005
    True
    >>> round(found["kpis"]["availability"], 1)
    0.8
    """
    result = as_result(result)
    require_kind(result, "policy", "rule")
    attrs = result_attrs(result)
    rival = None if against is None else _rival_of(result, against)
    model = _model_of(result) if model is None else as_model(model)
    if attrs["kind"] == "rule":
        from hjb.models.rule_based.results import simulate_rule

        if not (rule_attrs(result)["decision"] and isinstance(model, Config) and not model.has_grid):
            raise InputError("there is no feasible rule of this model to simulate.")
        return simulate_rule(result, model.spec, seed, runs, time, threads)

    with opened(model) as problem:
        simulation = simulate_policy(result, problem, seed, runs, time, threads, against=rival)
    if isinstance(model, Config) and "config" in attrs and model.data != attrs["config"]:
        return simulation  # On another model, the policy is expected to cost something else.
    return checked_against(simulation, result)


def _rival_of(result: xr.Dataset, against: xr.Dataset | PathLike) -> xr.Dataset:
    """The policy to simulate beside a result. Both must be policies on a grid."""
    rival = as_result(against)
    require_kind(rival, "policy", "rule")
    if "rule" in (result_attrs(result)["kind"], result_attrs(rival)["kind"]):
        raise InputError("compares policies on a grid, not those of a rule-based model.", "against")
    return rival


def _model_of(result: xr.Dataset) -> Config | Problem:
    """The model of the config that is stored in a result."""
    attrs = result_attrs(result)
    if "config" not in attrs:
        raise InputError(
            "this result was solved from a Problem in Python. Call hjb.simulate(result, problem)."
        )
    return as_model(attrs["config"])


def compare(model: Config | Source, *, threads: int | None = None) -> xr.Dataset:
    """Find the best rule of each variant of a rule-based model, such as with and without maintenance.

    The model fixes its variants. To compare values of your own, or models on a grid, use `sweep`.

    Parameters
    ----------
    model : str, path, mapping or Config
        A config whose model is `dynamic_inspection`, `quality_shift`, `acceptance_sampling` or `imperfect_pm`.
    threads : int, optional
        How many threads to use; by default all cores on a large problem. No result depends on it.

    Returns
    -------
    xarray.Dataset
        The `cost` or `profit`, and each number of the rule, along the dimension `variant`. A number is
        infinite for "never", and NaN where a variant lacks it. The attribute `variants` holds each one's
        `decision`, `kpis`, `feasible` and `warnings`.

    Raises
    ------
    InputError
        If the model is not rule-based.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "quality_shift",
    ...     "demand": 20160,
    ...     "max_rate": 32400,
    ...     "in_control_time": {"distribution": "weibull", "shape": 1.5, "scale": 1},
    ...     "restoration_time": {"distribution": "gamma", "shape": 2, "mean": 0.05},
    ...     "logistic_delay": 0.1,
    ...     "defect_share": "1%",
    ...     "costs": {"holding": 40, "lost_sale": 400, "raw_material": 500, "operating": 150000,
    ...               "setup": 5000, "restoration": 10000, "preventive": 2000},
    ... })
    >>> cost = hjb.compare(config)["cost"]
    >>> [round(float(cost.sel(variant=name)), -3) for name in ("any stock", "I: no stock", "no maintenance")]
    [97000.0, 131000.0, 114000.0]
    """
    from hjb.studies.rules.comparison import compare_variants

    return compare_variants(as_model(model), threads)
