"""Solving on a grid chosen to reach an accuracy."""

import xarray as xr

from hjb.loading import Config, check
from hjb.problem import Problem
from hjb.solving import Runner, opened, with_findings
from hjb.studies.regridding import changed_settings
from hjb.studies.verification import verify_problem

MOST_ROUNDS = 3


def solve_accurately(
    model: Config | Problem, runner: Runner, accuracy: float, memory: float | None
) -> xr.Dataset:
    """Solve on the grid that verification advises. If that falls short, verify again from there."""
    with opened(model) as problem:
        grid = problem
    for _ in range(MOST_ROUNDS):
        study = verify_problem(grid, runner, accuracy, memory)
        looser = 1.0
        while not study.fits(advised := study.advice(looser)) and changed_settings(study.wide, advised):
            looser *= 1.25
        stuck, grid = looser > 1 or not changed_settings(grid, advised), advised
        settings = changed_settings(problem, grid)
        chosen = grid if isinstance(model, Problem) else check(model._document.override(settings))
        with opened(chosen) as final:
            result = with_findings(runner.solve(final), chosen)
        error = abs(result.cost - study.cost) + study.error
        if stuck or error <= accuracy * abs(study.cost):
            break
    warnings = result.warnings + study.warnings
    if error > accuracy * abs(study.cost):
        reason = (
            "A finer grid does not fit in the memory budget." if looser > 1 else "Refining gains too slowly."
        )
        warnings.append(
            f"The accuracy of {accuracy:.3%} was not reached: the cost may be off by {error:.3g}. {reason}"
        )
    found = {
        "target": accuracy,
        "error_estimate": error,
        "extrapolated_cost": study.cost,
        "settings": settings,
    }
    return result.assign_attrs(accuracy=found, warnings=warnings)
