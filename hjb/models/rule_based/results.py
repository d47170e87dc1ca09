"""Evaluating, optimising and simulating rule-based models, each as a dataset."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from hjb.engine.kernels.threads import thread_count
from hjb.models.rule_based.spec import Best, Decision, RuleSpec
from hjb.support.intervals import check_effort, estimates
from policies.format import stamp

ROUNDED = 1e-4
"""A constraint broken by a smaller share than this counts as kept, since decisions are written rounded."""
RUNS = 20


def evaluate_rule(spec: RuleSpec, threads: int | None) -> xr.Dataset:
    began = time.perf_counter()
    return _dataset(spec, Best(*spec.admit(spec.given())), threads, began).assign_attrs(optimised=False)


def solve_rule(spec: RuleSpec, threads: int | None, plots: bool = True) -> xr.Dataset:
    began = time.perf_counter()
    return _dataset(spec, spec.optimise(threads), threads, began, plots).assign_attrs(optimised=True)


def simulate_rule(
    result: xr.Dataset, spec: RuleSpec, seed: int, runs: int | None, length: float | None, threads: int | None
) -> xr.Dataset:
    check_effort(seed, runs, length)
    decision = {
        name: math.inf if number is None else number for name, number in result.attrs["decision"].items()
    }
    randoms = [np.random.default_rng([seed, 3, run]) for run in range(runs or RUNS)]
    with ThreadPoolExecutor(thread_count(threads, len(randoms))) as pool:
        samples = list(pool.map(lambda random: spec.sample(decision, random, length), randoms))
    means, widths = estimates(samples)
    attrs = {
        **stamp("simulation"),
        "title": spec.title,
        "criterion": "average",
        "seed": seed,
        "runs": len(samples),
        "units": spec.all_units,
    }
    attrs |= {
        "time": float(np.mean([sample["cost"][1] for sample in samples])),
        "decision": result.attrs["decision"],
    }
    attrs |= {
        "cost": means.pop("cost"),
        "half_width": widths.pop("cost"),
        "kpis": means,
        "kpi_half_widths": widths,
    }
    computed = {"computed_cost": result.attrs["cost"], "computed_kpis": result.attrs["kpis"]}
    return xr.Dataset(attrs=attrs | computed | {"off_grid": {}, "warnings": []})


def _dataset(spec: RuleSpec, best: Best, threads: int | None, began: float, plots: bool = True) -> xr.Dataset:
    attrs: dict[str, Any] = {**stamp("rule"), "title": spec.title, "goal": spec.goal, spec.goal: None}
    attrs |= {"feasible": False, "decision": {}, "kpis": {}, "warnings": list(best.warnings), **best.attrs}
    attrs["units"] = spec.all_units
    if best.decision is None:
        return xr.Dataset(attrs=attrs | {"solve_seconds": time.perf_counter() - began})
    with np.errstate(all="ignore"):
        score, precision = spec.assess(best.decision, threads)
    faults = [fault for fault, share in score.excess.items() if not np.all(share <= ROUNDED)]
    spans = spec.spans()
    attrs |= {
        spec.goal: _plain(score.goal),
        **precision,
        "feasible": not faults and _plain(score.goal) is not None,
    }
    attrs["decision"] = {
        name: int(number) if spans[name].step else _plain(number) for name, number in best.decision.items()
    }
    attrs["kpis"] = {name: _plain(figure) for name, figure in score.kpis.items()}
    attrs["warnings"] += [f"The rule is not feasible: {fault}." for fault in faults]
    attrs["solve_seconds"] = time.perf_counter() - began
    return xr.Dataset(_pictures(spec, best.decision) if plots else {}, attrs=attrs)


def _pictures(spec: RuleSpec, decision: Decision) -> dict[str, xr.DataArray]:
    """The variables to plot: the model's curves, and the goal and feasibility over each of its views."""
    variables = {name: curve.assign_attrs(role="curve") for name, curve in spec.curves(decision).items()}
    for view in spec.views(decision):
        grids = dict(zip(view, np.meshgrid(*view.values(), indexing="ij"), strict=True))
        shape = tuple(map(len, view.values()))
        with np.errstate(all="ignore"):
            score = spec.score(
                {
                    name: np.broadcast_to(grids.get(name, number), shape).astype(float).ravel()
                    for name, number in decision.items()
                }
            )
        suffix, axes = "_and_".join(view), list(view.items())
        about = {"role": "objective", "long_name": spec.goal, "feasible": f"feasible_by_{suffix}"}
        variables[f"{spec.goal}_by_{suffix}"] = xr.DataArray(score.goal.reshape(shape), axes, attrs=about)
        variables[about["feasible"]] = xr.DataArray(
            (score.worst <= ROUNDED).reshape(shape), axes, attrs={"role": "feasible"}
        )
    return variables


def _plain(number: Any) -> float | None:
    """A number for strict JSON: None if it is infinite ("never") or NaN."""
    number = np.asarray(number, float).item()
    return number if math.isfinite(number) else None
