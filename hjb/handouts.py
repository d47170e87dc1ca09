"""What is handed to people and programs: a report, an operator's card and exports.

Only pricing simpler rules and uncertain inputs loads the solver.
"""

from functools import cache, partial

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike
from policies.attrs.common import ConfigData, result_attrs
from policies.attrs.policy import CARD, CardRule, policy_attrs
from policies.format import require_kind, with_role
from policies.report import write_page
from policies.store import as_result

_NO_RULE = (
    "only the best policy of a machine that runs for ever has a card with a rule. "
    "For this result, write the card to a file, or export its thresholds."
)
_NOT_STUDIED = (
    "Some inputs are uncertain. To see here whether the advice holds over their ranges, "
    "run hjb report again with --sensitivity, which solves many times."
)


def report(
    dataset: xr.Dataset | PathLike, path: PathLike, *, quick: bool = False, sensitivity: bool = False
) -> None:
    """Write a result as one web page that works offline.

    The page states the rule, its costs and accuracy, the warnings and the inputs. For a best policy it opens
    with the usual cycle and a picture, and prices the best simple rule and an operator's card, which takes
    some seconds of solving. Its interactive explorer leaves out nodes of a very large grid, and says so.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path
        A result or its path: a policy, a rule-based model's result, a comparison, a sweep or a sensitivity study.
    path : str or path-like
        The file to write, ending in .html or .htm. A failure leaves an older file there whole.
    quick : bool, default False
        Whether to leave out what takes more solving: the simple rule, the card, and any flatness not yet known.
    sensitivity : bool, default False
        Whether to run `hjb.sensitivity` on the result's config too, and say whether the advice holds. That
        solves many times. Without it, the page of a config with an `uncertain` block says how to ask.

    Raises
    ------
    InputError
        If the result is of another kind, or `path` has another suffix or cannot be written; or if `sensitivity`
        is asked of a result that is not that of one config.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> hjb.report(result, "report.html")
    >>> from pathlib import Path
    >>> "Hedging point" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    from policies.report.page import report_page
    from policies.summary.outline import OUTLINES

    result = as_result(dataset)
    require_kind(result, *OUTLINES)
    if sensitivity and not _own_config(result):
        raise InputError("needs the result of solving one config. Leave it out.", "sensitivity")
    write_page(path, lambda: report_page(_assessed(result, quick), _study_of_inputs(result, sensitivity)))


def card(dataset: xr.Dataset | PathLike, path: PathLike | None = None) -> CardRule:
    """Write an operator's card: one page to print, with the rule as a small table.

    For a machine, hjb tunes a rule of a few round numbers by age, and states what following it costs against
    the full policy. That takes some seconds of solving. Any other model's card holds its thresholds at the
    states that it visits. If the result is not fit to follow, the page says only that, and there is no rule.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path
        A result of `solve`, or its path.
    path : str or path-like, optional
        The file to write, ending in .html or .htm. A failure leaves an older file there whole. Without it,
        the rule is only returned.

    Returns
    -------
    dict
        The card's rule as a `policy` block, which `evaluate` takes as it is; its `cost`; the `extra_cost` over
        the full policy, with its `extra_cost_error`; and whether it `meets_limit`. What is not known is None,
        as all of it is for a model other than a machine, and for a result that is not fit to follow.

    Raises
    ------
    InputError
        If the result holds no policy with thresholds; if `path` has another suffix or cannot be written; or if
        there is neither a `path` nor a rule to return.

    Examples
    --------
    >>> import hjb
    >>> pump = {
    ...     "model": "machine",
    ...     "units": {"time": "hour"},
    ...     "objective": {"criterion": "average"},
    ...     "failure": {"weibull": {"shape": 2.5, "scale": 20000}},
    ...     "repair": {"mean_time": 72, "fixed_cost": 45000, "cost_rate": 800},
    ...     "preventive": {"mean_time": 24, "fixed_cost": 12000, "cost_rate": 200},
    ... }
    >>> hjb.card(hjb.solve(pump), "card.html")["policy"]
    {'preventive_age': 8900.0}
    >>> from pathlib import Path
    >>> "8,900 hours" in Path("card.html").read_text(encoding="utf-8")
    True
    """
    from policies.report.page import card_page
    from policies.summary.card import is_fit_to_follow

    result = as_result(dataset)
    require_kind(result, "policy")
    if not with_role(result, "threshold"):
        raise InputError(
            "this model names no thresholds to put on a card. Add some under thresholds, and solve again."
        )
    is_fit = is_fit_to_follow(result)
    if path is None and not is_fit:
        raise InputError(
            "this result is not fit to follow, so it has no rule. See the warnings in its summary."
        )
    config = policy_attrs(result).get("config")
    if path is None and (config is None or config.get("model") == "custom"):
        raise InputError(_NO_RULE)
    # The path is checked first, since the pricing takes some seconds.
    assessed = cache(partial(_assessed, result, quick=not is_fit))
    if path is not None:
        write_page(path, lambda: card_page(assessed()))

    comparisons = policy_attrs(assessed()).get("comparisons", {}) if is_fit else {}
    priced = comparisons.get(CARD, {})
    if path is None and not priced:
        raise InputError(_NO_RULE)
    return {
        "policy": priced.get("rule"),
        "cost": priced.get("cost"),
        "extra_cost": priced.get("saving"),
        "extra_cost_error": priced.get("saving_error"),
        "meets_limit": priced.get("meets_limit"),
    }


def export(
    dataset: xr.Dataset | PathLike, path: PathLike, *, thresholds: bool = False, quick: bool = False
) -> None:
    """Write a result for other programs, in the format that the file's suffix names.

    A failure leaves an older file at `path` whole. `hjb.open` cannot read an export: to keep a result for
    hjb itself, use `hjb.save`.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path
        A result or its path: a policy, a rule-based model's result, a comparison or a sweep.
    path : str or path-like
        The file to write. The suffixes .csv, .xlsx, .parquet, .json, .sqlite and .db give a table, and .nc
        (netCDF) and .mat (MATLAB) give arrays. .xlsx, .parquet and .nc need the extras `xlsx`, `parquet`
        and `netcdf`.
    thresholds : bool
        Whether to write only the threshold surfaces of a policy or sweep, instead of every state or case.
        A rule's table then holds only its decision.
    quick : bool, default False
        Whether to leave out what takes more solving: the tuned and priced card that opens a workbook.

    Raises
    ------
    InputError
        If the result is of another kind, lacks the thresholds or feasible rule to export, or is too large
        for the format; if the suffix is unknown or its extra is not installed; or if `path` cannot be
        written.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> hjb.export(result, "thresholds.csv", thresholds=True)
    >>> from pathlib import Path
    >>> for line in Path("thresholds.csv").read_text().splitlines()[:3]:
    ...     print(line)
    surface,mode,age,failures,along,side,threshold,status
    hedging_point,operational,0.0,0,stock,above,0.0,ok
    hedging_point,operational,20.0,0,stock,above,6.0,ok
    """
    from policies.export import export as write

    write(as_result(dataset), path, thresholds, lambda result: _assessed(result, quick))


def _own_config(result: xr.Dataset) -> ConfigData:
    """The one config that was solved for a result. It is empty for a `Problem`, and for a study of many cases."""
    attrs = result_attrs(result)
    return attrs.get("config", {}) if attrs["kind"] in ("policy", "rule") else {}


def _study_of_inputs(result: xr.Dataset, is_asked: bool) -> xr.Dataset | str | None:
    """The sensitivity study for a report, or a sentence that says why there is none, or None if none is missed."""
    config = _own_config(result)
    if not is_asked:
        return _NOT_STUDIED if config.get("uncertain") else None
    from hjb.studies.sensitivities.running import sensitivity

    try:
        return sensitivity(config)
    except Exception as error:  # Whatever goes wrong in the study, the rest of the report is worth having.
        return f"This is not known, since hjb sensitivity failed: {error}"


def _assessed(result: xr.Dataset, quick: bool) -> xr.Dataset:
    """The result with its simpler rules priced, unless that is not wanted or it has no shares of time."""
    if quick or not with_role(result, "visits"):
        return result
    from hjb.studies.rules.assessment import assess

    return assess(result)
